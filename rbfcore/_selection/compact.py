"""The choice of smoothing for the compact method, whose hierarchy no local domain can stand for."""

import dataclasses

import numpy as np

from rbfcore._core.log_search import minimize_on_log_scale
from rbfcore._core.options import Request
from rbfcore._core.parallel import Runner
from rbfcore._core.sites import Sites
from rbfcore._methods.compact import CompactProblem

_WINDOWS, _WINDOW_SIZE = 4, 10_000  # runs of neighbouring sites, on which large data are judged
_FOLDS, _BUDGET = 8, 2000


def best_compact_smoothing(sites: Sites, request: Request, runner: Runner) -> float:
    """Return the smoothing, perhaps none, that predicts left-out points best."""
    if len(sites) < 3:
        return 0.0
    problem, alone = CompactProblem.of(sites.smoothed(1.0), request), Runner(1, False)
    if len(sites) > _WINDOWS * _WINDOW_SIZE:
        middles = (2 * np.arange(_WINDOWS) + 1) * len(sites) // (2 * _WINDOWS)
        problem = problem.subset(
            (middles[:, None] + np.arange(_WINDOW_SIZE) - _WINDOW_SIZE // 2).ravel(), runner
        )
    shares = problem.smoothing
    assert shares is not None

    def score(amount: float) -> float:
        smoothed = dataclasses.replace(problem, smoothing=amount * shares if amount else None)
        errors = np.hypot.reduce(smoothed.cross_validate(_FOLDS, _BUDGET, alone), axis=0, initial=0)
        return float(np.log(errors + np.finfo(float).tiny).mean())

    # In a hierarchy, smoothing is about the number of points that are averaged.
    bounds = (1e-2, 1e5) if problem.kernel.epsilon is None else (1e-8, 1e2)
    best = minimize_on_log_scale(score, *bounds, 6, 3, runner)
    with_it, without = runner.map(score, [best, 0.0])
    return best if with_it < without - 1e-3 else 0.0
