"""A global sum of kernels and monomials, and the matrices from which it is fitted."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from _rbfcore.scans import enclose
from _rbfcore.space import Sum
from rbfcore._basis.operators import VALUE, Partial
from rbfcore._basis.polynomials import monomials, stored_degree, term_count
from rbfcore._basis.spaces import kernel_rate, smoothing_units, space_of, stored_kernel
from rbfcore._util.arrays import AlignedWhenUnpickled, Floats, Indices
from rbfcore._util.parallel import Runner
from rbfcore._util.stored import Stored
from rbfcore.kernels import Kernel


@dataclass(frozen=True)
class Basis(AlignedWhenUnpickled):
    """Kernels at some centers, and monomials of ``(x - origin) / scale``.

    Polyharmonic kernels are in those local units too wherever the polynomials absorb the change.
    """

    kernel: Kernel
    degree: int
    centers: Floats
    origin: Floats
    scale: float

    @classmethod
    def around(cls, kernel: Kernel, degree: int, centers: Floats) -> "Basis":
        """Return the basis whose local coordinates put the centers in the unit ball."""
        centers, origin = np.ascontiguousarray(centers), np.empty(centers.shape[1])
        return cls(kernel, degree, centers, origin, enclose(centers, origin) or 1.0)

    def state(self) -> dict[str, Any]:
        place = {"centers": self.centers, "origin": self.origin, "scale": self.scale}
        return {"kernel": self.kernel, "degree": self.degree, **place}

    @classmethod
    def from_state(cls, stored: Stored, dimension: int) -> "Basis":
        degree, centers = stored_degree(stored, dimension), stored.points("centers", dimension)
        scale = stored.number("scale", least=np.finfo(float).tiny)
        return cls(stored_kernel(stored), degree, centers, stored.floats("origin", dimension), scale)

    def local(self, points: Floats) -> Floats:
        return (points - self.origin) / self.scale

    def kernel_matrix(self, targets: Floats, partial: Partial = VALUE, out: Floats | None = None) -> Floats:
        """Return the (targets, centers) matrix of a partial derivative of the kernels, without the GIL."""
        out = np.empty((len(targets), len(self.centers))) if out is None else out
        rate = kernel_rate(self.kernel, self.degree, self.scale)
        space = space_of(self.kernel, self.degree, self.centers.shape[1])
        space.matrix(np.ascontiguousarray(targets), self.centers, rate, *partial, out)
        return out

    def diagonal(self, smoothing: Floats | None) -> Floats | None:
        """Return what the user's smoothing adds to the diagonal of `kernel_matrix`."""
        if smoothing is None:
            return None
        return np.minimum(smoothing * smoothing_units(self.kernel, self.degree, self.scale), 1e150)

    def polynomial_matrix(self, targets: Floats, partial: Partial = VALUE) -> Floats:
        """Return the (targets, terms) matrix of a partial derivative of the monomials."""
        order = (partial[0] >= 0) + (partial[1] >= 0)
        return monomials(self.local(targets), self.degree, partial) / self.scale**order

    def polynomial_sum(self, coefficients: Floats, targets: Floats, partials: Indices) -> Floats:
        """Return (targets, partials, columns) derivatives of a polynomial. No row's bits depend on another's."""
        sums = np.zeros((len(targets), len(partials), coefficients.shape[1]))
        for index, (first, second) in enumerate(partials.tolist()):
            terms = self.polynomial_matrix(targets, (first, second))
            for term, row in zip(terms.T, coefficients, strict=True):
                sums[:, index] += term[:, None] * row
        return sums


@dataclass(frozen=True)
class Expansion(AlignedWhenUnpickled):
    """A basis with its coefficients."""

    basis: Basis
    kernel_part: Floats  # (centers, columns), C order
    polynomial_part: Floats  # (terms, columns), C order

    @functools.cached_property
    def _expand(self) -> Callable[[Floats, Indices, Floats], None]:
        basis = self.basis
        space = space_of(basis.kernel, basis.degree, basis.centers.shape[1])
        total = Sum(space, basis.centers, basis.origin, basis.scale, self.kernel_part, self.polynomial_part)
        return total.evaluate

    def evaluate(self, targets: Floats, partials: Indices, runner: Runner) -> Floats:
        """Return the (targets, partials, columns) derivatives at finite, contiguous targets."""
        out = np.empty((len(targets), len(partials), self.kernel_part.shape[1]))
        work = self.kernel_part.size * len(partials)
        if len(targets) * work <= 2**21 and not runner.insists_on_bar:
            self._expand(targets, partials, out)
        else:

            def expand(part: slice) -> None:
                self._expand(targets[part], partials, out[part])

            runner.chunks(expand, len(targets), 8 * max(1, 2**18 // work), "evaluating")
        return out

    def state(self) -> dict[str, Any]:
        parts = {"kernel_part": self.kernel_part, "polynomial_part": self.polynomial_part}
        return self.basis.state() | parts

    @classmethod
    def from_state(cls, stored: Stored, dimension: int, columns: int) -> "Expansion":
        basis = Basis.from_state(stored, dimension)
        reach = float(abs(basis.centers - basis.origin).max()) / basis.scale
        stored.require(reach < 1e100 ** (1 / max(basis.degree, 1)), "the polynomial overflows at the centers")
        kernel_part = stored.floats("kernel_part", len(basis.centers), columns)
        polynomial_part = stored.floats("polynomial_part", term_count(dimension, basis.degree), columns)
        return cls(basis, kernel_part, polynomial_part)
