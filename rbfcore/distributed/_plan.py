"""What is settled once for all: the anisotropy, the tiles, the far points and the kernel."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np

from rbfcore._api.fitting import method_for, what_is_open
from rbfcore._api.methods import METHODS
from rbfcore._api.metric import learns_anisotropy, settle_metric
from rbfcore._data.anisotropy import Anisotropic
from rbfcore._data.options import MAX_NEIGHBORS, FitOptions
from rbfcore._data.switched_off import most_smoothing
from rbfcore._data.transforms import CoordinateTransform, Rescaled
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

    method: str
    fit_options: FitOptions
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


def _mapped(options: JobOptions, matrix: Floats, origin: Floats) -> JobOptions:
    """Return the options in which an anisotropy has become part of the coordinates."""
    return dataclasses.replace(
        options,
        coordinates=Anisotropic(options.coordinates, matrix, origin),
        fit_options=dataclasses.replace(options.fit_options, anisotropy=False),
    )


def _learn(plan: Plan, scattered: Floats, in_balls: list[Floats]) -> Floats | None:
    """Return the anisotropy that `fit` would use for scattered rows and some from the middle of each ball."""
    options, tables = plan.options, [scattered]
    for table in in_balls:
        table = distinct(table, plan.columns.dimension)
        places = plan.working(table)
        nearest = np.argsort(np.linalg.norm(places - places.mean(axis=0), axis=1), kind="stable")
        tables.append(table[nearest[: tuning.POOL // len(in_balls)]])
    data = plan.columns.data(distinct(np.concatenate(tables), plan.columns.dimension), options.smoothing)
    runner = Runner(options.threads, False)
    with held_warnings():  # the tiles will have the same
        found = settle_metric(data, options.coordinates, options.method, options.fit_options, runner)[0]
    return found.anisotropy


def _settle(plan: Plan, balls: Balls | None, scattered: Floats, gathered: _Gathered) -> Plan:
    """Add the far points to a plan, and fix whatever the user left open."""
    _, far, inside = gathered
    options, places = plan.options, plan.working(far)
    box_sides, asked = plan.tiling.box_sides(places), options.fit_options
    fixed, smoothing = dataclasses.replace(asked, anisotropy=False), options.smoothing
    if balls is not None and what_is_open(asked):
        around = balls.surround(places, box_sides * plan.tiling.span)
        tables = [np.concatenate([own, far[rows]]) for own, rows in zip(inside, around, strict=True)]
        wide, *parts = (
            options.coordinates.apply(plan.columns.data(table, smoothing)) for table in (scattered, *tables)
        )
        runner = Runner(options.threads, False)
        choice = choose_for_all(parts, balls, wide, options.method, asked, options.coordinates, runner)
        fixed = dataclasses.replace(
            fixed,
            kernel=choice.kernel,
            degree=choice.degree if asked.kernel is None and asked.degree is None else asked.degree,
            auto_smoothing=False,
            is_guarded=asked.kernel is None,
        )
        smoothing = choice.smoothing or smoothing
    options = dataclasses.replace(options, fit_options=fixed, smoothing=smoothing)
    return dataclasses.replace(plan, options=options, far=far, box_sides=box_sides)


def _settle_or_learn(
    plan: Plan, balls: Balls | None, scattered: Floats, learns: bool, gathered: _Gathered
) -> Plan | Floats:
    """Return the finished plan, or an anisotropy, which calls for other tiles."""
    matrix = _learn(plan, scattered, gathered[2]) if learns else None
    return _settle(plan, balls, scattered, gathered) if matrix is None else matrix


def sample_stride(count: int, tile_size: int) -> int:
    """Return the rows for each sample point. Fewer make thinner halos, but more far points than a tile can take."""
    return max(tile_size // _FINEST, min(4 * count // tile_size, tile_size // _COARSEST))


def make_plan(cloud: Cloud, targets: Any, options: JobOptions) -> Plan:
    """Read the data twice, and once more each if points are switched off or an anisotropy is found.

    Only samples reach the client.
    """
    fit_options = options.fit_options
    is_smoothed = cloud.columns.has_smoothing or options.smoothing > 0
    stride = max(
        _STRIDE_WHEN_SMOOTHING if is_smoothed or fit_options.auto_smoothing else _STRIDE,
        min(fit_options.neighbors or 0, MAX_NEIGHBORS),
        sample_stride(len(cloud), options.tile_size),
    )
    overview = take_overview(cloud, options.coordinates, stride, options.omit_nan)
    if options.rescale:
        rescaled = Rescaled.between(overview.low, overview.high)
        options, overview = dataclasses.replace(options, coordinates=rescaled), overview.rescaled(rescaled)
    most = most_smoothing(overview.smoothing[0], overview.usable, overview.high - overview.low)
    if fit_options.kernel is None and overview.smoothing[1] > most:  # some points are switched off
        cloud = Cloud(cloud.arrays, dataclasses.replace(cloud.columns, most_smoothing=most))
        overview = take_overview(cloud, options.coordinates, stride, options.omit_nan)
    is_smoothed = max(overview.smoothing[1], options.smoothing) > 0
    learns = learns_anisotropy(fit_options, options.coordinates, cloud.columns.dimension, is_smoothed)
    found = fit_options.anisotropy
    if not isinstance(found, np.ndarray):
        plan = _plan_tiles(cloud, targets, options, overview, learns)
        if isinstance(plan, Plan):
            return plan
        found = plan
    plan = _plan_tiles(cloud, targets, _mapped(options, found, overview.low), overview.mapped(found), False)
    assert isinstance(plan, Plan)
    return plan


def _plan_tiles(
    cloud: Cloud, targets: Any, options: JobOptions, overview: Overview, learns: bool
) -> Plan | Floats:
    """Lay out the tiles in the options' coordinates, and return what `_settle_or_learn` does."""
    columns, fit_options, size = cloud.columns, options.fit_options, options.tile_size
    sample = options.coordinates.forward(overview.sample[:, : columns.dimension])
    tiling = Tiling.over(sample, overview.low, overview.high, math.ceil(overview.usable / size))
    dimension = len(overview.low)
    if len(tiling) > 1 and options.method == "auto":
        options = dataclasses.replace(options, method=method_for(2**62, dimension, fit_options))
    method = (
        method_for(overview.usable, dimension, fit_options) if options.method == "auto" else options.method
    )
    METHODS[method].check_limits(overview.usable, dimension, fit_options)

    plan = Plan(options, columns, tiling, np.empty((0, columns.count)), np.empty(0), np.empty(0, int))
    shared, count = dask.delayed(plan, traverse=False), task(_count_targets)
    loads = reduce(task(_add), [count(shared, block) for block in targets.to_delayed().flat])
    if len(tiling) > 1:  # a single tile has no far points, and chooses for itself as `fit` does
        balls = None
        if learns or what_is_open(fit_options):
            values = overview.sample[:, columns.dimension :][:, : columns.value_shape.columns]
            # A search for the smoothing costs ten times one for the kernel.
            counts = (3, 1) if fit_options.auto_smoothing else (6, 2)
            rows = int(np.clip(size // sum(counts), *_BALL_ROWS))
            balls = Balls.among(sample, values, max(rows // overview.stride, 8), *counts)
        gather, where = task(_gather), dask.delayed(balls, traverse=False)
        parts = [gather(shared, where, *block) for block in cloud.blocks()]
        gathered = reduce(task(_join_gathered, columns.dimension), parts)
        shared = task(_settle_or_learn)(shared, where, overview.scattered, learns, gathered)
    found, loads = dask.compute(shared, loads)
    if not isinstance(found, Plan):
        return np.asarray(found)
    return dataclasses.replace(found, task_offsets=np.cumsum([0, *np.maximum(loads // size, 1)]))
