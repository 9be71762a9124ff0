"""Weights on given stencils, in coordinates of their own if need be, and the measures of their quality."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from _rbfcore.stencils import measure
from rbfcore._basis.operators import Operator
from rbfcore._basis.spaces import space_of
from rbfcore._solvers.subdomains import LocalSystems
from rbfcore._util.arrays import Floats, Indices, Mask

_EXACT, _ROUNDING = 1e-7, 1e-13


@dataclass(frozen=True)
class StencilWeights:
    """Some targets' stencils and weights. The measures are for a stencil of unit radius about its target."""

    members: Indices  # (targets, size)
    weights: Floats  # (targets, size, outputs)
    defects: Floats  # (targets, outputs): the largest error on a monomial
    lebesgue: Floats  # (targets, outputs): Σ|wⱼ|, which for a value is the Lebesgue function
    radii: Floats  # (targets,)
    roundness: Floats  # (targets,): 1 for a ball, and 0 for points on a line or plane

    @classmethod
    def measured(
        cls, systems: LocalSystems, members: Indices, weights: Floats, targets: Floats, operator: Operator
    ) -> "StencilWeights":
        measures = (*np.empty((2, len(members), weights.shape[2])), *np.empty((2, len(members))))
        space = space_of(systems.kernel, systems.degree, targets.shape[1])
        coefficients = np.ascontiguousarray(operator.coefficients)
        measure(space, systems.points, members, targets, operator.partials, coefficients, weights, *measures)
        return cls(members, weights, *measures)

    @classmethod
    def solved(
        cls, systems: LocalSystems, members: Indices, targets: Floats, operator: Operator
    ) -> "StencilWeights":
        weights = systems.stencil_weights(members, targets, operator)
        return cls.measured(systems, members, weights, targets, operator)

    def times(self, factors: Floats) -> "StencilWeights":
        """Return (targets or 1, outputs) multiples of a single output."""
        return dataclasses.replace(self, weights=self.weights * factors[:, None])

    def padded(self, members: Indices) -> "StencilWeights":
        """Return the same weights on larger stencils, which begin with these."""
        widths = (0, 0), (0, members.shape[1] - self.members.shape[1]), (0, 0)
        return dataclasses.replace(self, members=members, weights=np.pad(self.weights, widths))

    def __getitem__(self, rows: Indices | Mask) -> "StencilWeights":
        return StencilWeights(*(array[rows] for array in vars(self).values()))

    def replace(self, rows: Indices, others: "StencilWeights") -> None:
        for name, array in vars(self).items():
            array[rows] = getattr(others, name)

    def are_exact(self) -> Mask:
        """Tell, for each target and output, whether the weights are exact on the polynomials."""
        return np.asarray(self.defects <= _EXACT + _ROUNDING * self.lebesgue)

    def bounds(self, points: Floats, targets: Floats, metrics: Floats, degree: int) -> Floats:
        """Return Σ |wⱼ| ‖M(xⱼ − x)‖^(degree + 1), which bounds the error on a field that is smooth in the metric M."""
        offsets = (points[self.members] - targets[:, None]) @ metrics.transpose(0, 2, 1)
        remainders = np.einsum("tmi,tmi->tm", offsets, offsets) ** (max(degree + 1, 1) / 2)
        return np.asarray(np.einsum("tmo,tm->to", abs(self.weights), remainders + 1))

    def errors(self, points: Floats, targets: Floats, length: float, degree: int) -> Floats:
        """Estimate the errors of values, on a field of space that changes by 1 over a length."""
        offsets = (points[self.members] - targets[:, None]) / length
        slopes = np.linalg.norm(offsets.transpose(0, 2, 1) @ self.weights, axis=1)
        order = max(degree, 0) + 1
        remainders = np.linalg.norm(offsets, axis=2) ** order / math.factorial(order)
        return np.asarray(slopes + np.einsum("tmo,tm->to", abs(self.weights), remainders))

    def norms(self) -> Floats:
        """Return the (targets, outputs) sums of the weights' sizes, in the user's units."""
        return np.asarray(abs(self.weights).sum(axis=1))


def weights_at_origin(systems: LocalSystems, members: Indices, clouds: Floats, operator: Operator) -> Floats:
    """Return the (targets, size, outputs) weights of stencils whose points are moved to (targets, size, d) clouds."""
    count, size, dimension = clouds.shape
    smoothing = None if systems.smoothing is None else systems.smoothing[members].reshape(-1)
    points = np.ascontiguousarray(clouds).reshape(-1, dimension)
    own = np.arange(count * size, dtype=np.int32).reshape(count, size)
    moved = LocalSystems(points, systems.kernel, systems.degree, smoothing)
    return moved.stencil_weights(own, np.zeros((count, dimension)), operator)
