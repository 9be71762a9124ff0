"""A table in plain text."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from _rbfcore.delimited import convert_rows
from rbfcore._io.reading.cells import SPACES, is_missing, is_number, split
from rbfcore._io.reading.layout import TableLayout
from rbfcore._io.reading.table import Dialect, InputTable
from rbfcore._util.arrays import Floats, Mask
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import warn

_CHUNK = 1 << 15


class TextTable(InputTable):
    """Lines of cells. Compiled code converts the plain rows, and only the others get any care."""

    def __init__(self, layout: TableLayout, dialect: Dialect) -> None:
        self._layout, self._rows, self.dialect = layout, layout.rows, dialect
        self.source = layout.rows.source
        self.numeric = layout.numeric
        self.samples = self._spelled = layout.columns
        self.usual_mark = None if layout.delimiter == "," else dialect.decimal
        self.has_header = layout.names is not None
        self.names, self.lines = layout.names or [""] * len(layout.columns), layout.rows.numbers
        if 0 not in self.numeric:
            self._check_comments(layout.rows.comments)

    def _check_comments(self, comments: dict[int, str]) -> None:
        """Where rows start with a label, one such as "#12" makes its row look like a comment."""
        for number, comment in comments.items():
            cells = split(comment, self._layout.delimiter)
            if len(cells) == len(self.names) and all(is_number(cells[column]) for column in self.numeric):
                warn(f"{self.source}, line {number} looks like a row, but was skipped as a comment")
                return

    def _keep(self, rows: Any) -> None:
        self._rows = self._rows.only(rows)

    def _texts(self, columns: Sequence[int], is_strict: bool) -> list[list[str]]:
        last = min(max(columns), self._layout.numeric[-1]) if is_strict else None
        found: list[list[str]] = [[] for _ in columns]
        for row in range(len(self._rows)):
            cells = self._cells(row, last)
            for texts, column in zip(found, columns, strict=True):
                texts.append(cells[column].strip())
        return found

    def _convert(self, columns: Sequence[int], axes: Sequence[int], runner: Runner) -> tuple[Floats, Mask]:
        marks = self._decimal_marks(columns)
        out, is_plain = self._convert_plain(columns, marks, runner)
        is_named = np.zeros(out.shape, bool, order="F")
        for row in np.flatnonzero(~is_plain).tolist():
            cells = self._cells(row, max(columns, default=None))
            for place, (column, mark) in enumerate(zip(columns, marks, strict=True)):
                cell = cells[column].strip()
                is_named[row, place] = cell in self.dialect.missing
                out[row, place] = self._number(cell, mark, row, column, column in axes)
        return out, is_named

    def _convert_plain(self, columns: Sequence[int], marks: list[Any], runner: Runner) -> tuple[Floats, Mask]:
        """Return the numbers of the plain rows, and which rows those are."""
        rows, delimiter = self._rows, self._layout.delimiter
        # The checks that follow go down each column.
        out, is_plain = np.empty((len(rows), len(columns)), order="F"), np.zeros(len(rows), bool)
        places, bytes_of_marks = np.full(len(self._spelled), -1, np.int64), bytearray(len(self._spelled))
        for place, (column, mark) in enumerate(zip(columns, marks, strict=True)):
            places[column], bytes_of_marks[column] = place, ord(mark or ".")
        allow_gaps = not any(map(is_missing, self.dialect.missing))
        how = ord(delimiter), places, bytes(bytes_of_marks), allow_gaps

        def work(part: slice) -> None:
            convert_rows(rows.content, rows.spans[part], *how, out[part], is_plain[part].view(np.uint8))

        if delimiter.isascii() and columns:
            runner.chunks(work, len(rows), _CHUNK)
        return out, is_plain

    def dialect_of_targets(self) -> Dialect:
        delimiter, numeric = self._layout.delimiter, self._layout.numeric
        if len(self.numeric) == 2 and delimiter != "," and "," in self._decimal_marks(numeric):
            # One column of numbers with decimal commas would pass for two.
            return dataclasses.replace(super().dialect_of_targets(), delimiter=delimiter, is_hint=False)
        return super().dialect_of_targets()

    def _cells(self, row: int, last: int | None) -> list[str]:
        """Return a cell for each column, even of a row with the wrong width, if that is safe up to the `last`."""
        cells, numeric = split(self._rows[row], self._layout.delimiter), self._layout.numeric
        width, is_spaced = len(self._spelled), self._layout.delimiter == SPACES
        if len(cells) < width:
            # Between spaces, there is no telling which number is the absent one.
            is_lost = is_spaced and len(cells) <= numeric[-1]
            return [""] * width if is_lost else cells + [""] * (width - len(cells))
        if len(cells) == width or last is None:
            return cells
        # Had a number been cut in two, another would have moved to where the text starts.
        notes = next(column for column in range(last + 1, width + 1) if column not in numeric)
        extra = [cell for cell in cells[notes:] if cell.strip()]
        is_note = extra and not is_number(extra[0])
        if any(cell.strip() for cell in cells[width:]) and not is_note:
            raise ValueError(
                f"{self.place([self.lines[row]])} has {len(cells)} cells, but the table has {width} columns; "
                "remove the stray delimiter, or put quotes around the cell that holds it"
            )
        return cells
