"""The design matrix of a least-squares fit, a block of rows at a time."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from rbfcore._basis.expansions import Basis, Expansion
from rbfcore._util.arrays import Floats, Indices
from rbfcore.kernels import Kernel


@dataclass(frozen=True)
class Design:
    """A basis at weighted points. The polynomials that they determine come first, then the kernels."""

    basis: Basis
    to_monomials: Floats  # (terms, polynomials)
    points: Floats
    sqrt_weights: Floats | None  # None if all are 1

    @property
    def polynomials(self) -> int:
        return int(self.to_monomials.shape[1])

    @property
    def unknowns(self) -> int:
        return self.polynomials + len(self.basis.centers)

    def with_kernel(self, kernel: Kernel) -> "Design":
        return dataclasses.replace(self, basis=dataclasses.replace(self.basis, kernel=kernel))

    def weighted(self, block: Floats, part: slice | Indices) -> Floats:
        """Weight some rows, in place."""
        if self.sqrt_weights is not None:
            block *= self.sqrt_weights[part, None]
        return block

    def polynomial_rows(self, part: slice | Indices) -> Floats:
        return self.basis.polynomial_matrix(self.points[part]) @ self.to_monomials

    def rows(self, part: slice | Indices, rhs: Floats | None = None) -> Floats:
        """Return some weighted rows in Fortran order, with any right-hand sides as further columns."""
        points = np.ascontiguousarray(self.points[part])
        columns = np.empty((self.unknowns + (0 if rhs is None else rhs.shape[1]), len(points)))
        columns[: self.polynomials] = self.polynomial_rows(part).T
        at_points = dataclasses.replace(self.basis, centers=points)  # kernels are symmetric
        at_points.kernel_matrix(self.basis.centers, out=columns[self.polynomials : self.unknowns])
        if rhs is not None:
            columns[self.unknowns :] = rhs.T
        return self.weighted(columns.T, part)

    def offset(self, values: Floats) -> Floats:
        """Return a typical value, which the constant term takes so that it costs no digits; 0 without one."""
        return np.median(values[:: len(values) // 31 + 1], axis=0) * (self.polynomials > 0)

    def expansion(self, solution: Floats, offset: Floats) -> Expansion:
        polynomial_part = self.to_monomials @ solution[: self.polynomials]
        polynomial_part[:1] += offset
        return Expansion(self.basis, np.ascontiguousarray(solution[self.polynomials :]), polynomial_part)
