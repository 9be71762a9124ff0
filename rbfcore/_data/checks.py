"""The user's points, values, smoothing and targets, checked and brought to the form of `Data`."""

from typing import Any

import numpy as np

from _rbfcore.space import MAX_DIMENSION
from rbfcore._data.inputs import Data, ValueShape, all_finite, as_numbers, require_data, with_gaps
from rbfcore._geometry.tree import MAX_POINTS
from rbfcore._util.arrays import Floats, Mask, Values
from rbfcore._util.warning import list_rows, warn

Shape = tuple[int, ...]


def _rows_of(mask: Mask | None) -> Mask | None:
    return None if mask is None else np.asarray(mask.reshape(len(mask), -1).any(axis=1))


def check_shapes(name: str, points: Shape, values: Shape | None = None, smoothing: Shape = ()) -> None:
    """Refuse arrays of these shapes, if they cannot be data."""
    if len(points) not in (1, 2):
        raise ValueError(f"{name} must have shape (N, d), or (N,) in one dimension, not {points}")
    if 0 in points:
        raise ValueError(f"there are no data: {name} have shape {points}")
    if values is not None and values[:1] != points[:1]:
        is_transposed = len(points) == 2 and values[:1] == points[1:]
        hint = "; put each point in a row, as numpy.column_stack does" if is_transposed else ""
        raise ValueError(
            f"values must have one row for each point: points have shape {points} and values {values}{hint}"
        )
    if values is not None and 0 in values:
        raise ValueError(f"values have shape {values}, which leaves nothing to fit")
    if smoothing not in ((), points[:1]):
        raise ValueError(f"smoothing must be a number or have shape {points[:1]}, not {smoothing}")


def read_masked_values(values: Any, points_shape: Shape) -> tuple[Floats, ValueShape, Mask | None]:
    """Return values as real columns, their shape, and which of their (rows, entries) are masked."""
    numbers, mask = as_numbers(values, "values", allow_complex=True)
    check_shapes("points", points_shape, numbers.shape)
    count = len(numbers)
    shape = ValueShape(numbers.shape[1:], numbers.dtype.kind == "c")
    dtype = np.complex128 if shape.is_complex else np.float64
    columns = np.ascontiguousarray(numbers, dtype).reshape(count, -1)
    return columns.view(np.float64), shape, None if mask is None else mask.reshape(count, -1)


def read_values(values: Any, points_shape: Shape) -> tuple[Floats, ValueShape, Mask | None]:
    """Return values as real columns, their shape, and which rows are masked."""
    columns, shape, mask = read_masked_values(values, points_shape)
    return columns, shape, _rows_of(mask)


def _read_smoothing(smoothing: Any, count: int) -> tuple[Floats | None, Mask | None]:
    if isinstance(smoothing, str):
        raise ValueError(
            f"smoothing must be a number, one number for each point, or 'auto' in fit, not {smoothing!r}"
        )
    if isinstance(smoothing, int | float) and smoothing == 0:
        return None, None
    numbers, mask = as_numbers(smoothing, "smoothing")
    check_shapes("points", (count,), None, numbers.shape)
    amounts = np.broadcast_to(numbers.astype(np.float64), count)
    return amounts, None if mask is None else np.broadcast_to(mask, count)


def usable_rows(arrays: dict[str, Floats], masks: list[Mask | None], nan_policy: str | None) -> Mask | None:
    """Return which rows to keep, or None for all."""
    masked = [mask for mask in masks if mask is not None and mask.any()]
    keep = ~np.logical_or.reduce(masked) if masked else None
    for name, array in arrays.items():
        if all_finite(array):
            continue
        finite = np.isfinite(array).all(axis=1)
        bad = np.flatnonzero(~finite if keep is None else keep & ~finite)
        if len(bad) and nan_policy != "omit":
            hint = "remove or mask them" + (", or pass nan_policy='omit'" if nan_policy else "")
            raise ValueError(
                f"{name} have NaN or infinity in {len(bad)} row{'s' * (len(bad) > 1)}, first in row {bad[0]}; {hint}"
            )
        keep = finite if keep is None else keep & finite
    if keep is not None and not keep.any():
        raise ValueError(f"there are no data: all {len(keep)} rows are masked, NaN or infinite")
    return keep


def read_data(
    points: Any, values: Any, *, smoothing: Any = 0.0, nan_policy: str | None = None, by_column: bool = False
) -> Data:
    """Check points, values and smoothing. `nan_policy` is None for a call that has no such argument.

    A missing value takes its row with it, unless the values are read `by_column`.
    """
    if values is None:
        raise TypeError("values must be an array with one row for each point, not None")
    return _read(points, "points", values, smoothing, nan_policy, by_column)


def read_points(points: Any, name: str = "points") -> Data:
    """Check points that come without values."""
    return _read(points, name, None, 0.0, None, False)


def _read(
    points: Any, name: str, values: Any, smoothing: Any, nan_policy: str | None, by_column: bool
) -> Data:
    if nan_policy not in (None, "raise", "omit"):
        raise ValueError(f"unknown nan_policy {nan_policy!r}; it must be 'raise' or 'omit'")
    numbers, point_mask = as_numbers(points, name)
    check_shapes(name, shape := numbers.shape)
    if (count := len(numbers)) > MAX_POINTS:
        raise ValueError(f"{count:,} {name} are past the limit of {MAX_POINTS:,}; use rbfcore.distributed")
    table = np.asarray(numbers, np.float64).reshape(count, -1)
    if values is None:
        columns, value_shape, value_mask = np.empty((count, 0)), ValueShape((0,)), None
    else:
        columns, value_shape, value_mask = read_masked_values(values, shape)
    if table.shape[1] > MAX_DIMENSION:
        raise ValueError(
            f"{name} of shape {shape} have {table.shape[1]} dimensions, past the limit of {MAX_DIMENSION}; "
            "put each point in a row, or reduce the dimension first"
        )
    amounts, smoothing_mask = _read_smoothing(smoothing, count)
    checked, gaps, labels = columns, None, value_shape.labels(values)
    if value_shape.size > 1 and (value_mask is not None or not all_finite(columns)):
        gaps = value_shape.by_entry(~np.isfinite(columns)) & (nan_policy == "omit")
        gaps = gaps if value_mask is None else gaps | value_mask
        if by_column:
            checked = np.where(gaps.repeat(1 + value_shape.is_complex, axis=1), 0.0, columns)
            columns, value_mask = with_gaps(columns, value_shape, gaps), np.asarray(gaps.all(axis=1))
        if not gaps.all():
            require_data(gaps, value_shape, labels)
    masks = [_rows_of(point_mask), _rows_of(value_mask), smoothing_mask]
    keep = usable_rows({name: table, "values": checked}, masks, nan_policy)
    if gaps is not None and keep is not None:
        require_data(gaps[keep], value_shape, labels)
        if not by_column and len(partial := np.flatnonzero(gaps.any(axis=1) & ~gaps.all(axis=1))):
            warn(
                f"the values lack some columns in {len(partial)} of {count} rows ({list_rows(partial)}), which "
                "were left out of all; pass one column at a time, or use fit, which keeps each column's data"
            )
    rows = None if keep is None else np.flatnonzero(keep)
    if rows is not None:
        table, columns, amounts = table[rows], columns[rows], None if amounts is None else amounts[rows]
    if amounts is not None:
        bad = np.flatnonzero(~((amounts >= 0) & (amounts < np.inf)))
        if len(bad):
            where = f" (row {bad[0] if rows is None else rows[bad[0]]})" if np.ndim(smoothing) else ""
            raise ValueError(f"smoothing must be finite and not negative, not {amounts[bad[0]]}{where}")
    amounts = amounts if amounts is not None and amounts.any() else None
    return Data(table, columns, value_shape, amounts, rows, count, labels)


def leading_shape(shape: Shape, dimension: int) -> Shape:
    """Return the shape of some targets without the axis of their coordinates, which one dimension does not need."""
    if shape == (0,) or (dimension == 1 and (len(shape) < 2 or shape[-1] != 1)):
        return shape
    if shape[-1:] != (dimension,):
        hint = "; stack the coordinates with numpy.stack(..., axis=-1)" if shape[:1] == (dimension,) else ""
        raise ValueError(f"targets must have shape (..., {dimension}) to match the points, not {shape}{hint}")
    return shape[:-1]


def read_targets(targets: Any, dimension: int) -> tuple[Values, Shape]:
    """Return targets as (M, d), still of their own real type and with NaN where masked, and the shape of M."""
    numbers, mask = as_numbers(targets, "targets")
    shape = leading_shape(numbers.shape, dimension)
    return (numbers if mask is None else np.where(mask, np.nan, numbers)).reshape(-1, dimension), shape


def read_box(bounds: Any) -> Floats:
    """Return the (d, 2) low and high ends of each axis."""
    box = np.array(as_numbers(bounds, "bounds")[0], np.float64, ndmin=2)
    if box.shape[1:] != (2,) or not (len(box) and np.isfinite(box).all() and (box[:, 0] < box[:, 1]).all()):
        raise ValueError(f"bounds must be [(low, high), ...], finite and with low < high, not {bounds!r}")
    return box
