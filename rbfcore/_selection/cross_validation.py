"""Cross-validation of one choice of kernel, degree and smoothing: on all the data, or on a sample of subdomains.

The residual at a site that is left out is cᵢ / (M⁻¹)ᵢᵢ, with c the coefficients and M the system's matrix
(Rippa, 1999). A sample is also predicted across holes, as in buffered cross-validation.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from _rbfcore.scans import value_range
from rbfcore._basis.expansions import Basis, Expansion
from rbfcore._basis.operators import IDENTITY
from rbfcore._data.options import default_neighbors, resolve_neighbors
from rbfcore._data.request import Request
from rbfcore._data.sites import Sites
from rbfcore._geometry.tree import stratified
from rbfcore._kriging.likelihood import Pool, draw_pool
from rbfcore._solvers.dense import cross_validate
from rbfcore._solvers.neighborhoods import around_holes, default_patch_size, far_count, neighborhoods
from rbfcore._solvers.subdomains import LocalSystems
from rbfcore._util import tuning
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import ALONE, Runner
from rbfcore.kernels import Kernel

EXACT = -1000.0  # the score of a choice that leaves only rounding

_MOST_COLUMNS = 8


@dataclass(frozen=True)
class Hyperparameters:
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
    typical: Floats | None = None  # `left_out` in the median subdomain, if a guard will see to the worst

    def scores(self, floor: Floats) -> Floats:
        """Return the logarithms of the typical errors near points and in gaps. Below `floor`, all are alike."""
        near = far = np.hypot(self.left_out, floor) * np.maximum(
            self.misfit / np.maximum(tuning.MISFIT, floor), 1
        )
        if self.in_gaps is not None:
            near, far = np.hypot(near, tuning.GAP_FLOOR * self.in_gaps), np.hypot(self.in_gaps, floor)
        if (np.sqrt(near * far) < 10 * floor).all():
            return np.full(2, EXACT)
        return np.fmin(np.log([near, far]).sum(axis=1) / len(floor), -EXACT)


def _root_mean_square(shares: Floats) -> Floats:
    """Return each column's, over the (n, columns) rows that are finite."""
    squares = np.einsum("ic,ic->c", shares, shares)
    if not squares.sum() < np.inf:
        shares = shares[np.isfinite(shares).all(axis=1)]
        squares = np.einsum("ic,ic->c", shares, shares)
    return np.sqrt(squares / len(shares)) if len(shares) else squares * np.nan


def _judged_columns(values: Floats) -> Floats:
    if values.shape[1] <= _MOST_COLUMNS:
        return values
    return values.take(np.linspace(0, values.shape[1] - 1, _MOST_COLUMNS).astype(int), axis=1)


class CrossValidator(ABC):
    """Some data, ready to judge choices. Its methods may be called from several threads."""

    size: int  # of the systems that it solves
    takes_flat_kernels = True  # a stencil has no guard, and is too small to gain from them
    tested: Indices  # the sites around which it tests

    def __init__(self, sites: Sites) -> None:
        self.sites = sites
        self._scores: dict[tuple[Hyperparameters, bool], Floats] = {}
        self.values = _judged_columns(sites.values)
        least, most = np.array([value_range(np.ascontiguousarray(column)) for column in self.values.T]).T
        self.ranges = np.where(most > least, most - least, np.inf)
        self.floor = 1e-14 * (1 + np.maximum(abs(least), abs(most)) / self.ranges)

    def _smoothing(self, choice: Hyperparameters) -> Floats | None:
        return self.sites.smoothed(choice.smoothing).smoothing

    @abstractmethod
    def errors(self, choice: Hyperparameters, gaps: bool = True, runner: Runner = ALONE) -> Errors:
        """Cross-validate a choice, with or without the test in gaps."""

    def pool(self) -> Pool:
        """Return points for a likelihood."""
        drawn = draw_pool(len(self.sites))
        repeats = self.sites.rows.counts()[drawn]
        return Pool(self.sites.points[drawn], self.values[drawn], 1 / repeats)

    def held_out(self, choice: Hyperparameters, values: Floats | None = None) -> tuple[float, float]:
        """Return the best column's errors at the points and in any gaps, over the standard deviation of the values."""
        errors, values = self.errors(choice), self.sites.values if values is None else values
        deviations = (_judged_columns(values[:: len(values) // 4096 + 1]) / self.ranges).std(axis=0)
        if not deviations.all():
            return 0.0, 0.0
        in_gaps = errors.in_gaps if errors.in_gaps is not None and self.sites.tree.has_gaps else 0
        return float((errors.left_out / deviations).min()), float((in_gaps / deviations).min())

    def left_out(self, choice: Hyperparameters) -> Floats:
        """Return `Errors.left_out` alone."""
        return self.errors(choice, False).left_out

    def scores(self, choice: Hyperparameters, gaps: bool = True, runner: Runner = ALONE) -> Floats:
        """Return two numbers, for near points and for gaps, that are lower for a better choice in any units."""
        if (choice, gaps) not in self._scores:
            self._scores[choice, gaps] = self.errors(choice, gaps, runner).scores(self.floor)
        return self._scores[choice, gaps]

    def score(self, choice: Hyperparameters, gaps: bool = True) -> float:
        return sum(self.scores(choice, gaps).tolist()) / 2


class DenseValidator(CrossValidator):
    """Rippa's residuals of the dense interpolant itself."""

    def __init__(self, sites: Sites) -> None:
        super().__init__(sites)
        self.size, self.tested = len(sites), np.arange(len(sites))
        self._found: dict[Hyperparameters, Errors] = {}

    def _cross_validate(self, choice: Hyperparameters, runner: Runner) -> tuple[Expansion | None, Floats]:
        basis = Basis.around(choice.kernel, choice.degree, self.sites.points)
        try:
            expansion, residuals = cross_validate(basis, self.values, self._smoothing(choice), runner)
        except np.linalg.LinAlgError:
            return None, np.full(len(self.ranges), np.inf)
        return expansion, _root_mean_square(residuals / self.ranges)

    def left_out(self, choice: Hyperparameters) -> Floats:
        return self._cross_validate(choice, ALONE)[1]

    def errors(self, choice: Hyperparameters, gaps: bool = True, runner: Runner = ALONE) -> Errors:
        if choice not in self._found:
            self._found[choice] = self._test(choice, runner)
        return self._found[choice]

    def _test(self, choice: Hyperparameters, runner: Runner) -> Errors:
        expansion, left_out = self._cross_validate(choice, runner)
        if expansion is None:
            return Errors(left_out, np.zeros(len(self.ranges)))
        misfit = self.values - expansion.evaluate(self.sites.points, IDENTITY.partials, runner)[:, 0]
        if (smoothing := self._smoothing(choice)) is not None:
            misfit *= smoothing[:, None] == 0
        return Errors(left_out, _root_mean_square(misfit / self.ranges))


class SampleValidator(CrossValidator):
    """Residuals in subdomains like the method's own, around a sample of the points.

    Along a track, a point's neighbours predict it well whatever happens between the tracks. So each subdomain
    also predicts its middle from beyond a hole as wide as the data's own gaps.
    """

    def __init__(self, sites: Sites, near: int, far: int, count: int, among: Indices | None = None) -> None:
        super().__init__(sites)
        tree, self.size = sites.tree, min(near, len(sites))
        chosen = tree.sample(count) if among is None else among[stratified(len(among), count)]
        self.tested, centers = chosen, tree.points[chosen]
        self._judged = max(self.size // 4, 1)
        self._is_guarded, self.takes_flat_kernels = (
            far > 0 and sites.dimension <= 3 and len(sites) > 16 * near,
            far > 0,
        )
        self._whole = neighborhoods(tree, centers, np.zeros(len(centers)), self.size, far)[0]
        self._held_out = self._whole.members[self._whole.leading(self._judged)]
        reach = np.median(np.linalg.norm(tree.points[self._held_out[:, -1]] - centers, axis=1))
        widest = tuning.WIDEST_HOLE * np.linalg.norm(tree.high - tree.low)
        hole = float(min(tuning.HOLE * np.sqrt(np.mean(tree.gaps**2)), widest))
        if far and hole > reach:
            self._buffered = around_holes(tree, centers, hole, min(self.size, 96) + far // 2)
        else:
            self._buffered = self._whole.without_leading(self._judged)
        self._found: dict[tuple[Hyperparameters, bool], list[Floats]] = {}

    def _test(self, choice: Hyperparameters, in_gaps: bool) -> list[Floats]:
        """Return the errors in gaps, or those left out, the misfits and the typical ones."""
        points, smoothing, columns = self.sites.points, self._smoothing(choice), len(self.ranges)
        systems = LocalSystems(points, choice.kernel, choice.degree, smoothing)
        if in_gaps:
            errors = self.values[self._held_out] - systems.predict(
                self._buffered, self.values, points[self._held_out]
            )
            return [_root_mean_square(errors.reshape(-1, columns) / self.ranges)]
        left_out, misfit = systems.leave_one_out(self._whole, self.values, self._judged)
        if smoothing is not None:
            misfit *= smoothing[self._held_out, None] == 0
        with np.errstate(all="ignore"):
            left_out, misfit = left_out / self.ranges, misfit / self.ranges
            each = np.sort(np.where(np.isfinite(left_out), left_out**2, 0).mean(axis=1), axis=0)
            return [
                *(_root_mean_square(shares.reshape(-1, columns)) for shares in (left_out, misfit)),
                each[len(each) // 2] ** 0.5,
            ]

    def errors(self, choice: Hyperparameters, gaps: bool = True, runner: Runner = ALONE) -> Errors:
        def test(in_gaps: bool) -> list[Floats]:
            if (choice, in_gaps) not in self._found:
                self._found[choice, in_gaps] = self._test(choice, in_gaps)
            return self._found[choice, in_gaps]

        (left_out, misfit, typical), *in_gaps = runner.map(test, [False, True] if gaps else [False])
        return Errors(
            left_out, misfit, in_gaps[0][0] if gaps else None, typical if self._is_guarded else None
        )


def make_validator(
    sites: Sites, method: str, request: Request, among: Indices | None = None
) -> CrossValidator:
    """Return the test that is closest to what the method will do, at a small part of its cost.

    A sample is drawn from the sites that it is `among`: by default, all.
    """
    count, dimension = len(sites), sites.dimension
    degree = max(request.degree or 0, request.kernel.min_degree if request.kernel else 0)
    if method == "local":
        if request.chooses_degree:
            degree = min(max(6 - dimension, 2), 4) if dimension < 10 else 1  # what a stencil can afford
        near, far = resolve_neighbors(request.neighbors, default_neighbors(dimension, degree), count) + 1, 0
    else:
        default = default_patch_size(dimension, degree, request.auto_smoothing or sites.smoothing is not None)
        near = resolve_neighbors(request.neighbors if method == "patches" else None, default, count)
        far = far_count(dimension)
    if method == "dense" and (request.kernel or dimension > 3):
        is_small = count <= tuning.DENSE_VALIDATION
    elif method == "dense":
        # Even points need no test in gaps, and a system of five patches' size costs as much as the sample.
        is_cheaper = count <= 5 * default_patch_size(dimension, degree, False)
        is_small = count <= tuning.ALL_AT_ONCE or (is_cheaper and sites.tree.fills_space)
    else:
        is_small = count <= (tuning.ALL_AT_ONCE if far else min(near, tuning.ALL_AT_ONCE))
    if is_small:
        return DenseValidator(sites)
    typical = near + far if sites.tree.is_surface else near  # there, every subdomain takes far points
    share, pools = tuning.VALIDATED
    domains = int(np.clip(share * count, tuning.POOL, pools * tuning.POOL)) // max(typical, 64)
    domains = max(domains // 8 * 8, 48 if near <= 256 else 8)
    if request.auto_smoothing and request.kernel is None:
        # A quarter of each is judged, so this many judge each point twice.
        domains = min(domains, 8 * math.ceil(count / near))
    return SampleValidator(sites, near, far, domains, among)
