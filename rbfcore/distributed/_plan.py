"""What is settled once for all: the anisotropy, the tiles, the far points and the kernel."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, cast

import dask
import numpy as np

from rbfcore._api.fit_field import method_for
from rbfcore._api.methods import METHODS
from rbfcore._data.anisotropy import Anisotropic
from rbfcore._data.options import MAX_NEIGHBORS
from rbfcore._data.request import Choice, Request, with_log_axes
from rbfcore._data.screening import most_smoothing
from rbfcore._data.transforms import CoordinateTransform, Rescaled
from rbfcore._geometry.tree import MAX_POINTS
from rbfcore._selection.selection import learns_metric, select
from rbfcore._util import tuning
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import held_warnings
from rbfcore.distributed._blocks import Cloud, Columns, target_table
from rbfcore.distributed._choice import Balls, choose_for_all
from rbfcore.distributed._hashing import distinct, one_of_each
from rbfcore.distributed._overview import Overview, reduce, take_overview, task
from rbfcore.distributed._tiling import Tiling

_FINEST, _COARSEST = 2048, 128  # sample points in a tile
# Rows for each sample point, at the least: a halo is about a cell wide, and must hold a patch.
_STRIDE, _STRIDE_WHEN_SMOOTHING = 48, 128
_BALL_ROWS = 2500, 50_000
_TARGET_STRIDE = 61


@dataclass(frozen=True)
class JobOptions:
    """The arguments of one call, checked."""

    request: Request
    smoothing: float  # for every point
    # With `rescale`, it changes nothing until the range of the points is known.
    coordinates: CoordinateTransform
    rescale: bool
    omit_nan: bool
    threads: int
    tile_size: int


@dataclass(frozen=True)
class Plan:
    """All that a task must know of the rest of the job."""

    options: JobOptions
    columns: Columns
    tiling: Tiling
    far: Floats  # a table of the data, thinned evenly within each cell
    box_sides: Floats  # of the box that each far point stands for
    task_offsets: Indices  # (tiles + 1,): where each tile's tasks start; one with many targets has several
    choice: Choice | None = None  # for all the tiles; a single one chooses for itself

    def working(self, table: Floats) -> Floats:
        """Return the working coordinates of a table of data or targets."""
        return self.options.coordinates.forward(table[:, : self.columns.dimension])


_Gathered = tuple[Indices, Floats, list[Floats]]  # parts of cells, a row from each, and the rows in each ball


def _gather(plan: Plan, balls: Balls | None, *block: Any) -> _Gathered:
    table = plan.columns.read(*block)[0]
    points = plan.working(table)
    inside = [] if balls is None else [table[rows] for rows in balls.hold(points)]
    return *one_of_each(plan.tiling.parts(points), table, plan.columns.dimension), inside


def _join_gathered(dimension: int, *parts: _Gathered) -> _Gathered:
    keys, table, _ = parts[0]
    for more_keys, more, _ in parts[1:]:  # one at a time, since each may be as large as a block
        keys, table = one_of_each(np.append(keys, more_keys), np.concatenate([table, more]), dimension)
    return keys, table, [np.concatenate(pieces) for pieces in zip(*(part[2] for part in parts), strict=True)]


def _count_targets(plan: Plan, block: Any) -> Indices:
    tiles = plan.tiling.blend(plan.working(target_table(block)[0][::_TARGET_STRIDE]))[1]
    return np.bincount(tiles, minlength=len(plan.tiling)) * _TARGET_STRIDE


def _add(*counts: Indices) -> Indices:
    return np.sum(counts, axis=0)


def _in_coordinates(options: JobOptions, coordinates: CoordinateTransform) -> JobOptions:
    """Return the options in which the metric has become part of the coordinates."""
    request = dataclasses.replace(options.request, anisotropy=False)
    return dataclasses.replace(options, coordinates=coordinates, request=request)


def _method_of_tiles(plan: Plan) -> str:
    """Each of several tiles takes the method of large data, whatever its own size."""
    dimension = plan.options.coordinates.working_dimension(plan.columns.dimension)
    return method_for(MAX_POINTS, dimension, plan.options.request)


def _learn(plan: Plan, overview: Overview, in_balls: list[Floats]) -> CoordinateTransform:
    """Return the coordinates that `fit` would use for scattered rows and some from the middle of each ball."""
    options, tables = plan.options, [overview.scattered]
    for table in in_balls:
        table = distinct(table, plan.columns.dimension)
        places = plan.working(table)
        nearest = np.argsort(np.linalg.norm(places - places.mean(axis=0), axis=1), kind="stable")
        tables.append(table[nearest[: tuning.POOL // len(in_balls)]])
    data = plan.columns.data(distinct(np.concatenate(tables), plan.columns.dimension), options.smoothing)
    runner = Runner(options.threads, False)
    method = _method_of_tiles(plan)
    with held_warnings():  # the tiles will have the same
        return select(data, options.coordinates, method, options.request, runner, overview.box).coordinates


def _settle(plan: Plan, balls: Balls | None, scattered: Floats, gathered: _Gathered) -> Plan:
    """Add the far points to a plan, and fix whatever the user left open."""
    _, far, inside = gathered
    options, places = plan.options, plan.working(far)
    box_sides, request, method = plan.tiling.box_sides(places), options.request, _method_of_tiles(plan)
    choice = Choice.of(request, method, options.coordinates)
    if balls is not None and request.left_open:
        around = balls.surround(places, box_sides * plan.tiling.span)
        tables = [np.concatenate([own, far[rows]]) for own, rows in zip(inside, around, strict=True)]
        wide, *parts = (
            options.coordinates.apply(plan.columns.data(table, options.smoothing))
            for table in (scattered, *tables)
        )
        runner = Runner(options.threads, False)
        choice = choose_for_all(parts, balls, wide, request, choice, runner)
    return dataclasses.replace(plan, far=far, box_sides=box_sides, choice=choice)


def _settle_or_learn(
    plan: Plan, balls: Balls | None, overview: Overview, learns: bool, gathered: _Gathered
) -> Plan | CoordinateTransform:
    """Return the finished plan, or coordinates that call for other tiles."""
    if learns and (found := _learn(plan, overview, gathered[2])) is not plan.options.coordinates:
        return found
    return _settle(plan, balls, overview.scattered, gathered)


def sample_stride(count: int, tile_size: int) -> int:
    """Return the rows for each sample point. Fewer make thinner halos, but more far points than a tile can take."""
    return max(tile_size // _FINEST, min(4 * count // tile_size, tile_size // _COARSEST))


def make_plan(cloud: Cloud, targets: Any, options: JobOptions) -> Plan:
    """Read the data twice, and once more each if points are switched off or values mapped, and for an anisotropy.

    Only samples reach the client.
    """
    request = options.request
    is_smoothed = cloud.columns.has_smoothing or options.smoothing > 0
    stride = max(
        _STRIDE_WHEN_SMOOTHING if is_smoothed or request.auto_smoothing else _STRIDE,
        min(request.neighbors or 0, MAX_NEIGHBORS),
        sample_stride(len(cloud), options.tile_size),
    )
    overview = take_overview(cloud, options.coordinates, stride, options.omit_nan)
    if options.rescale or request.log_axes:
        base = Rescaled.between(*overview.box) if options.rescale else options.coordinates
        options = dataclasses.replace(options, coordinates=with_log_axes(base, request, overview.box))
        overview = overview.in_coordinates(options.coordinates)
    most = most_smoothing(overview.smoothing[0], overview.usable, overview.high - overview.low)
    are_some_off = request.kernel is None and overview.smoothing[1] > most
    # Values are mapped only now, since a point that is off may have any value.
    if are_some_off or not request.value_map.is_identity:
        most = most if are_some_off else np.inf
        columns = dataclasses.replace(cloud.columns, most_smoothing=most, request=request)
        cloud = Cloud(cloud.arrays, columns)
        overview = take_overview(cloud, options.coordinates, stride, options.omit_nan)
    is_smoothed = max(overview.smoothing[1], options.smoothing) > 0
    learns = learns_metric(request, options.coordinates, cloud.columns.dimension, is_smoothed)
    found: Plan | CoordinateTransform
    if isinstance(request.anisotropy, np.ndarray):
        found = Anisotropic(options.coordinates, request.anisotropy, overview.low)
    elif isinstance(found := _plan_tiles(cloud, targets, options, overview, learns), Plan):
        return found
    plan = _plan_tiles(cloud, targets, _in_coordinates(options, found), overview.in_coordinates(found), False)
    assert isinstance(plan, Plan)
    return plan


def _plan_tiles(
    cloud: Cloud, targets: Any, options: JobOptions, overview: Overview, learns: bool
) -> Plan | CoordinateTransform:
    """Lay out the tiles in the options' coordinates, and return what `_settle_or_learn` does."""
    columns, request, size = cloud.columns, options.request, options.tile_size
    sample = options.coordinates.forward(overview.sample[:, : columns.dimension])
    tiling = Tiling.over(sample, overview.low, overview.high, math.ceil(overview.usable / size))
    dimension = len(overview.low)
    method = method_for(MAX_POINTS if len(tiling) > 1 else overview.usable, dimension, request)
    METHODS[method].check_limits(overview.usable, dimension, request)

    plan = Plan(options, columns, tiling, np.empty((0, columns.count)), np.empty(0), np.empty(0, int))
    shared, count = dask.delayed(plan, traverse=False), task(_count_targets)
    loads = reduce(task(_add), [count(shared, block) for block in targets.to_delayed().flat])
    if len(tiling) > 1:  # a single tile has no far points, and chooses for itself as `fit` does
        balls = None
        if learns or request.left_open:
            values = overview.sample[:, columns.dimension :][:, : columns.value_shape.columns]
            # A search for the smoothing costs ten times one for the kernel.
            counts = (3, 1) if request.auto_smoothing else (6, 2)
            rows = int(np.clip(size // sum(counts), *_BALL_ROWS))
            balls = Balls.among(sample, values, max(rows // overview.stride, 8), *counts)
        gather, where = task(_gather), dask.delayed(balls, traverse=False)
        parts = [gather(shared, where, *block) for block in cloud.blocks()]
        gathered = reduce(task(_join_gathered, columns.dimension), parts)
        seen = dask.delayed(overview, traverse=False)
        shared = task(_settle_or_learn)(shared, where, seen, learns, gathered)
    found, loads = dask.compute(shared, loads)
    if not isinstance(found, Plan):
        return cast(CoordinateTransform, found)
    return dataclasses.replace(found, task_offsets=np.cumsum([0, *np.maximum(loads // size, 1)]))
