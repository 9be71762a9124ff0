"""The dense system of a flat kernel, solved with as many digits as its condition number takes.

    A c + L P b = f,   Pᵀ c = 0,   with A[i, j] = Lᵢ φ(ε‖x − xⱼ‖) at xᵢ, and P[i, k] = pₖ(xᵢ).

L applies the operator Lᵢ of each equation, which is the identity in interpolation. As ε → 0 the coefficients c
grow without bound while their sum of kernels usually converges, so both the solve and the sum need the digits.

Fornberg and Wright (2004) reach the same interpolant from a circle of complex ε, in doubles. That loses digits
beyond a few dozen points, and fails for targets whose branch points ±i/r fall inside the circle.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbfcore._basis.equations import Equations, column_sizes, log_error
from rbfcore._basis.expansions import Basis
from rbfcore._basis.operators import IDENTITY
from rbfcore._basis.orthonormal import determined_terms, is_indispensable
from rbfcore._basis.polynomials import term_count
from rbfcore._basis.shape_limits import largest_shape
from rbfcore._linalg.blas import serial_blas
from rbfcore._linalg.multiprecision import MAX_BITS, Multiprecision, digits_for, solve
from rbfcore._methods.flat.basis import AffineHull, MultiprecisionBasis
from rbfcore._util.arrays import Floats, Indices, Mask
from rbfcore._util.log_search import minimize_on_log_scale
from rbfcore._util.parallel import ALONE, Runner
from rbfcore._util.stored import Stored
from rbfcore.kernels import _BY_NAME, Kernel

MAX_FLAT_POINTS = 200
_SPARE_BITS = 80  # beyond the condition number: a double's 53, and room for the error of its estimate
# The interpolant differs from its limit by a multiple of ε², so at this ε times the radius it is the limit.
_LIMIT, _NEAR_LIMIT, _CONVERGED = 2.0**-32, 2.0**-26, 1e-6
_PROBES = 24


def check_flat_size(count: int, kernel: Kernel | None, job: str, hint: str) -> None:
    if count > MAX_FLAT_POINTS:
        raise ValueError(f"{count:,} points are past the limit of {MAX_FLAT_POINTS} for {job}; {hint}")
    if kernel is not None and not kernel._has_flat_limit:
        names = ", ".join(name for name, known in _BY_NAME.items() if known._has_flat_limit)
        raise ValueError(f"{job} takes the kernels {names}, not {kernel.name}; for that one, {hint}")


@dataclass(frozen=True)
class FlatExpansion:
    """A basis with its coefficients, whose terms cancel to many digits."""

    basis: MultiprecisionBasis
    coefficients: Multiprecision  # (centers + terms, columns)

    def evaluate(self, targets: Floats, partials: Indices, runner: Runner) -> Floats:
        """Return the (targets, partials, columns) derivatives at finite targets."""
        out = np.empty((len(targets), len(partials), self.coefficients.words.shape[1]))

        def work(part: slice) -> None:
            for index, matrix in enumerate(self.basis.matrices(targets[part], partials)):
                out[part, index] = (matrix @ self.coefficients).rounded()

        cost = len(self.coefficients) * self.basis.digits**2 * (16 + len(partials) * (4 + out.shape[2]))
        runner.chunks(work, len(targets), max(1, 2**25 // cost), "evaluating")
        return out

    def state(self) -> dict[str, Any]:
        own = {"hull": self.basis.hull.state(), "coefficients": self.coefficients.state()}
        return self.basis.plain.state() | own

    @classmethod
    def from_state(cls, stored: Stored, dimension: int, columns: int) -> "FlatExpansion":
        plain = Basis.from_state(stored, dimension)
        stored.require(plain.kernel._has_flat_limit and plain.kernel.epsilon, "the kernel cannot be flat")
        stored.require(len(plain.centers) <= MAX_FLAT_POINTS, "there are too many centers")
        unknowns = len(plain.centers) + term_count(dimension, plain.degree)
        coefficients = Multiprecision.from_state(stored, "coefficients", unknowns, columns)
        hull = AffineHull.from_state(stored.part("hull"), dimension)
        return cls(MultiprecisionBasis(plain, hull, coefficients.digits), coefficients)


class FlatSystem:
    """The equations for a kernel with any epsilon, solved.

    A column of noise is solved beside the right-hand sides. Its coefficients measure the condition number, and
    so the digits that are needed; its interpolant measures how much the rounding of the data is magnified.
    """

    def __init__(self, equations: Equations, kernel: Kernel, degree: int) -> None:
        assert kernel.epsilon is not None
        self._equations, count = equations, len(equations.points)
        plain = Basis.around(kernel, degree, equations.points)
        self._is_limit = kernel.epsilon * plain.scale < _LIMIT
        if self._is_limit:
            plain = dataclasses.replace(plain, kernel=kernel.with_epsilon(_LIMIT / plain.scale))
        with serial_blas:
            hull = AffineHull.of(plain.centers)
            self._q, self._to_monomials = determined_terms(plain.local(plain.centers), degree)
        noise = np.cos(np.arange(1.0, count + 1) ** 2)
        rhs = np.pad(np.column_stack([equations.rhs, noise]), ((0, self._q.shape[1]), (0, 0)))

        # The eigenvalues fall by a factor of about (εR/8)² with each degree of polynomial that the points take.
        reached = next(k for k in range(count) if term_count(len(hull.along), k) >= count)
        flatness = max(3 - math.log2(min(max(kernel.epsilon * plain.scale, _LIMIT), 8)), 0)
        bits, vanished = 2 * reached * flatness + _SPARE_BITS + 10, 0
        while bits <= MAX_BITS and vanished < 3:
            self._basis = MultiprecisionBasis(plain, hull, digits_for(bits))
            self._matrix = self._assemble()
            solution = solve(self._matrix, Multiprecision.of(rhs, self._basis.digits))
            vanished += solution is None
            lost = bits if solution is None else self._matrix.log2().max() + solution[:, -1:].log2().max()
            if solution is not None and lost + _SPARE_BITS <= bits:
                self._solution = solution
                return
            bits = lost + _SPARE_BITS + 1 if lost < bits - 20 else 1.5 * bits
        raise np.linalg.LinAlgError(
            f"the system for {kernel!r} on these {count} points is singular, or needs more than the limit of "
            f"{MAX_BITS:,} bits; use a larger epsilon or fewer points"
        )

    def _assemble(self) -> Multiprecision:
        points = self._equations.points
        partials = self._equations.operator.partials
        digits = self._basis.digits
        count, rank = self._q.shape
        *blocks, values = self._basis.matrices(points, np.concatenate([partials, IDENTITY.partials]))
        rows = Multiprecision.of(0.0, digits)
        for coefficient, block in zip(self._equations.coefficients().T, blocks, strict=True):
            rows = rows.plus_product(coefficient[:, None], block)
        top = Multiprecision.join([rows[:, :count], rows[:, count:] @ self._to_monomials], axis=1)
        moments = (values[:, count:] @ self._to_monomials).T
        bottom = Multiprecision.join([moments, Multiprecision.of(np.zeros((rank, rank)), digits)], axis=1)
        return Multiprecision.join([top, bottom], axis=0)

    def _expansion(self, columns: slice) -> FlatExpansion:
        kernel_part, rest = self._solution[: len(self._q), columns], self._solution[len(self._q) :, columns]
        polynomial_part = Multiprecision.of(self._to_monomials, self._basis.digits) @ rest
        return FlatExpansion(self._basis, Multiprecision.join([kernel_part, polynomial_part], axis=0))

    def _at_probes(self, columns: slice, lift: float = 0.0) -> Floats:
        """Return the solution at places among the points, moved by `lift` radii off any line or plane."""
        plain, random = self._basis.plain, np.random.default_rng(0)
        corners = plain.centers[random.integers(len(plain.centers), size=(_PROBES, 2))]
        moves = lift * plain.scale * random.standard_normal(corners[:, 0].shape)
        shares = random.uniform(0, 0.5, (_PROBES, 1)) ** 2
        probes = corners[:, 0] + shares * np.diff(corners, axis=1)[:, 0] + moves
        return self._expansion(columns).evaluate(probes, IDENTITY.partials, ALONE)[:, 0]

    def expansion(self) -> FlatExpansion:
        """Return the solution. At the flat limit, refuse one that has not converged."""
        if self._is_limit:
            plain = self._basis.plain
            nearby = plain.kernel.with_epsilon(_NEAR_LIMIT / plain.scale)
            less_flat = FlatSystem(self._equations, nearby, plain.degree)
            here, there = (system._at_probes(slice(None), 0.05) for system in (self, less_flat))
            with np.errstate(invalid="ignore"):
                has_converged = (abs(here - there) <= _CONVERGED * column_sizes(there)).all()
            if not has_converged:
                raise ValueError(
                    f"the {plain.kernel.name} kernel has no flat limit on these points, which lie on a line, grid or "
                    "curve: the result grows without bound as epsilon falls. Use an epsilon above about "
                    f"{0.1 / plain.scale:.1g}; on a line, or a grid along the axes, the Gaussian with "
                    "degree=-1 has a limit"
                )
        return self._expansion(slice(-1))

    def uncertainty(self) -> float:
        """Return how far rounding of the data and the points can move the result, relative to the data's size."""
        rounding = np.finfo(float).eps * (1 + abs(self._equations.points).max() / self._basis.plain.scale)
        return float(rounding * abs(self._at_probes(slice(-1, None))).max())

    def _inverse(self) -> Multiprecision:
        inverse = solve(self._matrix, Multiprecision.of(np.eye(len(self._matrix)), self._basis.digits))
        assert inverse is not None  # the pivots are those of the first solve
        return inverse

    def leave_one_out(self) -> Floats:
        """Return cᵢ / (M⁻¹)ᵢᵢ, M the whole matrix (Rippa, 1999); NaN where the others are not unisolvent."""
        sites = np.arange(len(self._q))
        diagonal = self._inverse()[sites[:, None], sites[:, None]]
        residuals = (self._solution[: len(sites), :-1] * diagonal.reciprocal()).rounded()
        residuals[is_indispensable(self._q)] = np.nan
        return residuals

    def condition(self) -> float:
        """Return the 2-norm condition number; infinite at the flat limit, or past the range of doubles."""
        if self._is_limit:
            return np.inf
        inverse = self._inverse()
        shift = int(inverse.log2().max())
        with serial_blas, np.errstate(over="ignore"):
            norms = np.linalg.norm(self._matrix.rounded(), 2) * np.linalg.norm(inverse.rounded(-shift), 2)
            return float(np.ldexp(norms, shift))


def best_flat_epsilon(
    equations: Equations, kernel: Kernel, degree: int, spacing: float, judged: Mask | slice, runner: Runner
) -> float:
    """Return the epsilon whose leave-one-out residuals are least, at the `judged` equations."""
    radius = Basis.around(kernel, degree, equations.points).scale
    largest = largest_shape(kernel, equations.points.shape[1], 3.0) / spacing

    def score(epsilon: float) -> float:
        try:
            system = FlatSystem(equations, kernel.with_epsilon(epsilon), degree)
        except np.linalg.LinAlgError:
            return np.inf
        # A shape that is spoilt by the rounding of the data must lose, however well it predicts them.
        penalty = math.log1p(1e9 * system.uncertainty())
        return log_error(system.leave_one_out()[judged], equations.rhs) + penalty

    least = min(0.02 / radius, largest / 10)
    return minimize_on_log_scale(score, least, largest, steps=8, halvings=3, runner=runner)
