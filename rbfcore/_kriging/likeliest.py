"""The search for the likeliest Gaussian process: its kernel, metric, noise and logarithmic axes.

The search walks along a row of kernels, from rough to smooth, for as long as the likelihood improves. A metric is
round, or has a length for each axis, or is turned too. As in Akaike's criterion, each further parameter must earn its
place, and so must a logarithm.
"""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from _rbfcore.likelihood import Process, most_lengths
from rbfcore._data.request import Request
from rbfcore._kriging.likelihood import KERNELS, Likelihood, Pool, process_of
from rbfcore._util import tuning
from rbfcore._util.arrays import Floats, Mask
from rbfcore.kernels import Kernel


class Likeliest(NamedTuple):
    """The likeliest kernel, and the coordinates that it needs if those are not the pool's own."""

    kernel: Kernel | None = None  # None if the data say nothing, or are noisy but must be passed through
    nugget: float = 0.0  # as a share of the kernel's value at 0
    matrix: Floats | None = None  # of determinant 1
    log_axes: Mask | None = None


@dataclass(frozen=True)
class Search:
    """The steps of the search. Only one that `learns` tries metrics that are not round."""

    likelihood: Likelihood
    kernels: list[Kernel]
    learns: bool
    has_nugget: bool

    def evidence(self, parameters: int) -> float:
        """Return the gain in the objective from which some further parameters are kept. Few points need more."""
        count = self.likelihood.count
        each = tuning.EVIDENCE[0] * (1 + tuning.EVIDENCE[1] / count)
        return float(np.sign(parameters)) * max(each * abs(parameters), tuning.LEAST_GAIN * count)

    def beats(self, process: Process, other: Process, further: int = 0) -> bool:
        """Tell whether a process is clearly the likelier, given its `further` parameters beside the metric's."""
        return process.total < other.total - self.evidence(further + process.lengths - other.lengths)

    @property
    def _may_be_round(self) -> bool:
        """A logarithm, or an axis that dwarfs another, has no unit in common with the rest."""
        spread = self.likelihood.spread.tolist()
        return not self.learns or (self.likelihood.log_axes is None and max(spread) < 100 * min(spread))

    def _start(self, kernel: Kernel) -> Process:
        """Return a process that falls to a half across the data: along the widest axis, or along each."""
        spread = self.likelihood.spread
        rate = KERNELS[kernel] / (1.5 * len(spread) ** 0.5)
        plain = process_of(kernel, np.eye(len(spread)) * (rate / spread.max()), 1e-2 * self.has_nugget, 1)
        if self._may_be_round and (not self.learns or spread.max() <= tuning.ROUND_RATIO * spread.min()):
            return plain
        even = process_of(kernel, np.diag(rate / spread), plain.nugget, len(spread))
        return min(plain, even, key=self.likelihood.objective.total) if self._may_be_round else even

    def _fit(self, start: Process, rival: float = np.inf) -> Process:
        start = self.likelihood.objective.roughly_fit(start, self.has_nugget, rival)
        return self.likelihood.objective.fit(start, start.lengths, self.has_nugget, rival)

    def _improve(self, start: Process) -> Process:
        """Improve the metric and the kernel in turn."""
        best = self._with_best_metric(self._fit(start))
        for step in (self._with_best_kernel, self._with_best_metric, self._with_best_kernel):
            best, before = step(best), best
            if best is before:
                break
        if best.lengths > 1 and self._may_be_round and np.linalg.cond(best.rows) < tuning.ROUND_RATIO:
            return self._fit(process_of(best.kernel, best.epsilon * np.eye(len(best.rows)), best.nugget, 1))
        return best

    def _with_best_kernel(self, best: Process) -> Process:
        """Try the kernels on either side of a fitted process's, and go on for as long as that is likelier."""
        tried = {self.kernels.index(best.kernel)}
        while True:
            place = self.kernels.index(best.kernel)
            if not (others := {max(place - 1, 0), min(place + 1, len(self.kernels) - 1)} - tried):
                return best
            tried.add(max(others))
            kernel = self.kernels[max(others)]
            matrix = np.array(best.rows) / KERNELS[best.kernel]
            # The range of a Matérn kernel may be all but infinite, and a smoother kernel would then be singular.
            matrix *= KERNELS[kernel] * max(0.3 / np.linalg.norm(matrix * self.likelihood.spread), 1)
            found = self._fit(process_of(kernel, matrix, best.nugget, best.lengths), best.total)
            best = found if found.total < best.total else best

    def _with_best_metric(self, best: Process) -> Process:
        """Give a fitted process's metric a length for each axis, and then a turn, if they clearly win."""
        for lengths in (self.likelihood.dimension, most_lengths(self.likelihood.dimension)):
            if self.learns and lengths > best.lengths:
                needed = best.total - self.evidence(lengths - best.lengths)
                found = self.likelihood.objective.fit(best, lengths, self.has_nugget, needed)
                best = found if found.total < needed else best
        return best

    def run(self, first: Kernel, exact: Process | None = None) -> Process:
        """Return the likeliest process that is reached from a first kernel.

        In a metric that is far off, any data look like noise, and nothing shows the way out. A process that is
        `exact` has no such trap, so a search with a nugget is then made again from that.
        """
        best = self._improve(self._start(first))
        if exact is None and self.learns and best.nugget > 0.3:
            exact = dataclasses.replace(self, has_nugget=False).run(self.kernels[0])
        if exact is not None and exact.lengths > 1:
            again = self._improve(process_of(exact.kernel, np.array(exact.rows), 1e-2, exact.lengths))
            best = again if self.beats(again, best) else best
        return best


def crowd_low(points: Floats) -> Mask:
    """Tell on which axes half the points lie in the lowest quarter, as they do if their steps are ratios."""
    low, middle, high = np.sort(points, axis=0)[[0, len(points) // 2, -1]]
    return np.asarray(middle - low < (high - low) / 4)


def _with_best_logarithms(search: Search, first: Kernel, pool: Pool, may_log: Mask) -> tuple[Search, Process]:
    """Return the likeliest process of all, with the search that has its logarithmic axes."""
    best, logs = search.run(first), np.zeros(len(may_log), bool)

    def consider(axes: Mask) -> tuple[Search, Process, Mask]:
        other = dataclasses.replace(search, likelihood=search.likelihood.with_logarithms(axes))
        found = other.run(first)
        return (
            (other, found, axes)
            if search.beats(found, best, axes.sum() - logs.sum())
            else (search, best, logs)
        )

    # Axes whose points crowd towards the low end are tried together, since one alone may show no gain.
    if (crowded := may_log & crowd_low(pool.points)).any():
        search, best, logs = consider(crowded)
    axes, least = logs, best.total - search.evidence(1)
    for axis in np.flatnonzero(may_log):
        changed = axes ^ (np.arange(len(axes)) == axis)
        other = search.likelihood.with_logarithms(changed)
        matrix = np.array(best.rows) * (search.likelihood.spread / other.spread)
        if (
            total := other.objective.total(process_of(best.kernel, matrix, best.nugget, best.lengths))
        ) < least:
            axes, least = changed, total
    return (search, best) if axes is logs else consider(axes)[:2]


def _without_extremes(best: Process, spread: Floats) -> Process:
    """Limit the ratio of a smooth kernel's lengths, which it exaggerates until the points all but lie on a line."""
    if best.lengths == 1 or best.kernel.spline_power <= 3 or best.lengths == len(spread) > 3:
        return best
    _, rates, axes = np.linalg.svd(best.rows * spread)
    matrix = np.maximum(rates, rates[0] / tuning.LONGEST_RATIO)[:, None] * axes / spread
    return process_of(best.kernel, matrix, best.nugget, best.lengths)


def likeliest(pool: Pool, request: Request, power: float, may_log: Mask | None = None) -> Likeliest:
    """Search from the kernel that is most like the best spline, which has this `power`.

    Given the axes that it `may_log`, which may be none, the search learns the metric too.
    """
    if (likelihood := Likelihood.of(pool, may_log is not None)) is None:
        return Likeliest()
    kernels = [kernel for kernel in KERNELS if request.derivative_order <= max(kernel.max_derivative, 1)]
    first = min(kernels, key=lambda kernel: abs(min(kernel.spline_power, 6.5) - power - 0.1))
    search = Search(likelihood, kernels, may_log is not None, request.auto_smoothing)
    if may_log is not None and may_log.any():
        search, best = _with_best_logarithms(search, first, pool, may_log)
    else:
        best = search.run(first)
    if not best.total < np.inf:
        return Likeliest()
    nugget, is_usable, total = best.nugget, True, search.likelihood.objective.total
    if nugget and total(process_of(best.kernel, np.array(best.rows), 0.0, 1)) < total(best) + 1e-2:
        nugget = 0.0
    elif best.lengths > 1 and best.kernel.spline_power <= 3 and not request.auto_smoothing:
        # Rough data may be noisy ones, whose metric is found better with a nugget than without.
        noisy = dataclasses.replace(search, has_nugget=True).run(best.kernel, best)
        if search.beats(noisy, best, 1):
            best, is_usable = noisy, False
    best = _without_extremes(best, search.likelihood.spread)
    epsilon = best.epsilon
    if not nugget:
        # Rounding blurs the optimum of a flat kernel, and the same data in other units should get the same fit.
        unit = np.exp(np.log(search.likelihood.spread).mean())
        epsilon = float(2 ** (np.round(4 * np.log2(epsilon * unit)) / 4) / unit)
    return Likeliest(
        best.kernel.with_epsilon(epsilon) if is_usable else None,
        nugget,
        None if best.lengths == 1 else np.array(best.rows) / best.epsilon,
        search.likelihood.log_axes,
    )
