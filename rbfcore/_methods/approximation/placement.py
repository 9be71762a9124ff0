"""Where a least-squares fit puts its centers.

Majdisova and Skala (2016) compare Halton, grid and jittered centers. Greedy ones are a significant subset of the
data, an idea that Bozzini and Lenarduzzi mention.
"""

import math

import numpy as np

from rbfcore._geometry.thinning import thinned
from rbfcore._geometry.tree import Tree
from rbfcore._linalg.blas import serial_blas
from rbfcore._methods.approximation.approximant import design_for
from rbfcore._methods.approximation.problem import WeightedData
from rbfcore._methods.approximation.qr import DenseQR
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import Runner
from rbfcore.kernels import Kernel

PLACEMENTS = ("halton", "grid", "jittered", "thinned", "greedy")

_JITTER = 0.25  # in grid steps
_MOST_OBLONG = 4  # cells up to this ratio are worth having the very count that was asked for
_GREEDY_START, _GREEDY_GROWTH = 0.25, 0.2  # shares of the final count, and of the centers so far
_GREEDY_POINTS, _GREEDY_POINTS_A_CENTER = 10_000, 12
_PRUNED_UP_TO, _MOST_SPARE = 999, 200  # centers; pruning needs a dense factor


def _grid_shape(spans: Floats, count: int) -> list[int]:
    """Return how many points go along each axis: the same if `count` is such a power, else for even cells."""
    side = round(count ** (1 / len(spans)))
    if side ** len(spans) == count and spans.max() <= _MOST_OBLONG * spans.min():
        return [side] * len(spans)
    shape = [1] * len(spans)
    shares = (spans / spans.max()).round(6).tolist()  # so that rounding cannot break a tie
    while True:
        total = math.prod(shape)
        room = [axis for axis, side in enumerate(shape) if total // side * (side + 1) <= count]
        if not room:
            return shape
        shape[max(room, key=lambda axis: shares[axis] / (shape[axis] - 0.5))] += 1


def in_box(placement: str, count: int, low: Floats, high: Floats, rescale: bool = False) -> Floats:
    """Return Halton, grid or jittered centers in a box, along those axes on which it has any width.

    A grid's cells are even where distances are measured, so with `rescale` the box counts as a cube.
    """
    axes = np.flatnonzero(high - low > 1e-14 * np.maximum(abs(low), abs(high)))
    if not len(axes):
        return low[None].copy()
    spans = (high - low)[axes]
    if placement == "halton":
        from scipy.stats import qmc  # slow to import

        unit = qmc.Halton(len(axes), scramble=False).random(count + 1)[1:]
    else:
        shape = _grid_shape(np.ones(len(axes)) if rescale else spans, count)
        steps = np.maximum(np.array(shape) - 1, 1)
        unit = np.indices(shape).reshape(len(axes), -1).T + 0.5 * (np.array(shape) == 1)
        if placement == "jittered":
            unit += np.random.default_rng(0).uniform(-_JITTER, _JITTER, unit.shape)
        unit = np.clip(unit / steps, 0, 1)
    centers = np.tile(low, (len(unit), 1))
    centers[:, axes] += unit * spans
    return centers


def greedy(problem: WeightedData, count: int, kernel: Kernel, runner: Runner) -> Indices:
    """Return the positions of a significant subset: an even start, then points with the largest residuals.

    Later centers make some earlier ones idle, so it twice takes too many and drops the least useful.
    """
    if count >= len(problem.values):
        return np.arange(len(problem.values))
    quiet = runner.quietly()
    size = max(_GREEDY_POINTS, _GREEDY_POINTS_A_CENTER * count)
    sample, positions = problem.subset(problem.tree.sample(size), quiet)
    points = sample.tree.points
    chosen = thinned(sample.tree, math.ceil(_GREEDY_START * count), quiet)
    most = min(count + min(count, _MOST_SPARE), len(points) // 2) if count <= _PRUNED_UP_TO else count
    goals = [max(most, count)] * (2 if most > count else 1)
    with runner.bar("placing", len(goals) * goals[0]) as bar:
        for turn, goal in enumerate(goals):
            while len(chosen) < goal:
                bar.reach(turn * goal + len(chosen))
                misses = _misses(sample, points[chosen], kernel, quiet)
                wanted = min(math.ceil(_GREEDY_GROWTH * len(chosen)), goal - len(chosen))
                chosen = np.append(chosen, _peaks(points, chosen, misses, quiet)[:wanted])
            if goal > count:
                design = design_for(sample.tree, sample.sqrt_weights, points[chosen], kernel, sample.degree)
                with serial_blas:
                    chosen = chosen[DenseQR(design, sample.values, quiet).most_significant(count)]
    return np.sort(positions[chosen])


def _misses(problem: WeightedData, centers: Floats, kernel: Kernel, runner: Runner) -> Floats:
    residuals = problem.solve(centers, kernel, runner).residuals(np.arange(len(problem.values)), runner)
    sizes = np.linalg.norm(residuals / (abs(residuals).max() or 1.0), axis=1)
    return np.asarray(sizes if problem.sqrt_weights is None else sizes * problem.sqrt_weights)


def _peaks(points: Floats, chosen: Indices, misses: Floats, runner: Runner) -> Indices:
    """Return the worst point around each center, worst first, less those that a worse one would serve."""
    free = np.delete(np.arange(len(points)), chosen)
    nearest = Tree(points[chosen], runner).nearest_with_distances(points[free], 1)
    cells, gaps = nearest[0][:, 0], nearest[1][:, 0]
    # A kernel right beside another adds little that can be told from rounding.
    widest = np.zeros(len(chosen))
    np.maximum.at(widest, cells, gaps)
    discounts = np.minimum(4 * gaps / np.maximum(widest[cells], 1e-300), 1)
    ranked = np.argsort(-misses[free] * discounts, kind="stable")
    worst = ranked[np.sort(np.unique(cells[ranked], return_index=True)[1])]
    peaks = Tree(points[free[worst]], runner)
    members, distances = peaks.nearest_with_distances(points[free[worst]], min(8, len(worst)))
    served = (peaks.order[members] < np.arange(len(worst))[:, None]) & (distances < gaps[worst, None])
    return free[worst[~served.any(axis=1)]]
