"""Least squares on many centers of a compact kernel: sparse normal equations, refined against the data.

    [PᵀWP   PᵀWA     ] [b]   [PᵀWf]
    [AᵀWP   AᵀWA + λI] [c] = [AᵀWf]

The symbols are those of `qr`, but A is sparse. AᵀWA + λI is factored, and b comes from its Schur complement.
The small damping λ gives a coefficient of 0 to kernels that no data reach.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

import numpy as np
import scipy

from rbfcore._linalg.sparse_cholesky import SparseCholesky
from rbfcore._linalg.spectrum import estimate_condition
from rbfcore._methods.approximation.design import Design
from rbfcore._methods.compact.systems import CompactBasis
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.memory import require_memory
from rbfcore._util.parallel import Runner

_HINT = "use a larger epsilon, or fewer centers"
_DAMPINGS = (1e-14, 1e-12, 1e-9)  # of the normal matrix's norm, tried in turn
_REFINEMENTS = 2
_BLOCKS_AT_ONCE = 32

_Columns = Callable[[slice, "scipy.sparse.csr_array", Floats], Floats]  # from rows, kernels, polynomials


def _sum_of(blocks: list[scipy.sparse.coo_array]) -> scipy.sparse.coo_array:
    entries, rows, columns = (
        np.concatenate([getattr(block, name) for block in blocks]) for name in ("data", "row", "col")
    )
    return scipy.sparse.csr_array((entries, (rows, columns)), blocks[0].shape).tocoo()


class SparseNormalEquations:
    """A fit that never holds the design matrix. Its centers are in the order of the compact basis's tree."""

    def __init__(self, design: Design, basis: CompactBasis, values: Floats, runner: Runner) -> None:
        self._design, self._basis = design, basis
        count, first = len(design.basis.centers), design.polynomials
        job = f"a least-squares fit on {count:,} centers with {basis.crowding:,.0f} in each support"
        overlaps = min(count, 2 ** design.points.shape[1] * basis.crowding)
        require_memory(count * (60.0 * overlaps + 40 * values.shape[1]), job, _HINT)
        self._size = max(16, int(2**26 / max(basis.crowding, 64) ** 2))

        self._gram = self._kernel_gram(runner)
        norm = float(self._gram.sum(axis=1).max()) or 1.0
        self._factor = SparseCholesky(self._gram, basis.tree.points, runner)
        if not any(self._factor.factor(runner, job, _HINT, share * norm) for share in _DAMPINGS):
            raise np.linalg.LinAlgError(f"{basis.kernel!r} is too flat for these centers; {_HINT}")

        offset = design.offset(values)

        def rhs(part: slice) -> Floats:
            return design.weighted(values[part] - offset, part)

        def polynomials_and_rhs(part: slice, kernels: scipy.sparse.csr_array, polynomials: Floats) -> Floats:
            return np.hstack([polynomials, rhs(part)])

        products = self._transposed_times(polynomials_and_rhs, first + values.shape[1], runner)
        self._border = products[:, :first]
        self._coupling = self._factor.solve(self._border[first:], runner)
        schur = self._border[:first] - self._border[first:].T @ self._coupling
        rounding = 1e-14 * self._border[:first].trace()
        self._schur_inverse = scipy.linalg.pinvh(schur, atol=rounding) if first else schur
        solution = self._solve(products[:, first:], runner)

        def residuals(part: slice, kernels: scipy.sparse.csr_array, polynomials: Floats) -> Floats:
            fitted = kernels @ solution[first:] + polynomials @ solution[:first]
            return np.asarray(rhs(part) - fitted)

        for _ in range(_REFINEMENTS):
            solution += self._solve(self._transposed_times(residuals, values.shape[1], runner), runner)
        self.expansion = design.expansion(solution, offset)

    def _rows(self, part: slice | Indices) -> tuple[scipy.sparse.csr_array, Floats]:
        """Return some weighted rows of the kernels, and of the polynomials."""
        design = self._design
        kernels = self._basis.rows(design.points[part])
        if design.sqrt_weights is not None:
            kernels.data *= np.repeat(design.sqrt_weights[part], np.diff(kernels.indptr))
        return kernels, design.weighted(design.polynomial_rows(part), part)

    def _in_batches(self, work: Callable[[slice], Any], runner: Runner) -> Iterator[list[Any]]:
        """Work on all blocks of rows, and yield their results in order, a few at a time."""
        count = len(self._design.points)
        parts = [slice(start, start + self._size) for start in range(0, count, self._size)]
        with runner.bar("fitting", len(parts)) as bar:
            for start in range(0, len(parts), _BLOCKS_AT_ONCE):
                bar.reach(start)
                yield runner.map(work, parts[start : start + _BLOCKS_AT_ONCE])

    def _kernel_gram(self, runner: Runner) -> scipy.sparse.csr_array:
        def work(part: slice) -> scipy.sparse.coo_array:
            kernels = self._rows(part)[0]
            return (kernels.T.tocsr() @ kernels).tocoo()

        return _sum_of(list(map(_sum_of, self._in_batches(work, runner)))).tocsr()

    def _transposed_times(self, rhs: _Columns, width: int, runner: Runner) -> Floats:
        """Return the transposed matrix times the `width` columns that `rhs` makes for each block of rows."""

        def work(part: slice) -> tuple[Indices, Floats]:
            kernels, polynomials = self._rows(part)
            columns = rhs(part, kernels, polynomials)
            product = np.vstack([polynomials.T @ columns, kernels.T @ columns])
            touched = np.flatnonzero(product.any(axis=1))
            return touched, product[touched]

        total = np.zeros((self._design.unknowns, width))
        for touched, product in chain.from_iterable(self._in_batches(work, runner)):
            total[touched] += product
        return total

    def _solve(self, rhs: Floats, runner: Runner) -> Floats:
        """Solve the damped normal equations."""
        first = self._design.polynomials
        top = self._schur_inverse @ (rhs[:first] - self._coupling.T @ rhs[first:])
        return np.vstack([top, self._factor.solve(rhs[first:], runner) - self._coupling @ top])

    def leverages(self, rows: Indices, runner: Runner) -> Floats:
        found = []
        for start in range(0, len(rows), 16):
            kernels, polynomials = self._rows(rows[start : start + 16])
            rhs = np.vstack([polynomials.T, kernels.T.toarray()])
            found.append(np.einsum("ij,ij->j", rhs, self._solve(rhs, runner)))
        return np.concatenate(found)

    def condition(self, runner: Runner) -> float:
        """Return the design matrix's condition number, to about two digits. The damping caps it at about 1e7."""
        first, size = self._design.polynomials, self._design.unknowns

        def product(vector: Floats) -> Floats:
            lower = self._border[first:] @ vector[:first] + self._gram @ vector[first:]
            return np.append(self._border.T @ vector, lower)

        return estimate_condition(size, product, lambda x: self._solve(x[:, None], runner), 1e-2) ** 0.5
