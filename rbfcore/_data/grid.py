"""Regular grids over some points."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from rbfcore._data.inputs import as_numbers
from rbfcore._data.options import whole_number
from rbfcore._util.arrays import Floats
from rbfcore._util.memory import require_memory

_SLACK = 1e-6  # of a step: an edge this close to a node is on it


def axis_names(dimension: int, geographic: bool = False) -> list[str]:
    """Return names for coordinates that have none."""
    if geographic:
        return ["longitude", "latitude"]
    return list("xyz"[:dimension]) if dimension <= 3 else [f"x{axis + 1}" for axis in range(dimension)]


def geographic_attributes(axis: int) -> dict[str, str]:
    """Return what marks longitude (0) or latitude (1) in the CF conventions."""
    return {
        "standard_name": ("longitude", "latitude")[axis],
        "units": ("degrees_east", "degrees_north")[axis],
    }


def bounding_box(points: Floats, geographic: bool, east: int = 0) -> Floats:
    """Return (d, 2) limits. Longitudes, along axis `east`, take the short way round, so they may pass 180 or 360."""
    box = np.array([(column.min(), column.max()) for column in points.T])
    if geographic and (span := np.ptp(box[east])) > 180:
        order = np.argsort(points[:, east] % 360)
        turned = points[order, east] % 360
        gaps = np.diff(turned, append=turned[0] + 360)
        west, arc = points[order[(gaps.argmax() + 1) % len(order)], east], 360 - gaps.max()
        if arc < 0.9 * span:  # data all round the globe keep their own convention
            west -= 360 * (west + arc > 360)
            box[east] = west, west + arc
    return box


def read_region(region: Any, dimension: int, geographic: bool = False, east: int = 0) -> Floats:
    box = np.array(as_numbers(region, "region")[0], np.float64)
    if box.shape not in ((2 * dimension,), (dimension, 2)):
        raise ValueError(
            f"region must be a low and a high limit for each of the {dimension} axes, not {region!r}"
        )
    box = box.reshape(dimension, 2)
    if geographic and box[east, 1] < box[east, 0]:
        box[east, 1] += 360
    if not (np.isfinite(box).all() and (box[:, 0] <= box[:, 1]).all()):
        raise ValueError(
            f"region must be finite and in the order xmin, xmax, ymin, ymax, ..., not {region!r}"
        )
    if geographic and abs(box[1 - east]).max() > 90:
        order = "south, north, west, east" if east else "west, east, south, north"
        raise ValueError(f"region must be {order}, with latitudes from -90 to 90, not {region!r}")
    return box


def _per_axis(option: Any, name: str, dimension: int) -> list[Any]:
    entries = np.ravel(option).tolist()
    if len(entries) not in (1, dimension):
        raise ValueError(
            f"{name} must be one number, or one for each of the {dimension} axes, not {option!r}"
        )
    return entries * (dimension // len(entries))


def _positive(value: Any, name: str) -> float:
    number = as_numbers(value, name)[0]
    if number.shape != () or not 0 < float(number) < math.inf:
        raise ValueError(f"{name} must be a positive, finite number, not {value!r}")
    return float(number)


def read_spacing(spacing: Any, dimension: int) -> list[float]:
    return [_positive(step, "spacing") for step in _per_axis(spacing, "spacing", dimension)]


def read_max_distance(max_distance: Any) -> float | None:
    return None if max_distance is None else _positive(max_distance, "max_distance")


def _tidy(axis: Floats, *origins: float) -> Floats:
    """Round to the decimals of the numbers that an axis came from, so that 3 × 0.1 is 0.3."""
    decimals = max(-int(Decimal(repr(origin)).as_tuple().exponent) for origin in origins)
    return axis.round(decimals) if 0 < decimals < 20 and abs(axis).max() * 10.0**decimals < 1e14 else axis


def _require_room(counts: Any, columns: int) -> None:
    size = " × ".join(f"{count:,.0f}" if count < 1e12 else f"{count:.1e}" for count in counts)
    needed = math.prod(map(float, counts)) * (16.0 * (len(counts) + columns) + 8)
    hint = "use a wider spacing, a smaller shape or a smaller region"
    require_memory(needed, f"a grid of {size} nodes", hint)


@dataclass(frozen=True)
class Grid:
    """The nodes along each axis. Arrays on it have the axes reversed, as in (y, x), so that x runs fastest."""

    axes: tuple[Floats, ...]

    @classmethod
    def over(
        cls,
        points: Floats,
        *,
        spacing: Any,
        shape: Any,
        region: Any,
        geographic: bool,
        columns: int = 1,
        east: int = 0,
    ) -> "Grid":
        """Return the grid that the options ask for, if it and `columns` values at each node fit in memory."""
        if (spacing is None) == (shape is None):
            raise ValueError("give either spacing or shape, and not both")
        dimension = points.shape[1]
        if region is None:
            box = bounding_box(points, geographic, east)
        else:
            box = read_region(region, dimension, geographic, east)
        if shape is not None:
            counts = [whole_number(count, "shape", 1) for count in _per_axis(shape, "shape", dimension)]
            _require_room([min(count, 1e300) for count in counts], columns)
            axes = [np.linspace(low, high, count) for (low, high), count in zip(box, counts, strict=True)]
        else:
            steps = read_spacing(spacing, dimension)
            spans = (box[:, 1] - box[:, 0]).tolist()
            _require_room([span / step + 1 for span, step in zip(spans, steps, strict=True)], columns)
            lay = multiples if region is None else _steps
            axes = [lay(low, high, step) for (low, high), step in zip(box.tolist(), steps, strict=True)]
        if geographic:
            latitudes = axes[1 - east]
            axes[1 - east] = latitudes[abs(latitudes) <= 90 + 1e-9].clip(-90, 90)
        for index, axis in enumerate(axes):
            if (np.diff(axis) <= 0).any():
                raise ValueError(
                    f"axis {index} is too short for {len(axis)} distinct nodes; give a wider region"
                )
        return cls(tuple(axes))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in reversed(self.axes))

    def nodes(self) -> Floats:
        """Return all the nodes as rows."""
        mesh = np.meshgrid(*self.axes[::-1], indexing="ij", copy=False)
        return np.stack(mesh[::-1], axis=-1).reshape(-1, len(self.axes))


def multiples(low: float, high: float, step: float) -> Floats:
    """Cover an interval with multiples of the step, so that the grids of two surveys line up."""
    first, last = np.floor(low / step + _SLACK), np.ceil(high / step - _SLACK)
    return _tidy((first + np.arange(max(last - first, 0) + 1)) * step, step)


def _steps(low: float, high: float, step: float) -> Floats:
    return _tidy(low + np.arange(math.floor((high - low) / step + _SLACK) + 1) * step, low, step)
