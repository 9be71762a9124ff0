"""The sparse definite systems of a compactly supported kernel.

    (A + Λ) c = f,   with A[i, j] = φ(ε‖xᵢ − xⱼ‖), which is 0 beyond the distance 1/ε, and Λ the smoothing.

Small systems are factored. Large ones go to conjugate gradients, preconditioned by a sparse approximate inverse
GᵀG with G lower triangular, and are factored after all if those do not converge. The kernels are Wendland's (1995).
"""

from __future__ import annotations

import dataclasses
import functools
from typing import Any

import numpy as np
import scipy

from _rbfcore.balls import Balls
from rbfcore._basis.operators import IDENTITY
from rbfcore._basis.spaces import space_of
from rbfcore._geometry.tree import Tree
from rbfcore._linalg.blas import serial_blas
from rbfcore._linalg.sparse_cholesky import SparseCholesky
from rbfcore._linalg.spectrum import estimate_condition
from rbfcore._solvers.subdomains import LocalSystems, Subdomains
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.memory import require_memory
from rbfcore._util.parallel import Runner
from rbfcore.kernels import Kernel

_BLOCK_ENTRIES = 1 << 19
_HINT = "use a larger epsilon, leave epsilon out for a multilevel fit, or use method='patches'"
# Factoring comes first up to so many non-zeros, and operations for each; past them iterating is quicker.
_DIRECT_ENTRIES, _DIRECT_WORK = 2e6, 4e3
_SHIFTS = (0.0, 1e-14, 1e-12, 1e-9)  # tried in turn, when the matrix is singular to working precision
_MOST_STEPS = 400
_NEIGHBORS = 40  # of which those earlier in the order make a row of the preconditioner
_DENSE_SPECTRUM = 200  # points, up to which the condition number is exact


@dataclasses.dataclass(frozen=True)
class CompactBasis:
    """Copies of a compact kernel at the points of a tree."""

    tree: Tree
    kernel: Kernel

    @property
    def radius(self) -> float:
        assert self.kernel.epsilon is not None
        return 1 / self.kernel.epsilon

    @property
    def space(self) -> Any:
        return space_of(self.kernel, -1, self.tree.points.shape[1])

    @functools.cached_property
    def crowding(self) -> float:
        """The mean number of centers within the support of one, from a sample."""
        sample = self.tree.sample(int(np.clip(2e7 // len(self.tree.points), 16, 200)))
        return float(Balls(self.tree.nodes, self.radius, False).count(self.tree.points[sample]).mean())

    def rows(self, targets: Floats) -> scipy.sparse.csr_array:
        """Return the (targets, centers) values of the kernels, on this thread."""
        balls = Balls(self.tree.nodes, self.radius)
        offsets = np.cumsum(np.append(0, balls.count(targets)))
        members, entries = np.empty(offsets[-1], np.int32), np.empty(offsets[-1])
        balls.fill(targets, members, entries)
        self.space.radial(entries)
        shape = len(targets), len(self.tree.points)
        return scipy.sparse.csr_array((entries, members, offsets.astype(np.int32)), shape)

    def add(self, coefficients: Floats, targets: Floats, partials: Indices, out: Floats) -> None:
        """Add the partial derivatives of a sum of the kernels to `out`, on this thread."""
        Balls(self.tree.nodes, self.radius).add_kernels(self.space, coefficients, targets, partials, out)


class _Blocks:
    """A sparse matrix in blocks of rows, which threads multiply at once."""

    def __init__(self, blocks: list[scipy.sparse.csr_array], runner: Runner) -> None:
        self.blocks, self._runner = blocks, runner

    def __matmul__(self, vector: Floats) -> Floats:
        return np.concatenate(self._runner.map(lambda block: block @ vector, self.blocks))


class CompactSystem:
    """The matrix of a compact basis at its own centers, with smoothing on its diagonal."""

    def __init__(self, basis: CompactBasis, smoothing: Floats | None, runner: Runner) -> None:
        self._basis, self._smoothing, self._runner = basis, smoothing, runner
        points = basis.tree.points
        self._job = f"method='compact' on {len(points):,} points with {basis.crowding:,.0f} in each support"
        require_memory(len(points) * (13 * basis.crowding + 20 * _NEIGHBORS), self._job, _HINT)

        def block(part: slice) -> scipy.sparse.csr_array:
            rows = basis.rows(points[part])
            if smoothing is not None:
                own = np.repeat(np.arange(part.start, part.stop), np.diff(rows.indptr))
                rows.data[rows.indices == own] += smoothing[part]
            return rows

        size = max(1, int(_BLOCK_ENTRIES / max(basis.crowding, 16)))
        self._matrix = _Blocks(runner.chunks(block, len(points), size, "assembling"), runner)
        self.nonzeros = sum(block.nnz for block in self._matrix.blocks)
        self._factor: SparseCholesky | None = None
        if self.nonzeros <= _DIRECT_ENTRIES:
            plan = self._plan()
            if plan.work <= _DIRECT_WORK * self.nonzeros:
                self._factorise(plan)

    def _plan(self) -> SparseCholesky:
        require_memory(24 * self.nonzeros, self._job, _HINT)
        whole = scipy.sparse.vstack(self._matrix.blocks, "csr")
        return SparseCholesky(whole, self._basis.tree.points, self._runner)

    def _factorise(self, plan: SparseCholesky) -> SparseCholesky:
        if not any(plan.factor(self._runner, self._job, _HINT, shift) for shift in _SHIFTS):
            raise np.linalg.LinAlgError(f"{self._basis.kernel!r} is too flat for these points; {_HINT}")
        self._factor = plan
        return plan

    def solve(self, rhs: Floats, tolerances: Floats) -> Floats:
        """Solve for each column of `rhs`, leaving residuals no larger than its tolerance or rounding."""
        solution = np.empty(rhs.shape)
        for column, tolerance in enumerate(tolerances):
            if self._factor is not None or not self._iterate(rhs[:, column], tolerance, solution[:, column]):
                factor = self._factor or self._factorise(self._plan())
                solution[:, column:] = factor.solve(rhs[:, column:], self._runner)
                break
        return solution

    @functools.cached_property
    def _inverse_factor(self) -> tuple[_Blocks, _Blocks]:
        """G and Gᵀ, with GᵀG near the inverse: row i of G is the error of predicting point i from earlier ones."""
        tree, kernel = self._basis.tree, self._basis.kernel
        systems = LocalSystems(tree.points, kernel, -1, self._smoothing)
        size = min(_NEIGHBORS, len(tree.points))

        def block(part: slice) -> scipy.sparse.csr_array:
            own = np.arange(part.start, part.stop, dtype=np.int32)[:, None]
            members, distances = tree.nearest_with_distances(tree.points[part], size)
            earlier = (members < own) & (distances < self._basis.radius)
            domains = Subdomains.of_sizes(earlier.sum(axis=1), members[earlier])
            weights = np.zeros(members.shape)
            weights[earlier] = systems.weights(domains, tree.points[part], IDENTITY)[:, 0]
            diagonal = 1.0 if self._smoothing is None else 1 + self._smoothing[part]
            covariances = kernel(distances, dimension=tree.points.shape[1])
            variance = diagonal - np.einsum("ij,ij->i", weights, covariances)
            entries = ((members == own) - weights) / np.sqrt(np.maximum(variance, 1e-14))[:, None]
            kept = earlier | (members == own)
            offsets = np.cumsum(np.append(0, kept.sum(axis=1)), dtype=np.int32)
            shape = len(own), len(tree.points)
            return scipy.sparse.csr_array((entries[kept], members[kept], offsets), shape)

        whole = scipy.sparse.vstack(self._runner.chunks(block, len(tree.points), 2048, "preparing"), "csr")
        step = 2 * _BLOCK_ENTRIES // _NEIGHBORS

        def in_blocks(half: scipy.sparse.csr_array) -> _Blocks:
            return _Blocks([half[top : top + step] for top in range(0, len(tree.points), step)], self._runner)

        return in_blocks(whole), in_blocks(whole.T.tocsr())

    def _iterate(self, rhs: Floats, tolerance: float, out: Floats) -> bool:
        """Run preconditioned conjugate gradients into `out`, and say whether they converged."""
        size = abs(rhs).max()
        out[:] = 0
        if size <= tolerance:
            return True
        lower, upper = self._inverse_factor
        residual, direction, last = rhs / size, np.zeros(len(rhs)), 1.0
        with serial_blas:
            for _ in range(_MOST_STEPS):
                half = lower @ residual
                energy = half @ half
                direction = upper @ half + energy / last * direction
                image = self._matrix @ direction
                step, last = energy / (direction @ image), energy
                out += step * size * direction
                residual -= step * image
                if abs(residual).max() <= tolerance / size:
                    return True
        return False

    def condition(self) -> float:
        """Return the 2-norm condition number, to two or three digits."""
        count = len(self._basis.tree.points)

        def inverse(rhs: Floats) -> Floats:
            return self.solve(rhs.reshape(count, 1), np.full(1, 1e-8 * abs(rhs).max()))

        with serial_blas:
            if count <= _DENSE_SPECTRUM:
                return float(np.linalg.cond(self._matrix @ np.eye(count)))
            return estimate_condition(count, self._matrix.__matmul__, inverse, 5e-3)
