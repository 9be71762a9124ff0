"""Subsets of points on which every local interpolation matrix has a bounded condition number.

That number is λ_max / λ_min of BᵀAB, where A is the kernel matrix of a point's nearest neighbours, and B an
orthonormal basis of the null space of their polynomial block, as in `_solvers.dense`. Thinning until it is
bounded is from Bozzini and Lenarduzzi.
"""

import numpy as np

from rbfcore._basis.polynomials import monomials
from rbfcore._basis.spaces import space_of
from rbfcore._geometry.thinning import removal_order
from rbfcore._geometry.tree import Tree
from rbfcore._linalg.blas import serial_blas
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import Runner
from rbfcore.kernels import Kernel


def local_conditions(subdomains: Floats, kernel: Kernel) -> Floats:
    """Return the condition number that `method="dense"` would have on each of (n, size, d) sets of points.

    The polynomial is of the least degree that the kernel needs.
    """
    assert kernel.epsilon is not None
    count, size, dimension = subdomains.shape
    offsets = subdomains - subdomains[:, :1]
    radii = np.linalg.norm(offsets, axis=2).max(axis=1)[:, None, None]
    local = offsets / np.where(radii > 0, radii, 1.0)
    scaled = local if kernel.is_spline else offsets * kernel.epsilon
    matrices = np.zeros((count, size, size))
    for axis in range(dimension):
        matrices += (scaled[:, :, None, axis] - scaled[:, None, :, axis]) ** 2
    space_of(kernel, kernel.min_degree, dimension).radial(matrices.reshape(-1))
    if kernel.min_degree >= 0:
        block = monomials(local.reshape(-1, dimension), kernel.min_degree).reshape(count, size, -1)
        if block.shape[2] >= size:
            return np.ones(count)
        null = np.linalg.qr(block, mode="complete")[0][:, :, block.shape[2] :]
        matrices = null.transpose(0, 2, 1) @ matrices @ null
    values = np.linalg.eigvalsh(matrices)
    least = values[:, 0]  # the matrices are definite, so one that is not positive is rounding
    return np.divide(values[:, -1], least, out=np.full(count, np.inf), where=least > 0)


def well_conditioned(tree: Tree, kernel: Kernel, bound: float, size: int, runner: Runner) -> Indices:
    """Return the positions, rising, that are left once every point's `size` nearest are within the bound.

    Each subdomain that is over it loses the member that thinning would remove first.
    """
    count = len(tree.points)
    turn = np.full(count, count, np.int32)
    turn[removal_order(tree, 1, runner)] = np.arange(count - 1)
    kept, current = np.arange(count, dtype=np.int32), tree
    is_stale = np.ones(count, bool)
    subdomains = np.empty((count, 0), np.int32)

    def judge(part: slice) -> Indices:
        own = pending[part]
        subdomains[own] = kept[current.nearest(tree.points[own], subdomains.shape[1])]
        over = subdomains[own[local_conditions(tree.points[subdomains[own]], kernel) > bound]]
        return over[np.arange(len(over)), turn[over].argmin(axis=1)]

    with serial_blas:
        while len(kept) > 1:
            if subdomains.shape[1] != min(size, len(kept)):
                subdomains = np.empty((count, min(size, len(kept))), np.int32)
                is_stale[:] = True
            pending = kept[is_stale[kept]]
            if not len(pending):
                break
            lost = np.zeros(count, bool)
            for found in runner.chunks(judge, len(pending), max(1, 2**18 // size**2), "conditioning"):
                lost[found] = True
            kept = kept[~lost[kept]]
            is_stale[kept] = lost[subdomains[kept]].any(axis=1)
            current = Tree(tree.points[kept], runner)
            kept = kept[current.order]
    return np.sort(kept)
