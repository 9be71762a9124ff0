"""The standard deviation of a fit's error at a target, from residuals that were held out nearby and as far away.

Let ρ(x) be the distance from x to the data. Level 0 holds leave-one-out residuals, and level ℓ the residuals of
predictions across a hole of radius Rℓ; each residual eᵢ was made at a distance ρᵢ from the data that remained.
As for a power variogram, the variance is taken to grow as ρ^α, so one level gives

    σ²(x) = ρ(x)^α ⟨eᵢ²⟩ / ⟨ρᵢ^α⟩,   with ⟨·⟩ a mean over the residuals nearest to x.

Between the two levels whose distances bracket ρ(x), log σ² is linear in log ρ. A target is seldom as well placed
as a datum is, so the fall towards the data is slowed and the growth away from them hastened. The residuals are those of
measurements, so they include the noise, and no law is assumed for the kernel: any fit can be judged this way.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from _rbfcore.averages import local_means
from rbfcore._geometry.tree import Tree, spatial_order
from rbfcore._solvers.neighborhoods import around_holes, far_count, neighborhoods
from rbfcore._solvers.subdomains import LocalSystems, chunk_size
from rbfcore._util import tuning
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import Runner

_TINY = 1e-300
_CHUNK = 4096


class ErrorBars(Protocol):
    def __call__(self, targets: Floats, runner: Runner) -> Floats:
        """Return the (targets, columns) standard deviations at finite, contiguous targets."""


@dataclass(frozen=True)
class Residuals:
    """Held-out residuals at some sites, for values of range 1 and distances in spacings."""

    sites: Indices
    squares: Floats  # (sites, columns)
    distances: Floats

    @classmethod
    def known(cls, parts: list[tuple[Indices, Floats, Floats]]) -> "Residuals":
        """Join some parts, and keep the first finite residual of each site."""
        sites, squares, distances = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        rows = np.flatnonzero(np.isfinite(squares).all(axis=1) & (distances > 0))
        rows = rows[np.unique(sites[rows], return_index=True)[1]]
        return cls(sites[rows], squares[rows], distances[rows])


class HeldOutErrorBars:
    """The error bars of local systems like a method's own. Levels are made when a target first needs them.

    `near` is the size of those systems, and `repeats` the rows in each site. A method that knows its
    leave-one-out residuals and its ordinary ones at all the sites passes a function for them as `exact`.
    """

    def __init__(
        self,
        systems: LocalSystems,
        values: Floats,
        near: int,
        repeats: Indices,
        exact: Callable[[Runner], tuple[Floats, Floats]] | None = None,
    ) -> None:
        self._systems, self._values, self._repeats, self._exact = systems, values, repeats, exact
        self._tree = tree = Tree(systems.points, Runner(progress=False))  # they are in its order already
        self._near, self._spacing = min(near, len(values)), tree.spacing()
        self._ranges = np.maximum(np.ptp(values, axis=0), _TINY)
        widest = float(np.linalg.norm(tree.high - tree.low)) / 4 / self._spacing
        count = 1 + int(np.log(max(widest / tuning.STD_FIRST_GAP, 1)) / np.log(tuning.STD_GAP_RATIO))
        self._radii = tuning.STD_FIRST_GAP * tuning.STD_GAP_RATIO ** np.arange(count)  # of levels 1, 2, ...
        self._residuals: dict[int, Residuals] = {}
        self._tables: dict[int, tuple[Tree, Floats]] = {}

    def _left_out(self, runner: Runner) -> Residuals:
        tree, near = self._tree, self._near
        count, dimension = tree.points.shape

        def finish(sites: Indices, left_out: Floats, misfit: Floats) -> tuple[Indices, Floats, Floats]:
            left_out, misfit = left_out / self._ranges, misfit / self._ranges
            # The two residuals' product estimates the noise in a site's mean; one more row has more noise.
            squares = left_out**2 + (self._repeats[sites, None] - 1) * abs(left_out * misfit)
            distances = tree.nearest_with_distances(tree.points[sites], min(2, count))[1][:, -1]
            return sites, squares, distances / self._spacing

        if self._exact is not None:
            return Residuals.known([finish(np.arange(count), *self._exact(runner))])
        # In many dimensions, only the center of a subdomain is surrounded by it.
        judged = max(near // 4, 1) if dimension <= 3 else 1
        most = tuning.STD_SITE_TESTS // judged if dimension <= 3 else tuning.STD_GAP_TESTS[1]
        centers = tree.points[tree.sample(min(max(5 * count // (4 * judged), 256), most))]

        def work(part: slice) -> tuple[Indices, Floats, Floats]:
            at = centers[part]
            domains = neighborhoods(tree, at, np.zeros(len(at)), near, far_count(dimension))[0]
            found = self._systems.leave_one_out(domains, self._values, judged)
            sites, first = np.unique(domains.members[domains.leading(judged)].T, return_index=True)
            return finish(sites, *(np.concatenate(each.transpose(1, 0, 2))[first] for each in found))

        size = chunk_size(self._systems.kernel, near, self._values.shape[1])
        return Residuals.known(runner.chunks(work, len(centers), size, "calibrating"))

    def _across_holes(self, level: int, runner: Runner) -> Residuals:
        tree, radius = self._tree, self._radii[level - 1] * self._spacing
        count = int(np.clip(len(tree.points) // 16 // level**2, *tuning.STD_GAP_TESTS))
        sites = np.sort(tree.nodes.spread(count))  # even in space, as targets are
        size = min(self._near, 96) + far_count(tree.points.shape[1]) // 2

        def work(part: slice) -> tuple[Indices, Floats, Floats]:
            at = tree.points[sites[part]]
            domains = around_holes(tree, at, radius, size)
            errors = (
                self._systems.predict(domains, self._values, at[:, None])[:, 0] - self._values[sites[part]]
            )
            owners = np.repeat(np.arange(len(at)), np.diff(domains.offsets))
            distances = np.full(len(at), np.inf)
            np.minimum.at(
                distances, owners, np.linalg.norm(tree.points[domains.members] - at[owners], axis=1)
            )
            return sites[part], (errors / self._ranges) ** 2, distances / self._spacing

        chunk = min(chunk_size(self._systems.kernel, size, self._values.shape[1]), 256)
        return Residuals.known(runner.chunks(work, len(sites), chunk, "calibrating"))

    def _level(self, level: int, runner: Runner) -> Residuals:
        if level not in self._residuals:
            with np.errstate(all="ignore"):
                self._residuals[level] = (
                    self._across_holes(level, runner) if level else self._left_out(runner)
                )
        return self._residuals[level]

    @functools.cached_property
    def _exponent(self) -> Floats:
        """Each column's α, from the growth of the residuals between the first two levels."""
        single, holed = self._residuals[0], self._residuals[1]
        _, first, second = np.intersect1d(single.sites, holed.sites, return_indices=True)
        if len(first) == 0:
            return np.ones(self._values.shape[1])
        growth = np.log(holed.squares[second] + 1e-40) - np.log(single.squares[first] + 1e-40)
        farther = np.log(holed.distances[second] / single.distances[first]).mean()
        # Without smoothing the fit passes through the data, so there the error must vanish.
        return np.clip(growth.mean(axis=0) / max(farther, 0.1), 0.2 * (self._systems.smoothing is None), 4.0)

    def _local(self, level: int, targets: Floats, runner: Runner) -> tuple[Floats, Floats]:
        """Return log ⟨e²⟩ at the targets, and the logarithm of the distance that it belongs to."""
        exponent = np.maximum(self._exponent, 0.01)
        if level not in self._tables:
            found = self._level(level, runner)
            tree = Tree(self._tree.points[found.sites], runner)
            self._tables[level] = (
                tree,
                np.hstack([found.squares, found.distances[:, None] ** exponent])[tree.order],
            )
        tree, table = self._tables[level]
        means, count = np.empty((len(targets), table.shape[1])), min(tuning.STD_NEIGHBORS, len(table))
        runner.chunks(
            lambda part: local_means(tree.nodes, table, targets[part], count, means[part]),
            len(targets),
            _CHUNK,
        )
        squares, powers = np.split(np.log(means + _TINY), 2, axis=1)
        return squares, powers / exponent

    def __call__(self, targets: Floats, runner: Runner) -> Floats:
        if len(self._level(0, runner).sites) == 0:
            raise ValueError(
                f"std needs points that can be left out, and {len(self._values)} are too few for degree "
                f"{self._systems.degree}; give more data"
            )
        self._level(1, runner)
        targets, order = spatial_order(targets, runner)
        nearest = runner.chunks(
            lambda part: self._tree.nearest_with_distances(targets[part], 1)[1], len(targets), _CHUNK
        )
        with np.errstate(all="ignore"):
            distance = np.log(np.clip(np.concatenate(nearest) / self._spacing, _TINY, 1e100))
            out = np.empty((len(targets), len(self._ranges)))
            out[order] = np.exp(0.5 * self._log_variance(targets, distance, runner)) * self._ranges
        return out

    def _log_variance(self, targets: Floats, distance: Floats, runner: Runner) -> Floats:
        """Walk up the levels until one lies beyond each target's log distance, and interpolate."""
        low, at = self._local(0, targets, runner)
        nearby, found = low.copy(), low + tuning.STD_DECAY * self._exponent * np.minimum(distance - at, 0)
        for level, radius in enumerate(np.log(self._radii), start=1):
            rows = np.flatnonzero(((distance > at) & (at < radius)).any(axis=1))
            # A level far short of a target would only be passed on the way.
            rows = rows[
                (distance[rows, 0] < radius + 2 * np.log(tuning.STD_GAP_RATIO)) | (level == len(self._radii))
            ]
            if len(rows) == 0 or len(self._level(level, runner).sites) == 0:
                continue
            high, beyond = self._local(level, targets[rows], runner)
            is_open = (distance[rows] > at[rows]) & (at[rows] < radius)
            high = np.maximum(high, low[rows])
            share = np.minimum((distance[rows] - at[rows]) / (beyond - at[rows]), 1)
            found[rows] = np.where(is_open, low[rows] + share * (high - low[rows]), found[rows])
            low[rows], at[rows] = np.where(is_open, high, low[rows]), np.where(is_open, beyond, at[rows])
        found += tuning.STD_CAUTION * np.maximum(found - nearby, 0) + 2 * np.log(tuning.STD_FACTOR)
        # Past the widest hole, the error grows as the fit's polynomial or a random walk does.
        return found + max(2 * self._systems.degree, 1) * np.maximum(distance - at, 0)
