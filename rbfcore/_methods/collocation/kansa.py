"""Kansa's dense collocation system in doubles: solved directly, or by preconditioned GMRES.

The preconditioner is Ling and Kansa's, as section 3 of Bozzini and Lenarduzzi describes it.
"""

from __future__ import annotations

import numpy as np
import scipy

from rbfcore._basis.equations import Equations
from rbfcore._basis.expansions import Basis, Expansion
from rbfcore._basis.orthonormal import determined_terms
from rbfcore._geometry.tree import Tree
from rbfcore._linalg.blas import serial_blas
from rbfcore._solvers.bordered import BorderedSystem
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import Runner

_NEAR_ROWS, _SPREAD_ROWS = 50, 9
_GROUP = 8  # neighbouring rows of the preconditioner pool their equations, and share one factorisation
_TOLERANCE, _MOST_STEPS = 1e-10, 2000


def kansa_system(equations: Equations, basis: Basis, runner: Runner) -> BorderedSystem:
    """Return the system, not yet factored. Use it under `serial_blas`."""
    points, coefficients = equations.points, equations.coefficients()

    def rows(part: slice) -> Floats:
        at, total = points[part], np.zeros(1)
        for term, partial in enumerate(map(tuple, equations.operator.partials.tolist())):
            block = np.hstack([basis.kernel_matrix(at, partial), basis.polynomial_matrix(at, partial)])
            total = total + block * coefficients[part, term, None]
        return total

    return BorderedSystem(rows, determined_terms(basis.local(basis.centers), basis.degree, runner), runner)


def solve_directly(equations: Equations, basis: Basis, runner: Runner) -> Expansion:
    with serial_blas:
        return Expansion(basis, *kansa_system(equations, basis, runner).factor().solve(equations.rhs))


def _spread(points: Floats, count: int) -> Indices:
    """Return some points, each the farthest from those before."""
    distances, chosen = np.linalg.norm(points - points.mean(axis=0), axis=1), []
    for turn in range(min(count, len(points))):
        chosen.append(int(distances.argmax()))
        to_latest = np.linalg.norm(points - points[chosen[-1]], axis=1)
        distances = np.minimum(distances, to_latest) if turn else to_latest
    return np.array(chosen)


def least_squares_preconditioner(
    matrix: Floats, tree: Tree, anchors: Indices, runner: Runner
) -> scipy.sparse.csr_array:
    """Return a sparse W whose rows each combine a few rows of the matrix into nearly a unit vector."""
    count, size = len(tree.points), len(matrix)
    everywhere = np.append(_spread(tree.points, _SPREAD_ROWS + 2 * (size - count)), np.arange(count, size))
    if len(anchors) <= _SPREAD_ROWS:  # if so few equations hold a value, only they can fix the constant
        everywhere = np.append(everywhere, anchors)

    def group(part: slice) -> tuple[Floats, Indices, Indices]:
        own = np.arange(part.start, part.stop)
        members = np.union1d(tree.nearest(tree.points[own % count], min(_NEAR_ROWS, count)), everywhere)
        units = np.eye(size, len(own), -part.start)
        triangle = np.asarray(np.linalg.qr(np.hstack([matrix[members].T, units]), mode="r"))[: len(members)]
        corner = triangle[:, : len(members)] + np.diag(triangle.diagonal() == 0)
        weights = scipy.linalg.solve_triangular(corner, triangle[:, len(members) :], check_finite=False)
        return weights.ravel(), np.tile(own, len(members)), np.repeat(members, len(own))

    parts = runner.chunks(group, size, _GROUP, "preconditioning")
    weights, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return scipy.sparse.csr_array((weights, (rows, columns)), shape=matrix.shape)


def _gmres(matrix: Floats, preconditioner: scipy.sparse.csr_array, rhs: Floats) -> tuple[Floats, int]:
    """Return the solution, and the steps taken."""
    from scipy.sparse.linalg import LinearOperator, gmres

    size, residuals = abs(rhs).max() or 1.0, list[float]()
    product = LinearOperator(matrix.shape, lambda vector: preconditioner @ (matrix @ vector), dtype=float)
    options = {"restart": _MOST_STEPS, "maxiter": 1, "callback": residuals.append, "callback_type": "pr_norm"}
    solution = gmres(product, preconditioner @ (rhs / size), rtol=_TOLERANCE, **options)[0]
    return size * solution, len(residuals)


def solve_by_gmres(
    equations: Equations, basis: Basis, tree: Tree, runner: Runner, precondition: bool = True
) -> tuple[Expansion, int]:
    """Return the solution, and the most steps that a column took."""
    with serial_blas:
        system = kansa_system(equations, basis, runner)
        matrix, is_value = system.matrix, (equations.operator.partials < 0).all(axis=1)
        anchors = np.flatnonzero(equations.coefficients()[:, is_value].any(axis=1))
        if precondition:
            weights = least_squares_preconditioner(matrix, tree, anchors, runner)
        else:
            weights = scipy.sparse.identity(len(matrix))
        solved = [_gmres(matrix, weights, rhs) for rhs in system.pad(equations.rhs).T]
        columns, steps = zip(*solved, strict=True)
        return Expansion(basis, *system.split(np.column_stack(columns))), max(steps)
