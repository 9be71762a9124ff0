"""Subdomains, and the one solver behind weights, the implicit method, patches and cross-validation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from _rbfcore.averages import deviations
from _rbfcore.domains import Solver
from rbfcore._basis.operators import Operator
from rbfcore._basis.polynomials import term_count
from rbfcore._basis.spaces import space_of
from rbfcore._util.arrays import AlignedWhenUnpickled, Floats, Indices, Mask
from rbfcore._util.parallel import checkpoint
from rbfcore.kernels import Kernel


@dataclass(frozen=True)
class Subdomains(AlignedWhenUnpickled):
    """Sets of points, laid out like the rows of a CSR array; so are results with an entry for each member.

    A subdomain may be empty, and none may exceed `MAX_NEIGHBORS`. Without `centers` and `scales`, each is
    centered and scaled on its own points; with them, it is placed.
    """

    offsets: Indices  # (domains + 1,), int64
    members: Indices  # int32
    centers: Floats | None = None
    scales: Floats | None = None

    @classmethod
    def of_rows(cls, members: Indices) -> "Subdomains":
        """Return the subdomains that are the rows of a table."""
        return cls(np.arange(len(members) + 1, dtype=np.int64) * members.shape[1], members.reshape(-1))

    @classmethod
    def of_sizes(
        cls, sizes: Indices, members: Indices, centers: Floats | None = None, scales: Floats | None = None
    ) -> "Subdomains":
        """Return the subdomains that take so many members each, in turn."""
        offsets = np.zeros(len(sizes) + 1, np.int64)
        np.cumsum(sizes, out=offsets[1:])
        return cls(offsets, members, centers, scales)

    def leading(self, count: int) -> Indices:
        """Return where each subdomain's first `count` members lie; a smaller subdomain repeats its last."""
        return np.minimum(self.offsets[:-1, None] + np.arange(count), self.offsets[1:, None] - 1)

    def without_leading(self, count: int) -> "Subdomains":
        """Return the subdomains less their first `count` members, which all must have."""
        members = np.delete(self.members, self.leading(count).reshape(-1))
        return Subdomains(self.offsets - count * np.arange(len(self) + 1), members, self.centers, self.scales)

    def where(self, kept: Mask) -> "Subdomains":
        """Return the subdomains that are marked."""
        sizes = np.diff(self.offsets)
        placement = (None if array is None else array[kept] for array in (self.centers, self.scales))
        return Subdomains.of_sizes(sizes[kept], self.members[np.repeat(kept, sizes)], *placement)

    def take(self, chosen: Indices) -> tuple["Subdomains", Indices]:
        """Return some placed subdomains, and where their members lie in `members`."""
        assert self.centers is not None and self.scales is not None
        starts, sizes = self.offsets[chosen], self.offsets[chosen + 1] - self.offsets[chosen]
        places = np.repeat(starts - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())
        return Subdomains.of_sizes(
            sizes, self.members[places], self.centers[chosen], self.scales[chosen]
        ), places

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def span(self, part: slice) -> slice:
        """Return where some consecutive subdomains lie in `members`."""
        return slice(int(self.offsets[part.start]), int(self.offsets[part.stop]))

    def part(self, part: slice) -> "Subdomains":
        """Return some consecutive subdomains."""
        placement = (None if array is None else array[part] for array in (self.centers, self.scales))
        offsets = self.offsets[part.start : part.stop + 1]
        return Subdomains(offsets - offsets[0], self.members[self.span(part)], *placement)


def chunk_size(kernel: Kernel, members: int, columns: int = 1) -> int:
    """Return how many subdomains of this size make a few milliseconds of work, in whole batches."""
    per_entry = kernel._cost
    return 8 * max(1, min(256, int(2e7 // (members**2 * (members + per_entry + 8 * columns) + 1))))


@dataclass(frozen=True)
class LocalSystems:
    """Interpolation on subsets of some points. Each call runs on the calling thread, without the GIL."""

    points: Floats
    kernel: Kernel
    degree: int
    smoothing: Floats | None = None

    def state(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("points", "kernel", "degree", "smoothing")}

    def _solver(self, domains: Subdomains) -> Solver:
        checkpoint()
        space = space_of(self.kernel, self.degree, self.points.shape[1])
        placement = domains.centers, domains.scales
        return Solver(
            checkpoint, space, self.points, self.smoothing, domains.offsets, domains.members, *placement
        )

    def weights(self, domains: Subdomains, targets: Floats, operator: Operator) -> Floats:
        """Return the (members, outputs) weights that apply a real operator at each subdomain's target."""
        out = np.empty((len(domains.members), operator.coefficients.shape[1]))
        coefficients = np.ascontiguousarray(operator.coefficients)
        self._solver(domains).weights(np.ascontiguousarray(targets), operator.partials, coefficients, out)
        return out

    def stencil_weights(self, members: Indices, targets: Floats, operator: Operator) -> Floats:
        """Return `weights` as (targets, size, outputs), for a (targets, size) table of members."""
        weights = self.weights(Subdomains.of_rows(members), targets, operator)
        return weights.reshape(*members.shape, weights.shape[1])

    def empty_coefficients(self, domains: Subdomains, columns: int) -> tuple[Floats, Floats]:
        """Return room for the coefficients of kernels, (members, columns), and of monomials."""
        terms = term_count(self.points.shape[1], self.degree)
        return np.empty((len(domains.members), columns)), np.empty((len(domains), terms, columns))

    def interpolate(
        self, domains: Subdomains, values: Floats, kernel_part: Floats, polynomial_part: Floats
    ) -> None:
        """Fill in the coefficients of each subdomain's interpolant."""
        self._solver(domains).interpolate(values, kernel_part, polynomial_part)

    def solve(self, domains: Subdomains, values: Floats) -> tuple[Floats, Floats]:
        """Return the coefficients of each subdomain's interpolant."""
        parts = self.empty_coefficients(domains, values.shape[1])
        self.interpolate(domains, values, *parts)
        return parts

    def evaluate(self, domains: Subdomains, parts: tuple[Floats, Floats], targets: Floats) -> Floats:
        """Return each placed subdomain's expansion at its own (subdomains, count, d) targets."""
        out = np.full((*targets.shape[:2], parts[0].shape[1]), np.nan)
        self._solver(domains).evaluate(*parts, targets, out)
        return out

    def predict(self, domains: Subdomains, values: Floats, targets: Floats) -> Floats:
        """Return each placed subdomain's interpolant at its own targets."""
        return self.evaluate(domains, self.solve(domains, values), targets)

    def solve_with_variance(self, domains: Subdomains, values: Floats) -> tuple[Floats, Floats]:
        """Return the kernels' coefficients, and the kriging variance of each first member given the others."""
        parts, diagonal = self.empty_coefficients(domains, values.shape[1]), np.empty((len(domains), 1))
        self._solver(domains).interpolate(values, *parts, diagonal)
        return parts[0], 1 / diagonal

    def leave_one_out(self, domains: Subdomains, values: Floats, count: int) -> tuple[Floats, Floats]:
        """Return Rippa's residuals for the first `count` members of each placed subdomain, and the ordinary ones.

        Both are (subdomains, count, columns). The first are not finite where there is no such member, or the
        others say nothing about it.
        """
        solver, parts = self._solver(domains), self.empty_coefficients(domains, values.shape[1])
        diagonal, fitted = np.empty((len(domains), count)), np.empty((len(domains), count, values.shape[1]))
        solver.interpolate(values, *parts, diagonal)
        at = domains.leading(count)
        solver.evaluate(*parts, self.points[domains.members[at]], fitted)
        with np.errstate(all="ignore"):
            return parts[0][at] / diagonal[:, :, None], values[domains.members[at]] - fitted


def process_deviation(domains: Subdomains, values: Floats, kernel_part: Floats) -> tuple[Floats, Floats]:
    """Return √(cᵀf / n) for each fitted subdomain and column, in the subdomain's units, and the values' own deviation.

    Were f a Gaussian process with this kernel, the first would estimate its σ. It is 0 for a polynomial.
    """
    out = np.empty((2, len(domains), values.shape[1]))
    deviations(domains.offsets, domains.members, values, kernel_part, *out)
    return out[0], out[1]
