"""`collocate`: from a boundary value problem to a model of its solution."""

import dataclasses
from typing import Any

from numpy.typing import ArrayLike

from rbfcore._basis.operators import require_smoothness
from rbfcore._basis.shape_limits import check_shape
from rbfcore._data.axes import dimension_of, is_several, read_axes
from rbfcore._data.options import (
    MAX_NEIGHBORS,
    default_neighbors,
    is_auto,
    read_degree,
    read_kernel,
    read_neighbors,
    resolve_degree,
    resolve_neighbors,
)
from rbfcore._data.proportions import RESCALE_HINT, check_mesh_proportions, check_proportions
from rbfcore._methods.collocation.approximant import Collocation
from rbfcore._methods.collocation.discretization import SOLVERS, Discretization
from rbfcore._methods.collocation.ghosts import has_slope
from rbfcore._methods.collocation.neumann import leaves_constant_free
from rbfcore._methods.collocation.problem import (
    BoundaryProblem,
    gather_equations,
    read_real_operator,
    read_sides,
)
from rbfcore._methods.collocation.shape import best_epsilon
from rbfcore._methods.flat.system import MAX_FLAT_POINTS, check_flat_size
from rbfcore._model.context import Context
from rbfcore._model.field import Field
from rbfcore._model.model import Model
from rbfcore._solvers.dense import check_dense_size
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import held_warnings, warn
from rbfcore.kernels import Kernel, Multiquadric, Polyharmonic

_FLAT_SEARCH_UP_TO, _DIRECT_UP_TO = 100, 3000


def collocate(
    interior: ArrayLike,
    boundary: ArrayLike,
    source: ArrayLike,
    boundary_values: ArrayLike,
    *,
    operator: Any = "laplacian",
    boundary_operator: Any = None,
    kernel: Kernel | str,
    solver: str = "auto",
    degree: int | str = "auto",
    neighbors: int | None = None,
    nan_policy: str = "raise",
    threads: int | None = None,
    progress: bool | None = None,
) -> Model:
    """Solve ``operator(u) = source`` at interior points, and ``boundary_operator(u) = boundary_values`` at the others.

    Parameters
    ----------
    interior : (N, d) array_like
    boundary : (B, d) array_like
        A point that is in both sets counts as a boundary point.
    source : (N, ...) array_like or number
    boundary_values : (B, ...) array_like or number
        Real or complex. Trailing axes hold separate problems.
    operator : "laplacian", tuple of int or mapping
        As the `derivative` of a `Model`. A coefficient is a real number, or one for each interior point.
    boundary_operator : tuple of int or mapping, optional
        As `operator`, at the boundary points; by default the value. ``{(0, 0): a, (1, 0): b * nx, (0, 1): b * ny}``
        is a Dirichlet condition where b is 0, a Neumann condition where a is 0, and a Robin condition elsewhere.
        If the equations leave a constant free, the solution's mean over the points is 0.
    kernel : str or rbfcore.kernels.Kernel
        A missing `epsilon` is chosen by leaving out one equation at a time. "auto" is the multiquadric, or the
        quintic for the local solver and in one dimension past 200 points.
    solver : {"auto", "direct", "flat", "gmres", "local"}
        "auto" is "flat" for a kernel that it takes on up to 200 points (100 if `epsilon` is to be chosen),
        "direct" up to 3,000, and the sparse "local" beyond that or if `neighbors` is given.
    degree : int or "auto"
        Of the added polynomial. "auto" is 4 for the local solver; otherwise 0, or 3 for a polyharmonic kernel.
        It is raised to what the kernel needs.
    neighbors : int, optional
        The points in a stencil of the local solver.
    nan_policy, threads, progress
        As in `fit`.

    Returns
    -------
    Model
        Its `refit` takes a new source followed by new boundary values, as one array.

    Raises
    ------
    ValueError
        If all the conditions are Neumann's, and their flux does not balance the source.

    Warns
    -----
    RBFWarning
        If the solution misses the equations, or the problem is nearly singular.

    See Also
    --------
    weights : Sparse operators, from which to build a solver of your own.

    Notes
    -----
    The solution is a sum of kernels that satisfies the equation at each interior point, and the condition at each
    boundary point. Too few points cannot be detected, so check a result against one from more points.

    Examples
    --------
    >>> import numpy as np, rbfcore
    >>> x = np.linspace(0, np.pi, 15)[1:-1]
    >>> u = rbfcore.collocate(x, [0, np.pi], -np.sin(x), 0, kernel="gaussian")
    >>> u([np.pi / 6]).round(6)
    array([0.5])
    """
    runner, wanted, size = Runner(threads, progress), read_degree(degree), read_neighbors(neighbors)
    if not isinstance(solver, str) or solver not in ("auto", *SOLVERS):
        raise ValueError(f"unknown solver {solver!r}; the names are auto, {', '.join(SOLVERS)}")
    given = None if is_auto(kernel) else read_kernel(kernel, allow_flat=True)
    interior, axes = read_axes(interior, source if is_several(source) else None)
    boundary = axes.numbers(boundary, dimension_of(interior), "boundary points")
    inside, edge = read_sides(interior, boundary, source, boundary_values, nan_policy)
    equation = read_real_operator(operator, inside, "operator")
    condition = read_real_operator(boundary_operator, edge, "boundary_operator")
    problem = BoundaryProblem(inside, edge, equation, condition)
    dimension = problem.interior.points.shape[1]
    order = max(problem.operator.order, problem.boundary_operator.order)
    solver = _solver_for(len(problem), given, size) if solver == "auto" else solver
    _check_limits(solver, len(problem), given, size)
    is_spline = solver == "local" or (dimension == 1 and len(problem) > MAX_FLAT_POINTS)
    found = given or (Polyharmonic(5) if is_spline else Multiquadric())
    require_smoothness(found, order)
    if wanted is None:
        wanted = max(found.min_degree, 4 if solver == "local" else 3 * found.is_spline)

    with held_warnings() as messages:
        sites, rows, on_boundary = gather_equations(problem, runner)
        if solver == "local":
            check_mesh_proportions(sites.tree)
        else:
            check_proportions(sites.points, sites.tree.low, sites.tree.high, RESCALE_HINT)
        check_shape(found, sites.tree, flat_too=solver == "local")
        if solver == "local":
            # Stencils of the usual size can all but miss a ghost node, which makes the system unstable.
            usual = default_neighbors(dimension, wanted)
            usual = min(3 * usual // 2, MAX_NEIGHBORS) if has_slope(rows, on_boundary).any() else usual
            size = resolve_neighbors(size, usual, len(sites))
        wanted = max(wanted, 0) if leaves_constant_free(rows) else wanted
        settled = resolve_degree(found, wanted, dimension, size or len(sites))
        if solver == "local" and settled < order and found.is_spline:
            warn(
                f"the result is unreliable: stencils with degree {settled} do not converge for an operator of order "
                f"{order}; use a higher degree, with enough points and neighbors for it"
            )
        discretization = Discretization(sites.tree, rows, on_boundary, solver, found, settled, size)
        if found.epsilon is None:
            discretization = discretization.with_epsilon(best_epsilon(discretization, sites.values, runner))
        approximant = Collocation.solve(discretization, sites.values, runner, found.epsilon is None)
    if messages:
        warn(". Also, ".join(map(str, messages)), type(messages[0]))
    chosen = "epsilon" if found.epsilon is None else ""
    field = Field(approximant, dimension, sites.rows, problem.interior.value_shape, chosen=chosen)
    return Model([field], dataclasses.replace(Context.usual(field), axes=axes))


def _solver_for(count: int, kernel: Kernel | None, neighbors: int | None) -> str:
    if kernel is not None and kernel.epsilon == 0:
        return "flat"
    if neighbors is not None or count > _DIRECT_UP_TO:
        return "local"
    most = _FLAT_SEARCH_UP_TO if kernel is None or kernel.epsilon is None else MAX_FLAT_POINTS
    return "flat" if count <= most and (kernel is None or kernel._has_flat_limit) else "direct"


def _check_limits(solver: str, count: int, kernel: Kernel | None, neighbors: int | None) -> None:
    if neighbors is not None and solver != "local":
        raise ValueError(f"solver={solver!r} uses all the points together; neighbors is for solver='local'")
    if solver == "flat":
        check_flat_size(
            count, kernel, "solver='flat'", "use solver='direct' or 'local', and leave epsilon open"
        )
    elif kernel is not None and kernel.epsilon == 0:
        raise ValueError(
            f"{kernel!r} is the flat limit, which only solver='flat' can reach; give a positive epsilon"
        )
    elif solver != "local":
        check_dense_size(count, f"solver={solver!r}", "use solver='local'")
