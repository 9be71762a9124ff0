"""Tables whose formats keep columns apart, and points that are given as geometries."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rbfcore._io.crs import WGS84
from rbfcore._io.reading.cells import is_missing, is_number, proven_marks
from rbfcore._io.reading.table import Dialect, InputTable, sampled_rows
from rbfcore._io.spelling import printable
from rbfcore._util.arrays import Floats, Mask
from rbfcore._util.parallel import Runner


def as_text(item: Any) -> str:
    """Return a cell of any type as a text file would have it."""
    if isinstance(item, float):
        return "" if item != item else repr(float(item)).removesuffix(".0")
    return "" if item is None else str(item)


class ColumnTable(InputTable):
    """Columns that are fetched on demand, each as an array of numbers or a list of anything."""

    def __init__(
        self,
        source: str,
        names: list[str],
        count: int,
        fetch: Callable[[int], Any],
        noun: str,
        dialect: Dialect,
    ) -> None:
        if not count:
            raise ValueError(f"{source} has no {noun}s")
        if dialect.skip or dialect.header is not None:
            raise ValueError(f"{source} has no lines, so --skip and --header do not apply")
        self.source = source
        self.names = list(map(printable, names))
        self.row_noun = noun
        self.dialect = dialect
        self.lines, self._fetch = np.arange(1, count + 1), fetch
        self._samples, rows = [], sampled_rows(count)
        for items in map(fetch, range(len(names))):
            self._samples.append([cell for row in rows if not is_missing(cell := as_text(items[row]))])
        self.numeric = [
            i for i, cells in enumerate(self._samples) if 3 * sum(map(is_number, cells)) > len(cells)
        ]

    def sample(self, column: int) -> list[str]:
        return self._samples[column]

    def texts(self, columns: Sequence[int]) -> list[list[str]]:
        return [list(map(as_text, self._fetch(column))) for column in columns]

    def convert(self, columns: Sequence[int], axes: Sequence[int], runner: Runner) -> tuple[Floats, Mask]:
        out = np.full((len(self.lines), len(columns)), np.nan)
        is_named = np.zeros(out.shape, bool)
        for place, column in enumerate(columns):
            if isinstance(items := self._fetch(column), np.ndarray):
                out[:, place] = items
                continue
            votes = Counter(proven_marks(self.sample(column)))
            mark = self.dialect.decimal or (votes.most_common(1)[0][0] if votes else ".")
            for row, item in enumerate(items):
                if isinstance(item, float):
                    out[row, place] = item
                elif (cell := as_text(item).strip()) in self.dialect.missing:
                    is_named[row, place] = True
                else:
                    out[row, place] = self._number(cell, mark, row, column, column in axes)
        return out, is_named


class PointTable(InputTable):
    """A table with further columns, for the (rows, 2 or 3) coordinates that its geometries or `spent` columns give."""

    def __init__(
        self,
        table: InputTable,
        points: Floats,
        crs: str | None,
        in_degrees: bool = False,
        spent: Sequence[int] = (),
    ) -> None:
        self._table, self._points, self._width = table, points, len(table.names)
        self.source, self.lines, self.row_noun, self.crs = table.source, table.lines, table.row_noun, crs
        self.dialect, self.is_encoding_guessed = table.dialect, table.is_encoding_guessed
        own = ["longitude", "latitude", "z"] if in_degrees or crs == WGS84 else ["x", "y", "z"]
        taken = {name.casefold() for name in table.names}
        own = [f"point_{name}" if name in taken else name for name in own[: points.shape[1]]]
        self.names = table.names + own
        self.geometry = list(range(self._width, len(self.names)))
        self.numeric = [*(column for column in table.numeric if column not in spent), *self.geometry]

    def sample(self, column: int) -> list[str]:
        if column < self._width:
            return self._table.sample(column)
        return list(
            filter(None, map(as_text, self._points[sampled_rows(len(self.lines)), column - self._width]))
        )

    def texts(self, columns: Sequence[int]) -> list[list[str]]:
        theirs = iter(self._table.texts([column for column in columns if column < self._width]))
        return [
            next(theirs)
            if column < self._width
            else list(map(as_text, self._points[:, column - self._width]))
            for column in columns
        ]

    def convert(self, columns: Sequence[int], axes: Sequence[int], runner: Runner) -> tuple[Floats, Mask]:
        indices = np.array(columns)
        out, is_own = np.empty((len(self.lines), len(columns))), indices >= self._width
        is_named = np.zeros(out.shape, bool)
        out[:, is_own] = self._points[:, indices[is_own] - self._width]
        if not is_own.all():
            out[:, ~is_own], is_named[:, ~is_own] = self._table.convert(
                indices[~is_own].tolist(), axes, runner
            )
        return out, is_named


def with_points(table: InputTable, positions: Sequence[Sequence[float]], crs: str | None) -> PointTable:
    """Add a position to each row: two or three numbers, or none."""
    points = np.full((len(positions), 3), np.nan)
    for row, position in enumerate(positions):
        points[row, : len(position)] = position
    return PointTable(table, points[:, : 3 - np.isnan(points[:, 2]).all()], crs)
