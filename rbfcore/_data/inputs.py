"""The one form that the user's arrays take inside: float64 tables, with NaN in their gaps."""

import dataclasses
import math
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from _rbfcore.scans import value_range
from rbfcore._data.containers import column_labels, unwrap
from rbfcore._geometry.tree import Tree
from rbfcore._util.arrays import Floats, Indices, Mask, Values, aligned
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import list_rows

_FLOAT = np.dtype(np.float64)


def as_numbers(array: Any, name: str, *, allow_complex: bool = False) -> tuple[Values, Mask | None]:
    """Return a numeric array, which may alias the input and keeps its type, and where it is masked."""
    if type(array) is np.ndarray and array.dtype.kind == "f" and array.flags.aligned:
        return array, None
    held = unwrap(array, name).array
    numbers, mask = np.asarray(held), np.ma.getmaskarray(held) if np.ma.is_masked(held) else None
    if numbers.dtype.kind == "O":
        if (pandas := sys.modules.get("pandas")) is not None:  # without it, there is no pandas.NA
            numbers = np.where(pandas.isna(numbers), np.nan, numbers)
        has_complex = any(isinstance(item, complex) for item in numbers.flat)
        try:
            numbers = numbers.astype(np.complex128 if has_complex else np.float64)
        except (TypeError, ValueError) as error:
            raise TypeError(f"{name} must hold only numbers: {error}") from None
    if numbers.dtype.kind not in ("biufc" if allow_complex else "biuf"):
        raise TypeError(f"{name} must hold {'' if allow_complex else 'real '}numbers, not {numbers.dtype}")
    return aligned(numbers), mask


def all_finite(array: Values) -> bool:
    """Tell whether there is no NaN or infinity."""
    if array.dtype is _FLOAT and array.flags.c_contiguous:
        return not math.isnan(value_range(array)[0])
    return bool(np.isfinite(array).all())


@dataclass(frozen=True)
class ValueShape:
    """What one point's value looks like to the user. Inside, it is a row of real columns."""

    shape: tuple[int, ...] = ()
    is_complex: bool = False

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def columns(self) -> int:
        return self.size * (1 + self.is_complex)

    def real_columns(self, entries: Indices) -> Indices:
        """Return the columns of some entries of a flattened value."""
        return (2 * entries[:, None] + np.arange(2)).reshape(-1) if self.is_complex else entries

    def by_entry(self, marks: Mask) -> Mask:
        """Return (n, size) marks from (n, columns) ones: a complex number has one if either part does."""
        return marks[:, ::2] | marks[:, 1::2] if self.is_complex else marks

    def labels(self, values: Any) -> tuple[str, ...] | None:
        """Return the names of the entries, if the user's values are a table that has them."""
        return column_labels(values) if len(self.shape) == 1 else None

    def name(self, entries: Indices, labels: tuple[str, ...] | None = None, shown: int = 5) -> str:
        """Name the first few of some entries, as in "columns 0, 2" or "column 'rain'"."""
        places = [tuple(map(int, np.unravel_index(entry, self.shape or 1))) for entry in entries[:shown]]
        names = [str(at) if len(at) > 1 else repr(labels[at[0]] if labels else at[0]) for at in places]
        return f"column{'s' * (len(entries) > 1)} {', '.join(names)}{', ...' * (len(entries) > shown)}"

    def restore(self, columns: Floats, leading: tuple[int, ...]) -> Values:
        """Turn (..., columns) into the user's type, with the shape ``leading + self.shape``."""
        typed = np.ascontiguousarray(columns).view(np.complex128) if self.is_complex else columns
        return typed.reshape(leading + self.shape)


@dataclass(frozen=True)
class Data:
    """Data as float64. The arrays may alias the user's, so they are never written to or kept.

    All is finite, except that values which were read `by_column` have NaN in their gaps.
    """

    points: Floats  # (n, d)
    values: Floats  # (n, columns); no columns if there are only points
    value_shape: ValueShape
    smoothing: Floats | None  # (n,); None for no smoothing
    rows: Indices | None  # the user's row numbers, if some rows were dropped
    given: int  # how many rows the user gave
    labels: tuple[str, ...] | None = None  # of the values' columns
    covariates: Any = None  # `Covariates`, which keep the user's rows
    _sorted: tuple[Floats, Tree] | None = None  # a tree, and the points that it was made for

    def tree(self, runner: Runner) -> Tree:
        """Return the tree of the points."""
        if self._sorted is not None and self._sorted[0] is self.points:
            return self._sorted[1]
        return Tree(self.points, runner)

    def with_tree(self, runner: Runner) -> "Data":
        """Return data that remember their tree, as do their copies with the same points."""
        return dataclasses.replace(self, _sorted=(self.points, self.tree(runner)))

    def numbered(self, positions: Indices) -> Indices:
        """Return the user's row numbers of some of the points."""
        return positions if self.rows is None else self.rows[positions]

    def row_numbers(self) -> Indices:
        """Return the user's row number of every point."""
        return self.numbered(np.arange(len(self.points)))

    def positions(self, rows: Indices) -> Indices:
        """Return where some of the user's rows stand, none of which was dropped."""
        return rows if self.rows is None else np.searchsorted(self.rows, rows)

    def table(self) -> Floats:
        """Return the values with the user's rows; NaN in those that were dropped."""
        if self.rows is None or len(self.rows) == self.given:
            return self.values
        table = np.full((self.given, self.values.shape[1]), np.nan)
        table[self.rows] = self.values
        return table

    def at(self, positions: Indices) -> "Data":
        """Return some of the rows, in rising order."""
        points, values, rows = self.points[positions], self.values[positions], self.numbered(positions)
        smoothing = None if self.smoothing is None else self.smoothing[positions]
        return dataclasses.replace(self, points=points, values=values, smoothing=smoothing, rows=rows)

    def smoothed(self, amount: float | None) -> "Data":
        """Return the data with this smoothing in every row. None or 0 keeps their own."""
        return dataclasses.replace(self, smoothing=np.full(len(self.points), amount)) if amount else self

    def points_in(self, rows: Indices) -> Floats:
        """Return the points in some of the user's rows, none of which was dropped."""
        return self.points[self.positions(rows)]


def with_gaps(columns: Floats, shape: ValueShape, gaps: Mask) -> Floats:
    """Return a copy of some real columns, with NaN at the (rows, entries) that are marked."""
    return np.where(gaps.repeat(1 + shape.is_complex, axis=1), np.nan, columns)


def require_data(gaps: Mask, shape: ValueShape, labels: tuple[str, ...] | None) -> None:
    """Refuse values of which some entry is missing in every row."""
    if len(empty := np.flatnonzero(gaps.all(axis=0))):
        raise ValueError(
            f"there are no data in {shape.name(empty, labels)} of the values: every row is masked, NaN or "
            "infinite there, or has no point; leave that out"
        )


def refuse_gaps(rows: Indices) -> None:
    """Refuse new values for a model that are missing in these of its rows, if any."""
    if len(rows):
        raise ValueError(
            f"values are NaN, infinite or masked in {len(rows)} of the model's points ({list_rows(rows)}); "
            "to leave those points out, fit a new model with nan_policy='omit'"
        )
