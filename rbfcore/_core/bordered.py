"""A dense system that is not symmetric, with polynomials and their side conditions at its border."""

import functools
from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack, solve_triangular, svdvals

from rbfcore._core.arrays import Floats, Indices
from rbfcore._core.parallel import Runner

_PANEL, _STRIP = 256, 512


def _factor(matrix: Floats, runner: Runner) -> Indices:
    """Do what LAPACK's getrf does to a Fortran-order matrix, on all threads and open to Ctrl-C."""
    count = len(matrix)
    pivots = np.empty(count, np.int32)

    def update(panel: slice, moved: Indices, sources: Indices, strip: slice) -> None:
        block = matrix[:, strip]
        block[moved] = block[sources]
        if strip.start >= panel.stop:
            corner = matrix[panel, panel]
            block[panel] = solve_triangular(
                corner, block[panel], lower=True, unit_diagonal=True, check_finite=False
            )
            block[panel.stop :] -= (block[panel].T @ matrix[panel.stop :, panel].T).T

    with runner.bar("factoring", count**3) as bar:
        for start in range(0, count, _PANEL):
            panel, order = slice(start, min(start + _PANEL, count)), np.arange(count)
            matrix[start:, panel], swaps, _ = lapack.dgetrf(matrix[start:, panel])
            pivots[panel] = start + swaps
            for row, other in enumerate(pivots[panel].tolist(), start):
                order[row], order[other] = order[other], order[row]
            moved = np.flatnonzero(order != np.arange(count))
            strips = [
                slice(0, start),
                *(slice(left, left + _STRIP) for left in range(panel.stop, count, _STRIP)),
            ]
            runner.map(functools.partial(update, panel, moved, order[moved]), strips)
            bar.reach(count**3 - (count - panel.stop) ** 3)
    return pivots


class BorderedSystem:
    """Equations for kernels and polynomials, then the kernels' moments. Use it under `serial_blas`.

    `rows` gives some equations' (rows, centers + terms) entries, and `terms` is what `determined_terms` returns.
    Each row is scaled to a largest entry of 1.
    """

    def __init__(self, rows: Callable[[slice], Floats], terms: tuple[Floats, Floats], runner: Runner) -> None:
        (self._q, self._to_monomials), self._runner = terms, runner
        count, rank = self._q.shape
        self.matrix, self._sizes = np.zeros((count + rank,) * 2, order="F"), np.empty((count, 1))

        def fill(part: slice) -> None:
            entries = rows(part)
            entries = np.hstack([entries[:, :count], entries[:, count:] @ self._to_monomials])
            self._sizes[part, 0] = np.maximum(abs(entries).max(axis=1), 1e-100)
            self.matrix[part] = entries / self._sizes[part]

        runner.chunks(fill, count, max(16, 2**18 // count), "assembling")
        self.matrix[count:, :count] = self._q.T

    def condition(self) -> float:
        """Return the 2-norm condition number, in place of factoring."""
        sizes = svdvals(self.matrix, overwrite_a=True, check_finite=False)
        return float(sizes[0] / sizes[-1]) if sizes[-1] else np.inf

    def factor(self) -> "BorderedSystem":
        """Factor the matrix in place. A pivot that vanishes is put at rounding level, so check the residuals."""
        self._pivots = _factor(self.matrix, self._runner)
        vanished = np.flatnonzero(self.matrix.diagonal() == 0)
        self.matrix[vanished, vanished] = np.finfo(float).eps
        return self

    def pad(self, sides: Floats) -> Floats:
        """Return the equations' sides as the matrix takes them."""
        return np.pad(sides / self._sizes, ((0, self._q.shape[1]), (0, 0)))

    def split(self, solution: Floats) -> tuple[Floats, Floats]:
        """Return the coefficients of the kernels and of the monomials."""
        return np.ascontiguousarray(solution[: len(self._q)]), self._to_monomials @ solution[len(self._q) :]

    def solve(self, sides: Floats) -> tuple[Floats, Floats]:
        """Return the coefficients as `split` does, once the system is factored."""
        return self.split(lapack.dgetrs(self.matrix, self._pivots, self.pad(sides))[0])

    def leave_one_out(self, kernel_part: Floats) -> Floats:
        """Return each equation's residual without it and its centre, by Rippa's formula, once factored."""

        def diagonal(part: slice) -> Floats:
            units = np.eye(len(self.matrix), part.stop - part.start, -part.start)
            # SciPy shifts the pivots in place during the call, so threads must not share them.
            return lapack.dgetrs(self.matrix, self._pivots.copy(), units)[0][part].diagonal().copy()

        inverse = np.concatenate(self._runner.chunks(diagonal, len(self._q), _PANEL, "cross-validating"))
        inverse[np.einsum("ij,ij->i", self._q, self._q) > 1 - 1e-12] = np.nan  # it alone determines a term
        with np.errstate(all="ignore"):
            return kernel_part * self._sizes / inverse[:, None]
