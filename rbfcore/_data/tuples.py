"""Whether a tuple holds points, or an array for each axis as in `scipy.interpolate.griddata`."""

import contextlib
from typing import Any

import numpy as np

from _rbfcore.space import MAX_DIMENSION
from rbfcore._util.warning import warn


def _shapes(parts: tuple[Any, ...]) -> list[tuple[int, ...]]:
    """Return the shape of each part of a tuple that may hold an array for each axis; else nothing."""
    with contextlib.suppress(ValueError):
        if len(parts) <= MAX_DIMENSION:
            return [np.shape(part) for part in parts]
    return []


def _warn_of_two_readings(name: str, parts: tuple[Any, ...]) -> None:
    rows = np.array(parts, object)
    if len(parts) > 1 and not np.array_equal(rows, np.moveaxis(rows, 0, -1)):
        warn(
            f"{name} are a tuple that can be read in two ways; its last axis was taken to hold the coordinates "
            f"of a point, unlike in griddata. For an array for each axis, pass numpy.stack({name}, axis=-1); "
            "for this reading without a warning, pass a list or an array"
        )


def are_points_by_axis(parts: tuple[Any, ...], values: Any, name: str) -> bool:
    """Tell whether a tuple of points can only be griddata's (x, y, ...)."""
    shapes = _shapes(parts)
    if len(set(shapes)) != 1 or len(shapes[0]) != 1:
        return False
    length = shapes[0][0]
    if values is None:
        if len(parts) < length <= MAX_DIMENSION:
            _warn_of_two_readings(name, parts)
        return length > MAX_DIMENSION
    if not hasattr(values, "__len__") or getattr(values, "ndim", 1) == 0 or len(values) != length:
        return False
    if length == len(parts):
        _warn_of_two_readings(name, parts)
    return length != len(parts)


def are_targets_by_axis(parts: tuple[Any, ...], dimension: int) -> bool:
    """Tell whether a tuple of targets can only be griddata's: arrays that broadcast, one for each axis."""
    shapes = _shapes(parts)
    if dimension == 1 or len(shapes) != dimension:
        return False
    if len(set(shapes)) == 1 and shapes[0][-1:] == (dimension,):
        _warn_of_two_readings("targets", parts)
        return False
    try:
        np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(
            f"the targets' coordinates have shapes {', '.join(map(str, shapes))}, which do not broadcast; "
            "for a grid, pass numpy.meshgrid(x, y) or (x[None, :], y[:, None])"
        ) from None
    return True
