"""Points that are one site in all but name."""

import numpy as np

from rbfcore._geometry.tree import Tree
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import Runner

# A group is one site if its width is at most this share of the distance to the next point.
# A larger group must be far tighter, or a dense cluster would be lost.
_FEW, _FEW_WIDTH = 4, 1e-4
_MOST, _MANY_WIDTH = 32, 1e-7
# Or, up to this share, if the slope between its values would carry the surface far beyond all the data.
_CONFLICT_WIDTH, _CONFLICT_REACH = 2e-3, 5.0


def crowded_points(tree: Tree, runner: Runner) -> Indices:
    """Return the positions of the few points that may be repeats."""
    marks = np.zeros(len(tree.points), np.uint8)

    def mark(part: slice) -> None:
        tree.nodes.mark_crowded(part.start, part.stop, _CONFLICT_WIDTH, _MOST, marks)

    runner.chunks(mark, tree.node_count, 1 << 12)
    return marks.view(bool).nonzero()[0]


def identical_points(tree: Tree, crowded: Indices) -> tuple[Indices, Indices]:
    """Return the positions that repeat an earlier one exactly, and the first position of each."""
    repeats = np.zeros(len(crowded), bool)
    repeats[1:] = (tree.points[crowded[1:]] == tree.points[crowded[:-1]]).all(axis=1)
    firsts = np.maximum.accumulate(np.where(repeats, 0, crowded))
    return crowded[repeats], firsts[repeats]


def nearly_identical_points(
    tree: Tree, crowded: Indices, values: Floats, runner: Runner
) -> tuple[Indices, Indices]:
    """Return the positions that belong to an earlier one's site, and the first position of each."""
    # A group is at most half of the data: one distant point must not make a site of all the others.
    most = min(_MOST, max(len(tree.points) // 2, 2), len(tree.points) - 1)
    if most < 2:
        return crowded[:0], crowded[:0]
    spread = np.ptp(values, axis=0)
    sizes = np.arange(2, most + 1)

    def first_of_group(part: slice) -> Indices:
        own = crowded[part]
        members, distances = tree.nearest_with_distances(tree.points[own], most + 1)
        width = distances[:, 1:-1] / np.maximum(distances[:, 2:], np.finfo(float).tiny)
        is_site = width <= np.where(sizes <= _FEW, _FEW_WIDTH, _MANY_WIDTH)
        few = min(_FEW, most)
        change = np.maximum.accumulate(abs(values[members[:, 1:few]] - values[own, None]), axis=1)
        conflict = (change > _CONFLICT_REACH * spread * width[:, : few - 1, None]).any(axis=2)
        is_site[:, : few - 1] |= conflict & (width[:, : few - 1] <= _CONFLICT_WIDTH)
        size = np.where(is_site, sizes, 1).max(axis=1)
        return np.minimum.accumulate(members, axis=1)[np.arange(len(own)), size - 1]

    firsts = np.concatenate(runner.chunks(first_of_group, len(crowded), 4096))
    repeats, firsts = crowded[firsts != crowded], firsts[firsts != crowded]
    is_direct = ~np.isin(firsts, repeats)  # no chains: a site's first point stays
    return repeats[is_direct], firsts[is_direct]


def with_exact_poles(points: Floats) -> Floats:
    """Return 3-D points with those that only rounding keeps off an axis put on it, if too many to merge otherwise.

    A mesh in polar coordinates repeats its pole at sin(π) = 1e-16 times each direction.
    """
    if points.shape[1] != 3:
        return points
    rounding = 4 * np.finfo(float).eps * np.maximum(points.max(axis=0), -points.min(axis=0))
    is_zero = abs(points) < rounding
    rows = np.flatnonzero(is_zero.sum(axis=1) == 2)
    exact = np.where(is_zero[rows], 0, points[rows])
    if np.count_nonzero((exact != points[rows]).any(axis=1)) < _MOST:
        return points
    points = points.copy()
    points[rows] = exact
    return points
