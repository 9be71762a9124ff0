"""`weights`: local interpolation and differentiation as a sparse array."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from rbfcore._basis.operators import IDENTITY, Operator, require_smoothness, stacked
from rbfcore._basis.shape_limits import check_shape
from rbfcore._data.axes import read_axes
from rbfcore._data.checks import read_points, read_targets
from rbfcore._data.derivatives import is_operator_list, read_operator
from rbfcore._data.inputs import Data
from rbfcore._data.options import read_degree, read_kernel, read_neighbors, read_period
from rbfcore._data.proportions import check_mesh_proportions
from rbfcore._data.sites import gather_sites
from rbfcore._geometry.periodic import PeriodicBox
from rbfcore._geometry.repeats import with_exact_poles
from rbfcore._mapping.matrices import RowOptions, WeightMatrices
from rbfcore._solvers.stencils import Stencils, check_stencil_terms
from rbfcore._util.arrays import Indices, Values
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import ConditioningWarning, list_rows, warn
from rbfcore.kernels import Kernel

# With no values to cross-validate, ε times the spacing: flat enough to be accurate, not enough to be singular.
_PLAIN_SHAPE = 0.1
_LARGE_LEBESGUE, _SAMPLE = 300.0, 63  # among scattered points its median is below 100, up to degree 6


def weights(
    points: ArrayLike,
    targets: ArrayLike,
    *,
    derivative: Any = None,
    kernel: Kernel | str = "thin_plate",
    degree: int | str = "auto",
    neighbors: int | None = None,
    conservative: bool = False,
    period: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Any:
    """Return the sparse array W for which ``W @ values`` is the local estimate at the targets.

    Each row interpolates on points near its target. With a derivative, W is an RBF-FD operator. On a stretched
    mesh the stencils follow the cells, and a target just off a curve or surface takes the value at its foot.

    Parameters
    ----------
    points : (N, d) array_like
        The rows of a repeated site share its weight, and masked rows get none.
    targets : (..., d) array_like
        A target with NaN or infinity gets NaN weights.
    derivative : tuple of int, "laplacian", mapping or a list of these, optional
        As in a call of a `Model`. Second derivatives need a smoother kernel than the default, such as "cubic".
        The operators of a list share one search and one factorisation; None among them is the value.
    kernel : str or rbfcore.kernels.Kernel
        There are no values to cross-validate, so a missing `epsilon` is set to 0.1 over the points' spacing.
    degree : int or "auto"
        Of the added polynomial; "auto" is the least that the kernel needs. The error of a derivative of
        order m falls as the spacing to the power ``degree + 1 - m``.
    neighbors : int, optional
        Points in each row: by default 30 in one or two dimensions, and at least twice the polynomial's terms.
    conservative : bool
        Share each point's value among the targets, as suits nodal forces: the columns sum to 1, and W is the
        transpose of ``weights(targets, points)``, so the work on a displacement is kept too.
    period : sequence of float or None, optional
        One period, or None, for each axis. Points and targets may lie in any period.
    threads, progress
        As in `fit`.

    Returns
    -------
    (M, N) scipy.sparse.csr_array
        For a list of operators, a list of them.

    Warns
    -----
    RBFWarning
        With the rows that are not exact on the polynomials of the degree. Near a curve or surface, a value
        need only be exact on the polynomials along it. Also if most rows of values magnify errors hundreds of times.

    See Also
    --------
    fit : A smooth function of one set of values.
    collocate : Solve a boundary value problem in one call.

    Notes
    -----
    Each row holds the weights w with which the operator L is exact at its target t, for the kernel φ centered on each
    point xᵢ of the stencil and for each polynomial p of the degree::

        Σⱼ wⱼ φ(‖xⱼ − xᵢ‖) + q(xᵢ) = Lφ(‖t − xᵢ‖),     Σⱼ wⱼ p(xⱼ) = Lp(t),

    where the polynomial q is a Lagrange multiplier. The weights do not depend on any values, so one matrix serves every
    field on the same points. The estimate jumps slightly wherever the nearest points change.

    Examples
    --------
    >>> import numpy as np, rbfcore
    >>> points = np.random.default_rng(0).random((400, 2))
    >>> laplacian = rbfcore.weights(points, [[0.5, 0.5]], derivative="laplacian", kernel="cubic", degree=2)
    >>> (laplacian @ (points**2).sum(axis=1)).round(6)
    array([4.])
    >>> loads = rbfcore.weights(points, points[:50], conservative=True) @ np.ones(400)
    >>> float(loads.sum().round(6))
    400.0
    """
    runner = Runner(threads, progress)
    found, wanted, size = read_kernel(kernel), read_degree(degree), read_neighbors(neighbors)
    if not isinstance(conservative, bool | np.bool_):
        raise TypeError(f"conservative must be True or False, not {conservative!r}")
    points, axes = read_axes(points)
    data = read_points(points)
    dimension = data.points.shape[1]
    targets = axes.numbers(targets, dimension)
    table, shape = read_targets(targets, dimension)
    options = RowOptions(found, wanted, size, read_period(period, dimension, axes))
    if not conservative:
        is_list = is_operator_list(derivative)
        derivatives = derivative if is_list else [derivative]
        operators = [read_operator(each, dimension, shape) for each in derivatives]
        matrices, stencils, inexact = _matrices(data, table, operators, options, runner)
        _warn_of_inexact(stencils, wanted, inexact, "targets")
        return matrices if is_list else matrices[0]

    if derivative is not None:
        raise ValueError(
            "conservative=True keeps totals, which a derivative does not; leave out one of the two"
        )
    try:
        receivers = read_points(np.ma.masked_invalid(table) if np.ma.is_masked(targets) else table)
    except ValueError as error:
        raise ValueError(f"with conservative=True, the targets are read as points: {error}") from None
    (matrix,), stencils, inexact = _matrices(receivers, data.points, [IDENTITY], options, runner)
    rows = data.row_numbers()
    _warn_of_inexact(stencils, wanted, rows[inexact], "points")
    matrix = matrix.T.tocsr()
    columns = rows.astype(matrix.indices.dtype)[matrix.indices]
    return scipy.sparse.csr_array((matrix.data, columns, matrix.indptr), (len(table), data.given))


def _matrices(
    data: Data, targets: Values, operators: list[Operator], options: RowOptions, runner: Runner
) -> tuple[list[scipy.sparse.csr_array], Stencils, Indices]:
    """Return each operator's array, the stencils, and the rows that are not exact on their polynomials."""
    kernel, periods = options.kernel, options.periods
    require_smoothness(kernel, max(operator.order for operator in operators))
    box = None if periods is None else PeriodicBox.around(data.points, periods)
    points = with_exact_poles(data.points if box is None else box.wrap(data.points))
    sites = gather_sites(dataclasses.replace(data, points=points), runner)
    check_mesh_proportions(sites.tree)
    check_shape(kernel, sites.tree, flat_too=True)
    if kernel.epsilon is None:
        kernel = kernel.with_epsilon(_PLAIN_SHAPE / sites.tree.spacing())
    builder = WeightMatrices(sites, box, dataclasses.replace(options, kernel=kernel), runner)
    check_stencil_terms(builder.stencils)
    are_complex = [operator.coefficients.dtype.kind == "c" for operator in operators]
    parts = [
        Operator(operator.partials, coefficients)
        for operator, is_complex in zip(operators, are_complex, strict=True)
        for coefficients in (operator.coefficients.real, operator.coefficients.imag)[: 1 + is_complex]
    ]
    real, is_inexact = builder.build(targets, stacked(parts))
    matrices = [real.pop(0) + 1j * real.pop(0) if is_complex else real.pop(0) for is_complex in are_complex]
    if len(targets) >= _SAMPLE and not is_inexact.any() and builder.stencils.systems.degree > 1:
        for operator, matrix in zip(operators, matrices, strict=True):
            if operator is IDENTITY:
                _check_lebesgue(matrix, targets, builder.stencils)
    return matrices, builder.stencils, np.flatnonzero(is_inexact)


def _check_lebesgue(matrix: scipy.sparse.csr_array, targets: Values, stencils: Stencils) -> None:
    """Warn if the Lebesgue function Σ|wⱼ| is large at most targets, although they are close to the points.

    Single rows prove nothing, since those at the corners of scattered points reach the same sizes.
    """
    rows = np.random.default_rng(0).integers(len(targets), size=_SAMPLE)
    rows = rows[np.isfinite(targets[rows]).all(axis=1)]
    sums = abs(matrix[rows]).sum(axis=1)
    if not (sums > _LARGE_LEBESGUE).any():
        return
    distances = stencils.tree.nearest_with_distances(np.array(targets[rows], np.float64), stencils.size)[1]
    is_large = (sums > _LARGE_LEBESGUE) & (2 * distances[:, 0] < distances[:, -1])
    if is_large.mean() > 0.5:
        warn(
            f"the weights are unreliable: most rows magnify errors about {np.median(sums[is_large]):.0e} times, since "
            f"the points barely determine degree {stencils.systems.degree} where the targets lie, as just off a thin "
            "body; use the default kernel and degree, or map each face separately",
            ConditioningWarning,
        )


def _warn_of_inexact(stencils: Stencils, degree: int | None, inexact: Indices, kind: str) -> None:
    settled = stencils.systems.degree
    if degree is not None and degree > settled:
        warn(
            f"stencils of {stencils.size} points cannot carry degree {degree}, so all rows have degree {settled}; "
            "use a lower degree, or more points and neighbors"
        )
    if len(inexact):
        warn(f"{len(inexact):,} of the {kind} ({list_rows(inexact)}) get {stencils.describe_inexact()}")
