"""The standard deviation of a fit's error at a target, by kriging from the points around it.

The likeliest Gaussian process of the data gives each target a kriging variance σ²v, in which v sees the direction
of the points as well as their distance, and includes the noise. If the fit differs by δ from the kriging estimate,
its mean square error under that process is

    m = σ²v + δ²,   with σ² estimated from the same few points.

A fit is often far better than kriging from so few points, and its leave-one-out residuals eᵢ show by how much. With
⟨·⟩ a mean over those near the target, the ratio is r = ⟨eᵢ²⟩ / ⟨σᵢ²vᵢ⟩, and two estimates are pooled:

    h = (v ⟨eᵢ² / vᵢ⟩ + r m) / (1 + r).

That holds for a target that is no harder than the hardest of those points. Between lines of data it is far harder,
and the residuals say nothing. So the variance is h¹⁻ᵗ mᵗ, where t rises from 0 to 1 with log(v⁴ / ⟨vᵢ⁴⟩). Such a
target is kriged from a sample of all the data too, and takes the smaller m. In a factorial design, a point that is
left out shares each of its levels with others, as no target between them does, so there t is at least ½.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from _rbfcore.averages import local_means
from rbfcore._basis.operators import IDENTITY
from rbfcore._data.request import Request
from rbfcore._geometry.tree import Tree, spatial_order
from rbfcore._kriging.likeliest import likeliest
from rbfcore._kriging.likelihood import KERNELS, Pool, draw_pool, spread_of
from rbfcore._linalg.blas import serial_blas
from rbfcore._solvers.neighborhoods import neighborhoods
from rbfcore._solvers.subdomains import LocalSystems, Subdomains, process_deviation
from rbfcore._util import tuning
from rbfcore._util.arrays import Floats, Indices, Mask
from rbfcore._util.parallel import Runner
from rbfcore.kernels import Kernel, Matern

_CHUNK = 2048
_ROUNDING = 1e-15  # times the size of a system: the nugget that keeps its matrix definite


class Fit(Protocol):
    """What error bars need of an approximant. Its centers are the sites, in a tree's order."""

    kernel: Kernel
    centers: Floats

    def evaluate(self, targets: Floats, partials: Indices, runner: Runner) -> Floats: ...

    def loo_by_site(self, runner: Runner, most: int | None) -> tuple[Indices, Floats] | None: ...


class Kriged(NamedTuple):
    """What kriging says of some (places, columns) values, in units of their range."""

    variance: Floats  # v, in one column
    expected: Floats  # σ²v
    difference: Floats  # δ
    nearest: Indices  # the site


@dataclass(frozen=True)
class ErrorBars:
    """The error bars of a fit to (sites, columns) values. `repeats` counts the user's rows in each site."""

    fit: Fit
    values: Floats
    smoothing: Floats | None
    repeats: Indices

    @functools.cached_property
    def _tree(self) -> Tree:
        return Tree(self.fit.centers, Runner(progress=False))

    @functools.cached_property
    def _ranges(self) -> Floats:
        return np.maximum(np.ptp(self.values, axis=0), 1e-300)

    @functools.cached_property
    def _middles(self) -> Floats:
        return np.asarray(self.values.min(axis=0) + self._ranges / 2)

    @functools.cached_property
    def _noise(self) -> Floats:
        """The variance of the noise in each site's mean, over that in a typical row."""
        if self.smoothing is None or not self.smoothing.any():
            return 1 / self.repeats
        return self.smoothing / np.median((self.smoothing * self.repeats)[self.smoothing > 0])

    @functools.cached_property
    def _process(self) -> tuple[Kernel, Kernel, float]:
        """The likeliest kernel, for the nearest points and for the sample of all, and its nugget."""
        drawn = draw_pool(len(self.values))
        pool = Pool(self.fit.centers[drawn], self.values[drawn], self._noise[drawn])
        kernel, nugget, *_ = likeliest(pool, Request(auto_smoothing=True), self.fit.kernel.spline_power)
        size = float(np.linalg.norm(spread_of(pool.points))) or 1.0
        # A power below 1 is rougher than any kernel that the search has.
        if kernel is None or self.fit.kernel.spline_power < 1:
            kernel = Matern(1 / size, 0.5)
        if kernel.epsilon is None or kernel.spline_power <= 3:
            return kernel, kernel, nugget
        # A few levels of an axis always lie on a polynomial, which a flat kernel would take for certain.
        least = np.multiply(tuning.STD_FLATTEST, KERNELS[kernel.with_epsilon(1.0)] / size)
        near, wide = map(kernel.with_epsilon, np.maximum(kernel.epsilon, least).tolist())
        return near, wide, nugget

    def _krige(self, places: Floats, fitted: Floats | None) -> Kriged:
        """Judge the fitted values at a few places. Without them, the places are sites, and each is left out."""
        (kernel, _, nugget), tree = self._process, self._tree
        dimension = min(max(tree.points.shape[1], 2), 5)
        near = min(tuning.STD_POINTS[0] * dimension + (fitted is None), len(self.values))
        far = tuning.STD_POINTS[1] * min(dimension, 3)
        around = neighborhoods(tree, places, np.zeros(len(places)), near, far)[0]
        members, offsets = around.members, around.offsets
        if fitted is not None:  # the target takes a seat before its neighbours
            members, offsets = np.insert(members, offsets[:-1], 0), offsets + np.arange(len(offsets))
        points, values = tree.points.take(members, axis=0), self.values.take(members, axis=0)
        noise, first = self._noise.take(members), offsets[:-1]
        if fitted is not None:
            sites = around.members[around.leading(3)]
            points[first], values[first] = places, fitted
            noise[first] = np.sort(self._noise[sites] * self.repeats[sites])[:, 1]
        values /= self._ranges
        domains = Subdomains(offsets, np.arange(len(members), dtype=np.int32), places, around.scales)
        systems = LocalSystems(
            points, kernel, 0, float(kernel(0.0)) * (nugget * noise + 2 * near * _ROUNDING)
        )
        coefficients, variance = systems.solve_with_variance(domains, values)
        sigma = process_deviation(domains, values, coefficients)[0]
        nearest = around.members[around.offsets[:-1]]
        return Kriged(variance, variance * sigma**2, variance * coefficients[first], nearest)

    @functools.cached_property
    def _from_sample(self) -> Callable[[Floats, Floats], Floats]:
        """What gives m at some targets, by kriging the differences of a sample's values from its first."""
        from scipy.linalg import solve_triangular
        from scipy.spatial.distance import cdist

        (_, kernel, nugget), sample = self._process, self._tree.nodes.spread(2 * tuning.ALL_AT_ONCE)
        points, values = self.fit.centers[sample], self.values[sample] / self._ranges
        covariance, sill = kernel(cdist(points, points)), float(kernel(0.0))
        covariance += np.diag(sill * (nugget * self._noise[sample] + len(sample) * _ROUNDING))
        offset = covariance[1:, :1] - covariance[0, 0]
        factor = np.linalg.cholesky(covariance[1:, 1:] - covariance[:1, 1:] - offset)
        whitened = solve_triangular(factor, values[1:] - values[0], lower=True)

        def mean_square(targets: Floats, fitted: Floats) -> Floats:
            kernels = kernel(cdist(points, targets))
            weights = solve_triangular(
                factor, kernels[1:] - kernels[0] - offset, lower=True, check_finite=False
            )
            variance = sill * (1 + nugget) - 2 * kernels[0] + covariance[0, 0] - (weights**2).sum(axis=0)
            difference = fitted / self._ranges - values[0] - weights.T @ whitened
            return np.asarray(abs(variance)[:, None] * (whitened**2).mean(axis=0) + difference**2)

        return mean_square

    @functools.cached_property
    def _held_out(self) -> tuple[Tree, Floats] | None:
        """Some sites that have residuals, and a table of eᵢ², eᵢ² / vᵢ, σᵢ²vᵢ, vᵢ and vᵢ⁴ there."""
        runner, (count, dimension) = Runner(progress=False), self.fit.centers.shape
        most = int(np.clip(count // 3, 1 << 14, 1 << 20)) if dimension <= 3 else 1 << 12
        if (found := self.fit.loo_by_site(runner, most)) is None or len(found[0]) == 0:
            return None
        sites, squares = self.fit.centers[found[0]], (found[1] / self._ranges) ** 2
        parts = runner.chunks(lambda part: self._krige(sites[part], None), len(sites), self._chunk)
        variance, expected, *_ = map(np.concatenate, zip(*parts, strict=True))
        table = np.hstack([squares, squares / variance, expected, variance, variance**4])
        if not (is_known := np.isfinite(table).all(axis=1)).any():
            return None
        tree = Tree(sites[is_known], runner)
        return tree, table[is_known][tree.order]

    @property
    def is_polynomial(self) -> bool:
        """Whether the residuals vanish, as they do if the values lie on a polynomial that the fit has."""
        with serial_blas, np.errstate(all="ignore"):
            found = self._held_out
        return found is not None and bool(found[1][:, : self.values.shape[1]].max() < _ROUNDING)

    @functools.cached_property
    def _is_lattice(self) -> bool:
        """Whether the sites are few, and many have a mirror image in their nearest neighbour."""
        tree = self._tree
        if len(tree.points) > 2 * tuning.ALL_AT_ONCE or tree.points.shape[1] == 1:
            return False
        members, distances = tree.nearest_with_distances(tree.points, 2)
        gaps = tree.nearest_with_distances(2 * tree.points[members[:, 1]] - tree.points, 1)[1]
        return bool(np.mean(gaps[:, 0] < 1e-6 * distances[:, 1]) > 0.25)

    @property
    def _chunk(self) -> int:
        return max(_CHUNK // self.values.shape[1], 32)

    def _variance(self, targets: Floats, fitted: Floats) -> Floats:
        variance, expected, difference, nearest = self._krige(targets, fitted)
        # No error is expected beyond the values' range, unless the fit itself leaves that range by more.
        most = np.maximum(abs(fitted - self._middles) / self._ranges - 0.5, 1) ** 2
        modelled = np.fmin(expected, most) + np.fmin(difference**2, 4 * most)
        if self._held_out is None:
            return np.where(self._is_exact(targets, nearest), 0, modelled)
        tree, table = self._held_out
        means = np.empty((len(targets), table.shape[1]))
        local_means(tree.nodes, table, targets, min(tuning.STD_NEIGHBORS, len(table)), means)
        squares, rates, foretold = np.split(means[:, :-2], 3, axis=1)
        rates = np.fmin(rates, 4 * squares / means[:, -2:-1])  # or one close pair that disagrees would rule
        ratio = np.fmin(squares / foretold, 1e9)
        held = (np.fmin(variance * rates, most) + ratio * modelled) / (1 + ratio)
        doubt = np.interp(np.log(variance / means[:, -1:] ** 0.25), np.log(tuning.STD_HARDER), (0, 1))
        # Only a fit that beats kriging from a few points can owe anything to distant ones.
        owes_distant = ratio.min(axis=1) < 0.1
        if self._is_lattice:
            doubt[owes_distant] = np.maximum(doubt[owes_distant], 0.5)
        if (is_hard := (doubt[:, 0] > 0) & owes_distant).any():
            wide = self._from_sample(targets[is_hard], fitted[is_hard])
            is_whole = len(self.values) <= 2 * tuning.ALL_AT_ONCE
            modelled[is_hard] = wide if is_whole else np.fmin(modelled[is_hard], wide)
        return np.where(self._is_exact(targets, nearest), 0, held ** (1 - doubt) * modelled**doubt)

    def _is_exact(self, targets: Floats, nearest: Indices) -> Mask:
        """Tell, in a column, which targets are single rows that the fit passes through. Those are known."""
        is_row = (self.fit.centers[nearest] == targets).all(axis=1) & (self.repeats[nearest] == 1)
        return np.asarray(is_row if self.smoothing is None else is_row & (self.smoothing[nearest] == 0))[
            :, None
        ]

    def __call__(self, targets: Floats, runner: Runner) -> Floats:
        """Return the (targets, columns) standard deviations at finite, contiguous targets."""
        if len(self.values) < 2:
            raise ValueError("std needs points that can be left out, and 1 is too few; give more data")
        targets, order = spatial_order(targets, runner)
        fitted = self.fit.evaluate(targets, IDENTITY.partials, runner)[:, 0]

        def work(part: slice) -> None:
            with np.errstate(all="ignore"):
                out[order[part]] = np.sqrt(self._variance(targets[part], fitted[part]))

        out = np.empty_like(fitted)
        with serial_blas, np.errstate(all="ignore"):
            _ = self._process, self._held_out  # once, before the threads ask for them
            runner.chunks(work, len(targets), self._chunk, "estimating errors")
        return np.asarray(tuning.STD_FACTOR * self._ranges * out)
