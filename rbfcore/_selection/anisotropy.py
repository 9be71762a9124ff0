"""The A of the distance ‖A(x − y)‖, by maximum likelihood with a Matérn kernel, its range and its nugget.

Each step multiplies A by exp(S), with S symmetric and of no trace, which keeps its determinant at 1; the
neighbours are then found again. A normal prior holds A near its start, which is the likeliest of three: no
anisotropy, the same spread along every axis, and the same spread in every direction.
"""

import numpy as np

from rbfcore._selection.kriging import Covariance
from rbfcore._selection.likelihood import Conditionals, Score, minimize
from rbfcore._util import tuning
from rbfcore._util.arrays import Floats
from rbfcore._util.parallel import ALONE, Runner
from rbfcore.kernels import Matern

_ORDERS = 0.5, 1.5, 2.5
_MOST_ROUNDS, _SETTLED = 8, 0.25  # a change in S below this leaves most neighbours as they were
_UNEVEN = 3  # a ratio of spreads from which the search would be slow to start
_WIDEST = 1e4  # the most that is learned of a ratio of lengths; beyond, the long axis has no effect anyway


def _generators(dimension: int) -> Floats:
    """Return an orthonormal basis of the matrices S."""
    contrasts = np.linalg.svd(np.ones((1, dimension)))[2][1:]
    found = [np.diag(contrast) for contrast in contrasts]
    for first, second in zip(
        *np.triu_indices(dimension * (dimension <= tuning.FULL_MATRIX_UP_TO), 1), strict=True
    ):
        found.append(np.zeros((dimension, dimension)))
        found[-1][first, second] = found[-1][second, first] = 0.5**0.5
    return np.array(found)


def _exponential(symmetric: Floats) -> Floats:
    if np.count_nonzero(symmetric) <= np.count_nonzero(symmetric.diagonal()):
        # On a strided array, the last bit of exp in NumPy 1.26 depends on where in memory its result lies.
        return np.diag(np.exp(symmetric.diagonal().copy()))
    logarithms, axes = np.linalg.eigh(symmetric)
    return np.asarray(axes * np.exp(logarithms) @ axes.T)


class _Metric:
    """A matrix, with the conditionals and the likeliest Matérn kernel in its distances."""

    def __init__(
        self,
        matrix: Floats,
        points: Floats,
        values: Floats,
        runner: Runner,
        order: float | None = None,
        guess: Floats | None = None,
    ) -> None:
        self.matrix, self.points = matrix, np.einsum("ij,kj->ik", points, matrix)
        size = tuning.ANISOTROPY_NEIGHBORS + 2 * max(points.shape[1] - 2, 0)
        self.conditionals = Conditionals(self.points, values, min(size, 40), tuning.CONDITIONALS // 2)

        def fit(order: float) -> tuple[float, float, Covariance, Floats]:
            covariance = Covariance(
                Matern(order=order), 0, self.points, self.conditionals.spacing, np.ones(len(points))
            )
            parameters, total = covariance.fit(self.conditionals, self.points, ALONE, guess)
            return total, order, covariance, parameters

        found = runner.map(fit, _ORDERS if order is None else [order])
        self.total, self.order, self._covariance, self._parameters = min(found, key=lambda each: each[0])

    def improved(self, start: Floats, runner: Runner) -> tuple[Floats, Floats, float, float]:
        """Return a likelier matrix and kernel by the same conditionals, the size of the change, and the objective."""
        generators, own = _generators(len(start)), len(self._parameters)

        def score(parameters: Floats) -> Score:
            change = _exponential(np.tensordot(parameters[own:], generators, 1))
            moved = np.einsum("ij,kj->ik", self.points, change)
            return self._covariance.score(self.conditionals, moved, parameters[:own])

        axes, lengths, _ = np.linalg.svd(self.matrix @ np.linalg.inv(start))
        back = -np.tensordot(generators, axes * np.log(lengths) @ axes.T, 2)
        ones = np.ones(len(generators))
        low, high = self._covariance.bounds
        prior = np.r_[self._parameters, back], np.r_[0 * low, ones / tuning.ANISOTROPY_PRIOR**2]
        bounds = np.r_[low, -2 * ones], np.r_[high, 2 * ones]
        found, total = minimize(score, np.r_[self._parameters, 0 * ones][None], bounds, runner, prior, 3)
        step = found[own:]
        matrix = _exponential(np.tensordot(step, generators, 1)) @ self.matrix
        return matrix, found[:own], float(abs(step).max()), total


def _starts(points: Floats, spread: Floats) -> list[Floats]:
    """Return the matrices that even out some centered points' spread, where it is uneven."""
    found = [np.diag(1 / spread)] if spread.max() > _UNEVEN * spread.min() else []
    if len(spread) <= tuning.FULL_MATRIX_UP_TO:
        lengths, axes = np.linalg.svd(points / spread, full_matrices=False)[1:]
        lengths = np.where(lengths > lengths[0] / _WIDEST, lengths, lengths[0])  # a plane is not blown up
        if lengths.max() > _UNEVEN * lengths.min():
            found.append(axes / lengths[:, None] / spread)
    return [matrix / np.exp(np.linalg.slogdet(matrix)[1] / len(matrix)) for matrix in found]


def learn_anisotropy(points: Floats, values: Floats, runner: Runner, power: float = np.inf) -> Floats | None:
    """Return the likeliest matrix for some distinct points in random order, or None if it does not clearly win.

    The `power` of the spline that suits the points as they are saves the search for Matérn's order.
    """
    count, dimension = points.shape
    points, sizes = points - points.mean(axis=0), abs(points).max(axis=0)
    spread = points.std(axis=0)
    if dimension == 1 or count < 5 * dimension or not np.ptp(values, axis=0).any():
        return None
    spread = np.where(spread > 1e-13 * sizes, spread, spread.max())  # mere rounding is not blown up
    unit = np.exp(np.log(spread).mean())
    points, values = points / unit, values / np.maximum(abs(values).max(axis=0), 1e-300)
    order = min(_ORDERS, key=lambda order: abs(2 * order - power - 0.1)) if power < np.inf else None
    plain = _Metric(np.eye(dimension), points, values, runner, order)
    others = [_Metric(matrix, points, values, runner) for matrix in _starts(points, spread)]
    best = min([plain, *others], key=lambda each: each.total)
    start = best.matrix
    needed = tuning.ANISOTROPY_EVIDENCE * len(_generators(dimension))
    needed = max(tuning.ANISOTROPY_GAIN * len(plain.conditionals), needed)
    for _ in range(_MOST_ROUNDS):
        matrix, parameters, change, total = best.improved(start, runner)
        if best is plain and (change < _SETTLED or plain.total - total < needed / 2):
            break
        if np.linalg.cond(matrix @ np.linalg.inv(start)) > _WIDEST:
            break
        found = _Metric(matrix, points, values, runner, *(() if change > 1 else (best.order, parameters)))
        if not found.total < best.total:
            break
        best = found
        if change < _SETTLED:
            break
    if best is not plain and order not in (None, best.order):  # the comparison must be fair
        plain = min(
            plain, _Metric(plain.matrix, points, values, runner, best.order), key=lambda each: each.total
        )
    is_clear = plain.total - best.total > needed
    return best.matrix if is_clear and np.linalg.cond(best.matrix) > tuning.ANISOTROPY_RATIO else None
