"""The solution of a boundary value problem as a model holds it: checked, described and saved."""

from typing import Any

import numpy as np

from rbfcore._basis.equations import Equations, column_sizes
from rbfcore._basis.expansions import Basis, Expansion
from rbfcore._basis.operators import IDENTITY, Operator
from rbfcore._basis.polynomials import stored_degree
from rbfcore._basis.spaces import stored_kernel
from rbfcore._data.options import MAX_NEIGHBORS
from rbfcore._geometry.tree import stored_tree
from rbfcore._linalg.blas import serial_blas
from rbfcore._methods.collocation.discretization import SAMPLE, SOLVERS, Discretization, Solution
from rbfcore._methods.collocation.ghosts import has_slope
from rbfcore._methods.collocation.kansa import kansa_system
from rbfcore._methods.collocation.neumann import anchored, leaves_constant_free
from rbfcore._methods.flat.system import FlatExpansion, FlatSystem
from rbfcore._methods.local import Local
from rbfcore._methods.patches.approximant import Patches
from rbfcore._model.approximant import Approximant
from rbfcore._model.fit_checks import UNRELIABLE
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import Runner
from rbfcore._util.stored import NEEDS_VERSION_2, Stored
from rbfcore._util.warning import ConditioningWarning, held_warnings, warn

_RESONANT = 1e4  # a solution, over what the right-hand sides lead one to expect
_SAFE_MISFIT = UNRELIABLE / 10
_SHARPER = 1.2, 1.45, 1.75, 2.1, 2.5, 3.0  # factors on a chosen ε, tried in turn
_HINTS = {
    "direct": "use a larger epsilon, solver='flat' on up to 200 points, or solver='local'",
    "flat": "use a larger epsilon",
    "gmres": "use a larger epsilon, or solver='direct'",
    "local": "use more neighbors, or kernel='auto'",
}


class Collocation(Approximant):
    """A function that meets a differential equation at interior points, and boundary conditions at the others."""

    method = "collocation"

    def __init__(self, discretization: Discretization, solution: Solution, steps: int = 0) -> None:
        self._discretization, self._solution, self._steps = discretization, solution, steps
        self.kernel, self.degree = discretization.kernel, discretization.degree
        self.centers = discretization.tree.points

    @classmethod
    def solve(
        cls, discretization: Discretization, rhs: Floats, runner: Runner, is_shape_chosen: bool = False
    ) -> "Collocation":
        """Solve for (points, columns) right-hand sides, and warn if the result cannot be trusted.

        The best shape is nearly flat enough for rounding to take over, and it was judged on a like system, not on
        this one. So a chosen ε grows until the solution meets the equations well within the warning's bound.
        """
        epsilon, attempts = discretization.kernel.epsilon or 0.0, []
        for factor in (1.0, *_SHARPER) if is_shape_chosen else (1.0,):
            shaped = discretization.with_epsilon(factor * epsilon)
            with held_warnings() as messages:
                solution, steps, misfit = shaped.solve(rhs, runner)
            attempts.append((misfit, shaped, solution, steps, messages))
            if misfit <= _SAFE_MISFIT:
                break
        misfit, discretization, solution, steps, messages = min(
            attempts, key=lambda attempt: np.nan_to_num(attempt[0], nan=np.inf)
        )
        for message in messages:
            warn(message)
        solved, tree = cls(discretization, solution, steps), discretization.tree
        sampled = solution.evaluate(tree.points[tree.sample(SAMPLE)], IDENTITY.partials, runner.quietly())
        sizes = column_sizes(discretization.equations(rhs).rhs)
        solved._check(float((abs(sampled) / sizes).max()), misfit)
        return solved

    def _check(self, growth: float, misfit: float) -> None:
        if not growth <= _RESONANT:
            warn(
                f"the result is unreliable: it is {growth:.1g} times what the source and boundary values suggest, so "
                "the problem is nearly singular. Check that the boundary points enclose the interior and that the "
                f"operator is not at an eigenvalue; otherwise {_HINTS[self._discretization.solver]}",
                ConditioningWarning,
            )
        elif not misfit <= UNRELIABLE:
            warn(
                f"the result is unreliable: it misses the equations by {misfit:.1g} of their size, as the system for "
                f"{self.kernel!r} is too flat or singular; {_HINTS[self._discretization.solver]}",
                ConditioningWarning,
            )

    def evaluate(self, targets: Floats, partials: Indices, runner: Runner) -> Floats:
        return self._solution.evaluate(targets, partials, runner)

    def refit(self, values: Floats, runner: Runner) -> "Collocation":
        return self.solve(self._discretization, values, runner)

    def condition(self) -> float | None:
        discretization = self._discretization
        if discretization.solver == "local":
            return None
        equations = Equations(self.centers, discretization.operator, np.zeros((len(self.centers), 1)))
        if leaves_constant_free(equations.operator):
            equations = anchored(equations, discretization.on_boundary, discretization.tree.spacing())[0]
        equations, centers, _ = discretization.system(equations, Runner())
        if discretization.solver == "flat":
            return FlatSystem(equations, self.kernel, self.degree).condition()
        basis = Basis.around(self.kernel, self.degree, centers.points)
        with serial_blas:
            return kansa_system(equations, basis, Runner()).condition()

    def details(self) -> dict[str, str]:
        discretization = self._discretization
        steps, neighbors = str(self._steps or ""), str(discretization.neighbors or "")
        return {"solver": discretization.solver, "steps": steps, "neighbors": neighbors}

    def state(self) -> dict[str, Any]:
        discretization = self._discretization
        state = {
            "solver": discretization.solver,
            "kernel": discretization.kernel,
            "partials": discretization.operator.partials + np.int32(1),  # stored integers are not negative
            "coefficients": discretization.operator.coefficients,
            "solution": self._solution.state(),
            "steps": self._steps,
        }
        if isinstance(self._solution, Patches):
            state |= {"neighbors": discretization.neighbors, **NEEDS_VERSION_2}
        if has_slope(discretization.operator, discretization.on_boundary).any():
            boundary = np.flatnonzero(discretization.on_boundary).astype(np.int32)
            state |= {"points": self.centers, "boundary": boundary, **NEEDS_VERSION_2}
        return state

    @classmethod
    def from_state(cls, stored: Stored, sites: int, dimension: int, columns: int) -> "Collocation":
        steps = stored.integer("steps", 0, 2**31)
        solver, kernel, part = stored.text("solver"), stored_kernel(stored), stored.part("solution")
        stored.require(solver in SOLVERS, f"unknown solver {solver!r}")
        stored.require(type(kernel) is type(stored_kernel(part)), "the kernels do not match")
        stored.require(solver == "flat" or kernel == stored_kernel(part), "the kernels do not match")
        partials = stored.indices("partials", None, 2, below=dimension + 1) - np.int32(1)
        coefficients = stored.floats("coefficients", sites, 1, len(partials))
        is_operator = (partials[:, 0] >= partials[:, 1]).all() and coefficients.any(axis=2).all()
        stored.require(is_operator, "the operator is malformed")
        if stored.has("boundary") or stored.has("neighbors"):
            stored.integer("version", 2, 2)
        on_boundary = np.zeros(sites, bool)
        if stored.has("boundary"):
            on_boundary[stored.indices("boundary", None, below=sites)] = True
            tree = stored_tree(stored.floats("points", sites, dimension))
        else:
            tree = stored_tree(part.floats("points" if solver == "local" else "centers", sites, dimension))
        solution: Solution
        if solver == "local":
            is_smooth = stored.has("neighbors")
            size = (stored if is_smooth else part).integer("neighbors", 1, MAX_NEIGHBORS)
            solution = (Patches if is_smooth else Local).from_state(part, sites, dimension, columns)
        else:
            size = None
            solution = (FlatExpansion if solver == "flat" else Expansion).from_state(part, dimension, columns)
        operator, degree = Operator(partials, coefficients), stored_degree(part, dimension)
        return cls(Discretization(tree, operator, on_boundary, solver, kernel, degree, size), solution, steps)
