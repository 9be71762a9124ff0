"""`thin`: from the user's points to the rows of an even subset."""

import numbers

import numpy as np
from numpy.typing import ArrayLike

from rbfcore._basis.polynomials import term_count
from rbfcore._data.axes import read_axes
from rbfcore._data.checks import read_points
from rbfcore._data.options import read_kernel, read_neighbors, resolve_neighbors, whole_number
from rbfcore._data.proportions import check_proportions
from rbfcore._data.sites import gather_sites
from rbfcore._data.transforms import choose_transform
from rbfcore._geometry.thinning import thinned
from rbfcore._geometry.tree import Tree
from rbfcore._solvers.conditioning import well_conditioned
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import Runner
from rbfcore.kernels import Kernel


def thin(
    points: ArrayLike,
    count: int | None = None,
    *,
    condition: float | None = None,
    kernel: Kernel | str = "thin_plate",
    neighbors: int | None = None,
    rescale: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
) -> Indices:
    """Choose an evenly spread subset, by removing one of the two closest points again and again.

    The order of removal is that of [1]_, and the bound on local condition numbers that of [2]_.

    Parameters
    ----------
    points : (N, d) array_like
        In one dimension, (N,) will do. Masked rows are never kept, and repeats are the first to go.
    count : int, optional
        How many to keep; all, if there are fewer. A smaller count gives a subset of a larger one.
    condition : float, optional
        In place of a count: remove points only where the interpolation matrix of a point's `neighbors`
        has a 2-norm condition number above this.
    kernel : str or rbfcore.kernels.Kernel
        Of those matrices, with its `epsilon`.
    neighbors : int, optional
        Their size. By default 10 in the plane, and more with the dimension and the kernel's polynomial.
    rescale : bool
        Give each axis a range of 1 before measuring distances.
    threads, progress
        As in `fit`.

    Returns
    -------
    (n,) ndarray of int
        The rows kept, rising.

    See Also
    --------
    approximate : Fit all the points with kernels on such a subset.

    References
    ----------
    .. [1] M. S. Floater and A. Iske, "Thinning algorithms for scattered data interpolation", BIT 38 (1998),
       705–720.
    .. [2] M. Bozzini and L. Lenarduzzi, "Fitting scattered data in 2D by RBF techniques".

    Examples
    --------
    >>> import rbfcore
    >>> rbfcore.thin([0.0, 0.1, 1.0, 1.9, 2.0], 3).tolist()
    [0, 2, 4]
    >>> rbfcore.thin([0.0, 1.0, 1.000001, 3.0, 4.0], condition=1e6).tolist()
    [0, 2, 3, 4]
    """
    runner = Runner(threads, progress)
    if (count is None) == (condition is None):
        raise TypeError("thin needs either a count or a condition, and not both")
    found, neighbors = read_kernel(kernel), read_neighbors(neighbors)
    data = read_points(read_axes(points)[0])
    data = choose_transform(data.points, rescale, False).apply(data)
    tree = gather_sites(data, runner, merge=False).tree
    check_proportions(tree.points, tree.low, tree.high)
    tree, rows, repeats = _distinct(tree, runner)
    if count is not None:
        keep = whole_number(count, "count", 1)
        kept = np.append(rows[thinned(tree, keep, runner)], repeats[: max(keep - len(rows), 0)])
    else:
        size = resolve_neighbors(neighbors, _default_size(tree.points, found), len(rows))
        kept = rows[well_conditioned(tree, found, _read_bound(condition, found), size, runner)]
    return np.sort(data.numbered(kept)).astype(np.intp)


def _distinct(tree: Tree, runner: Runner) -> tuple[Tree, Indices, Indices]:
    """Return a tree without repeats, the first row of each of its points, and the other rows."""
    starts = np.flatnonzero(np.append(True, (tree.points[1:] != tree.points[:-1]).any(axis=1)))
    if len(starts) == len(tree.points):
        return tree, tree.order, tree.order[:0]
    firsts, distinct = np.minimum.reduceat(tree.order, starts), Tree(tree.points[starts], runner)
    return distinct, firsts[distinct.order], np.delete(np.arange(len(tree.points)), firsts)


def _default_size(points: Floats, kernel: Kernel) -> int:
    return max(4 * points.shape[1] + 2, 2 * term_count(points.shape[1], kernel.min_degree))


def _read_bound(condition: object, kernel: Kernel) -> float:
    if isinstance(condition, bool) or not isinstance(condition, numbers.Real):
        raise TypeError(f"condition must be a number, not {condition!r}")
    if not 1 <= float(condition) <= 1e15:
        raise ValueError(f"condition must be from 1 to 1e15, past which rounding hides it, not {condition!r}")
    if kernel.epsilon is None:
        raise ValueError(f"a condition number depends on the shape, so give {kernel!r} an epsilon")
    return float(condition)
