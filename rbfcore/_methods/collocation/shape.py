"""The shape parameter of a collocation, by leaving out one equation at a time (Rippa, 1999)."""

import numpy as np

from rbfcore._basis.equations import Equations, log_error
from rbfcore._basis.expansions import Basis, Expansion
from rbfcore._basis.shape_limits import largest_shape, search_shape
from rbfcore._geometry.tree import Tree
from rbfcore._linalg.blas import serial_blas
from rbfcore._methods.collocation.discretization import Discretization
from rbfcore._methods.collocation.kansa import kansa_system
from rbfcore._methods.collocation.neumann import anchored, leaves_constant_free
from rbfcore._methods.flat.system import with_best_flat_shape
from rbfcore._util.arrays import Floats, Mask
from rbfcore._util.parallel import ALONE, Runner
from rbfcore.kernels import Kernel

_TRIAL_POINTS = 600
_FLATTEST = {"direct": 0.01, "gmres": 0.3, "local": 0.05}  # ε times the spacing, that each solver can bear


def best_epsilon(discretization: Discretization, rhs: Floats, runner: Runner) -> float:
    """Cross-validate epsilon. A large problem is judged on a coarser one, and the shape scaled to its spacing."""
    equations, spacing = discretization.equations(rhs), discretization.tree.spacing()
    kernel, degree, on_boundary = discretization.kernel, discretization.degree, discretization.on_boundary
    if discretization.solver == "flat":
        equations, judged = _trial(equations, on_boundary, spacing)
        return with_best_flat_shape(equations, kernel, degree, spacing, runner, judged).epsilon or 0.0
    share, dimension = min(_TRIAL_POINTS / len(rhs), 1.0), equations.points.shape[1]
    kept = []
    for members, power in (
        (np.flatnonzero(~on_boundary), 1),
        (np.flatnonzero(on_boundary), 1 - 1 / dimension),
    ):
        part = Tree(equations.points[members], runner)
        count = min(int(np.ceil(len(members) * share**power)), _TRIAL_POINTS)
        kept.append(members[part.order[part.sample(count)]])
    rows = np.sort(np.concatenate(kept))
    coarse_spacing = Tree(equations.points[rows], runner).spacing()
    coarse, judged = _trial(equations.at(rows), on_boundary[rows], coarse_spacing)
    flattest = _FLATTEST[discretization.solver]
    shape = _best_shape(coarse, kernel, degree, coarse_spacing, flattest, runner, judged)
    return shape / spacing


def _trial(equations: Equations, on_boundary: Mask, spacing: float) -> tuple[Equations, Mask]:
    """Return equations with one solution, and those that can be left out without losing it."""
    judged = ~on_boundary | (equations.points.shape[1] > 1)
    if leaves_constant_free(equations.operator):
        equations, anchor, _ = anchored(equations, on_boundary, spacing)
        judged[anchor] = False
    return equations, judged


def _best_shape(
    equations: Equations,
    kernel: Kernel,
    degree: int,
    spacing: float,
    flattest: float,
    runner: Runner,
    judged: Mask,
) -> float:
    """Return ε times the spacing, from `flattest` up, with which the others best predict each `judged` equation."""

    def score(shaped: Kernel) -> float:
        basis = Basis.around(shaped, degree, equations.points)
        system = kansa_system(equations, basis, ALONE).factor()
        solution = Expansion(basis, *system.solve(equations.rhs))
        # Past the point where rounding takes over, the residuals of the fit itself are what grows.
        misses = equations.residuals(solution.evaluate(equations.points, equations.operator.partials, ALONE))
        left_out = system.leave_one_out(solution.kernel_part)
        return log_error(np.hypot(left_out, 10 * misses)[judged], equations.rhs)

    widest = largest_shape(kernel, equations.points.shape[1], 1.0)
    with serial_blas:
        return search_shape(score, kernel, (min(flattest, widest / 2), widest), runner, spacing=spacing)
