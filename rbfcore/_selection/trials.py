"""Cross-validation of one choice of kernel, degree and smoothing: on all the data, or a sample of domains."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from _rbfcore.scans import value_range
from rbfcore._core.arrays import Floats, Indices
from rbfcore._core.domains import LocalSystems
from rbfcore._core.expansions import Basis
from rbfcore._core.linalg.blas import serial_blas
from rbfcore._core.neighborhoods import around_holes, neighborhoods
from rbfcore._core.operators import IDENTITY
from rbfcore._core.parallel import Runner
from rbfcore._core.sites import Sites
from rbfcore._methods.dense import DenseSystem
from rbfcore.kernels import Kernel

EXACT = -1000.0  # the score of a choice that leaves only rounding

_MOST_COLUMNS = 8
_MISFIT = 1e-7  # of the values' range: past it, rounding has turned the interpolant into a smoother
_GAP_FLOOR = 2e-3  # next to the error in gaps, a smaller error at the points is worth nothing more


@dataclass(frozen=True)
class Choice:
    """A kernel whose shape is known, a degree, and smoothing for every row (None keeps the sites' own)."""

    kernel: Kernel
    degree: int
    smoothing: float | None = None


@dataclass(frozen=True)
class Errors:
    """Root mean square errors for each column, in units of that column's range."""

    left_out: Floats  # at points left out one at a time
    misfit: Floats  # at points that are fitted and not smoothed
    in_gaps: Floats | None = None  # in holes like those that the data have

    def scores(self, floor: Floats) -> Floats:
        """Return the logarithms of the typical errors near points and in gaps. Below `floor`, all are alike."""
        near = far = np.hypot(self.left_out, floor) * np.maximum(self.misfit / np.maximum(_MISFIT, floor), 1)
        if self.in_gaps is not None:
            near, far = np.hypot(near, _GAP_FLOOR * self.in_gaps), np.hypot(self.in_gaps, floor)
        if (np.sqrt(near * far) < 10 * floor).all():
            return np.full(2, EXACT)
        return np.nan_to_num(np.log([near, far]).mean(axis=1), nan=-EXACT, posinf=-EXACT)


def _root_mean_square(residuals: Floats, shares: Floats | None = None) -> Floats:
    """Reduce (groups, count, columns) residuals, passing over those that are not finite."""
    known = np.asarray(np.isfinite(residuals).all(axis=2))
    weights = known * (1.0 if shares is None else shares[:, None])
    with np.errstate(all="ignore"):
        return np.sqrt(
            np.einsum("gi,gic->c", weights, np.where(known[:, :, None], residuals, 0) ** 2) / weights.sum()
        )


class Trial(ABC):
    """Some data, ready to judge choices. Its methods may be called from several threads."""

    size: int  # of the systems that it solves

    def __init__(self, sites: Sites) -> None:
        self.sites = sites
        columns = sites.values.shape[1]
        kept = np.linspace(0, columns - 1, _MOST_COLUMNS).astype(int)
        self.values = (
            sites.values if columns <= _MOST_COLUMNS else np.ascontiguousarray(sites.values[:, kept])
        )
        least, most = np.array([value_range(np.ascontiguousarray(column)) for column in self.values.T]).T
        self.ranges = np.where(most > least, most - least, np.inf)
        self._floor = 1e-14 * (1 + np.maximum(abs(least), abs(most)) / self.ranges)

    def _smoothing(self, choice: Choice) -> Floats | None:
        return (self.sites if choice.smoothing is None else self.sites.smoothed(choice.smoothing)).smoothing

    @abstractmethod
    def errors(self, choice: Choice, gaps: bool = True) -> Errors:
        """Cross-validate a choice, with or without the test in gaps."""

    def scores(self, choice: Choice, gaps: bool = True) -> Floats:
        """Return two numbers, for near points and for gaps, that are lower for a better choice in any units."""
        return self.errors(choice, gaps).scores(self._floor)

    def score(self, choice: Choice, gaps: bool = True) -> float:
        return float(self.scores(choice, gaps).mean())


class DenseTrial(Trial):
    """Rippa's residuals of the dense interpolant itself."""

    def __init__(self, sites: Sites) -> None:
        super().__init__(sites)
        self.size = len(sites)

    def errors(self, choice: Choice, gaps: bool = True) -> Errors:
        smoothing, runner, points = self._smoothing(choice), Runner(1, False), self.sites.points
        with serial_blas:
            try:
                system = DenseSystem(
                    Basis.around(choice.kernel, choice.degree, points), smoothing, runner
                ).factor()
            except np.linalg.LinAlgError:
                return Errors(np.full(len(self.ranges), np.inf), np.zeros(len(self.ranges)))
            left_out = system.leave_one_out(self.values)
            misfit = (
                self.values
                - system.interpolate(self.values).evaluate(points, IDENTITY.partials, runner)[:, 0]
            )
        if smoothing is not None:
            misfit *= smoothing[:, None] == 0
        return Errors(*(_root_mean_square(residuals[None] / self.ranges) for residuals in (left_out, misfit)))


class SampleTrial(Trial):
    """Residuals in domains like the method's own, around a sample of the points.

    Along a track, a point's neighbours predict it well whatever happens between the tracks. So each domain
    also predicts its middle from beyond a hole as wide as the data's own gaps.

    `suspects` are sites that are known to be awkward. They stand for themselves, not for a share of the data.
    """

    def __init__(
        self, sites: Sites, near: int, far: int, count: int, suspects: Indices | None = None
    ) -> None:
        super().__init__(sites)
        self.size = near = min(near, len(sites))
        tree, self._judged = sites.tree, max(near // 4, 1)
        sample = tree.sample(count)
        self._shares = np.full(len(sample), max(len(sites) / (len(sample) * self._judged), 1.0))
        if suspects is not None:
            sample, self._shares = (
                np.append(sample, suspects),
                np.append(self._shares, np.ones(len(suspects))),
            )
        centres = sites.points[sample]
        self._whole = neighborhoods(tree, centres, np.zeros(len(centres)), near, far)[0]
        self._middles = self._whole.members[self._whole.leading(self._judged)]
        hole = 0.0
        if far and tree.has_gaps:  # the wide ones hold most of the error
            hole = float(min(tree.gaps[len(tree.gaps) * 4 // 5], np.linalg.norm(tree.high - tree.low) / 16))
        if hole and hole > np.median(np.linalg.norm(sites.points[self._middles[:, -1]] - centres, axis=1)):
            self._holed = around_holes(tree, centres, hole, near + far // 2)
        else:
            self._holed = self._whole.without_leading(self._judged)

    def errors(self, choice: Choice, gaps: bool = True) -> Errors:
        points, smoothing = self.sites.points, self._smoothing(choice)
        systems = LocalSystems(points, choice.kernel, choice.degree, smoothing)
        left_out, misfit = systems.leave_one_out(self._whole, self.values, self._judged)
        if smoothing is not None:
            misfit *= smoothing[self._middles, None] == 0
        found = [left_out, misfit]
        if gaps:
            found.append(
                self.values[self._middles] - systems.predict(self._holed, self.values, points[self._middles])
            )
        return Errors(*(_root_mean_square(residuals / self.ranges, self._shares) for residuals in found))
