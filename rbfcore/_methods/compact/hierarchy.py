"""Nested, ever denser subsets of some points, each with a support in proportion to its spacing."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from _rbfcore.balls import Balls
from rbfcore._geometry.tree import Tree
from rbfcore._methods.compact.systems import CompactBasis
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import Runner
from rbfcore.kernels import Kernel

_REACHES = (5.0, 4.0, 3.2, 2.5, 2.0, 1.6)  # supports, in separations: the first that is not too crowded
_MOST_CROWDED = 120  # centers in a support
# Odd numbers, so that no distance on a grid ties with a threshold, and rounding cannot change the subsets.
_FIRST_SEPARATION, _OFF_CENTER = 0.2425, 0.01234
_LEAST_SEPARATION = 1e-140
_PIECE = 1 << 15


class Level(NamedTuple):
    """One subset. Its arrays hold positions among all the points, and are valid until the next level."""

    basis: CompactBasis
    members: Indices  # of the basis's centers
    reached: Indices  # the points at which its kernels may be non-zero
    owners: Indices  # for every point, the nearest that has been chosen so far


def levels(tree: Tree, kernel: Kernel, runner: Runner) -> Iterator[Level]:
    """Yield levels until every point has been a center. The centers of one are well apart."""
    points, spans = tree.points, tree.high - tree.low
    count, dimension = points.shape
    # Taking the outermost points first keeps the coarse levels from extrapolating.
    middle = tree.low + spans * (0.5 + _OFF_CENTER * np.sqrt(1 + np.arange(dimension)))
    waiting = np.argsort(-np.linalg.norm(points - middle, axis=1), kind="stable").astype(np.int32)

    def to_nearest(part: slice) -> Floats:
        return tree.nearest_with_distances(points[part], min(2, count))[1][:, -1]

    nearest = np.concatenate(runner.chunks(to_nearest, count, _PIECE))
    gaps, owners = np.full(count, np.inf), np.zeros(count, np.int32)
    separation = _FIRST_SEPARATION * float(np.linalg.norm(spans)) or 1.0
    while len(waiting) and separation > _LEAST_SEPARATION:
        candidates = waiting[gaps[waiting] >= separation * separation]
        if len(candidates):
            balls = Balls(tree.nodes, separation, False)
            for start in range(0, len(candidates), _PIECE):
                balls.cover(candidates[start : start + _PIECE], gaps, owners)
            waiting = waiting[gaps[waiting] > 0]
            # An earlier center with no neighbour in reach is already fitted, and stays so.
            in_reach = nearest < _REACHES[0] * separation
            in_reach[candidates] = True
            reached = np.flatnonzero(in_reach).astype(np.int32)
            chosen = reached[owners[reached] == reached]
            subset = Tree(points[chosen], runner)
            for reach in _REACHES:
                basis = CompactBasis(subset, kernel.with_epsilon(1 / (reach * separation)))
                if basis.crowding <= _MOST_CROWDED:
                    break
            yield Level(basis, chosen[subset.order], reached, owners)
        separation /= 2 if dimension <= 2 else 1.5
