"""The first pass over the data: their count, their box, and samples that do not depend on the order of rows."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np

from rbfcore._data.transforms import CoordinateTransform, Geographic
from rbfcore._util import tuning
from rbfcore._util.arrays import Floats, Indices
from rbfcore.distributed._blocks import Cloud, Columns
from rbfcore.distributed._hashing import distinct, row_hashes

_FAN = 4


@dataclass(frozen=True)
class Overview:
    """What is found in some consecutive rows. The box is in working coordinates, and the tables in the user's."""

    usable: int
    bad: int
    first_bad: float
    low: Floats
    high: Floats
    box: Floats  # the same two corners, in the user's coordinates
    smoothing: tuple[float, float]  # the least and the most, where each point has its own
    stride: int
    sample: Floats  # one point in `stride`
    scattered: Floats  # as many as a likelihood takes, whatever the size of the data

    def in_coordinates(self, coordinates: CoordinateTransform) -> "Overview":
        """Return the overview in other working coordinates, which are at their extremes in the box's corners."""
        if isinstance(coordinates, Geographic):
            return self
        corners = coordinates.forward(np.array(list(itertools.product(*self.box.T))))
        return dataclasses.replace(self, low=corners.min(axis=0), high=corners.max(axis=0))


def task(function: Callable[..., Any], *constants: Any) -> Any:
    return dask.delayed(functools.partial(function, *constants))


def reduce(join: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        parts = [join(*parts[start : start + _FAN]) for start in range(0, len(parts), _FAN)]
    return parts[0]


def _of_block(
    columns: Columns, coordinates: CoordinateTransform, stride: int, start: int, *block: Any
) -> Overview:
    table, bad = columns.read(*block, first_row=start)
    points = table[:, : columns.dimension]
    hashes = row_hashes(points)
    sample = distinct(table[hashes < np.uint64(2**64 // stride)], columns.dimension)
    scattered = distinct(table[hashes <= _last_kept(hashes)], columns.dimension)
    box = np.array([points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)])
    points = coordinates.forward(points)
    low, high = points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)
    first_bad = start + int(bad[0]) if len(bad) else math.inf
    amounts = table[:, -1] if columns.has_smoothing else np.zeros(1)
    smoothing = float(amounts.min(initial=np.inf)), float(amounts.max(initial=0))
    return Overview(len(table), len(bad), first_bad, low, high, box, smoothing, stride, sample, scattered)


def _last_kept(hashes: Indices) -> Any:
    """Return the greatest of the `POOL` least distinct hashes."""
    ordered = np.sort(hashes)
    return np.append(ordered[:1], ordered[1:][ordered[1:] > ordered[:-1]])[: tuning.POOL].max(initial=0)


def _join(dimension: int, *parts: Overview) -> Overview:
    boxes = np.array([part.box for part in parts])
    return Overview(
        sum(part.usable for part in parts),
        sum(part.bad for part in parts),
        min(part.first_bad for part in parts),
        np.min([part.low for part in parts], axis=0),
        np.max([part.high for part in parts], axis=0),
        np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)]),
        (min(part.smoothing[0] for part in parts), max(part.smoothing[1] for part in parts)),
        parts[0].stride,
        distinct(np.concatenate([part.sample for part in parts]), dimension),
        distinct(np.concatenate([part.scattered for part in parts]), dimension)[: tuning.POOL],
    )


def take_overview(cloud: Cloud, coordinates: CoordinateTransform, stride: int, omit_nan: bool) -> Overview:
    """Read the data, and refuse bad ones."""
    look = task(_of_block, cloud.columns, coordinates, stride)
    starts = np.cumsum([0, *cloud.arrays[0].chunks[0][:-1]]).tolist()
    parts = [look(start, *block) for start, block in zip(starts, cloud.blocks(), strict=True)]
    overview: Overview = reduce(task(_join, cloud.columns.dimension), parts).compute()
    if overview.bad and not omit_nan:
        raise ValueError(
            f"the data have NaN or infinity in {overview.bad} row{'s' * (overview.bad > 1)}, first in row "
            f"{overview.first_bad}; remove or mask them, or pass nan_policy='omit'"
        )
    if overview.usable == 0:
        raise ValueError(f"there are no data: all {len(cloud)} rows are masked, NaN or infinite")
    return overview
