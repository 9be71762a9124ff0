"""A blend of fits with ever rougher kernels: u = Σₖ Wₖ sₖ.

Each ball of a cover is labelled with one fit sₖ, and Wₖ is the share of those balls in a partition of unity.
Every sₖ passes through the data, or smooths them alike, so u does; and u is as smooth as the sₖ that it uses.
"""

import dataclasses
from typing import Any

import numpy as np

from _rbfcore.blend import Blend
from _rbfcore.cover import Cover
from rbfcore._basis.operators import IDENTITY, product, with_lower_orders
from rbfcore._basis.polynomials import stored_degree
from rbfcore._basis.spaces import space_of, stored_kernel
from rbfcore._geometry.cover import cover_state, stored_cover
from rbfcore._kriging.error_bars import ErrorBars
from rbfcore._model.approximant import Approximant, Guardable
from rbfcore._solvers.support import Spline
from rbfcore._util.arrays import Floats, Indices, Mask
from rbfcore._util.parallel import Runner
from rbfcore._util.stored import NEEDS_VERSION_2, NEEDS_VERSION_3, Stored
from rbfcore.kernels import Polyharmonic

_CHUNK = 4096


class LabelledCover:
    """A cover whose balls each name a fit: 0 the smooth one, and k the k-th fallback. The last is for outside it.

    Each ball lies inside that of the patch which `owners` names.
    """

    def __init__(self, cover: Cover, labels: Indices, owners: Indices) -> None:
        self.cover, self.labels, self.owners = cover, labels, owners
        count = len(labels)
        self._fits = int(labels.max()) + 1
        # Patches with no points, whose constant says which fit they stand for.
        nothing = cover.centers, np.zeros(count + 1, np.int64), np.zeros(1, np.int32)
        parts = np.zeros((1, self._fits)), np.eye(self._fits)[labels, None]
        space, ones = space_of(Polyharmonic(1), 0, cover.box.shape[1]), np.ones(count)
        self._blend, self._fallbacks = (
            Blend(space, cover, *nothing, cover.centers, ones, strengths, *parts)
            for strengths in (ones, ones * (labels > 0))
        )

    def weights(self, targets: Floats, partials: Indices, runner: Runner) -> tuple[Indices, Floats]:
        """Return the rows of the targets that a fallback reaches, and their (rows, partials, fits) weights."""
        reached = np.empty(len(targets), np.uint8)
        runner.chunks(
            lambda part: self._fallbacks.reaches(targets[part], reached[part]), len(targets), 4 * _CHUNK
        )
        rows = reached.view(bool).nonzero()[0]
        out = np.empty((len(rows), len(partials), self._fits))
        runner.chunks(
            lambda part: self._blend.evaluate(targets[rows[part]], partials, out[part]), len(rows), _CHUNK
        )
        return rows, out


class Guarded(Approximant):
    """A smooth fit with its fallbacks. Its method, kernel and degree are the smooth fit's."""

    interpolates = is_checked = True

    def __init__(
        self, smooth: Guardable, fallbacks: list[Spline], labels: LabelledCover, fits: list[Guardable]
    ) -> None:
        self._fallbacks, self._labels = fallbacks, labels
        self._fits = [
            fit.within(labels.cover, labels.owners, labels.labels == label)
            for label, fit in enumerate([smooth, *fits])
        ]
        self.method = smooth.method
        self.kernel, self.degree, self.centers = smooth.kernel, smooth.degree, smooth.centers

    @classmethod
    def solve(
        cls, smooth: Guardable, fallbacks: list[Spline], labels: LabelledCover, runner: Runner
    ) -> "Guarded":
        fits = [
            smooth.with_kernel(fallback, labels.owners[labels.labels == label], runner)
            for label, fallback in enumerate(fallbacks, start=1)
        ]
        return cls(smooth, fallbacks, labels, fits)

    def evaluate(self, targets: Floats, partials: Indices, runner: Runner) -> Floats:
        needed, asked = with_lower_orders(partials)
        rows, weights = self._labels.weights(targets, needed, runner)
        if len(rows) == 0:
            return self._fits[0].evaluate(targets, partials, runner)
        # Where its weight is 0 the smooth fit may overflow, so it is not even evaluated.
        is_smooth: Mask = np.ones(len(targets), bool)
        is_smooth[rows] = weights[:, 0, 0] > 0
        if is_smooth.all():
            out = self._fits[0].evaluate(targets, needed, runner)
        else:
            out = np.zeros((len(targets), len(needed), self._fits[0].values.shape[1]))
            if is_smooth.any():
                out[is_smooth] = self._fits[0].evaluate(targets[is_smooth], needed, runner)
        with np.errstate(over="ignore", invalid="ignore"):
            out[rows] = product(weights[:, :, :1], out[rows], needed)
            for label, fit in enumerate(self._fits[1:], start=1):
                if (used := weights[:, 0, label] > 0).any():
                    fitted = fit.evaluate(targets[rows[used]], needed, runner.quietly())
                    out[rows[used]] += product(weights[used, :, label, None], fitted, needed)
        return out if len(needed) == 1 else out[:, asked]

    def _shares(self, targets: Floats, runner: Runner) -> Floats:
        """Return every target's weight on each fit."""
        shares = np.eye(1, len(self._fits)).repeat(len(targets), axis=0)
        rows, weights = self._labels.weights(targets, IDENTITY.partials, runner)
        shares[rows] = weights[:, 0]
        return shares

    def refit(self, values: Floats, runner: Runner) -> "Guarded":
        return self.solve(self._fits[0].refit(values, runner), self._fallbacks, self._labels, runner)

    def largest_coefficient_sites(self) -> Indices:
        return self._fits[0].largest_coefficient_sites()

    def loo_by_site(self, runner: Runner, most: int | None) -> tuple[Indices, Floats]:
        sites, residuals = self._fits[0].loo_by_site(runner, most)
        shares = self._shares(self.centers[sites], runner)
        residuals = shares[:, :1] * residuals
        for fit, share in zip(self._fits[1:], shares.T[1:], strict=True):
            if share.any():
                known, own = fit.loo_by_site(runner, most)
                _, here, there = np.intersect1d(sites, known, return_indices=True)
                residuals[here] += np.where(share[here, None] > 0, share[here, None] * own[there], 0)
        return sites, residuals

    def error_bars(self, repeats: Indices) -> ErrorBars | None:
        smooth = self._fits[0].error_bars(repeats)
        return smooth and dataclasses.replace(smooth, fit=self)

    def condition(self) -> float | None:
        return self._fits[0].condition()

    def details(self) -> dict[str, str]:
        sample = np.ascontiguousarray(self.centers[:: len(self.centers) // 4096 + 1])
        share = 1 - self._shares(sample, Runner(progress=False))[:, 0].mean()
        names = ", ".join(fallback.kernel.name for fallback in self._fallbacks)
        where = f"at {share:.0%} of the points" if share >= 0.005 else "away from the points"
        return {**self._fits[0].details(), "rougher kernels": f"{names}, {where}"}

    def state(self) -> dict[str, Any]:
        """The fallbacks' coefficients are not kept: they are few, and solving for them gives the same bits."""
        own = self._labels
        guard = {**cover_state(own.cover), "labels": own.labels, "owners": own.owners}
        fallbacks = {
            f"fallback{label}": {"kernel": each.kernel, "degree": each.degree, "factor": each.factor}
            for label, each in enumerate(self._fallbacks, start=1)
        }
        version = NEEDS_VERSION_2 if all(fit.kernel.is_spline for fit in self._fits) else NEEDS_VERSION_3
        return {**self._fits[0].state(), "guard": {**version, **guard, **fallbacks}}

    @classmethod
    def around(cls, smooth: Guardable, stored: Stored) -> "Guarded":
        """Rebuild the guard of a fit that has been restored."""
        dimension = smooth.centers.shape[1]
        cover = stored_cover(stored, dimension)
        labels = stored.indices("labels", len(cover.radii), below=8)
        stored.require(labels.any(), "the guard has no fallback")
        parts = [stored.part(f"fallback{label}") for label in range(1, labels.max() + 1)]
        fallbacks = [
            Spline(stored_kernel(part), stored_degree(part, dimension), part.number("factor", 0))
            for part in parts
        ]
        patches = smooth.patch_count()
        owners = stored.indices("owners", len(labels), below=patches or len(labels))
        stored.require(not patches or owners[-1] == patches - 1, "the outside's owner is not the outer patch")
        return cls.solve(smooth, fallbacks, LabelledCover(cover, labels, owners), Runner(progress=False))
