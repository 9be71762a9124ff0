"""The residuals behind `std`, from whole fits that leave out scattered sites, or many holes at once.

No small system behaves like this method's, whose trend and coarse levels reach across all the data.
"""

import numpy as np

from rbfcore._basis.operators import IDENTITY
from rbfcore._geometry.tree import Tree
from rbfcore._methods.compact.layers import LayeredSum
from rbfcore._methods.compact.problem import CompactProblem
from rbfcore._solvers.error_bars import HeldOutErrorBars, Residuals
from rbfcore._solvers.subdomains import LocalSystems
from rbfcore._util import tuning
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import ALONE, Runner


def _far_apart(points: Floats, candidates: Indices, distance: float) -> Indices:
    """Return the first candidate, and each later one that is this far from those before it."""
    kept = []
    while len(candidates):
        kept.append(candidates[0])
        candidates = candidates[np.linalg.norm(points[candidates] - points[kept[-1]], axis=1) > distance]
    return np.array(kept)


class CompactErrorBars(HeldOutErrorBars):
    """Each level costs one fit of large data, and up to `STD_FOLDS` of small data."""

    def __init__(self, problem: CompactProblem, solution: LayeredSum, repeats: Indices) -> None:
        self._problem, self._solution = problem, solution
        self._budget = int(tuning.STD_REFITTED / max(solution.largest.basis.crowding / 100, 1))
        systems = LocalSystems(problem.tree.points, problem.kernel, problem.degree, problem.smoothing)
        super().__init__(systems, problem.values, 1, repeats, self._in_folds)

    def _in_folds(self, runner: Runner) -> tuple[Floats, Floats]:
        """Return the held-out residuals, NaN at sites that had no turn, and the ordinary ones."""
        problem = self._problem
        left_out = np.full(problem.values.shape, np.nan)
        if len(left_out) > 1:
            sites, residuals = problem.cross_validate(tuning.STD_FOLDS, self._budget, runner)
            left_out[sites] = residuals
        fitted = self._solution.evaluate(problem.tree.points, IDENTITY.partials, runner)[:, 0]
        return left_out, problem.values - fitted

    def _across_holes(self, level: int, runner: Runner) -> Residuals:
        problem, radius = self._problem, self._radii[level - 1] * self._spacing
        points, count = problem.tree.points, len(problem.values)
        # The same sites as at level 0, since the growth of the error is read from pairs.
        waiting = np.random.default_rng(0).permutation(self._level(0, runner).sites)
        waiting = waiting[: 2 * tuning.STD_GAP_TESTS[0]]
        parts = [(waiting[:0], problem.values[:0], np.empty(0))]
        for _ in range(min(1 + self._budget // count, tuning.STD_FOLDS)):
            if len(waiting) == 0:
                break
            sites = _far_apart(points, waiting, tuning.STD_HOLES_APART * radius)
            waiting = waiting[~np.isin(waiting, sites)]
            outside = Tree(points[sites], ALONE).nearest_with_distances(points, 1)[1][:, 0] > radius
            if outside.any():
                rest = problem.subset(np.flatnonzero(outside), runner)
                fitted = rest.solve(runner).evaluate(points[sites], IDENTITY.partials, runner)[:, 0]
                distances = rest.tree.nearest_with_distances(points[sites], 1)[1][:, 0]
                errors = (fitted - problem.values[sites]) / self._ranges
                parts.append((sites, errors**2, distances / self._spacing))
        return Residuals.known(parts)
