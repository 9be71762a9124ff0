"""Sparse least squares, by normal equations with scaled columns and iterative refinement.

    minimize ‖A x − b‖,   by y ← y + (BᵀB + σI)⁻¹ Bᵀ(b − B y),   with B = A S and x = S y.

S is diagonal and gives the columns of B length 1. The shift σ is at the level of rounding.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from rbfcore._linalg.sparse_cholesky import SparseCholesky
from rbfcore._util.arrays import Floats, Mask
from rbfcore._util.parallel import Runner

# A shift at rounding level lets a singular system be factored, and refinement takes it out again.
_SHIFTS = (1e-14, 1e-12, 1e-8)
_MOST_STEPS = 12
_CONVERGED = 1e-13  # the next step, as a share of the solution
_RECOVERED = 1e-6  # the error in a made-up solution of size 1
_NOISE_TRIALS = 2
_ROWS_AT_ONCE = 16384


class LeastSquares(NamedTuple):
    """A solution, and how well the system determines each unknown."""

    solution: Floats  # (M, k)
    undetermined: Mask  # free to working precision, so that its value means nothing
    amplification: Floats  # roughly, its change for independent errors of size 1 in the right-hand side


def solve_least_squares(
    matrix: scipy.sparse.csr_array, rhs: Floats, points: Floats, runner: Runner, job: str, hint: str
) -> LeastSquares:
    """Minimise ``|matrix @ x - b|`` for each column b of `rhs`, the unknowns lying at `points`.

    It is quickest when rows and columns that are close in space are close in number. `job` and `hint`
    word the refusal if the factor would not fit in memory.
    """
    rows, columns = matrix.shape
    norms = np.sqrt(np.bincount(matrix.indices, matrix.data**2, columns))
    scales = 1 / np.where(norms > 0, norms, 1.0)
    entries = matrix.data * scales[matrix.indices]
    scaled = scipy.sparse.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)
    transposed = scaled.T.tocsr()
    normal = scipy.sparse.vstack(
        runner.chunks(lambda part: transposed[part] @ scaled, columns, _ROWS_AT_ONCE), "csr"
    )
    factor = SparseCholesky(normal, points, runner)
    if not any(factor.factor(runner, job, hint, shift) for shift in _SHIFTS):
        return LeastSquares(np.zeros((columns, rhs.shape[1])), np.ones(columns, bool), norms * np.nan)

    # An unknown is determined if a made-up solution is recovered there.
    random = np.random.default_rng(0)
    made_up = random.standard_normal(columns)
    rhs = np.column_stack([rhs, scaled @ made_up])
    noise = random.standard_normal((rows, _NOISE_TRIALS))
    first = factor.solve(transposed @ np.hstack([noise, rhs]), runner)
    response, solution = first[:, :_NOISE_TRIALS], first[:, _NOISE_TRIALS:]

    sizes = np.abs(solution).max(axis=0)
    last = sizes.copy()
    active = np.flatnonzero(sizes > 0)
    for _ in range(_MOST_STEPS):
        residual = rhs[:, active] - scaled @ solution[:, active]
        step = factor.solve(transposed @ residual, runner)
        solution[:, active] += step
        change = np.abs(step).max(axis=0)
        rate = change / last[active]
        last[active] = change
        active = active[(change * rate > _CONVERGED * sizes[active]) & (rate < 0.7)]
        if not len(active):
            break
    undetermined = ~(np.abs(solution[:, -1] - made_up) < _RECOVERED)
    amplification = np.sqrt(np.mean(response**2, axis=1)) * scales
    return LeastSquares(solution[:, :-1] * scales[:, None], undetermined, amplification)
