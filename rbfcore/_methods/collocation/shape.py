"""The shape parameter of a collocation, by leaving out one equation at a time (Rippa, 1999)."""

import numpy as np

from rbfcore._basis.equations import Equations, log_error
from rbfcore._basis.expansions import Basis, Expansion
from rbfcore._basis.shape_limits import largest_shape
from rbfcore._geometry.tree import Tree
from rbfcore._linalg.blas import serial_blas
from rbfcore._methods.collocation.discretization import Discretization
from rbfcore._methods.collocation.kansa import kansa_system
from rbfcore._methods.collocation.neumann import anchored, leaves_constant_free
from rbfcore._methods.flat.system import best_flat_epsilon
from rbfcore._util.arrays import Floats, Indices, Mask
from rbfcore._util.log_search import minimize_on_log_scale
from rbfcore._util.parallel import ALONE, Runner

_TRIAL_POINTS = 600
_FLATTEST = {"direct": 0.01, "gmres": 0.3, "local": 0.05}  # ε times the spacing, that each solver can bear


def best_epsilon(discretization: Discretization, rhs: Floats, runner: Runner) -> float:
    """Cross-validate epsilon. A large problem is judged on a coarser one, and the shape scaled to its spacing."""
    equations, spacing = discretization.equations(rhs), discretization.tree.spacing()
    kernel, degree, on_boundary = discretization.kernel, discretization.degree, discretization.on_boundary
    if discretization.solver == "flat":
        equations, judged = _trial(equations, on_boundary, spacing)
        return best_flat_epsilon(equations, kernel, degree, spacing, judged, runner)
    rows = _coarse_rows(equations.points, on_boundary, runner)
    coarse_spacing = Tree(equations.points[rows], runner).spacing()
    coarse, judged = _trial(equations.at(rows), on_boundary[rows], coarse_spacing)

    def score(shape: float) -> float:
        """Tell how well the others predict each judged equation, if ε times the spacing is `shape`."""
        basis = Basis.around(kernel.with_epsilon(shape / coarse_spacing), degree, coarse.points)
        system = kansa_system(coarse, basis, ALONE).factor()
        solution = Expansion(basis, *system.solve(coarse.rhs))
        # Past the point where rounding takes over, the residuals of the fit itself are what grows.
        misses = coarse.residuals(solution.evaluate(coarse.points, coarse.operator.partials, ALONE))
        left_out = system.leave_one_out(solution.kernel_part)
        return log_error(np.hypot(left_out, 10 * misses)[judged], coarse.rhs)

    widest = largest_shape(kernel, coarse.points.shape[1], 1.0)
    flattest = min(_FLATTEST[discretization.solver], widest / 2)
    with serial_blas:
        return minimize_on_log_scale(score, flattest, widest, steps=8, halvings=3, runner=runner) / spacing


def _coarse_rows(points: Floats, on_boundary: Mask, runner: Runner) -> Indices:
    """Return the rows of a coarser problem, whose boundary is thinned to the same spacing as its interior."""
    share, kept = min(_TRIAL_POINTS / len(points), 1.0), []
    for is_member, power in (~on_boundary, 1), (on_boundary, 1 - 1 / points.shape[1]):
        members = np.flatnonzero(is_member)
        part = Tree(points[members], runner)
        count = min(int(np.ceil(len(members) * share**power)), _TRIAL_POINTS)
        kept.append(members[part.order[part.sample(count)]])
    return np.sort(np.concatenate(kept))


def _trial(equations: Equations, on_boundary: Mask, spacing: float) -> tuple[Equations, Mask]:
    """Return equations with one solution, and those that can be left out without losing it."""
    judged = ~on_boundary | (equations.points.shape[1] > 1)
    if leaves_constant_free(equations.operator):
        equations, anchor, _ = anchored(equations, on_boundary, spacing)
        judged[anchor] = False
    return equations, judged
