"""One global interpolation system, solved on the null space of its polynomial block.

    (A + Λ) c + P b = f,   Pᵀ c = 0,   with A[i, j] = φ(‖xᵢ − xⱼ‖), P[i, k] = pₖ(xᵢ), Λ the smoothing.

With B an orthonormal basis of the null space of Pᵀ, BᵀAB is definite, and better conditioned as the degree
rises: the kernel B-spline basis of Bozzini and Lenarduzzi, "Fitting scattered data in 2D by RBF techniques".
With M the whole saddle-point matrix, the leave-one-out residual at xᵢ is cᵢ / (M⁻¹)ᵢᵢ (Rippa, 1999).

A few huge entries of Λ, which switch their points off, would swamp A in BᵀAB. So the system is first equilibrated:
with a diagonal D that shrinks those rows and columns, D(A + Λ)D and DP take the place of A + Λ and P.
"""

import numpy as np
import scipy

from _rbfcore.space import LEVEL
from rbfcore._basis.expansions import Basis, Expansion
from rbfcore._basis.orthonormal import determined_terms, is_indispensable, weighted_terms
from rbfcore._basis.polynomials import term_count
from rbfcore._basis.spaces import space_of
from rbfcore._linalg.blas import serial_blas
from rbfcore._linalg.cholesky import cholesky_in_place
from rbfcore._linalg.lu import lu_in_place, lu_solve
from rbfcore._linalg.spectrum import dense_condition, estimate_condition
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.memory import require_memory
from rbfcore._util.parallel import Runner

# Tried in turn, in roundings of the matrix's norm, when it is singular to working precision.
_SHIFTS = (0.0, 0.25, 4.0, 64.0)
_SWAMPS = 100.0  # times the size of the matrix; smoothing up to here costs at most two digits
_EXACT_CONDITION = 400  # points, up to which all eigenvalues cost no more than an estimate
# Up to so many points, and values at each, one compiled call is quicker than LAPACK.
_SMALL, _FEW_COLUMNS = 400 if LEVEL == "baseline" else 640, 64


def check_dense_size(count: int, job: str, hint: str) -> None:
    if count > _SMALL:
        require_memory(8.5 * count**2, f"{job} on {count:,} points", hint)


def _shifts(basis: Basis) -> tuple[float, ...]:
    """Return the shifts with which to try Cholesky's method: none if the system is not definite."""
    return _SHIFTS if basis.degree >= basis.kernel.min_degree else ()


def _equilibration(basis: Basis, diagonal: Floats | None) -> Floats | None:
    """Return the diagonal of D, as a column, or None if no point's smoothing swamps the matrix."""
    if diagonal is None or basis.degree < 0 or diagonal.max() <= _SWAMPS * diagonal.min():
        return None
    # The polynomials take up the least smoothed points, so the next one sets the size of BᵀΛB.
    spare = min(term_count(len(basis.origin), basis.degree), len(diagonal) - 1)
    size = max(abs(basis.kernel_matrix(basis.centers[:1])).max(), np.partition(diagonal, spare)[spare]) or 1.0
    return np.sqrt(size / np.maximum(diagonal, size))[:, None] if diagonal.max() > _SWAMPS * size else None


class DenseSystem:
    """The interpolation matrix of a basis at its own centers. Use it under `serial_blas`.

    B is never formed. With Q the orthonormal polynomials and P = I − QQᵀ = BBᵀ, the matrix PAP + γQQᵀ has
    the eigenvalues of BᵀAB and γ, which is their mean, and it is a low-rank change of A.
    """

    def __init__(self, basis: Basis, smoothing: Floats | None, runner: Runner) -> None:
        self._basis, self._smoothing, self._runner = basis, smoothing, runner
        self._diagonal = basis.diagonal(smoothing)
        self._q, self._to_monomials = determined_terms(basis.local(basis.centers), basis.degree, runner)
        self._is_indispensable = is_indispensable(self._q)
        self._weights: Floats | None = None
        self._pivots: Indices | None = None
        self._matrix = np.empty((len(basis.centers),) * 2)
        self._rows = max(1, 2**18 // len(basis.centers))

    def _assemble(self, shift: float) -> None:
        matrix, q, count = self._matrix, self._q, len(self._matrix)
        diagonal = matrix.reshape(-1)[:: count + 1]
        product = self._product = np.empty(q.shape)
        weights, added = self._weights, self._diagonal
        if weights is not None and added is not None:
            added = added * weights[:, 0] ** 2

        def fill(part: slice) -> float:
            block = self._basis.kernel_matrix(self._basis.centers[part], out=matrix[part]).reshape(-1)
            if weights is not None:
                matrix[part] *= weights[part] * weights.T
            square = float(block @ block)
            if added is not None:
                diagonal[part] += added[part]
            product[part] = matrix[part] @ q
            return square

        norm = sum(self._runner.chunks(fill, count, self._rows, "assembling")) ** 0.5
        rounding = np.finfo(float).eps * norm
        if q.size:
            corner, free = self._multiply(q.T, product), count - q.shape[1]
            mean = max(abs(diagonal.sum() - corner.trace()) / free, rounding) if free else 1.0
            half = product - 0.5 * (self._multiply(q, corner) + mean * q)
            left, right = np.concatenate([q, half], axis=1), np.concatenate([half, q], axis=1).T

            def project(part: slice) -> None:
                matrix[part] -= left[part] @ right

            self._runner.chunks(project, count, self._rows)
        if shift:
            diagonal += shift * rounding

    def _multiply(self, left: Floats, right: Floats) -> Floats:
        """Return a product, in pieces of a fraction of a second if there are thousands of terms."""
        rows = max(16, 2**32 // right.size)
        return np.concatenate(self._runner.chunks(lambda part: left[part] @ right, len(left), rows))

    def condition(self) -> float:
        """Return the 2-norm condition number. This uses the system up."""
        self._assemble(0.0)
        return dense_condition(self._matrix.T, self._runner, symmetric=True)

    def factor(self) -> "DenseSystem":
        self._weights = _equilibration(self._basis, self._diagonal)
        if self._weights is not None:
            self._q, self._to_monomials = weighted_terms(self._q, self._to_monomials, self._weights)
        for shift in _shifts(self._basis):
            self._assemble(shift)
            if cholesky_in_place(self._matrix.T, self._runner):
                return self
        self._assemble(0.0)
        self._pivots = lu_in_place(self._matrix.T, self._runner)
        if not self._matrix.diagonal().all():
            raise np.linalg.LinAlgError(
                f"the system for {self._basis.kernel!r} with degree {self._basis.degree} is singular on these "
                f"points; use a degree of at least {max(self._basis.kernel.min_degree, 0)}, or another kernel"
            )
        return self

    def estimate_condition(self) -> float:
        """Return the condition number from the factor; on a large system, to about two digits."""
        factor, count, blas = self._matrix.T, len(self._matrix), scipy.linalg.blas
        if count <= _EXACT_CONDITION or self._pivots is not None or self._weights is not None:
            return DenseSystem(self._basis, self._smoothing, self._runner).condition()
        return estimate_condition(
            count,
            lambda x: blas.dtrmv(factor, blas.dtrmv(factor, x, lower=True, trans=1), lower=True),
            lambda x: blas.dtrsv(factor, blas.dtrsv(factor, x, lower=True), lower=True, trans=1),
            2e-2,
            vectors=8,
        )

    def _project(self, columns: Floats) -> Floats:
        return columns - self._q @ (self._q.T @ columns)

    def _solve(self, columns: Floats) -> Floats:
        factor, rhs = self._matrix.T, self._project(columns)
        if self._pivots is None:
            return self._project(scipy.linalg.lapack.dpotrs(factor, rhs, lower=True)[0])
        return self._project(lu_solve(factor, self._pivots, rhs))

    def interpolate(self, values: Floats) -> Expansion:
        """Return the interpolant, once the system is factored."""
        # With a constant term, one value can be taken from all, so that a large offset costs no digits.
        weights = self._weights
        level = values[0 if weights is None else weights.argmax()] if self._q.size else 0.0
        rest = values - level if weights is None else weights * (values - level)
        kernel_part = np.ascontiguousarray(self._solve(rest))
        polynomial_part = self._to_monomials @ (self._q.T @ rest - self._product.T @ kernel_part)
        polynomial_part[:1] += level
        if weights is not None:
            kernel_part *= weights
        return Expansion(self._basis, kernel_part, polynomial_part)

    def inverse_diagonal(self) -> Floats:
        """Return the diagonal of M⁻¹, once it is factored: NaN where the other points are not unisolvent."""
        count = len(self._matrix)

        def diagonal(part: slice) -> Floats:
            units = np.eye(count, part.stop - part.start, -part.start)
            if self._pivots is not None:
                return self._solve(units)[part].diagonal().copy()
            half = scipy.linalg.lapack.dtrtrs(self._matrix.T, self._project(units), lower=True)[0]
            return np.einsum("ij,ij->j", half, half)

        size = max(32, 2**32 // count**2)
        inverse = np.concatenate(self._runner.chunks(diagonal, count, size, "cross-validating"))
        inverse[self._is_indispensable] = np.nan
        return inverse if self._weights is None else inverse * self._weights[:, 0] ** 2


def _solve_small(
    basis: Basis, values: Floats, smoothing: Floats | None, inverse: Floats | None = None
) -> Expansion | None:
    """Do what `DenseSystem` does in one compiled call, unless the system is large or needs care."""
    if len(values) > _SMALL or values.shape[1] > _FEW_COLUMNS:
        return None
    if _equilibration(basis, diagonal := basis.diagonal(smoothing)) is not None:
        return None
    space = space_of(basis.kernel, basis.degree, len(basis.origin))
    parts = np.empty(values.shape), np.empty((space.monomials, values.shape[1]))
    system = basis.centers, basis.origin, basis.scale, diagonal
    rhs = np.ascontiguousarray(values)
    for shift in _shifts(basis):
        if space.interpolate(*system, shift, rhs, *parts, inverse):
            return Expansion(basis, *parts)
    return None


def solve_dense(basis: Basis, values: Floats, smoothing: Floats | None, runner: Runner) -> Expansion:
    """Return the interpolant of values at the centers of a basis."""
    expansion = _solve_small(basis, values, smoothing)
    if expansion is None:
        with serial_blas:
            expansion = DenseSystem(basis, smoothing, runner).factor().interpolate(values)
    return expansion


def cross_validate(
    basis: Basis, values: Floats, smoothing: Floats | None, runner: Runner
) -> tuple[Expansion, Floats]:
    """Return the interpolant, and its residuals by Rippa's formula."""
    inverse = np.empty(len(values))
    expansion = _solve_small(basis, values, smoothing, inverse)
    if expansion is None:
        with serial_blas:
            system = DenseSystem(basis, smoothing, runner).factor()
            expansion, inverse = system.interpolate(values), system.inverse_diagonal()
    with np.errstate(divide="ignore", invalid="ignore"):
        return expansion, expansion.kernel_part / inverse[:, None]
