"""Compactly supported kernels: one sparse system, or a hierarchy of them when no support is given.

The equations are in `problem`, and their solvers in `systems`.
"""

import dataclasses
from typing import Any

import numpy as np

from rbfcore._basis.expansions import Basis
from rbfcore._basis.polynomials import stored_degree, term_count
from rbfcore._basis.spaces import stored_kernel
from rbfcore._data.request import Choice, Request
from rbfcore._data.sites import Sites
from rbfcore._geometry.tree import stored_tree
from rbfcore._kriging.error_bars import ErrorBars
from rbfcore._methods.compact.layers import Layer, LayeredSum
from rbfcore._methods.compact.problem import CompactProblem
from rbfcore._methods.compact.systems import CompactBasis, CompactSystem
from rbfcore._model.approximant import Interpolant
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import Runner
from rbfcore._util.stored import Stored


class Compact(Interpolant):
    """A polynomial and layers of Wendland kernels. `kernel` and `condition` are those of the largest layer."""

    method = "compact"
    is_checked = True

    def __init__(self, problem: CompactProblem, solution: LayeredSum) -> None:
        self._problem, self._sum, self._largest = problem, solution, solution.largest
        self.kernel = self._largest.basis.kernel
        self.degree = problem.degree
        self.centers = problem.tree.points

    @classmethod
    def check_limits(cls, count: int, dimension: int, request: Request) -> None:
        if request.kernel is not None and not request.kernel._is_compact:
            raise ValueError(
                f"method='compact' needs a kernel with compact support, not {request.kernel!r}; "
                "use kernel='wendland', or another method"
            )

    @classmethod
    def fit(cls, sites: Sites, choice: Choice, runner: Runner) -> "Compact":
        problem = CompactProblem.of(sites, choice)
        return cls(problem, problem.solve(runner))

    @classmethod
    def best_smoothing(cls, sites: Sites, choice: Choice, runner: Runner) -> float:
        if len(sites) < 3:
            return 0.0
        return CompactProblem.of(sites.smoothed(1.0), choice).best_factor_on_smoothing(runner)

    def evaluate(self, targets: Floats, partials: Indices, runner: Runner) -> Floats:
        return self._sum.evaluate(targets, partials, runner)

    def refit(self, values: Floats, runner: Runner) -> "Compact":
        problem = dataclasses.replace(self._problem, values=values)
        return Compact(problem, problem.solve(runner))

    def loo_by_site(self, runner: Runner, most: int | None) -> tuple[Indices, Floats] | None:
        """Leave out one site in fifty, which seldom takes two neighbours together."""
        budget = 50 * len(self.centers) if most is None else min(max(most // 25, 10_000), 40_000)
        return self._problem.cross_validate(50, budget, runner) if len(self.centers) > 1 else None

    def error_bars(self, repeats: Indices) -> ErrorBars:
        return ErrorBars(self, self._problem.values, self._problem.smoothing, repeats)

    def condition(self) -> float:
        return CompactSystem(self._largest.basis, self._largest.smoothing, Runner()).condition()

    def largest_coefficient_sites(self) -> Indices:
        return self._largest.members[abs(self._largest.coefficients).argmax(axis=0)[:8]]

    def details(self) -> dict[str, str]:
        first, last = self._sum.layers[0].basis.radius, self._sum.layers[-1].basis.radius
        if len(self._sum.layers) > 1:
            return {"levels": f"{len(self._sum.layers)}, with supports from {first:.3g} to {last:.3g}"}
        return {"support": f"{first:.3g}, which holds about {self._largest.basis.crowding:.0f} points"}

    def state(self) -> dict[str, Any]:
        problem = self._problem
        layers = {
            f"level{index}": {
                "kernel": layer.basis.kernel,
                "members": layer.members,
                "coefficients": layer.coefficients,
                "smoothing": layer.smoothing,
            }
            for index, layer in enumerate(self._sum.layers)
        }
        return {
            "points": self.centers,
            "values": problem.values,
            "smoothing": problem.smoothing,
            "degree": self.degree,
            "origin": self._sum.basis.origin,
            "scale": self._sum.basis.scale,
            "polynomial": self._sum.polynomial,
            "multilevel": int(problem.kernel.epsilon is None),
            "levels": len(layers),
            **layers,
        }

    @classmethod
    def from_state(cls, stored: Stored, sites: int, dimension: int, columns: int) -> "Compact":
        def layer_of(part: Stored) -> Layer:
            members = part.indices("members", None, below=sites)
            stored.require(stored_kernel(part)._is_compact, "the kernel has no compact support")
            return Layer(
                CompactBasis(stored_tree(tree.points[members]), stored_kernel(part)),
                members,
                part.floats("coefficients", len(members), columns),
                part.optional_floats("smoothing", len(members)),
            )

        tree = stored_tree(stored.floats("points", sites, dimension))
        degree, count = stored_degree(stored, dimension), stored.integer("levels", 1, sites)
        layers = [layer_of(stored.part(f"level{index}")) for index in range(count)]
        kernel = layers[0].basis.kernel
        kernel = kernel.with_epsilon(None) if stored.integer("multilevel", 0, 1) else kernel
        values = stored.floats("values", sites, columns)
        smoothing = stored.optional_floats("smoothing", sites)
        origin, scale = stored.floats("origin", dimension), stored.number("scale", least=np.finfo(float).tiny)
        polynomial = stored.floats("polynomial", term_count(dimension, degree), columns)
        problem = CompactProblem(tree, values, smoothing, kernel, degree)
        return cls(problem, LayeredSum(Basis(kernel, degree, tree.points, origin, scale), polynomial, layers))
