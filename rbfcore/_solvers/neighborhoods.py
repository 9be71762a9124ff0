"""The domains of patches: how many points they take, and which."""

import numpy as np

from _rbfcore.members import Chooser
from rbfcore._basis.polynomials import term_count
from rbfcore._geometry.tree import Tree
from rbfcore._solvers.subdomains import Subdomains
from rbfcore._util.arrays import Floats

_NEAR = {1: 20, 2: 56, 3: 96, 4: 160}
_NEAR_WHEN_SMOOTHING = {1: 200, 2: 160, 3: 200, 4: 240}  # noise is averaged over no more than a patch
_FAR = {1: 8, 2: 32}


def default_patch_size(dimension: int, degree: int, smoothing: bool) -> int:
    """Return how many near points a patch takes."""
    return max(
        (_NEAR_WHEN_SMOOTHING if smoothing else _NEAR).get(dimension, 256), 2 * term_count(dimension, degree)
    )


def far_count(dimension: int) -> int:
    """Return how many far points a lopsided patch adds."""
    return _FAR.get(dimension, 48)


def neighborhoods(
    tree: Tree, centers: Floats, radii: Floats, near: int, far: int, spare: int = 0
) -> tuple[Subdomains, Floats]:
    """Return the domains of some balls, and the share of the `near` points that lies inside each.

    Members inside the ball come first, nearest first. A radius of 0 stands for that of the near points. A ball
    that holds more than `near` points takes up to `spare` more.
    """
    count = len(centers)
    members, sizes = np.empty(count * (near + spare + far), np.int32), np.empty(count, np.int32)
    scales, fill = np.empty(count), np.empty(count)
    used = Chooser(tree.nodes, near, far, tree.has_gaps, spare).choose(
        centers, radii, members, sizes, scales, fill
    )
    return Subdomains.of_sizes(sizes, members[:used], centers, scales), fill


def around_holes(tree: Tree, centers: Floats, radius: float, size: int) -> Subdomains:
    """Return the domains that patches at the centers would have if the data had holes of this radius there."""
    members, sizes = np.empty(len(centers) * size, np.int32), np.empty(len(centers), np.int32)
    used = Chooser(tree.nodes, 1, size).around_holes(centers, radius, members, sizes)
    return Subdomains.of_sizes(sizes, members[:used], centers, np.full(len(centers), 1.5 * radius))
