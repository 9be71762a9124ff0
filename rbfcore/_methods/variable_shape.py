"""Multiquadrics stretched along the data's level curves, each by its own amount.

    s(x) = Σⱼ cⱼ √(uⱼ² + bⱼ vⱼ² + δⱼ²) + p(x),   s(xᵢ) = fᵢ,   bⱼ = 1 / (1 + κ μⱼ νⱼ).

uⱼ and vⱼ are the parts of x − xⱼ across and along the level curve through xⱼ, and c is orthogonal to the
polynomials p. μ measures the gradient and ν the straightness of the curve; κ and the widths δ are chosen by
leave-one-out residuals. The matrix is not symmetric, and may be singular. Bozzini and Lenarduzzi, section 2.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from _rbfcore.stretched import stretched_matrix
from rbfcore._basis.equations import log_error
from rbfcore._basis.expansions import Basis, Expansion
from rbfcore._basis.operators import IDENTITY, VALUE, Partial, gradient
from rbfcore._basis.orthonormal import determined_terms
from rbfcore._data.options import resolve_degree
from rbfcore._data.request import Choice, Request
from rbfcore._data.sites import Sites
from rbfcore._linalg.blas import serial_blas
from rbfcore._model.approximant import Interpolant, refuse_smoothing_and_neighbors
from rbfcore._model.fit_checks import UNRELIABLE, misfit_scale
from rbfcore._solvers.bordered import BorderedSystem
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import ALONE, Runner
from rbfcore._util.stored import Stored
from rbfcore._util.warning import ConditioningWarning, warn
from rbfcore.kernels import Multiquadric

MAX_POINTS = 2000
_KAPPAS = (0.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0)
_OWN_WIDTHS, _COMMON_WIDTHS = (1.0, 0.7, 1.4), (1.0, 2.0, 4.0, 8.0)  # δ over the neighbours' median distance
_RING, _NEAR = 8, 12  # the neighbours that set δ, and those over which gradients are averaged
_PASSES, _REFINED_UP_TO = 3, 300  # a stretched fit gives better gradients, which few points need most
_MISFIT = UNRELIABLE / 100  # stricter, since the system need not be definite


@dataclass(frozen=True)
class _StretchedBasis:
    plain: Basis
    shapes: Floats  # (centers, 4): as `stretched_matrix` takes them, in local coordinates

    def matrix(self, targets: Floats, partial: Partial = VALUE) -> Floats:
        """Return the (targets, centers + terms) matrix of a partial derivative."""
        plain, kernels = self.plain, np.empty((len(targets), len(self.shapes)))
        stretched_matrix(plain.local(targets), plain.local(plain.centers), self.shapes, *partial, kernels)
        kernels /= plain.scale ** sum(axis >= 0 for axis in partial)
        with np.errstate(over="ignore", invalid="ignore"):
            return np.hstack([kernels, plain.polynomial_matrix(targets, partial)])

    def system(self, runner: Runner) -> BorderedSystem:
        centers = self.plain.centers
        terms = determined_terms(self.plain.local(centers), self.plain.degree)
        return BorderedSystem(lambda part: self.matrix(centers[part]), terms, runner)


def _shapes(along: Floats, stretch: Floats, widths: Floats) -> Floats:
    """Return shapes from unit tangents, κμν and δ."""
    (x, y), relief = along.T, stretch / (1 + stretch)  # 1 − b
    return np.column_stack([1 - relief * x * x, -relief * x * y, 1 - relief * y * y, widths**2])


def _level_curves(gradients: Floats, members: Indices, shares: Floats) -> tuple[Floats, Floats]:
    """Return the tangents of the level curves, and μν, from the neighbours' mean structure tensor.

    μ is the size of the gradient. ν is one over the angle through which it turns among the neighbours, and so
    grows with the radius of curvature. Both reach 1 at most.
    """
    tensors = np.einsum("ij,ijab->iab", shares, np.einsum("iac,ibc->iab", gradients, gradients)[members])
    sizes, axes = np.linalg.eigh(tensors)
    weak, strong = np.maximum(sizes, 1e-200).T
    mu = np.sqrt((weak + strong) / (weak + strong).max())
    nu = np.maximum(np.sqrt(strong / (weak + 0.003 * strong)) - 1, 0)
    return axes[:, :, 0], mu * nu / (nu.max() or 1.0)


def _score(plain: Basis, values: Floats, between: Floats, shapes: Floats) -> float:
    """Judge shapes by their leave-one-out residuals, for values that span 1."""
    basis = _StretchedBasis(plain, shapes)
    system = basis.system(ALONE).factor()
    parts = system.solve(values)
    if not abs(basis.matrix(plain.centers) @ np.vstack(parts) - values).max() <= _MISFIT / 100:
        return np.inf
    residuals = system.leave_one_out(parts[0])
    # Rippa's ratio stays finite as the matrix turns singular, but the residuals' own interpolant does not.
    spread = basis.matrix(between) @ np.vstack(system.solve(np.nan_to_num(residuals)))
    return max(log_error(residuals, values), log_error(spread, values))


class VariableShape(Interpolant):
    """A dense interpolant for fronts in two dimensions. Its `kernel` has the centers' median δ."""

    method = "variable_shape"

    def __init__(self, expansion: Expansion, shapes: Floats, kappa: float, values: Floats) -> None:
        self._expansion, self._kappa, self._values = expansion, kappa, values
        self._basis = _StretchedBasis(plain := expansion.basis, shapes)
        self._coefficients = np.vstack([expansion.kernel_part, expansion.polynomial_part])
        self.kernel, self.degree, self.centers = plain.kernel, plain.degree, plain.centers

    @classmethod
    def check_limits(cls, count: int, dimension: int, request: Request) -> None:
        if dimension != 2:
            raise ValueError(
                f"method='variable_shape' follows level curves in the plane, so it needs points in 2 dimensions "
                f"(and not geographic ones), not {dimension}; use method='auto'"
            )
        if count > MAX_POINTS:
            raise ValueError(
                f"{count:,} points are past the limit of {MAX_POINTS:,} for method='variable_shape'; "
                "use method='patches'"
            )
        if request.kernel is not None and not isinstance(request.kernel, Multiquadric):
            raise ValueError(
                f"method='variable_shape' takes only the multiquadric, not {request.kernel.name}; "
                "leave the kernel out, or use method='dense'"
            )

    @classmethod
    def fit(cls, sites: Sites, choice: Choice, runner: Runner) -> "VariableShape":
        refuse_smoothing_and_neighbors(sites, choice)
        kernel, points, count = choice.kernel or Multiquadric(), sites.points, len(sites)
        plain = Basis.around(kernel, resolve_degree(kernel, choice.degree, 2, count), points)
        members, distances = sites.tree.nearest_with_distances(points, min(_NEAR + 1, count))
        own = np.median(distances[:, 1 : _RING + 1], axis=1) / plain.scale if count > 1 else np.ones(1)
        shares = np.exp(-((distances / (1.2 * plain.scale * own[:, None])) ** 2))
        shares /= shares.sum(axis=1, keepdims=True)
        common = np.full(count, np.median(own))
        if kernel.epsilon is None:
            widths = [own * factor for factor in _OWN_WIDTHS] + [common * factor for factor in _COMMON_WIDTHS]
        else:
            widths = [shape / (common * kernel.epsilon * plain.scale) for shape in (own, common)]
        widths = [width.clip(1e-100, 1e100) for width in widths]

        unit_values = (sites.values - sites.values[0]) / np.maximum(np.ptp(sites.values, axis=0), 1e-300)
        between = (points + points[members[:, min(3, count - 1)]]) / 2
        score = functools.partial(_score, plain, unit_values, between)
        shapes = _shapes(np.zeros((count, 2)), np.zeros(count), common)
        with serial_blas:
            for _ in range(_PASSES if count <= _REFINED_UP_TO else 1):
                pilot = cls._solve(plain, shapes, 0.0, unit_values, runner)
                slopes = pilot.evaluate(points, gradient(2).partials, runner) * plain.scale
                along, strength = _level_curves(slopes, members, shares)
                candidates = [
                    (kappa, _shapes(along, kappa * strength, width)) for kappa in _KAPPAS for width in widths
                ]
                scores = np.array(runner.map(score, [pair[1] for pair in candidates], "choosing"))
                kappa, shapes = candidates[int(np.argmax(scores <= scores.min() + 1e-6))]
        if kernel.epsilon is None:
            kernel = Multiquadric(1 / (plain.scale * float(np.median(shapes[:, 3])) ** 0.5))
        plain = Basis.around(kernel, plain.degree, points)
        return cls._solve(plain, shapes, kappa, sites.values, runner)._checked(runner)

    @classmethod
    def _solve(
        cls, plain: Basis, shapes: Floats, kappa: float, values: Floats, runner: Runner
    ) -> "VariableShape":
        offset = values[0] if plain.degree >= 0 else 0.0  # so that a large offset costs no digits
        with serial_blas:
            system = _StretchedBasis(plain, shapes).system(runner).factor()
            kernel_part, polynomial_part = system.solve(values - offset)
        polynomial_part[:1] += offset
        return cls(Expansion(plain, kernel_part, polynomial_part), shapes, kappa, values)

    def _checked(self, runner: Runner) -> "VariableShape":
        values = self._values
        misses = abs(self.evaluate(self.centers, IDENTITY.partials, runner)[:, 0] - values)
        misfit = (misses / misfit_scale(np.ptp(values, axis=0), abs(values[0]))).max()
        if not misfit <= _MISFIT:
            warn(
                f"the result is unreliable: with shapes around {self.kernel!r} the system is too flat or singular, and "
                f"the fit misses the data by {misfit:.1g} of their range; use a larger epsilon, or method='auto'",
                ConditioningWarning,
            )
        return self

    def evaluate(self, targets: Floats, partials: Indices, runner: Runner) -> Floats:
        out = np.empty((len(targets), len(partials), self._values.shape[1]))

        def work(part: slice) -> None:
            for index, (first, second) in enumerate(partials.tolist()):
                # Unlike BLAS, this sums each row in one order, whichever rows come with it.
                matrix = self._basis.matrix(targets[part], (first, second))
                out[part, index] = np.einsum("ij,jc->ic", matrix, self._coefficients)

        runner.chunks(work, len(targets), max(1, 2**17 // len(self.centers)), "evaluating")
        return out

    def refit(self, values: Floats, runner: Runner) -> "VariableShape":
        refitted = self._solve(self._basis.plain, self._basis.shapes, self._kappa, values, runner)
        return refitted._checked(runner)

    def loo_by_site(self, runner: Runner, most: int | None) -> tuple[Indices, Floats]:
        with serial_blas:
            residuals = self._basis.system(runner).factor().leave_one_out(self._expansion.kernel_part)
        return np.arange(len(residuals)), residuals

    def condition(self) -> float:
        with serial_blas:
            return self._basis.system(Runner()).condition()

    def details(self) -> dict[str, str]:
        return {"stretching (kappa)": f"{self._kappa:g}"}

    def state(self) -> dict[str, Any]:
        fitted = {"expansion": self._expansion.state(), "values": self._values}
        return {**fitted, "shapes": self._basis.shapes, "kappa": self._kappa}

    @classmethod
    def from_state(cls, stored: Stored, sites: int, dimension: int, columns: int) -> "VariableShape":
        expansion = Expansion.from_state(stored.part("expansion"), dimension, columns)
        stored.require(expansion.basis.centers.shape == (sites, 2), "the centers do not match the rows")
        stored.require(isinstance(expansion.basis.kernel, Multiquadric), "the kernel is not a multiquadric")
        xx, xy, yy, square = (shapes := stored.floats("shapes", sites, 4)).T
        stored.require(abs(shapes[:, :3]).max() <= 1, "a shape is out of range")
        stored.require(((xx > 0) & (xx * yy > xy * xy) & (square > 0)).all(), "a shape is not positive")
        kappa = stored.number("kappa", least=0.0)
        return cls(expansion, shapes, kappa, stored.floats("values", sites, columns))
