"""Stencils on stretched meshes, where the nearest points lie on too few lines to carry the polynomial.

They are chosen, and solved, in coordinates in which the cells are cubes. Those serve derivatives along a layer.
Across it they would divide the error of a long step by a short one, so there the kernel keeps the true distances,
which gives nearly all the weight to the target's own line of nodes.

The choice uses discrete Leja points: Bos, De Marchi, Sommariva and Vianello, "Computing multivariate Fekete and
Leja points by numerical linear algebra" (2010).
"""

import numpy as np

from _rbfcore.stencils import Finder
from rbfcore._basis.operators import Operator, mapped
from rbfcore._basis.polynomials import monomials, term_count
from rbfcore._basis.spaces import space_of
from rbfcore._geometry.cells import Cells, principal_axes
from rbfcore._geometry.tree import Tree
from rbfcore._linalg.blas import serial_blas
from rbfcore._solvers.stencil_weights import StencilWeights, weights_at_origin
from rbfcore._solvers.subdomains import LocalSystems
from rbfcore._util.arrays import Floats, Indices
from rbfcore.kernels import Kernel

_SHORT = 1 / 3  # an axis of a stencil, over its longest
_RESOLVED = 1e-10  # the least share of a kernel's range that the short axes are left


def unisolvent_stencils(
    tree: Tree, systems: LocalSystems, size: int, targets: Floats, cells: Cells, rank: int, compact: bool
) -> Indices:
    """Return stencils that carry the polynomials in the cells' first `rank` axes, if any near the targets do.

    Unless they are to be `compact`, they reach as far as it takes to determine each term well.
    """
    members = np.empty((len(targets), size), np.int32)
    # Whatever the polynomial, the kernel needs three lines for a second derivative.
    degree = max(systems.degree, 2 if size >= 2 * term_count(rank, 2) else 1)
    space = space_of(systems.kernel, degree, rank)
    rows, edges = np.arange(len(targets)), cells.edges.copy()
    # Where a layer leans or bends out of the metric's reach, nodes far along it seem near: then thicken the metric.
    while len(rows):
        chosen, metrics = members[rows], cells.axes[rows] / edges[rows, :, None]
        Finder(tree.nodes).unisolvent(
            space, targets[rows], np.ascontiguousarray(metrics), 3 if compact else 0, chosen
        )
        members[rows], longest = chosen, edges[rows, rank - 1]
        reach = np.linalg.norm(tree.points[chosen] - tree.points[chosen[:, :1]], axis=2).max(axis=1)
        is_strayed = reach > (degree + 1.5 * size ** (1 / rank)) * longest
        rows = rows[compact & is_strayed & (edges[rows, 0] < longest / 4)]
        edges[rows] = np.maximum(edges[rows], 4 * edges[rows, :1])
    return members


def whitening(kernel: Kernel, offsets: Floats) -> tuple[Floats, Floats]:
    """Return the maps that make (n, size, d) clouds round, and the clouds' spreads over their largest."""
    spreads, axes = principal_axes(offsets)
    # An axis with no more than rounding along it must stay thin, so that its terms are dropped.
    spreads = np.where(spreads > 1e-7 * spreads[:, -1:], spreads, spreads[:, -1:] + (spreads[:, -1:] == 0))
    # A shape parameter suits the spacing of the nearest points, and smoothing their density.
    unit = np.exp(np.log(spreads).mean(axis=1)) if kernel.is_spline else spreads.min(axis=1)
    return axes * (unit[:, None] / spreads)[:, :, None], spreads / spreads[:, -1:]


def stretched_weights(
    systems: LocalSystems, members: Indices, targets: Floats, operator: Operator
) -> StencilWeights:
    """Return the weights of stencils of any proportions."""
    offsets = systems.points[members] - targets[:, None]
    maps, proportions = whitening(systems.kernel, offsets)
    clouds, whole = offsets @ maps.transpose(0, 2, 1), mapped(operator, maps)
    is_across = np.pad(proportions < _SHORT, ((0, 0), (0, 1)))[:, None, whole.partials].any(axis=3)
    across = Operator(whole.partials, whole.coefficients * is_across)
    if not systems.kernel.is_spline or systems.smoothing is not None or not across.coefficients.any():
        weights = weights_at_origin(systems, members, clouds, whole)
        return StencilWeights.measured(systems, members, weights, targets, operator)

    both = Operator(whole.partials, np.hstack([whole.coefficients, whole.coefficients * ~is_across]))
    plain, along = np.split(weights_at_origin(systems, members, clouds, both), 2, axis=2)
    split = along + _with_true_distances(systems.kernel, systems.degree, clouds, proportions, across)
    is_kept = StencilWeights.measured(systems, members, split, targets, operator).are_exact()
    weights = np.where(is_kept[:, None], split, plain)
    return StencilWeights.measured(systems, members, weights, targets, operator)


def _with_true_distances(
    kernel: Kernel, degree: int, clouds: Floats, proportions: Floats, operator: Operator
) -> Floats:
    """Return weights at the origin, for monomials of the clouds and a spline of the clouds times `proportions`."""
    count, size, dimension = clouds.shape
    radii = np.sqrt((clouds**2).sum(axis=2).max(axis=1))
    stretch = np.maximum(proportions, _RESOLVED ** (1 / kernel.spline_power))
    local = clouds / radii[:, None, None]
    true, space = local * stretch[:, None], space_of(kernel, degree, dimension)

    def radial(squares: Floats, order: int) -> Floats:
        values = squares.copy()
        space.radial(values.reshape(-1), order)
        return values

    block = monomials(local.reshape(-1, dimension), degree).reshape(count, size, -1)
    total = size + block.shape[2]
    matrix = np.zeros((count, total, total))
    squares = np.zeros((count, size, size))
    for coordinate in np.moveaxis(true, 2, 0):
        squares += (coordinate[:, :, None] - coordinate[:, None]) ** 2
    matrix[:, :size, :size] = radial(squares, 0)
    matrix[:, :size, size:], matrix[:, size:, :size] = block, block.transpose(0, 2, 1)
    matrix[:, range(size, total), range(size, total)] = -1e-20  # so that a lost term is no error

    squares, pulls = (true**2).sum(axis=2), -true * stretch[:, None]
    profiles = [radial(squares, order) for order in range(operator.order + 1)]
    rhs = np.zeros((count, total, operator.coefficients.shape[1]))
    for term, partial in enumerate(map(tuple, operator.partials.tolist())):
        axes = [axis for axis in partial if axis >= 0]
        kernels = profiles[len(axes)] * pulls[:, :, axes].prod(axis=2)
        if len(axes) == 2 and axes[0] == axes[1]:
            kernels += profiles[1] * stretch[:, axes[0], None] ** 2
        polynomials = np.repeat(monomials(np.zeros((1, dimension)), degree, partial), count, axis=0)
        column = np.hstack([kernels, polynomials]) / radii[:, None] ** len(axes)
        rhs += column[:, :, None] * operator.coefficients[:, None, :, term]
    try:
        with serial_blas:
            return np.asarray(np.linalg.solve(matrix, rhs)[:, :size], np.float64)
    except np.linalg.LinAlgError:
        return np.zeros_like(rhs[:, :size])
