"""Interpolation with kernels too flat for double precision, down to their limit at ε = 0.

The interpolant is that of method="dense". `system` has its equations, and `basis` its multiprecision matrices.
"""

from typing import Any

import numpy as np

from rbfcore._basis.equations import Equations
from rbfcore._basis.operators import IDENTITY
from rbfcore._basis.shape_limits import check_shape
from rbfcore._basis.spaces import stored_kernel
from rbfcore._data.options import resolve_degree
from rbfcore._data.request import Choice, Request
from rbfcore._data.sites import Sites
from rbfcore._methods.flat.system import FlatExpansion, FlatSystem, best_flat_epsilon, check_flat_size
from rbfcore._model.approximant import Interpolant, refuse_smoothing_and_neighbors
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import Runner
from rbfcore._util.stored import Stored
from rbfcore._util.warning import ConditioningWarning, warn
from rbfcore.kernels import Kernel, Multiquadric

_UNCERTAIN = 1e-6  # of the data's size


def solve_flat(equations: Equations, kernel: Kernel, degree: int) -> FlatExpansion:
    """Solve the equations, and warn if the exact solution is sensitive to the rounding of the data."""
    system = FlatSystem(equations, kernel, degree)
    expansion, uncertainty = system.expansion(), system.uncertainty()
    if not uncertainty <= _UNCERTAIN:
        warn(
            f"the result is unreliable: {kernel!r} is too flat for these points, so that the rounding of the data "
            f"alone can move it by {uncertainty:.1g} of their size; use a larger epsilon, or leave it open",
            ConditioningWarning,
        )
    return expansion


class Flat(Interpolant):
    """The dense interpolant, exact to rounding whatever its condition number."""

    method = "flat"

    def __init__(self, kernel: Kernel, expansion: FlatExpansion, values: Floats) -> None:
        self.kernel, self._expansion, self._values = kernel, expansion, values
        self.degree, self.centers = expansion.basis.plain.degree, expansion.basis.plain.centers

    @classmethod
    def check_limits(cls, count: int, dimension: int, request: Request) -> None:
        hint = "use method='dense' or 'auto', and leave epsilon open"
        check_flat_size(count, request.kernel, "method='flat'", hint)

    @classmethod
    def fit(cls, sites: Sites, choice: Choice, runner: Runner) -> "Flat":
        refuse_smoothing_and_neighbors(sites, choice)
        kernel, equations = choice.kernel or Multiquadric(), Equations(sites.points, IDENTITY, sites.values)
        degree = resolve_degree(kernel, choice.degree, sites.dimension, len(sites))
        check_shape(kernel, sites.tree)
        if kernel.epsilon is None:
            epsilon = best_flat_epsilon(equations, kernel, degree, sites.tree.spacing(), slice(None), runner)
            kernel = kernel.with_epsilon(epsilon)
        return cls(kernel, solve_flat(equations, kernel, degree), sites.values)

    def _system(self) -> FlatSystem:
        return FlatSystem(Equations(self.centers, IDENTITY, self._values), self.kernel, self.degree)

    def evaluate(self, targets: Floats, partials: Indices, runner: Runner) -> Floats:
        return self._expansion.evaluate(targets, partials, runner)

    def refit(self, values: Floats, runner: Runner) -> "Flat":
        equations = Equations(self.centers, IDENTITY, values)
        return Flat(self.kernel, solve_flat(equations, self.kernel, self.degree), values)

    def loo_by_site(self, runner: Runner, most: int | None) -> tuple[Indices, Floats]:
        return np.arange(len(self.centers)), self._system().leave_one_out()

    def condition(self) -> float:
        return self._system().condition()

    def state(self) -> dict[str, Any]:
        return {"kernel": self.kernel, "expansion": self._expansion.state(), "values": self._values}

    @classmethod
    def from_state(cls, stored: Stored, sites: int, dimension: int, columns: int) -> "Flat":
        kernel = stored_kernel(stored)
        expansion = FlatExpansion.from_state(stored.part("expansion"), dimension, columns)
        plain = expansion.basis.plain
        stored.require(len(plain.centers) == sites, "the centers do not match the rows")
        stored.require(type(kernel) is type(plain.kernel), "the kernels do not match")
        return cls(kernel, expansion, stored.floats("values", sites, columns))
