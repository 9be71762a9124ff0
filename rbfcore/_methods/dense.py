"""The classical interpolant s(x) = Σ cⱼ φ(‖x − xⱼ‖) + p(x), with a kernel at every site xⱼ and p a polynomial.

Its system is in `_solvers.dense` (Wendland, "Scattered Data Approximation", 2005, chapter 8).
"""

from typing import Any

import numpy as np

from _rbfcore.cover import MAX_DIMENSION, Cover
from rbfcore._basis.expansions import Basis, Expansion
from rbfcore._basis.operators import IDENTITY
from rbfcore._basis.spaces import kernel_rate
from rbfcore._data.options import resolve_degree
from rbfcore._data.request import Choice, Request
from rbfcore._data.sites import Sites
from rbfcore._geometry.cover import cover_of
from rbfcore._kriging.error_bars import ErrorBars
from rbfcore._linalg.blas import serial_blas
from rbfcore._model.approximant import Guardable
from rbfcore._solvers.dense import DenseSystem, check_dense_size, cross_validate, solve_dense
from rbfcore._solvers.neighborhoods import default_patch_size
from rbfcore._solvers.subdomains import Subdomains, process_deviation
from rbfcore._solvers.support import Probe, Spline, as_spline
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import Runner
from rbfcore._util.stored import Stored


class Dense(Guardable):
    """The classical interpolant: every kernel counts at every target."""

    method = "dense"
    is_selected = is_checked = True

    def __init__(self, expansion: Expansion, values: Floats, smoothing: Floats | None) -> None:
        self.expansion, self.values, self._smoothing = expansion, values, smoothing
        basis = expansion.basis
        self.kernel, self.degree, self.centers = basis.kernel, basis.degree, basis.centers
        self._rougher: dict[Spline, Dense] = {}  # the guard probes them, and then keeps some

    @classmethod
    def check_limits(cls, count: int, dimension: int, request: Request) -> None:
        check_dense_size(count, "method='dense'", f"use method='{'patches' if dimension <= 3 else 'local'}'")

    @classmethod
    def fit(cls, sites: Sites, choice: Choice, runner: Runner) -> "Dense":
        assert choice.kernel is not None
        degree = resolve_degree(choice.kernel, choice.degree, sites.dimension, len(sites))
        return cls.solve(
            Basis.around(choice.kernel, degree, sites.points), sites.values, sites.smoothing, runner
        )

    @classmethod
    def solve(cls, basis: Basis, values: Floats, smoothing: Floats | None, runner: Runner) -> "Dense":
        """Interpolate values at the centers of a basis."""
        return cls(solve_dense(basis, values, smoothing, runner), values, smoothing)

    def evaluate(self, targets: Floats, partials: Indices, runner: Runner) -> Floats:
        return self.expansion.evaluate(targets, partials, runner)

    def refit(self, values: Floats, runner: Runner) -> "Dense":
        return self.solve(self.expansion.basis, values, self._smoothing, runner)

    def with_kernel(self, fallback: Spline, balls: Indices, runner: Runner) -> "Dense":
        if fallback not in self._rougher:
            basis = Basis.around(fallback.kernel, fallback.degree, self.centers)
            self._rougher[fallback] = self.solve(
                basis, self.values, fallback.smoothing(self._smoothing), runner
            )
        return self._rougher[fallback]

    def balls_to_check(self, sites: Sites, runner: Runner) -> tuple[Cover, Indices] | None:
        if sites.dimension > MAX_DIMENSION:
            return None
        cover = cover_of(sites.tree, default_patch_size(sites.dimension, 0, False), runner)
        return cover, np.arange(len(cover.radii))

    def prober(self, spline: Spline, runner: Runner) -> Probe:
        fit = (
            self if spline.kernel == self.kernel else self.with_kernel(spline, np.empty(0, np.int32), runner)
        )
        whole = Subdomains.of_rows(np.arange(len(self.values), dtype=np.int32)[None])
        sigma = process_deviation(whole, self.values, fit.expansion.kernel_part)[0]
        sigma *= kernel_rate(fit.kernel, fit.degree, fit.expansion.basis.scale) ** (as_spline(fit.kernel) / 2)

        def probe(balls: Indices, places: Floats) -> tuple[Floats, Floats]:
            fitted = fit.evaluate(places.reshape(-1, places.shape[2]), IDENTITY.partials, runner)
            return fitted.reshape(*places.shape[:2], -1), sigma.repeat(len(balls), axis=0)

        return probe

    def loo_by_site(self, runner: Runner, most: int | None) -> tuple[Indices, Floats]:
        return np.arange(len(self.values)), cross_validate(
            self.expansion.basis, self.values, self._smoothing, runner
        )[1]

    def error_bars(self, repeats: Indices) -> ErrorBars:
        return ErrorBars(self, self.values, self._smoothing, repeats)

    def condition(self) -> float:
        with serial_blas:
            return DenseSystem(self.expansion.basis, self._smoothing, Runner()).condition()

    def largest_coefficient_sites(self) -> Indices:
        return abs(self.expansion.kernel_part).argmax(axis=0)[:8]

    def state(self) -> dict[str, Any]:
        return {"expansion": self.expansion.state(), "values": self.values, "smoothing": self._smoothing}

    @classmethod
    def from_state(cls, stored: Stored, sites: int, dimension: int, columns: int) -> "Dense":
        expansion = Expansion.from_state(stored.part("expansion"), dimension, columns)
        stored.require(len(expansion.basis.centers) == sites, "the centers do not match the rows")
        return cls(
            expansion, stored.floats("values", sites, columns), stored.optional_floats("smoothing", sites)
        )
