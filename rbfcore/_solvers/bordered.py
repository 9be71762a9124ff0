"""A dense system that is not symmetric, with polynomials and their side conditions at its border."""

from collections.abc import Callable

import numpy as np

from rbfcore._basis.orthonormal import is_indispensable
from rbfcore._linalg.lu import lu_in_place, lu_solve
from rbfcore._linalg.spectrum import dense_condition
from rbfcore._util.arrays import Floats
from rbfcore._util.parallel import Runner

_UNITS_AT_ONCE = 256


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
        return dense_condition(self.matrix, self._runner)

    def factor(self) -> "BorderedSystem":
        """Factor the matrix in place. A pivot that vanishes is put at rounding level, so check the residuals."""
        self._pivots = lu_in_place(self.matrix, self._runner)
        vanished = np.flatnonzero(self.matrix.diagonal() == 0)
        self.matrix[vanished, vanished] = np.finfo(float).eps
        return self

    def pad(self, rhs: Floats) -> Floats:
        """Return the right-hand sides as the matrix takes them."""
        return np.pad(rhs / self._sizes, ((0, self._q.shape[1]), (0, 0)))

    def split(self, solution: Floats) -> tuple[Floats, Floats]:
        """Return the coefficients of the kernels and of the monomials."""
        return np.ascontiguousarray(solution[: len(self._q)]), self._to_monomials @ solution[len(self._q) :]

    def solve(self, rhs: Floats) -> tuple[Floats, Floats]:
        """Return the coefficients as `split` does, once the system is factored."""
        return self.split(lu_solve(self.matrix, self._pivots, self.pad(rhs)))

    def leave_one_out(self, kernel_part: Floats) -> Floats:
        """Return each equation's residual without it and its center, by Rippa's formula, once factored."""

        def diagonal(part: slice) -> Floats:
            units = np.eye(len(self.matrix), part.stop - part.start, -part.start)
            return lu_solve(self.matrix, self._pivots, units)[part].diagonal().copy()

        pieces = self._runner.chunks(diagonal, len(self._q), _UNITS_AT_ONCE, "cross-validating")
        inverse = np.concatenate(pieces)
        inverse[is_indispensable(self._q)] = np.nan
        with np.errstate(all="ignore"):
            return kernel_part * self._sizes / inverse[:, None]
