"""A polynomial plus sums of compactly supported kernels, one sum for each size of support."""

import functools
from dataclasses import dataclass

import numpy as np

from rbfcore._basis.expansions import Basis
from rbfcore._geometry.tree import spatial_order
from rbfcore._methods.compact.systems import CompactBasis
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import ALONE, Runner

_PIECE_ENTRIES = 1 << 19


@dataclass(frozen=True)
class Layer:
    """A sum of kernels with one support."""

    basis: CompactBasis
    members: Indices  # the sites at the centers
    coefficients: Floats
    smoothing: Floats | None

    def add_to(self, out: Floats, targets: Floats, partials: Indices, runner: Runner) -> None:
        """Add the layer's partial derivatives at some targets to `out`."""

        def work(part: slice) -> None:
            self.basis.add(self.coefficients, targets[part], partials, out[part])

        entries = max(self.basis.crowding, 32) * len(partials) * (1 + out.shape[2] / 8)  # for one target
        runner.chunks(work, len(targets), max(1, int(_PIECE_ENTRIES / entries)))


@dataclass(frozen=True)
class LayeredSum:
    """A polynomial and layers of kernels."""

    basis: Basis
    polynomial: Floats
    layers: list[Layer]

    @functools.cached_property
    def largest(self) -> Layer:
        return max(self.layers, key=lambda layer: len(layer.members) * layer.basis.crowding)

    def evaluate(self, targets: Floats, partials: Indices, runner: Runner) -> Floats:
        ordered, order = spatial_order(targets, runner)
        out = np.empty((len(targets), len(partials), self.polynomial.shape[1]))

        def work(part: slice) -> None:
            sums = self.basis.polynomial_sum(self.polynomial, ordered[part], partials)
            for layer in self.layers:
                layer.add_to(sums, ordered[part], partials, ALONE)
            out[order[part]] = sums

        size = max(1, int(_PIECE_ENTRIES / max(self.largest.basis.crowding, 128)))
        with np.errstate(over="ignore", invalid="ignore"):
            runner.chunks(work, len(targets), size, "evaluating")
        return out
