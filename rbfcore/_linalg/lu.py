"""Dense LU factorisation with row pivoting: on all threads, the same bits on any number, open to Ctrl-C."""

import functools

import numpy as np
import scipy

from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import Runner

_PANEL, _STRIP = 256, 512


def lu_in_place(matrix: Floats, runner: Runner) -> Indices:
    """Do what LAPACK's getrf does to a Fortran-order matrix, and return the pivots. Use it under `serial_blas`."""
    count = len(matrix)
    pivots = np.empty(count, np.int32)

    def update(panel: slice, moved: Indices, sources: Indices, strip: slice) -> None:
        block = matrix[:, strip]
        block[moved] = block[sources]
        if strip.start >= panel.stop:
            corner = matrix[panel, panel]
            block[panel] = scipy.linalg.solve_triangular(
                corner, block[panel], lower=True, unit_diagonal=True, check_finite=False
            )
            block[panel.stop :] -= (block[panel].T @ matrix[panel.stop :, panel].T).T

    with runner.bar("factoring", count**3) as bar:
        for start in range(0, count, _PANEL):
            panel, order = slice(start, min(start + _PANEL, count)), np.arange(count)
            matrix[start:, panel], swaps, _ = scipy.linalg.lapack.dgetrf(matrix[start:, panel])
            pivots[panel] = start + swaps
            for row, other in enumerate(pivots[panel].tolist(), start):
                order[row], order[other] = order[other], order[row]
            moved = np.flatnonzero(order != np.arange(count))
            to_come = [slice(left, left + _STRIP) for left in range(panel.stop, count, _STRIP)]
            runner.map(functools.partial(update, panel, moved, order[moved]), [slice(0, start), *to_come])
            bar.reach(count**3 - (count - panel.stop) ** 3)
    return pivots


def lu_solve(factor: Floats, pivots: Indices, rhs: Floats, *, transposed: bool = False) -> Floats:
    """Solve for each column of `rhs`. Threads may share a factor."""
    # SciPy shifts the pivots in place during the call, so each call needs its own.
    return np.asarray(scipy.linalg.lapack.dgetrs(factor, pivots.copy(), rhs, trans=int(transposed))[0])
