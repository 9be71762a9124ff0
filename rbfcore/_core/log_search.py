"""The search for the best value of one positive number."""

import math
from collections.abc import Callable

import numpy as np

from rbfcore._core.parallel import Runner


def minimize_on_log_scale(
    score: Callable[[float], float], low: float, high: float, steps: int, halvings: int, runner: Runner
) -> float:
    """Return the best of a geometric grid, then of ever closer neighbours.

    Rounding makes these scores ragged and gives them false minima, which a fixed grid is not misled by.
    """
    trials = np.geomspace(low, high, steps).tolist()
    ratio = (high / low) ** (1 / (steps - 1))
    scores: dict[float, float] = {}
    for _ in range(halvings + 1):
        scores.update(zip(trials, runner.map(score, trials), strict=True))
        least = min(scores.values())
        # Of equals, the largest is the best conditioned.
        best = max(value for value, found in scores.items() if found <= least + 1e-6)
        ratio = math.sqrt(ratio)
        trials = [value for value in (best / ratio, best * ratio) if low <= value <= high]
    return best
