"""The likelihood of some data under a Gaussian process, and its maximum for one kernel.

The values have an unknown mean and the covariance σ²(φ(‖A(x − y)‖) + λ φ(0) δ), with λ the nugget. Let eᵢ be the
error of predicting a value from those before it, σ²vᵢ its kriging variance, and zᵢ² = eᵢ² / (σ²vᵢ). The objective is

    ℓ = Σ ½ log(σ²vᵢ) + ½ (ν + 1) log(1 + zᵢ² / ν).

It is the restricted likelihood with Student's t in place of the normal law, so that a few wild values decide nothing.
One Cholesky factorisation gives all its terms. Small data are one block, and ℓ is exact. For larger data it is summed
over a sample of blocks at every scale, which is a composite likelihood (Varin, Reid and Firth, 2011). Each block and
column has its own σ². Newton's method finds the minimum, with the average information for the second derivatives
(Gilmour, Thompson and Cullis, 1995).
"""

import math
from typing import NamedTuple

import numpy as np

from _rbfcore.likelihood import Objective, Process
from rbfcore._basis.spaces import space_of
from rbfcore._util import tuning
from rbfcore._util.arrays import Floats, Indices, Mask
from rbfcore._util.parallel import checkpoint
from rbfcore.kernels import Gaussian, InverseQuadratic, Kernel, Matern

_MOST_COLUMNS, _RUNS = 4, 8

# Each kernel, with the argument at which it has fallen to about a half.
KERNELS: dict[Kernel, float] = {
    Matern(1.0, 0.5): 0.7,
    Matern(1.0, 1.5): 1.7,
    Matern(1.0, 2.5): 2.3,
    InverseQuadratic(1.0): 1.0,
    Gaussian(1.0): 0.83,
}


class Pool(NamedTuple):
    """Distinct points in an order whose every beginning is spread over the data, and what was measured there."""

    points: Floats
    values: Floats
    shares: Floats  # of one row's noise, in the mean of a site's rows


def draw_pool(count: int) -> Indices:
    """Return positions in a tree's order: at random, and then some runs of neighbours, for the finest scale."""
    rng = np.random.default_rng(0)
    if count <= 2 * tuning.POOL:
        return rng.permutation(count)
    length = tuning.POOL // _RUNS
    starts = ((np.arange(_RUNS) + rng.random(_RUNS)) * (count - length) / _RUNS).astype(int)
    runs = starts[:, None] + np.arange(length)
    scattered = rng.choice(count, tuning.POOL, replace=False)
    return np.append(scattered, rng.permutation(np.setdiff1d(runs, scattered)))


def draw_blocks(points: Floats) -> Indices:
    """Return the (blocks, size) members of a pool's blocks: all of it, or neighbours among ever more of its points."""
    count, dimension = points.shape
    size = min(tuning.BLOCK_SIZE * max(dimension, 2), tuning.ALL_AT_ONCE)
    if count <= min(3 * size, 2 * tuning.ALL_AT_ONCE):
        return np.arange(count)[None]
    blocks = max(min(count, tuning.POOL // 2) // size, 8)
    # Half the blocks are even in scale, and half as the points come, which is mostly at the finest scale.
    stops = np.r_[
        np.geomspace(size, count, blocks // 2), np.linspace(count, size, blocks // 2, endpoint=False)
    ]
    columns, found = np.ascontiguousarray(points.T), []
    for number, stop in enumerate(stops.round().astype(int).tolist()):
        offsets = columns[:, :stop] - columns[:, stop - 1 - number % stop, None]
        found.append(np.argpartition(np.einsum("ij,ij->j", offsets, offsets), size - 1)[:size])
    return np.sort(found, axis=1)


def process_of(kernel: Kernel, matrix: Floats, nugget: float, lengths: int) -> Process:
    """Return the process of one of the `KERNELS`, whose scale is in the matrix."""
    return Process(kernel, space_of(kernel, -1, len(matrix)), KERNELS[kernel], matrix, nugget, lengths)


class Likelihood:
    """The objective on some blocks of a pool, perhaps with some of its positive axes taken by their logarithms."""

    def __init__(self, pool: Pool, members: Indices, log_axes: Mask | None = None) -> None:
        self._pool, self._members, self.log_axes = pool, members, log_axes
        points = (
            pool.points if log_axes is None else np.log(pool.points, out=pool.points.copy(), where=log_axes)
        )
        self.spread, self.count, self.dimension = spread_of(points), members.size, points.shape[1]
        blocks = points[members]
        # The spacing in the denser blocks: the side of a cube of the volume that each point has to itself.
        widths = (
            self.spread[None] if len(members) == 1 else np.maximum(blocks.std(axis=1), 1e-9 * self.spread)
        )
        logs = np.sort(np.log(12**0.5 * widths).sum(axis=1))
        spacing = math.exp((logs[len(logs) // 4] - math.log(members.shape[1])) / self.dimension)
        data = blocks, pool.values[members], pool.shares[members], self.spread
        constants = tuning.SHORTEST_RANGE * spacing, tuning.DEGREES_OF_FREEDOM, tuning.LENGTH_PRIOR
        self.objective = Objective(checkpoint, *data, *constants)

    @classmethod
    def of(cls, pool: Pool, is_rescaled: bool) -> "Likelihood | None":
        """Draw the blocks, by distances that may be rescaled. Return None if no block's values vary."""
        spread, sizes = spread_of(pool.points), abs(pool.values).max(axis=0)
        varied = np.flatnonzero(np.ptp(pool.values, axis=0) > 0)
        varied = varied[:: len(varied) // (_MOST_COLUMNS + 1) + 1]
        if not (spread.all() and len(varied)):
            return None
        values = np.ascontiguousarray(pool.values[:, varied] / sizes[varied])
        members = draw_blocks(pool.points / spread if is_rescaled else pool.points)
        members = members[(np.ptp(values[members], axis=1) > 0).all(axis=1)]  # a constant block has no scale
        return cls(pool._replace(values=values), members) if len(members) else None

    def with_logarithms(self, axes: Mask) -> "Likelihood":
        return Likelihood(self._pool, self._members, axes if axes.any() else None)


def spread_of(points: Floats) -> Floats:
    """Return each axis's standard deviation. One that is mere rounding gets the largest, and so is not blown up."""
    columns = np.ascontiguousarray(points.T)
    spread = columns.std(axis=1)
    return np.where(spread > 1e-13 * abs(columns[:, 0]), spread, spread.max())
