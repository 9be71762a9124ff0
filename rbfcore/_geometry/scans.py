"""From a point cloud to samples of its signed distance: 0 at each point p, and ±h at p ± h n (Carr et al., 2001).

The normal n is the direction in which a point's neighbours vary least (Hoppe et al., 1992). A spline through
those samples alone may change sign again far from the surface, where one poor normal can raise a large sheet.
So ever sparser samples fill the space around the cloud, each with the sign that the winding number gives.
"""

import numpy as np

from _rbfcore.orientation import consistent_signs, neighbor_votes
from _rbfcore.planes import sheet_covariances
from _rbfcore.winding import Winding
from rbfcore._geometry.thinning import thinned
from rbfcore._geometry.tree import Tree
from rbfcore._util.arrays import Floats, Indices, Mask
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import warn

_NEIGHBORS = 14  # fewer lose to noise, and more reach across thin parts
_SHEET = 0.1  # a sheet's least variance is below this share of the next, and that is above it of the largest
_BLURRED, _CLEAR = 0.5, 0.2  # averaging starts and stops at these shares of neighbourhoods that are no sheets
_AVERAGED = 6  # the points in each mean; fewer leave more noise, and more shrink what is curved
_STEEP = 0.7  # the sine of the least angle at which a stray stands above a sheet
_MAJORITY = 0.8  # by which a piece's given normals must agree, to say which side is outside
_LEVEL = 0.7  # the mean vertical part of the normals of open ground; a hemisphere has 0.5
_SPARSE = 3.0  # times the usual spacing, from which points that form no sheet are dust
_INVERTED = 0.55  # the error in the winding number at which a normal is turned over
_TOO_CLOSE, _OFFSET = 0.15, 0.3  # in spacings; a larger offset rounds off small features


def unit(vectors: Floats) -> Floats:
    """Return the rows at length 1, with zeros for those that have no direction."""
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(vectors / np.hypot.reduce(vectors, axis=1, keepdims=True), posinf=0, neginf=0)


def _means_by(groups: Indices, table: Floats) -> Floats:
    return np.column_stack([np.bincount(groups, column) for column in table.T]) / np.bincount(groups)[:, None]


def _planes(tree: Tree, given: Floats, positions: Indices | slice) -> tuple[Indices, Floats, Floats]:
    """Return some points' neighbours, the rising variances of those, and normals of either sign."""
    members = tree.nearest(tree.points[positions], min(_NEIGHBORS, len(given)))
    variances, directions = np.linalg.eigh(sheet_covariances(tree.points, given, members))
    return members, variances.clip(0), directions[:, :, 0]


def _are_sheets(tree: Tree, given: Floats, positions: Indices) -> Mask:
    """Tell which points have neighbours that form neither a blob nor a line."""
    across, narrow, wide = _planes(tree, given, positions)[1].T
    return np.asarray((across <= _SHEET * narrow) & (narrow >= _SHEET * wide))


def without_strays(tree: Tree, given: Floats, runner: Runner) -> tuple[Tree, Floats]:
    """Leave out dust and reflections: points above a sheet of much denser ones, or in a sparse cloud that is none."""
    for _ in range(4):  # one stray can hide another
        members, distances = tree.nearest_with_distances(tree.points, min(_NEIGHBORS, len(given)))
        usual = np.median(distances[:, -1])
        reaches = distances[:, -1][members].clip(usual)  # fine detail sets no standard
        # A point is lonely in a clump of up to four, too.
        lonely = np.flatnonzero(distances[:, :5].max(axis=1) > 1.5 * reaches.min(axis=1))
        densest = members[lonely, reaches[lonely].argmin(axis=1)]
        rises = unit(tree.points[lonely] - tree.points[densest]) * _planes(tree, given, densest)[2]
        floating = lonely[abs(rises.sum(axis=1)) > _STEEP]  # the others only continue the sheet more sparsely
        sparse = np.flatnonzero(distances[:, -1] > _SPARSE * usual)
        is_blob = np.zeros(len(given), bool)
        is_blob[sparse] = ~_are_sheets(tree, np.zeros_like(given), sparse)
        # An edge is no sheet either, but the faces around it are.
        strays = np.union1d(floating, sparse[is_blob[members[sparse]].mean(axis=1) > 0.8])
        if len(strays) == 0:
            break
        tree = Tree(np.delete(tree.points, strays, axis=0), runner)
        given = np.delete(given, strays, axis=0)[tree.order]
    return tree, given


def resolved(tree: Tree, given: Floats, runner: Runner) -> tuple[Tree, Floats]:
    """Average near points, as long as noise or scan lines make their neighbours blobs or lines and not sheets."""
    fewer, theirs, allowed = tree, given, _BLURRED
    while len(theirs) >= 200:
        if np.mean(~_are_sheets(fewer, theirs, fewer.sample(1000))) <= allowed:
            return fewer, theirs
        kept = thinned(fewer, len(theirs) // 2, runner)
        members = fewer.nearest(fewer.points[kept], _AVERAGED)
        # The two sides of a wall stay apart.
        is_alike = (theirs[members] * theirs[kept, None]).sum(axis=2) >= 0
        fewer = Tree(np.mean(fewer.points[members], axis=1, where=is_alike[:, :, None]), runner)
        theirs, allowed = theirs[kept[fewer.order]], _CLEAR
    if len(given) >= 200 and not given.any() and _are_sheets(tree, given, tree.sample(1000)).mean() < 0.1:
        warn(
            "the points do not seem to lie on a surface, or are too sparse to show it; give their normals, or if they "
            "are samples of a volume, fit their values and mesh a level of that"
        )
    return tree, given  # it was no blur, but features that are small at any scale


def oriented_normals(tree: Tree, given: Floats, runner: Runner) -> tuple[Floats, Floats]:
    """Return unit outward normals, and the spacing at each point. `given` has unit rows, or zeros where unknown."""
    points, is_given = tree.points, np.asarray(given.any(axis=1))
    found = runner.chunks(lambda part: _planes(tree, given, part), len(points), 4096, "finding normals")
    members, variances, normals = map(np.concatenate, zip(*found, strict=True))
    areas = np.pi * ((points[members[:, -1]] - points) ** 2).sum(axis=1, keepdims=True) / members.shape[1]
    normals[is_given] = given[is_given]
    signs, pieces = consistent_signs(members, neighbor_votes(points, normals, variances, members, is_given))

    # Outside is where the given normals of a connected piece point, or else the side that makes its volume positive.
    majority = np.bincount(pieces, signs * is_given) / np.bincount(pieces, is_given).clip(1)
    rays, is_known = points - _means_by(pieces, points)[pieces], abs(majority) > _MAJORITY
    volumes = np.bincount(pieces, signs * (rays * normals * areas).sum(axis=1))
    # Open ground encloses no volume, and faces upwards.
    upward = np.bincount(pieces, signs * normals[:, 2] * areas[:, 0]) / np.bincount(pieces, areas[:, 0])
    sides = np.select([is_known, abs(upward) > _LEVEL], [majority, upward], volumes)
    normals *= np.copysign(1, signs * sides[pieces])[:, None]

    # On the surface, the winding number is 1/2. It is -1/2 on a limb that is inside out, and 3/2 on such a cavity.
    for _ in range(0 if is_known.all() else 5):
        winding = Winding(tree.nodes, normals * areas).numbers(points)
        errors = abs(winding - np.median(winding).clip(0, 0.5)).clip(0, 1)[members].mean(axis=1)
        normals[(errors > _INVERTED) & ~is_known[pieces]] *= -1
    return normals, np.sqrt(areas[:, 0])


def near_samples(tree: Tree, normals: Floats, spacings: Floats) -> list[Floats]:
    """Return places on and beside the surface, their signed distances, and the point that each belongs to."""
    members, distances = tree.nearest_with_distances(tree.points, 2)
    # Noise would put a steep slope between two very close points, so the later one is left out.
    feet = np.flatnonzero((distances[:, 1] > _TOO_CLOSE * spacings) | (members[:, 1] > members[:, 0]))
    found = [(tree.points[feet], np.zeros(len(feet)), feet)]
    # One offset for each point, on alternate sides, is as accurate as two.
    heights = np.resize([_OFFSET, -_OFFSET], len(feet)) * spacings[feet]
    for _ in range(4):
        places = tree.points[feet] + heights[:, None] * normals[feet]
        nearest = tree.nearest(places, 1)[:, 0]
        # The nearest point must see the place at about the same height, or another sheet is in the way.
        is_clear = ((places - tree.points[nearest]) * normals[nearest]).sum(axis=1) / heights > 0.8
        found.append((places[is_clear], heights[is_clear], feet[is_clear]))
        feet, heights = feet[~is_clear], heights[~is_clear] / 2
    return [np.concatenate(parts) for parts in zip(*found, strict=True)]


def _distinct(cells: Indices) -> Indices:
    """Sorting one number for each row is many times quicker than sorting the rows."""
    return cells[np.unique(cells @ [1, 2**21, 2**42], return_index=True)[1]]


def far_samples(tree: Tree, normals: Floats, spacings: Floats, runner: Runner) -> tuple[Floats, Floats]:
    """Return the middles of ever larger cells around the surface, and their signed distances."""
    winding = Winding(tree.nodes, normals * spacings[:, None] ** 2)
    on_surface = np.median(winding.numbers(tree.points[tree.sample(1000)]))  # from 0 if flat to 1/2 if closed
    width, ring = 3 * np.median(spacings), np.argwhere(np.ones((3, 3, 3))) - 1
    found: list[tuple[Floats, Floats]] = []
    cells: Indices = ((tree.points - tree.low) // width).astype(np.int64)
    while len(found) < 2 or width < (tree.high - tree.low).max():
        cells = _distinct(cells)
        places = tree.low + (_distinct((cells[:, None] + ring).reshape(-1, 3)) + 0.5) * width
        side = on_surface - np.concatenate(runner.map(winding.numbers, np.array_split(places, 8)))
        nearest = tree.nearest(places, 1)[:, 0]
        offsets = places - tree.points[nearest]
        distances = np.copysign(np.linalg.norm(offsets, axis=1), side)
        # In a hole the side is in doubt, and the spline is left to fill it.
        is_used = (abs(side) > 0.25) & (abs(distances) > np.maximum(0.4 * width, 2 * spacings[nearest]))
        if not found:  # the smallest cells are many, and are needed only where the nearest normal misleads
            is_used &= side * (offsets * normals[nearest]).sum(axis=1) < 0.5 * side * distances
        found.append((places[is_used], distances[is_used]))
        cells, width = cells // 2, 2 * width
    return np.vstack([places for places, _ in found]), np.concatenate([values for _, values in found])
