"""The columns of Dask's tables: targets that are matched by name, and values that have their own gaps."""

from typing import Any

import dask
import dask.array as da
import numpy as np

from rbfcore._data.axes import Axes, dimension_of, read_axes
from rbfcore._data.containers import Contents, column_labels, unwrap
from rbfcore._data.inputs import ValueShape, require_data
from rbfcore.distributed._blocks import is_lazy


def _unit_of(lazy: Any) -> str:
    """Return the unit of a lazy array, if xarray or Pint wraps it in one."""
    is_wrapped = hasattr(type(lazy), "isel") or hasattr(type(lazy), "to")
    return str(unwrap(lazy[:0], "lazy arrays").unit or "") if is_wrapped else ""


def matched(points: Any, values: Any, targets: Any, geographic: Any) -> tuple[Any, Any, Axes]:
    """Return points and targets with their axes in one order. Those in memory are read as `fit` reads them."""
    if is_lazy(points):
        axes = Axes(Axes.named(column_labels(points)).names, units=(_unit_of(points),) * dimension_of(points))
    else:
        points, axes = read_axes(points, None if is_lazy(values) else values, geographic=geographic)
    if not is_lazy(targets):
        return points, axes.numbers(targets, dimension_of(points)), axes
    if axes.clocks:
        raise TypeError("points with dates or durations need targets in memory; give both as numbers instead")
    for unit in set(axes.units or ()):  # lazy targets are not converted, so this warns if they should be
        Contents(None, _unit_of(targets) or None).in_unit(unit, "targets")
    if labels := column_labels(targets):
        places = list(axes.places(labels, len(labels), "targets"))
        if places != list(range(len(labels))):
            targets = targets[..., places] if hasattr(type(targets), "dims") else targets.iloc[:, places]
    return points, targets, axes


def has_own_gaps(values: Any, omit_nan: bool, labels: tuple[str, ...] | None) -> bool:
    """Tell whether some row lacks only some of its values, and refuse a column that has none."""
    shape = ValueShape(values.shape[1:])
    if shape.size == 1 or not (omit_nan or isinstance(values._meta, np.ma.MaskedArray)):
        return False
    gaps = da.ma.getmaskarray(values) | (~da.isfinite(da.ma.getdata(values)) & omit_nan)
    across = tuple(range(1, values.ndim))
    is_partial, are_empty = dask.compute(
        (gaps.any(axis=across) & ~gaps.all(axis=across)).any(), gaps.all(axis=0)
    )
    if is_partial:
        require_data(are_empty.reshape(1, -1), shape, labels)
    return bool(is_partial)
