"""A table of any format: its columns by name, and their numbers."""

import abc
import contextlib
import copy
import dataclasses
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rbfcore._data.names import are_degrees, is_angle, without_unit
from rbfcore._io.crs import WGS84
from rbfcore._io.reading import cells
from rbfcore._io.spelling import listed, plural
from rbfcore._util.arrays import Floats, Indices, Mask
from rbfcore._util.parallel import ALONE, Runner

SHARES_OF_LIMIT = {"half": 0.5, "limit": 1.0, "zero": 0.0}  # what a result below detection may count as
_SAMPLE = 300


@dataclass(frozen=True)
class Dialect:
    """What the user said about a file; None is to be found out."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None
    missing: Sequence[str] = ()
    skip: int = 0
    below_detection: str | None = None
    layers: Sequence[str] = ()  # a file that has layers takes the first, and leaves the rest to the next file
    wanted: Sequence[str] = ()  # the columns that the user named, which choose among layers
    has_values: bool = True  # as targets need not
    is_hint: bool = False  # said of another file, so what this one shows counts for more


def sampled_rows(count: int) -> list[int]:
    """Return some rows from all over a table, in order."""
    if count <= _SAMPLE:
        return list(range(count))
    # Golden-ratio steps cannot fall in step with the rows of a grid.
    return sorted({int(step * 0.6180339887498949 % 1 * count) for step in range(_SAMPLE)})


def equals(numbers: Floats, number: float) -> Mask:
    """Tell the numbers that are this one, or were before a file kept them in single precision."""
    single = np.float32(number if abs(number) <= 3.4028235e38 else 0)
    if float(str(single)) != number:
        return np.asarray(numbers == number)
    return (numbers == number) | np.isclose(numbers, float(single), rtol=1e-14, atol=0)


def _folded(name: str) -> str:
    return re.sub(r"[\s_']+", "", unicodedata.normalize("NFKC", name).casefold())


def _first_word(name: str) -> str:
    return _folded(re.split(r"[\s/:,]", name)[0])


# From the strictest way of comparing two names to the loosest.
_SPELLINGS: tuple[Callable[[str], str], ...] = (str.strip, _folded, lambda name: _folded(without_unit(name)))


class InputTable(abc.ABC):
    """The rows of a file. Only the columns that are asked for are converted, or can be at fault."""

    source: str  # what to call the file
    names: list[str]  # empty ones, if there is no header
    numeric: list[int]
    samples: list[list[str]]  # some of each column's cells, in order, less the missing ones
    lines: Indices  # the number of each row in the file
    dialect: Dialect
    has_header = True
    is_encoding_guessed = False
    row_noun = "line"
    geometry: Sequence[int] = ()  # the last columns, if the format itself says that they are the coordinates
    crs: str | None = None  # their reference system
    mesh: Any = None  # meshio's, if the rows are its points
    usual_values: Sequence[int] = ()  # what the format is for, as lidar is for heights
    _points: Floats  # the numbers of the geometry
    _spelled: list[list[str]]  # the samples of the whole file, less the cells that it holds as numbers
    usual_mark: str | None = None  # the decimal mark where no cell shows it

    @abc.abstractmethod
    def _texts(self, columns: Sequence[int], is_strict: bool) -> list[list[str]]:
        """Do `texts` for the file's own columns."""

    @abc.abstractmethod
    def _convert(self, columns: Sequence[int], axes: Sequence[int], runner: Runner) -> tuple[Floats, Mask]:
        """Return some of the file's own columns as numbers, and which cells are words that --missing names."""

    @abc.abstractmethod
    def _keep(self, rows: Any) -> None:
        """Forget the cells of all other rows."""

    def typed(self, column: int) -> Any:
        """Return a column as an array of the type that the file gives it, or None if that is only text."""
        return None

    def crs_of(self, axes: list[int]) -> str | None:
        """Return the system of some coordinates: the file's if they are its geometry, or degrees as that is."""
        are_alike = self.crs == WGS84 and are_degrees([self.names[column] for column in axes])
        return self.crs if are_alike or set(self.geometry[:2]) <= set(axes) else None

    def texts(self, columns: Sequence[int], is_strict: bool = True) -> list[list[str]]:
        """Return all the cells of some columns, in rising order. If it `is_strict`, a ragged row is an error."""
        own = [column for column in columns if column not in self.geometry]
        axes = [self._points[:, self.geometry.index(column)] for column in columns[len(own) :]]
        found = self._texts(own, is_strict) if own else []
        return found + [list(map(cells.as_text, axis)) for axis in axes]

    def _at(self, rows: Any) -> Self:
        table = copy.copy(self)
        table._keep(rows)
        table.lines = self.lines[rows]
        if self.geometry:
            table._points = self._points[rows]
        return table

    def _sampled(self, columns: Sequence[int]) -> list[list[str]]:
        texts = self._at(sampled_rows(len(self.lines))).texts(columns, is_strict=False)
        return [[cell for cell in own if not cells.is_missing(cell)] for own in texts]

    def only(self, rows: Any) -> Self:
        """Return the table of the rows that a mask or some indices pick. The others can no longer be at fault."""
        table = self._at(rows)
        table.samples = table._sampled(range(len(self.names)))
        table.numeric = [column for column in self.numeric if table.samples[column]]
        return table

    def with_points(self, points: Floats, crs: str | None, in_degrees: bool = False) -> Self:
        """Return the table with further columns, for the (rows, 2 or 3) coordinates that its geometries give."""
        table, taken = copy.copy(self), {name.casefold() for name in self.names}
        own = (["longitude", "latitude", "z"] if in_degrees else ["x", "y", "z"])[: points.shape[1]]
        table.names = self.names + [f"point_{name}" if name in taken else name for name in own]
        table.geometry, table._points, table.crs = range(len(self.names), len(table.names)), points, crs
        table.numeric = [*self.numeric, *table.geometry]
        table.samples = self.samples + table._sampled(table.geometry)
        return table

    def read_marked(self, columns: Sequence[int], axes: Sequence[int], runner: Runner) -> tuple[Floats, Mask]:
        """Return different columns as numbers, with NaN for missing values, and which of those the user named.

        The `axes` among them may hold angles.
        """
        own = [column for column in columns if column not in self.geometry]
        numbers, is_named = self._convert(own, axes, runner)
        if self.geometry:
            order = [[*own, *self.geometry].index(column) for column in columns]
            numbers = np.hstack([numbers, self._points])[:, order]
            is_named = np.hstack([is_named, np.zeros(self._points.shape, bool)])[:, order]
        for token in self.dialect.missing:
            if (code := cells.any_number(token)) is not None:
                is_named |= equals(numbers, code)
                numbers[is_named] = np.nan
        return numbers, is_named

    def read(self, columns: Sequence[int], axes: Sequence[int] = ()) -> Floats:
        return self.read_marked(columns, axes, ALONE)[0]

    def dialect_of_targets(self) -> Dialect:
        """Return what is known about a table of targets for these data."""
        return dataclasses.replace(
            self.dialect, skip=0, header=None, wanted=(), has_values=False, is_hint=True
        )

    def place(self, lines: Sequence[int] | Indices) -> str:
        """Return what a message calls some rows, given their numbers in the file."""
        return f"{self.source}, {plural(self.row_noun, len(lines))} {listed(list(map(str, lines[:6])), 5)}"

    def label(self, column: int) -> str:
        """Return what a message calls a column."""
        return repr(self.names[column]) if self.names[column] else str(column + 1)

    def column(self, column: int) -> str:
        return f"column {self.label(column)} of {self.source}"

    def fault(self, row: int, column: int, cell: str, fault: str) -> ValueError:
        where = f"{self.place([self.lines[row]])}, column {self.label(column)}"
        return ValueError(f"{where}: {cell[:40]!r} {fault}")

    def labels(self, columns: Sequence[int], shown: int = 12) -> str:
        return listed(list(map(self.label, columns)), shown)

    def is_empty(self, column: int) -> bool:
        return not self.samples[column]

    def named(self, name: str) -> int | None:
        """Return the column of this name, whatever its case, spaces and unit."""
        for spell in _SPELLINGS:
            found = [index for index, own in enumerate(self.names) if own and spell(own) == spell(name)]
            if len(found) > 1:
                numbers = " and ".join(str(index + 1) for index in found)
                raise ValueError(f"in {self.source}, {name!r} may be columns {numbers}; give its number")
            if found:
                return found[0]
        return None

    def find(self, name: str) -> int:
        """Return the column that the user means by a name, or by a number from 1."""
        if (column := self.named(name)) is not None:
            return column
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        # The rest of a name such as "U m/s" or "Depth/km" is a unit or a description.
        found = [index for index, own in enumerate(self.names) if own and _first_word(own) == _folded(name)]
        if len(found) == 1:
            return found[0]
        known = f"it has no header, so give a number from 1 to {len(self.names)}"
        if self.has_header:
            known = f"its columns are {self.labels(range(len(self.names)), 60)}"
            if self.is_encoding_guessed:
                known += "; if they look garbled, pass --encoding"
        raise ValueError(f"{self.source} has no column {name!r}; {known}")

    def find_all(self, name: str) -> list[int]:
        """Return the column that the user means, or those of a vector, such as U:0 and U:1 for U."""
        parts = [i for i, own in enumerate(self.names) if re.fullmatch(rf"{re.escape(name)}:\d+", own)]
        return parts if parts and self.named(name) is None else [self.find(name)]

    def _decimal_marks(self, columns: Sequence[int]) -> list[str | None]:
        """Return each column's decimal mark: from its own cells, or else from the others, if they agree."""
        if self.dialect.decimal and not self.dialect.is_hint:
            return [self.dialect.decimal] * len(columns)
        voters = {*columns, *self.numeric} - {*self.geometry}
        proven = {column: Counter(cells.proven_marks(self._spelled[column])) for column in voters}
        usual = {column: votes.most_common(1)[0][0] for column, votes in proven.items() if votes}
        shared = set(usual.values())
        return [usual.get(column, min(shared) if len(shared) == 1 else self.usual_mark) for column in columns]

    def _number(self, cell: str, mark: str | None, row: int, column: int, is_axis: bool) -> float:
        """Return what a cell of text stands for, or name the fault."""
        if "_" not in cell and not (mark == "," and "." in cell):
            with contextlib.suppress(ValueError):
                return float(cell.replace(",", ".") if mark == "," else cell)
        if cells.is_missing(cell) or cell in self.dialect.missing:
            return math.nan
        readings = {cells.to_number(cell, each) for each in mark or ".,"} - {None}
        if len(readings) == 1:
            return readings.pop() or 0.0
        limit, share = cells.detection_limit(cell), SHARES_OF_LIMIT.get(self.dialect.below_detection or "")
        if readings:
            fault = "has a decimal comma or a thousands comma; say which mark is decimal with --decimal comma or point"
        elif cells.any_number(cell) is not None:
            fault = f"does not have the decimal {'comma' if mark == ',' else 'point'} of the others; make them agree"
        elif is_axis and (degrees := cells.to_degrees(cell, is_angle(self.names[column]))) is not None:
            return degrees
        elif limit is None or is_axis:
            fault = "is not a number; correct it, or name it with --missing if it stands for no value"
        elif share is not None and (limit or share == 0):
            return share * self._number(limit or "0", mark, row, column, is_axis)
        elif limit:
            fault = "is below a limit of detection; say what that counts as with --below-detection half, limit or zero"
        else:
            fault = "gives no limit of detection; write it in, as <0.5, or pass --below-detection zero or --missing"
        raise self.fault(row, column, cell, fault)
