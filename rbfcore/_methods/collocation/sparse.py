"""Collocation by RBF-FD: one row of stencil weights for each equation, solved for the values at the points."""

from __future__ import annotations

import numpy as np

from rbfcore._basis.equations import Equations
from rbfcore._linalg.blas import serial_blas
from rbfcore._linalg.least_squares import solve_least_squares
from rbfcore._solvers.stencils import Stencils
from rbfcore._util.arrays import Floats
from rbfcore._util.memory import require_memory
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import warn


def solve_sparsely(equations: Equations, stencils: Stencils, runner: Runner) -> Floats:
    """Return the values at the stencils' points."""
    count = len(equations.points)
    job, hint = f"solver='local' on {count:,} points", "use fewer points or neighbors"
    require_memory(200.0 * count * stencils.size, job, hint)
    matrix, is_inexact = stencils.matrix(equations.points, equations.operator, runner)
    if is_inexact.any():
        warn(
            f"the result is unreliable: {is_inexact.sum():,} of the equations get {stencils.describe_inexact()}"
        )
    sizes = np.maximum(abs(matrix.data).reshape(count, -1).max(axis=1, keepdims=True), 1e-100)
    matrix.data /= np.repeat(sizes, stencils.size)
    rhs, points = equations.rhs / sizes, stencils.tree.points
    if points.shape[1] > 1:
        found = solve_least_squares(matrix, rhs, points, runner, job, hint)
        if not found.undetermined.any():
            return found.solution
    # Normal equations square the condition number, which is too much on a line or a strongly graded set.
    from scipy.sparse.linalg import splu

    try:
        with serial_blas:
            return np.ascontiguousarray(splu(matrix.tocsc()).solve(rhs))
    except RuntimeError:
        raise np.linalg.LinAlgError(
            "the collocation system is singular: the operator and boundary points do not determine a solution, "
            "or the stencils are too small; add boundary points, or use more neighbors"
        ) from None
