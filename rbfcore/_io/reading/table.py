"""A table of any format: its columns by name, and their numbers."""

import abc
import dataclasses
import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rbfcore._io.names import is_angle
from rbfcore._io.reading.angles import to_degrees
from rbfcore._io.reading.cells import is_missing, is_number, to_number
from rbfcore._io.spelling import without_unit
from rbfcore._util.arrays import Floats, Indices, Mask
from rbfcore._util.parallel import ALONE, Runner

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
    is_hint: bool = False  # said of another file, so what this one shows counts for more


def sampled_rows(count: int) -> list[int]:
    """Return some rows from all over a table, in order."""
    if count <= _SAMPLE:
        return list(range(count))
    # Golden-ratio steps cannot fall in step with the rows of a grid.
    return sorted({int(step * 0.6180339887498949 % 1 * count) for step in range(_SAMPLE)})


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
    lines: Indices  # the number of each row in the file
    dialect: Dialect
    has_header = True
    is_encoding_guessed = False
    row_noun = "line"
    geometry: Sequence[int] = ()  # the columns that the format itself says are the coordinates
    crs: str | None = None  # their reference system

    @abc.abstractmethod
    def sample(self, column: int) -> list[str]:
        """Return some of a column's cells, in order, less the missing ones."""

    @abc.abstractmethod
    def texts(self, columns: Sequence[int]) -> list[list[str]]:
        """Return all the cells of some columns."""

    @abc.abstractmethod
    def convert(self, columns: Sequence[int], axes: Sequence[int], runner: Runner) -> tuple[Floats, Mask]:
        """Return some columns as numbers, and which cells are words that the user named as missing."""

    def read_marked(
        self, columns: Sequence[int], axes: Sequence[int] = (), runner: Runner = ALONE
    ) -> tuple[Floats, Mask]:
        """Return different columns as numbers, with NaN for missing values, and which of those the user named.

        The `axes` among them may hold angles.
        """
        numbers, is_named = self.convert(columns, axes, runner)
        for token in self.dialect.missing:
            if (code := to_number(token, ".")) is not None or (code := to_number(token, ",")) is not None:
                is_named |= numbers == code
                numbers[is_named] = np.nan
        return numbers, is_named

    def read(self, columns: Sequence[int], axes: Sequence[int] = ()) -> Floats:
        return self.read_marked(columns, axes)[0]

    def dialect_of_targets(self) -> Dialect:
        """Return what is known about a table of targets for these data."""
        return dataclasses.replace(self.dialect, skip=0, header=None, is_hint=True)

    def place(self, lines: Sequence[int], has_more: bool = False) -> str:
        """Return what a message calls some rows, given their numbers in the file."""
        listed = ", ".join(map(str, lines)) + ", ..." * has_more
        return f"{self.source}, {self.row_noun}{'s' * (len(lines) > 1)} {listed}"

    def label(self, column: int) -> str:
        """Return what a message calls a column."""
        return repr(self.names[column]) if self.names[column] else str(column + 1)

    def labels(self, columns: Sequence[int], shown: int = 12) -> str:
        return ", ".join(map(self.label, columns[:shown])) + ", ..." * (len(columns) > shown)

    def is_empty(self, column: int) -> bool:
        return not self.sample(column)

    def named(self, name: str) -> int | None:
        """Return the column of this name, whatever its case, spaces and unit."""
        for spell in _SPELLINGS:
            found = [index for index, own in enumerate(self.names) if own and spell(own) == spell(name)]
            if len(found) > 1:
                numbers = " and ".join(str(index + 1) for index in found)
                raise ValueError(
                    f"in {self.source}, {name!r} may be columns {numbers}; rename one, or give its number"
                )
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
        if (
            len(found := [i for i, own in enumerate(self.names) if own and _first_word(own) == _folded(name)])
            == 1
        ):
            return found[0]
        known = f"it has no header, so give a number from 1 to {len(self.names)}"
        if self.has_header:
            known = f"its columns are {self.labels(range(len(self.names)), 60)}"
            known += "; if they look garbled, pass --encoding" * self.is_encoding_guessed
        raise ValueError(f"{self.source} has no column {name!r}; {known}")

    def _number(self, cell: str, mark: str | None, row: int, column: int, is_axis: bool) -> float:
        """Return what a cell that is not a plain number stands for, or name the fault."""
        if is_missing(cell):
            return math.nan
        readings = {to_number(cell, each) for each in mark or ".,"} - {None}
        if len(readings) == 1:
            return readings.pop() or 0.0
        if readings:
            fault = "has a decimal comma or a thousands comma; say which mark is decimal with --decimal comma or point"
        elif is_number(cell):
            fault = f"does not have the decimal {'comma' if mark == ',' else 'point'} of the others; make them agree"
        elif is_axis and (degrees := to_degrees(cell, is_angle(self.names[column]))) is not None:
            return degrees
        else:
            fault = "is not a number; correct it, or name it with --missing if it stands for no value"
        raise ValueError(
            f"{self.place([self.lines[row]])}, column {self.label(column)}: {cell[:40]!r} {fault}"
        )
