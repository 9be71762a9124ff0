"""Pure Neumann problems, whose equations hold no value and so leave a constant free.

    L u = f − λ inside,   B u = g on the boundary,   mean u = 0.

Exact, compatible data have λ = 0; on a set of points it takes up the truncation error. Any solver can find λ
and u, once a multiple of u(x₀) is added to the equation of one boundary point x₀, the anchor.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from rbfcore._basis.equations import Equations
from rbfcore._basis.operators import Operator
from rbfcore._geometry.tree import Tree
from rbfcore._solvers.stencils import Stencils
from rbfcore._util.arrays import Floats, Mask
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import warn
from rbfcore.kernels import Polyharmonic

# λ over the right-hand sides: always taken for truncation error, large enough to warn of, and always refused.
_NEGLIGIBLE, _LARGE, _GROSS = 1e-3, 0.02, 0.25


def leaves_constant_free(operator: Operator) -> bool:
    return not operator.coefficients[:, :, (operator.partials < 0).all(axis=1)].any()


def anchored(equations: Equations, on_boundary: Mask, spacing: float) -> tuple[Equations, int, float]:
    """Return the equations with a multiple of the value added to one of them, its row, and the multiple."""
    # The boundary point nearest to the middle is seldom a corner, where an equation has little effect.
    distances = np.linalg.norm(equations.points - equations.points.mean(axis=0), axis=1)
    row, partials = int(np.where(on_boundary, distances, np.inf).argmin()), equations.operator.partials
    coefficients = equations.coefficients().copy()
    multiple = float(abs(coefficients[row]) @ spacing ** -(partials >= 0).sum(axis=1))
    coefficients[row, (partials < 0).all(axis=1).argmax()] = multiple
    operator = Operator(partials, coefficients[:, None])
    return Equations(equations.points, operator, equations.rhs), row, multiple


def with_zero_mean(
    equations: Equations, tree: Tree, on_boundary: Mask, solve: Callable[[Equations], Floats], runner: Runner
) -> tuple[Equations, Floats]:
    """Return regular equations with the wanted solution, and its values at the points, as `solve` gives them."""
    regular, row, multiple = anchored(equations, on_boundary, tree.spacing())
    ones = (~on_boundary)[:, None].astype(float)
    values = solve(dataclasses.replace(regular, rhs=np.hstack([equations.rhs, ones])))
    excess = values[row, :-1] / values[row, -1]
    values, rhs = values[:, :-1] - excess * values[:, -1:], equations.rhs - excess * ones
    _check_balance(equations, excess, values, tree, on_boundary, runner)
    rhs[row] -= multiple * values.mean(axis=0)
    return dataclasses.replace(regular, rhs=rhs), values - values.mean(axis=0)


def _check_balance(
    given: Equations, excess: Floats, values: Floats, tree: Tree, on_boundary: Mask, runner: Runner
) -> None:
    """Refuse a λ that is well above the truncation error, which other stencils than the solver's reveal."""
    length = float(np.linalg.norm(tree.high - tree.low)) / 2
    met = dataclasses.replace(given, rhs=given.rhs - excess * ~on_boundary[:, None])
    given, met = given.in_units_of_values(length), met.in_units_of_values(length)
    other = Stencils(tree, Polyharmonic(3), 4, None, None).matrix(met.points, met.operator, runner)[0]
    size, change, truncation = (
        sum(abs(table[part]).mean(axis=0) for part in (on_boundary, ~on_boundary))
        for table in (given.rhs, given.rhs - met.rhs, other @ values - met.rhs)
    )
    is_unbalanced = change > np.clip(3 * truncation, _NEGLIGIBLE * size, _GROSS * size)
    if np.any(is_unbalanced):
        raise ValueError(
            "the source and boundary values are incompatible: with only Neumann conditions, the flux through the "
            f"boundary must balance the source, which is too large by {excess[is_unbalanced][0]:.3g}. Check the signs "
            "of the normals, subtract that from the source, or fix the value at some boundary point"
        )
    if np.any(is_large := change > _LARGE * size):
        warn(
            f"the result is unreliable: the source had to be changed by {-excess[is_large][0]:.3g} to balance the flux "
            "through the boundary. If the data are compatible, the points are too few or too uneven"
        )
