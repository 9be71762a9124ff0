"""The likelihood of some data under a Gaussian process, from a sample of conditionals, and its maximum.

Put the points in a random order, and predict each value from its nearest predecessors alone (Vecchia, 1988).
With eᵢ the residual, σ²vᵢ its kriging variance and zᵢ² = eᵢ² / (σ²vᵢ), the objective is

    Σ ½ log(σ²vᵢ) + ½ (ν + 1) log(1 + zᵢ² / ν),

which is Student's t with ν degrees of freedom, so that a few wild values decide nothing. σ² is profiled out for
each column. Early points have distant predecessors, so the sample sees every scale, the gaps included.
It is minimised by Fisher scoring (Guinness, 2021), with derivatives by differences.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rbfcore._geometry.tree import Tree
from rbfcore._solvers.subdomains import LocalSystems, Subdomains
from rbfcore._util import tuning
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import ALONE, Runner
from rbfcore.kernels import Kernel

_NU = tuning.DEGREES_OF_FREEDOM
_MOST_COLUMNS, _RUNS = 4, 8
# The parameters are logarithms. With a small nugget, rounding would swamp a shorter difference.
_DIFFERENCE, _LONGEST_STEP, _MOST_STEPS = 1e-2, 2.0, 12


def draw_pool(count: int) -> Indices:
    """Return positions in a tree's order: at random, and then some runs of neighbours, for the finest scale."""
    rng = np.random.default_rng(0)
    if count <= 2 * tuning.POOL:
        return rng.permutation(count)
    length = tuning.POOL // _RUNS
    runs = ((np.arange(_RUNS) + rng.random(_RUNS)) * (count - length) / _RUNS).astype(int)[
        :, None
    ] + np.arange(length)
    scattered = rng.choice(count, tuning.POOL, replace=False)
    return np.append(scattered, rng.permutation(np.setdiff1d(runs, scattered)))


@dataclass(frozen=True)
class Score:
    """The objective, and the parts of it that scoring needs."""

    total: float
    residuals: Floats  # (conditionals, columns)
    variances: Floats  # the same shape, with σ²

    @classmethod
    def of(cls, residuals: Floats, variances: Floats) -> "Score":
        # A value that its predecessors cannot predict counts as one that is drawn at random from the data.
        known = (np.isfinite(residuals).all(axis=1) & (variances > 0) & (variances < np.inf))[:, None]
        if not known.any():
            return cls(np.inf, residuals, residuals)
        residuals, variances = np.where(known, residuals, 1.0), np.where(known, variances[:, None], 1.0)
        squares = (residuals**2 + 1e-30) / variances
        squares = squares[known[:, 0]]
        scale = np.exp(np.log(squares).sum(axis=0) / len(squares) + 1)
        for _ in range(6):
            scale = (squares / (_NU + squares / scale)).sum(axis=0) * ((_NU + 1) / len(squares))
        variances = np.where(known, variances * scale, 1.0)
        terms = np.log(variances) + (_NU + 1) * np.log1p((residuals**2 + 1e-30) / variances / _NU)
        return cls(0.5 * float(terms.sum()) / residuals.shape[1], residuals, variances)

    def newton(self, shifted: list["Score"]) -> tuple[Floats, Floats]:
        """Return the gradient and Fisher's information, from the scores a small step along each parameter."""
        z = self.residuals / np.sqrt(self.variances)
        weights = (_NU + 1) / (_NU + z**2)
        means = np.array([(other.residuals - self.residuals) / np.sqrt(self.variances) for other in shifted])
        logs = np.array([np.log(other.variances / self.variances) for other in shifted])
        gradient = (weights * z * means + 0.5 * (1 - weights * z**2) * logs).sum(axis=(1, 2)) / _DIFFERENCE
        parts = np.concatenate([np.sqrt(weights) * means, logs * (0.5 * _NU / (_NU + 3)) ** 0.5], axis=1)
        information = np.einsum("aic,bic->ab", parts, parts) / _DIFFERENCE**2
        return gradient / z.shape[1], information / z.shape[1]


class Conditionals:
    """A sample of some distinct points in their given order, each with its nearest predecessors."""

    def __init__(self, points: Floats, values: Floats, size: int, count: int) -> None:
        total, dimension = points.shape
        spread = values.std(axis=0)
        varied = np.flatnonzero(spread > 0)
        varied = varied[:: len(varied) // _MOST_COLUMNS + 1]
        self.values = np.ascontiguousarray((values - values.mean(axis=0))[:, varied] / spread[varied])
        first, members, sizes = min(2 * dimension + 2, total // 2), [], []
        ranks = np.arange(first, total)
        if len(ranks) > count:  # half as they come, and half evenly in scale
            ranks = np.union1d(
                *(space(first, total - 1, count // 2).astype(int) for space in (np.linspace, np.geomspace))
            )
        stop = total
        while len(ranks):
            start = 0 if stop <= 3 * size else stop // 2
            own, ranks = ranks[ranks >= start], ranks[ranks < start]
            tree = Tree(points[:stop], ALONE)
            nearest = tree.order[tree.nearest(points[own], min(3 * size, stop))]
            is_earlier = nearest < own[:, None]
            kept = np.c_[np.ones(len(own), bool), is_earlier & (is_earlier.cumsum(axis=1) <= size)]
            members.append(np.c_[own, nearest][kept])
            sizes.append(kept.sum(axis=1))
            stop = start
        found = Subdomains.of_sizes(np.concatenate(sizes), np.concatenate(members).astype(np.int32))
        self._offsets, self._members = found.offsets, found.members
        self._own, nearest = found.members[found.leading(2)].T
        scales = np.linalg.norm(points[found.members[found.offsets[1:] - 1]] - points[self._own], axis=1)
        self._scales = np.where(scales > 0, scales, 1.0)
        self.spacing = float(np.median(np.linalg.norm(points[self._own] - points[nearest], axis=1))) or 1.0

    def __len__(self) -> int:
        return len(self._own)

    def score(self, points: Floats, kernel: Kernel, degree: int, smoothing: Floats) -> Score:
        """Judge a kernel. The points may have moved a little since their neighbours were found."""
        domains = Subdomains(self._offsets, self._members, points[self._own], self._scales)
        return Score.of(*LocalSystems(points, kernel, degree, smoothing).predict_first(domains, self.values))


def minimize(
    score: Callable[[Floats], Score],
    starts: Floats,
    bounds: tuple[Floats, Floats],
    runner: Runner,
    prior: tuple[Floats, Floats] | None = None,
    steps: int = _MOST_STEPS,
) -> tuple[Floats, float]:
    """Return the best parameters within some bounds, and their objective. A `prior` is means and precisions.

    The search begins at the best of the `starts`.
    """
    best, found = min(((start, score(start)) for start in starts), key=lambda each: each[1].total)
    means, precisions = prior or (best, np.zeros(len(best)))

    def penalty(parameters: Floats) -> float:
        return 0.5 * float(precisions @ (parameters - means) ** 2)

    for _ in range(steps if np.isfinite(found.total) else 0):
        shifted = runner.map(score, list(best + _DIFFERENCE * np.eye(len(best))))
        with np.errstate(all="ignore"):
            gradient, information = found.newton(shifted)
        gradient += precisions * (best - means)
        free = ~((best <= bounds[0]) & (gradient > 0) | (best >= bounds[1]) & (gradient < 0))
        if not (np.isfinite(information).all() and free.any()):
            break
        # Damping each parameter by its own slope keeps one that has no curvature from cutting the others short.
        damped = information + np.diag(precisions + abs(gradient) / _LONGEST_STEP / 2 + 1e-3)
        step = np.zeros(len(best))
        step[free] = -np.linalg.solve(damped[np.ix_(free, free)], gradient[free])
        step /= max(abs(step).max() / _LONGEST_STEP / 2, 1)
        if -gradient @ step < 0.2 + 1e-3 * len(found.residuals):
            break
        for share in (1, 0.3, 0.1):
            trial = np.clip(best + share * step, *bounds)
            if (scored := score(trial)).total + penalty(trial) < found.total + penalty(best):
                best, found = trial, scored
                break
        else:
            break
    return best, found.total
