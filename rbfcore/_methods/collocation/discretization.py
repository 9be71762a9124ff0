"""A linear boundary value problem on its points, and its solution by one of four solvers."""

import dataclasses
import functools
from dataclasses import dataclass

from _rbfcore.cover import MAX_DIMENSION
from rbfcore._basis.equations import Equations, column_sizes
from rbfcore._basis.expansions import Basis, Expansion
from rbfcore._basis.operators import IDENTITY, Operator
from rbfcore._geometry.tree import Tree
from rbfcore._methods.collocation.ghosts import with_ghosts
from rbfcore._methods.collocation.kansa import solve_by_gmres, solve_directly
from rbfcore._methods.collocation.neumann import leaves_constant_free, with_zero_mean
from rbfcore._methods.collocation.sparse import solve_sparsely
from rbfcore._methods.flat.approximant import solve_flat
from rbfcore._methods.flat.system import FlatExpansion
from rbfcore._methods.local import Local
from rbfcore._methods.patches.approximant import Patches
from rbfcore._methods.patches.layout import PatchLayout
from rbfcore._solvers.neighborhoods import default_patch_size, far_count
from rbfcore._solvers.stencils import Stencils
from rbfcore._util.arrays import Floats, Indices, Mask
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import held_warnings
from rbfcore.kernels import Kernel

Solution = Expansion | FlatExpansion | Patches | Local
SOLVERS = ("direct", "flat", "gmres", "local")
SAMPLE = 2000  # points at which a solution is checked
_FLAT = 0.2  # ε times the spacing


@dataclass(frozen=True)
class Discretization:
    """All of a problem but its right-hand sides, with the choices made for it."""

    tree: Tree
    operator: Operator  # a row for each point
    on_boundary: Mask  # it matters only where a condition has a derivative
    solver: str
    kernel: Kernel
    degree: int
    neighbors: int | None = None

    def with_epsilon(self, epsilon: float) -> "Discretization":
        return dataclasses.replace(self, kernel=self.kernel.with_epsilon(epsilon))

    def equations(self, rhs: Floats) -> Equations:
        return self._scaled(Equations(self.tree.points, self.operator, rhs))

    def _scaled(self, equations: Equations) -> Equations:
        return equations.in_units_of_values(Basis.around(self.kernel, self.degree, self.tree.points).scale)

    def system(self, equations: Equations, runner: Runner) -> tuple[Equations, Tree, Indices]:
        """Return the scaled equations with those of any ghosts, the centers, and where the points are among them."""
        # Flat kernels converge faster without ghosts than the stencils that would continue the source to them.
        is_flat = self.kernel._has_flat_limit and (self.kernel.epsilon or 0) * self.tree.spacing() < _FLAT
        is_spectral = self.solver == "flat" or (is_flat and self.solver != "local")
        on_boundary = self.on_boundary & (not is_spectral)
        degree = max(self.degree - 1, 1) if self.solver == "local" else max(self.degree, 4)
        equations, centers, own = with_ghosts(equations, self.tree, on_boundary, degree, runner)
        return self._scaled(equations), centers, own

    def solve(self, rhs: Floats, runner: Runner) -> tuple[Solution, int, float]:
        """Return the solution, the steps of GMRES, and the share of the equations' size that a dense one misses."""
        equations, values = Equations(self.tree.points, self.operator, rhs), None
        if leaves_constant_free(self.operator):
            solve = functools.partial(self._values, runner=runner)
            equations, values = with_zero_mean(equations, self.tree, self.on_boundary, solve, runner)
        if self.solver != "local":
            return self._solve_densely(equations, runner)
        return self._through(self._values(equations, runner) if values is None else values, runner), 0, 0.0

    def _values(self, equations: Equations, runner: Runner) -> Floats:
        """Return the solution's values at the points."""
        if self.solver == "local":
            equations, centers, own = self.system(equations, runner)
            stencils = Stencils(centers, self.kernel, self.degree, self.neighbors, None)
            return solve_sparsely(equations, stencils, runner)[own]
        with held_warnings():  # the solve that follows gives them again
            solution = self._solve_densely(equations, runner)[0]
        return solution.evaluate(self.tree.points, IDENTITY.partials, runner)[:, 0]

    def _solve_densely(self, equations: Equations, runner: Runner) -> tuple[Solution, int, float]:
        equations, centers, _ = self.system(equations, runner)
        basis, steps = Basis.around(self.kernel, self.degree, centers.points), 0
        solution: Solution
        if self.solver == "flat":
            solution = solve_flat(equations, self.kernel, self.degree)
        elif self.solver == "gmres":
            solution, steps = solve_by_gmres(equations, basis, centers, runner)
        else:
            solution = solve_directly(equations, basis, runner)
        sample = equations.at(centers.sample(SAMPLE))
        found = solution.evaluate(sample.points, sample.operator.partials, runner.quietly())
        misses = sample.residuals(found)
        return solution, steps, float((abs(misses) / column_sizes(equations.rhs)).max())

    def _through(self, values: Floats, runner: Runner) -> Patches | Local:
        """Return a smooth function with these values at the points or, if patches would blur the cells, a local one."""
        stencils = Stencils(self.tree, self.kernel, self.degree, self.neighbors, None)
        count, dimension = self.tree.points.shape
        if dimension > MAX_DIMENSION or stencils.mesh.is_layered:
            return Local(stencils, values)
        size = min(max(default_patch_size(dimension, self.degree, False), stencils.size), count)
        layout = PatchLayout.over(self.tree, size, far_count(dimension), False, runner)
        return Patches.solved(layout, stencils.systems, values, runner)
