"""The kernel and shape of a least-squares fit, by leave-one-out residuals in a few windows of its centers.

    score = log √(mean (rᵢ / (1 − hᵢ))² + mean oₖ²),   averaged over the columns of values.

rᵢ is the residual at site i, hᵢ its leverage, and oₖ the overshoot at a probe between the sites, all for values
scaled to [0, 1]. A window is a fit of its own to some neighbouring centers, so the cost does not grow with M.
"""

import dataclasses
import math

import numpy as np

from rbfcore._basis.operators import IDENTITY
from rbfcore._basis.polynomials import term_count
from rbfcore._basis.shape_limits import largest_shape
from rbfcore._geometry.thinning import thinned
from rbfcore._geometry.tree import Tree
from rbfcore._methods.approximation.approximant import LEVERAGE_GAP, Approximation, design_for
from rbfcore._methods.approximation.problem import WeightedData
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.log_search import minimize_on_log_scale
from rbfcore._util.parallel import ALONE, Runner
from rbfcore.kernels import Gaussian, Kernel, Multiquadric, Polyharmonic

# Each with the share by which it must win: a sample can miss the one place where a smooth kernel goes wild.
_CANDIDATES: dict[Kernel, float] = {
    Polyharmonic(2): 0.0,
    Polyharmonic(1): 0.01,
    Polyharmonic(3): 0.02,
    Polyharmonic(5): 0.1,
    Multiquadric(): 0.1,
    Gaussian(): 0.2,
}
_WHOLE_UP_TO = 300  # centers that are judged as one
_WINDOW, _WINDOWS = 150, 3  # past that, the centers in a window, and the windows
_POINTS_A_CENTER, _LEAST_POINTS = 6, 600  # sites sampled: enough to keep the leverages well below 1
_MOST_COLUMNS = 8  # of values; more are sampled
_PROBE_STEP, _GOLDEN = 4, 0.618  # a probe for every 4th site, this far to it from another: off any grid
_OVERSHOOT = 0.5  # in ranges of the data: more than this between the points counts as error
_SQUARE_FLOOR = 1e-26  # in squared ranges: smaller errors are rounding, and tie
_ROUGHNESS_SITES, _ROUGHNESS_NEIGHBORS = 4096, 8  # sites searched for the roughest place, and values compared
DENSE_UP_TO = 4000  # centers, past which QR is too slow for "auto"
_MOST_IN_SUPPORT, _SUPPORTS_SAMPLED = 100, 31  # centers, for a Wendland kernel that must stay sparse
# Shapes are ε times the centers' spacing. The search runs from where rounding rules to where kernels
# barely overlap, over at least this ratio.
_FLATTEST, _NARROWEST, _LEAST_RATIO = 0.02, 4.0, 30
# A window copes with shapes so flat that, across many more centers, rounding would hide their detail. These are
# the flattest for very many centers. The Gaussian's is larger, since its spectrum decays faster.
_FLATTEST_OF_MANY, _FLATTEST_BY_NAME = 0.11, {"gaussian": 0.27}
_STEPS_AN_E_FOLD, _HALVINGS = 1.2, 2  # of the search: coarse, since each step fits every window


class _Window:
    """Some centers and a sample of the points that are nearest to them."""

    def __init__(self, problem: WeightedData, positions: Indices, centers: Floats, runner: Runner) -> None:
        problem = problem.subset(positions, runner)[0]
        points = problem.tree.points
        # A point that is left out says something only if the others outnumber the unknowns.
        room = max(2 * (len(points) - term_count(points.shape[1], problem.degree)) // 3, 1)
        tree = Tree(np.unique(centers, axis=0), runner)
        centers = Tree(tree.points[thinned(tree, room, runner)], runner).points
        self._design = design_for(
            problem.tree, problem.sqrt_weights, centers, Polyharmonic(1), problem.degree
        )
        self._values = problem.values
        others = np.random.default_rng(0).permutation(points)
        self._probes = _GOLDEN * points[::_PROBE_STEP] + (1 - _GOLDEN) * others[::_PROBE_STEP]

    def error(self, kernel: Kernel) -> Floats:
        """Return each column's mean square error, for values that run from 0 to 1."""
        runner, design = ALONE, self._design.with_kernel(kernel)
        approximant = Approximation.solve(design, self._values, runner)
        residuals, one_minus_leverage = approximant.leave_one_out(np.arange(len(self._values)), runner)
        between = approximant.evaluate(self._probes, IDENTITY.partials, runner)[:, 0]
        overshoot = np.maximum(abs(between - 0.5) - 0.5 - _OVERSHOOT, 0)
        weights = None if design.sqrt_weights is None else design.sqrt_weights**2
        left_out = residuals / np.maximum(one_minus_leverage, LEVERAGE_GAP)
        return np.asarray(np.average(left_out**2, axis=0, weights=weights) + np.mean(overshoot**2, axis=0))


def _windows(problem: WeightedData, centers: Tree, runner: Runner) -> list[_Window]:
    count = len(centers.points)
    sample = problem.subset(problem.tree.sample(max(_POINTS_A_CENTER * count, _LEAST_POINTS)), runner)[0]
    points, values = sample.tree.points, sample.values
    values = values[:, :: math.ceil(values.shape[1] / _MOST_COLUMNS)]
    values = (values - values.min(axis=0)) / np.where((ranges := np.ptp(values, axis=0)) > 0, ranges, 1.0)
    sample = dataclasses.replace(sample, values=values)
    if count <= _WHOLE_UP_TO:
        return [_Window(sample, np.arange(len(points)), centers.points, runner)]
    cells = np.concatenate(runner.chunks(lambda part: centers.nearest(points[part], 1), len(points), 4096))
    windows = []
    for middle in _window_sites(sample):
        members = centers.nearest(points[middle, None], _WINDOW)[0]
        inside = np.flatnonzero(np.isin(cells[:, 0], members))
        inside = inside[:: max(len(inside) // (_POINTS_A_CENTER * _WINDOW), 1)]
        windows.append(_Window(sample, inside, centers.points[members], runner))
    return windows


def _window_sites(sample: WeightedData) -> Indices:
    """Return where to look: at typical places, and where the values change most from point to point."""
    tree = sample.tree
    sites = tree.sample(_ROUGHNESS_SITES)
    near = sample.values[tree.nearest(tree.points[sites], min(_ROUGHNESS_NEIGHBORS, len(tree.points)))]
    return np.append(tree.sample(_WINDOWS - 1), sites[near.var(axis=1).sum(axis=1).argmax()])


def _shape_range(kernel: Kernel, centers: Tree, extent: float) -> tuple[float, float]:
    """Return the least and the largest ε to try."""
    count, dimension = centers.points.shape
    spacing = centers.spacing() if count > 1 else extent
    narrow = largest_shape(kernel, dimension, _NARROWEST)
    if kernel._is_compact and count > DENSE_UP_TO // 2:
        sampled = centers.points[centers.sample(_SUPPORTS_SAMPLED)]
        reach = centers.nearest_with_distances(sampled, _MOST_IN_SUPPORT)[1][:, -1]
        flat = min(spacing / max(float(np.median(reach)), spacing), 0.9 * narrow)  # leave a range
    else:
        flat = min(_FLATTEST, narrow / _LEAST_RATIO)
    if count > _WHOLE_UP_TO and kernel.max_derivative == math.inf:
        resolving = _FLATTEST_BY_NAME.get(kernel.name, _FLATTEST_OF_MANY)
        flat = max(flat, resolving * (1 - _WHOLE_UP_TO / count ** (2 / dimension)))
    return flat / spacing, narrow / spacing


def choose_kernel(problem: WeightedData, centers: Floats, kernel: Kernel | None, runner: Runner) -> Kernel:
    """Return the kernel with its shape or, for None, the best of a few from rough to smooth."""
    if kernel is not None and kernel.epsilon is not None:
        return kernel
    quiet, tree = runner.quietly(), Tree(centers, runner)
    windows = _windows(problem, tree, quiet)
    extent = float((problem.tree.high - problem.tree.low).max()) or 1.0
    scores: dict[Kernel, float] = {}

    def score(candidate: Kernel) -> float:
        if candidate not in scores:
            squares = sum(window.error(candidate) for window in windows) / len(windows)
            scores[candidate] = float(np.nan_to_num(0.5 * np.log(squares + _SQUARE_FLOOR).mean(), nan=np.inf))
        return scores[candidate]

    def shaped(family: Kernel, runner: Runner) -> Kernel:
        if family.epsilon is not None:
            return family
        low, high = _shape_range(family, tree, extent)
        steps = 2 + round(_STEPS_AN_E_FOLD * math.log(high / low))

        def score_at(epsilon: float) -> float:
            return score(family.with_epsilon(epsilon))

        return family.with_epsilon(minimize_on_log_scale(score_at, low, high, steps, _HALVINGS, runner))

    if kernel is not None:
        return shaped(kernel, quiet)

    def judge(family: Kernel) -> tuple[float, Kernel]:
        candidate = shaped(family, ALONE)
        return score(candidate) + math.log1p(_CANDIDATES[family]), candidate

    return min(runner.map(judge, list(_CANDIDATES)[::-1], "choosing"), key=lambda found: found[0])[1]
