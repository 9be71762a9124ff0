"""A partition of unity: u(x) = Σ wₚ(x) sₚ(x) / Σ wₚ(x), with sₚ the interpolant of the points in and around ball p.

The weights wₚ have every derivative, and vanish outside their balls (Wendland, 2002). Every point in a ball
belongs to its patch, so u passes through the data. One more patch, fitted to a coarse sample of all the data,
takes over outside them.
"""

import copy
import functools
from typing import Any

import numpy as np

from _rbfcore import cover as cells
from _rbfcore.blend import Blend
from rbfcore._basis.operators import with_lower_orders
from rbfcore._basis.polynomials import stored_degree, term_count
from rbfcore._basis.spaces import kernel_rate, space_of, stored_kernel
from rbfcore._data.options import MAX_NEIGHBORS, resolve_degree, resolve_neighbors
from rbfcore._data.request import Choice, Request
from rbfcore._data.sites import Sites
from rbfcore._geometry.tree import spatial_order
from rbfcore._kriging.error_bars import ErrorBars
from rbfcore._methods.patches.layout import PatchLayout
from rbfcore._model.approximant import Guardable
from rbfcore._solvers.neighborhoods import default_patch_size, far_count
from rbfcore._solvers.subdomains import LocalSystems, chunk_size, process_deviation
from rbfcore._solvers.support import Probe, Spline, as_spline, probe_subdomains
from rbfcore._util import tuning
from rbfcore._util.arrays import Floats, Indices, Mask
from rbfcore._util.memory import require_memory
from rbfcore._util.parallel import Runner, tapered
from rbfcore._util.stored import Stored

_TARGET_CHUNK = 4096


def least_patch(dimension: int) -> int:
    """Below this, the patches that it takes to cover the gaps between points run to thousands a point."""
    return 2 ** (dimension + 1)


class Patches(Guardable):
    """The default for large data: smooth, and linear in cost."""

    method = "patches"
    is_selected = is_checked = True

    def __init__(
        self, layout: PatchLayout, systems: LocalSystems, values: Floats, parts: tuple[Floats, Floats]
    ) -> None:
        self._layout, self._systems, self.values, self._parts = layout, systems, values, parts
        self.kernel, self.degree, self.centers = systems.kernel, systems.degree, systems.points
        self._blend = self._blended(layout.cover, layout.strengths)
        self._largest = np.empty(0, np.int32)

    def _blended(self, cover: cells.Cover, strengths: Floats, owners: Indices | None = None) -> Blend:
        domains, space = self._layout.domains, space_of(self.kernel, self.degree, self.centers.shape[1])
        assert domains.centers is not None and domains.scales is not None
        placed = domains.offsets, domains.members, domains.centers, domains.scales
        return Blend(space, cover, self.centers, *placed, strengths, *self._parts, owners)

    @classmethod
    def check_limits(cls, count: int, dimension: int, request: Request) -> None:
        if dimension > cells.MAX_DIMENSION:
            raise ValueError(
                f"method='patches' works in up to {cells.MAX_DIMENSION} dimensions, not {dimension}; use method='local'"
            )
        if resolve_neighbors(request.neighbors, MAX_NEIGHBORS, count) < min(least_patch(dimension), count):
            raise ValueError(
                f"method='patches' needs neighbors of at least {least_patch(dimension)} in {dimension}-D, "
                f"not {request.neighbors}; for fewer, use method='local'"
            )

    @classmethod
    def fit(cls, sites: Sites, choice: Choice, runner: Runner) -> "Patches":
        assert choice.kernel is not None
        kernel, dimension = choice.kernel, sites.dimension
        degree = resolve_degree(kernel, choice.degree, dimension, len(sites))
        default = default_patch_size(dimension, degree, sites.smoothing is not None)
        if choice.is_guarded and kernel.spline_power == np.inf and sites.smoothing is None:
            default = 3 * default // 2  # a kernel with every derivative gains most from more points
        far = far_count(dimension)
        is_plain = choice.is_guarded and choice.neighbors is None and sites.smoothing is None and degree <= 2
        if is_plain and sites.tree.is_surface:
            default, far = tuning.SURFACE_PATCH
        size = resolve_neighbors(choice.neighbors, default, len(sites))
        degree = resolve_degree(kernel, degree, dimension, size)
        # A named kernel or count keeps the first release's result, and a flat kernel errs too much at a patch's rim.
        is_tight = choice.is_guarded and choice.neighbors is None and kernel.spline_power < np.inf
        # On few points, the overlap costs little beside the selection.
        is_tight = is_tight and dimension > 1 and len(sites) > tuning.DENSE_LIMIT
        layout = PatchLayout.over(sites.tree, size, far, is_tight, runner)
        return cls.solved(
            layout, LocalSystems(sites.points, kernel, degree, sites.smoothing), sites.values, runner
        )

    @classmethod
    def solved(cls, layout: PatchLayout, systems: LocalSystems, values: Floats, runner: Runner) -> "Patches":
        domains, columns = layout.domains, values.shape[1]
        job = f"fitting {columns:,} columns of values on {len(domains):,} patches"
        require_memory(
            12.0 * len(domains.members) * columns, job, "fit fewer at a time, or use method='local'"
        )
        used = layout.strengths > 0
        solved = domains if used.all() else domains.where(used)
        kernel_part, polynomial_part = systems.empty_coefficients(solved, columns)

        def work(part: slice) -> tuple[float, int]:
            coefficients = kernel_part[solved.span(part)]
            systems.interpolate(solved.part(part), values, coefficients, polynomial_part[part])
            at = int(abs(coefficients).argmax())
            return abs(coefficients.flat[at]), solved.members[solved.offsets[part.start] + at // columns]

        largest = runner.map(
            work, tapered(len(solved), chunk_size(systems.kernel, layout.size, columns)), "fitting"
        )
        if solved is not domains:
            polynomial_part = polynomial_part[np.cumsum(used) - 1]  # the unused rows are never read
        patches = cls(layout, systems, values, (kernel_part, polynomial_part))
        patches._largest = np.array([site for _, site in sorted(largest)[-16:]], np.int32)
        return patches

    def evaluate(self, targets: Floats, partials: Indices, runner: Runner) -> Floats:
        is_value = len(partials) == 1 and partials[0, 0] < 0
        needed, asked = (partials, [0]) if is_value else with_lower_orders(partials)
        out = np.empty((len(targets), len(needed), self.values.shape[1]))
        size = max(
            64, min(_TARGET_CHUNK, 16 * chunk_size(self.kernel, self._layout.size), 2**20 // out[0].size)
        )
        if len(targets) <= 64:
            self._blend.evaluate(targets, needed, out)
        else:
            ordered, order = spatial_order(targets, runner, size // 2)
            runner.chunks(
                lambda part: self._blend.evaluate(ordered[part], needed, out, order[part]),
                len(targets),
                size,
                "evaluating",
            )
        return out if is_value else out[:, asked]

    def refit(self, values: Floats, runner: Runner) -> "Patches":
        return self.solved(self._layout, self._systems, values, runner)

    def _systems_of(self, fallback: Spline) -> LocalSystems:
        smoothing = fallback.smoothing(self._systems.smoothing)
        return LocalSystems(self.centers, fallback.kernel, fallback.degree, smoothing)

    def with_kernel(self, fallback: Spline, balls: Indices, runner: Runner) -> "Patches":
        kept = np.zeros(len(self._layout.domains), bool)
        kept[balls] = True
        return self.solved(self._layout.only(kept), self._systems_of(fallback), self.values, runner)

    def patch_count(self) -> int:
        return len(self._layout.domains)

    def within(self, cover: cells.Cover, owners: Indices, kept: Mask) -> "Patches":
        fewer = copy.copy(self)
        fewer._blend = self._blended(cover, self._layout.strengths[owners] * kept, owners)
        return fewer

    def balls_to_check(self, sites: Sites, runner: Runner) -> tuple[cells.Cover, Indices]:
        """A patch is in doubt unless its points fill it, and determine it well between them."""
        layout, domains = self._layout, self._layout.domains
        power, rates = as_spline(self.kernel), kernel_rate(self.kernel, self.degree, domains.scales)
        spacings = rates * domains.scales * layout.size ** (-1 / sites.dimension)
        between = spacings[:, None] ** (power / 2)  # ρ^(k/2)
        limit = tuning.GUARD_ROUGH[0] * tuning.GUARD_ROUGH[1] ** (power - 3)
        sizes = np.diff(domains.offsets)
        is_filled = (layout.size <= sizes) & (sizes <= layout.capacity) & (layout.size < len(sites))

        def is_smooth(part: slice) -> Mask:
            sigma, variation = process_deviation(
                domains.part(part), self.values, self._parts[0][domains.span(part)]
            )
            return (sigma * between[part] <= limit * variation).all(axis=1)

        is_safe = is_filled & np.concatenate(runner.chunks(is_smooth, len(domains), 4096))
        return layout.cover, np.flatnonzero(~is_safe)

    def prober(self, spline: Spline, runner: Runner) -> Probe:
        known = self._parts if spline.kernel == self.kernel else None
        return probe_subdomains(self._systems_of(spline), self._layout.domains, self.values, runner, known)

    def largest_coefficient_sites(self) -> Indices:
        return self._largest

    def loo_by_site(self, runner: Runner, most: int | None) -> tuple[Indices, Floats]:
        """Blend each patch's own residuals, which is what the approximant does when a point is left out.

        A sample takes every few patches, and the points at their middles, where they have most of the weight.
        """
        layout, count = self._layout, len(self._layout.domains) - 1
        judged, stride = layout.capacity, 1
        if most is not None and len(self.values) > most:
            judged = max(layout.size // 4, 1)
            stride = max(count * judged // most, 1)
        balls = stride * np.flatnonzero(layout.strengths[:count:stride] > 0)
        weights, sums = np.zeros(len(self.values)), np.zeros(self.values.shape)
        size = chunk_size(self.kernel, layout.size, self.values.shape[1])
        for start in range(0, len(balls), 256 * size):  # in batches, to save memory
            batch = np.split(
                balls[start : start + 256 * size], range(size, min(len(balls) - start, 256 * size), size)
            )
            work = functools.partial(self._weighted_residuals, judged=judged)
            for members, shares, residuals in runner.map(work, batch, "cross-validating"):
                np.add.at(weights, members, shares)
                for column in range(self.values.shape[1]):
                    np.add.at(sums[:, column], members, shares * residuals[:, column])
        sites = np.flatnonzero(weights)
        return sites, sums[sites] / weights[sites, None]

    def _weighted_residuals(self, balls: Indices, judged: int) -> tuple[Indices, Floats, Floats]:
        layout, domains = self._layout, self._layout.domains.take(balls)[0]
        residuals = self._systems.leave_one_out(domains, self.values, judged)[0]
        patch, position = np.argwhere(np.isfinite(residuals).all(axis=2)).T
        members, balls = domains.members[domains.offsets[patch] + position], balls[patch]
        weights = layout.cover.weights(balls, self.centers[members]) * layout.strengths[balls]
        return members[weights > 0], weights[weights > 0], residuals[patch, position][weights > 0]

    def error_bars(self, repeats: Indices) -> ErrorBars:
        return ErrorBars(self, self.values, self._systems.smoothing, repeats)

    def details(self) -> dict[str, str]:
        return {"patches": f"{len(self._layout.domains):,}, of {self._layout.size} near points each"}

    def state(self) -> dict[str, Any]:
        parts = dict(zip(("kernel_part", "polynomial_part"), self._parts, strict=True))
        return {**self._systems.state(), "layout": self._layout.state(), "values": self.values, **parts}

    @classmethod
    def from_state(cls, stored: Stored, sites: int, dimension: int, columns: int) -> "Patches":
        layout, degree = (
            PatchLayout.from_state(stored.part("layout"), sites, dimension),
            stored_degree(stored, dimension),
        )
        points = stored.floats("points", sites, dimension)
        smoothing = stored.optional_floats("smoothing", sites)
        parts = (
            stored.floats("kernel_part", len(layout.domains.members), columns),
            stored.floats("polynomial_part", len(layout.domains), term_count(dimension, degree), columns),
        )
        systems = LocalSystems(points, stored_kernel(stored), degree, smoothing)
        return cls(layout, systems, stored.floats("values", sites, columns), parts)
