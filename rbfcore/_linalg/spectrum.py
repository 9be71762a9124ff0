"""The condition number of a matrix that is too large to decompose, or to do so without a pause for Ctrl-C.

κ₂(A) = |λ_max(A) · λ_max(A⁻¹)|,   each factor by Lanczos's method, from products with A or solves with it.

If A is not symmetric, that is applied to AᵀA, whose condition number is the square of A's.
"""

from collections.abc import Callable

import numpy as np
import scipy

from rbfcore._linalg.lu import lu_in_place, lu_solve
from rbfcore._util.arrays import Floats
from rbfcore._util.parallel import Runner

Action = Callable[[Floats], Floats]

_DECOMPOSED_UP_TO = 1000  # rows
_MOST_STEPS, _CONVERGED = 300, 1e-12


def estimate_condition(
    size: int, product: Action, solve: Action, tolerance: float, vectors: int = 20
) -> float:
    """Return the ratio of the extreme eigenvalues, each by Lanczos's method with so many `vectors`."""
    from scipy.sparse.linalg import LinearOperator, eigsh

    start = np.random.default_rng(0).standard_normal(size)
    options = {"v0": start, "ncv": min(vectors, size), "tol": tolerance}
    largest, inverse_of_least = (
        eigsh(LinearOperator((size, size), action, dtype=float), 1, **options)[0][0]
        for action in (product, solve)
    )
    return float(abs(largest * inverse_of_least))


def _spectral_radius(size: int, action: Action) -> float:
    """Return the largest |λ| of a symmetric operator.

    ARPACK waits for the eigenvector too, which takes thousands of steps in the cluster that smoothing makes.
    """
    vectors, diagonal, beside = np.empty((_MOST_STEPS, size)), list[float](), list[float]()
    vector, radii = np.random.default_rng(0).standard_normal(size), [0.0] * 4
    length = scipy.linalg.norm(vector)
    for step in range(_MOST_STEPS):
        vectors[step] = vector / length
        vector, known = action(vectors[step]), vectors[: step + 1]
        if not np.isfinite(vector).all():
            return np.inf
        diagonal.append(vector @ vectors[step])
        for _ in range(2):  # once more removes the rounding of the first pass
            vector -= (known @ vector) @ known
        eigenvalues = scipy.linalg.eigvalsh_tridiagonal(diagonal, beside) if step else np.array(diagonal)
        radii.append(abs(eigenvalues).max())
        beside.append(length := scipy.linalg.norm(vector))
        if min(length, radii[-1] - radii[-5]) <= _CONVERGED * radii[-1]:
            break
    return float(radii[-1])


def dense_condition(matrix: Floats, runner: Runner, *, symmetric: bool = False) -> float:
    """Return κ₂ of a square Fortran-order matrix, and spoil the matrix. Use it under `serial_blas`."""
    size = len(matrix)
    if size <= _DECOMPOSED_UP_TO:
        decompose = scipy.linalg.eigvalsh if symmetric else scipy.linalg.svdvals
        sizes = abs(decompose(matrix, overwrite_a=True, check_finite=False))
        return float(sizes.max() / sizes.min()) if sizes.min() else np.inf
    matrix /= max(matrix.max(), -matrix.min()) or 1.0  # so that no square overflows
    largest = _spectral_radius(size, lambda x: matrix @ x if symmetric else (matrix @ x) @ matrix)
    pivots = lu_in_place(matrix, runner)

    def solve(x: Floats) -> Floats:
        return lu_solve(matrix, pivots, x if symmetric else lu_solve(matrix, pivots, x, transposed=True))

    power = 1 if symmetric else 0.5
    return float((largest * _spectral_radius(size, solve)) ** power) if largest else np.inf
