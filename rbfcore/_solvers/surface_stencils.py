"""Values near a curve or surface, whose nodes say next to nothing about the slope across it.

A target takes the value at its foot. That is interpolated in the tangent plane, with the whole polynomial, so the
error is that of a flat mesh plus the field's own change across the gap. At a crease, the two faces determine a
linear polynomial in space and no more. Between close sheets, where the plane would fold, only a constant is safe.
"""

import dataclasses

import numpy as np

from rbfcore._basis.operators import IDENTITY
from rbfcore._data.options import resolve_degree
from rbfcore._geometry.cells import STRETCHED, Cells, principal_axes
from rbfcore._geometry.tree import Tree
from rbfcore._solvers.stencil_weights import StencilWeights, weights_at_origin
from rbfcore._solvers.stretched_stencils import unisolvent_stencils, whitening
from rbfcore._solvers.subdomains import LocalSystems
from rbfcore._util.arrays import Floats, Indices, Mask
from rbfcore.kernels import Polyharmonic

THIN = 0.2  # a stencil's spread across the surface, over its least along it
_LARGE_LEBESGUE = 10.0


def surface_weights(
    tree: Tree, systems: LocalSystems, rank: int, members: Indices, targets: Floats, cells: Cells
) -> tuple[StencilWeights, Mask]:
    """Return the weights of the value at each target's foot, and which of them have a lower degree.

    `members` are the nearest points of each target, and `cells` are at the first of them. The weights are
    measured on the polynomials along the surface.
    """
    offsets, size = tree.points[members] - targets[:, None], members.shape[1]
    planes, is_bent = _planes(offsets, rank)
    found, degrees = _in_planes(systems, members, offsets, planes), np.full(len(targets), systems.degree)
    is_stretched = (cells.rank >= rank) & (cells.edges[:, rank - 1] > STRETCHED * cells.edges[:, 0])

    if len(rows := np.flatnonzero(is_stretched | ~(found.are_exact()[:, 0] | is_bent))):
        flat = cells[rows].on_surface(tree, members[rows, 0], rank)
        tangents, origins = flat.axes[:, :rank], tree.points[members[rows, 0]]
        feet = origins + np.einsum("nij,nik,nk->nj", tangents, tangents, targets[rows] - origins)
        chosen = unisolvent_stencils(tree, systems, size, feet, flat, rank, compact=True)
        found.replace(rows, _in_planes(systems, chosen, tree.points[chosen] - feet[:, None], tangents))
        planes[rows], is_bent[rows] = tangents, False

    # Fewer points bend less.
    while is_bent.any() and (size := size // 2) >= 2 * rank + 1:
        rows = np.flatnonzero(is_bent)
        planes[rows], is_bent[rows] = _planes(offsets[rows, :size], rank)
        rows = rows[~is_bent[rows]]
        degree = resolve_degree(systems.kernel, systems.degree, rank, 2 * size // 3)
        fewer = dataclasses.replace(systems, degree=degree)
        smaller = _in_planes(fewer, members[rows, :size], offsets[rows, :size], planes[rows])
        found.replace(rows, smaller.padded(members[rows]))
        degrees[rows] = degree
    if len(rows := np.flatnonzero(is_bent)):
        degrees[rows] = min(systems.degree, 1)
        found.replace(rows, _in_space(systems, min(systems.degree, 1), members[rows], targets[rows]))

    if len(rows := np.flatnonzero(~(found.lebesgue[:, 0] <= _LARGE_LEBESGUE))):
        rows = rows[_are_folded(tree.points[found.members[rows]] - targets[rows, None], planes[rows])]
        found.replace(rows, _in_space(systems, 0, members[rows], targets[rows]))
        degrees[rows] = 0
    return found, degrees < systems.degree


def _planes(offsets: Floats, rank: int) -> tuple[Floats, Mask]:
    """Return the axes of the plane that fits each cloud, and which clouds bend too far out of it."""
    spreads, axes = principal_axes(offsets)
    return axes[:, -rank:], spreads[:, -rank - 1] > THIN * spreads[:, -rank]


def _are_folded(offsets: Floats, planes: Floats) -> Mask:
    """Tell which stencils have two points that their projection brings far closer together."""
    steps = (offsets[:, :, None] - offsets[:, None]).reshape(len(offsets), -1, offsets.shape[2])
    projected = steps @ planes.transpose(0, 2, 1)
    return np.asarray(((steps**2).sum(axis=2) > 25 * (projected**2).sum(axis=2)).any(axis=1))


def _in_planes(systems: LocalSystems, members: Indices, offsets: Floats, tangents: Floats) -> StencilWeights:
    """Interpolate among the projections of the offsets."""
    flat = offsets @ tangents.transpose(0, 2, 1)
    maps, proportions = whitening(systems.kernel, flat)
    is_long = proportions[:, 0] < 0.5
    flat[is_long] = flat[is_long] @ maps[is_long].transpose(0, 2, 1)
    weights = weights_at_origin(systems, members, flat, IDENTITY)
    count, size, rank = flat.shape
    moved = LocalSystems(flat.reshape(-1, rank), systems.kernel, systems.degree)
    own = np.arange(count * size, dtype=np.int32).reshape(count, size)
    found = StencilWeights.measured(moved, own, weights, np.zeros((count, rank)), IDENTITY)
    found.members[:], found.radii[:] = members, np.sqrt((offsets**2).sum(axis=2).max(axis=1))
    return found


def _in_space(systems: LocalSystems, degree: int, members: Indices, targets: Floats) -> StencilWeights:
    """Interpolate with the spline that needs no more than this degree."""
    rough = LocalSystems(systems.points, Polyharmonic(2 if degree > 0 else 1), max(degree, 0))
    return StencilWeights.solved(rough, members, targets, IDENTITY)
