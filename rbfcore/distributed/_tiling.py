"""Tiles of about equal count, with halos and blending weights that follow the local density.

Space is halved until no cell has many sample points near it, and a tile is a run of cells. A point goes to the
tiles of the cells around it. A target goes to those of fewer cells, so it always has points on all sides.
Cells are large in gaps, where fits differ most, and so the blend is widest there.
"""

import functools
import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbfcore._geometry.tree import Tree, spatial_order
from rbfcore._util.arrays import Floats, Indices, Mask
from rbfcore._util.parallel import ALONE

# By dimension: the cells within two of a point, and the parts of a cell's side that each give a far point.
_HALO_CELLS = {1: 4, 2: 13, 3: 34, 4: 79}
_PARTS = {1: 8, 2: 3, 3: 3, 4: 2}
MAX_DIMENSION = max(_HALO_CELLS)
_LEVELS = 48
_FAR_REACH = 8  # a far point is kept within this many widths of the box that it stands for
_PIECE = 1 << 15


def _cells(sample: Floats) -> tuple[Floats, Floats]:
    """Return the centers and sides of cells that fill the cube from -1 to 1."""
    dimension = sample.shape[1]
    capacity, tree = min(4 * 2**dimension, len(sample)), Tree(sample, ALONE)
    corners = np.array(list(itertools.product((-0.25, 0.25), repeat=dimension)))
    centers, side, found = np.zeros((1, dimension)), 2.0, []
    for level in range(_LEVELS):
        centers, side = (centers[:, None] + side * corners).reshape(-1, dimension), side / 2
        is_full = tree.nearest_with_distances(centers, capacity)[1][:, -1] < side * (level < _LEVELS - 1)
        found.append((centers[~is_full], np.full((~is_full).sum(), side)))
        centers = centers[is_full]
        if len(centers) == 0:
            break
    return np.concatenate([centers for centers, _ in found]), np.concatenate([sides for _, sides in found])


def _bisect(centers: Floats, loads: Indices, count: int) -> Indices:
    """Return each cell's tile, cutting across the widest spread of the load until there are `count`."""
    tiles, made = np.empty(len(centers), np.int32), 0
    pending = [(np.arange(len(centers)), count)]
    while pending:
        cells, parts = pending.pop()
        loaded = centers[cells[loads[cells] > 0]]
        if parts == 1 or len(loaded) < 2:
            tiles[cells], made = made, made + 1
            continue
        cells = cells[np.lexsort(centers[cells].T[np.argsort(loaded.std(axis=0), kind="stable")])]
        totals = np.cumsum(loads[cells])
        cut = int(np.searchsorted(totals, totals[-1] * (parts // 2) / parts))
        cut = min(cut + 1, len(cells) - 1)
        pending += [(cells[cut:], parts - parts // 2), (cells[:cut], parts // 2)]
    return tiles


@dataclass(frozen=True)
class Tiling:
    """Its methods take finite points in working coordinates; its cells are in those of `unit`."""

    middle: Floats
    span: float
    centers: Floats
    sides: Floats
    tiles: Indices  # of each cell

    @classmethod
    def over(cls, sample: Floats, low: Floats, high: Floats, count: int) -> "Tiling":
        """Return up to `count` tiles, from distinct sample points and the box that holds all the points."""
        middle, span = low + (high - low) / 2, float((high - low).max()) or 1.0
        if count == 1 or len(sample) < 4 * 2 ** len(low):
            return cls(middle, span, np.zeros((1, len(low))), np.array([2.0]), np.zeros(1, np.int32))
        sample = (sample - middle) / span
        centers, sides = _cells(sample)
        tree = Tree(centers, ALONE)
        loads = np.bincount(tree.nearest(sample, 1)[:, 0], minlength=len(centers))
        return cls(middle, span, tree.points, sides[tree.order], _bisect(tree.points, loads, count))

    def __len__(self) -> int:
        return int(self.tiles.max()) + 1

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_tree"}

    @functools.cached_property
    def _tree(self) -> Tree:
        return Tree(self.centers, ALONE)  # they are in its order already

    def unit(self, points: Floats) -> Floats:
        """Return coordinates in which the data lie within ±1/2, and anything further than ±1 is brought in."""
        with np.errstate(over="ignore"):
            return np.clip((points - self.middle) / self.span, -1, 1)

    def _shares(self, points: Floats, count: int) -> tuple[Indices, Indices, Floats]:
        """Return rows, tiles and weights, for the tiles of each point's `count` nearest cells."""
        if len(self) == 1 or len(points) == 0:
            return np.arange(len(points)), np.zeros(len(points), np.int32), np.ones(len(points))
        count, total, found = min(count, len(self.centers) - 1), len(self), []
        ordered, order = spatial_order(self.unit(points), ALONE)
        for start in range(0, len(points), _PIECE):
            rows = order[start : start + _PIECE]
            cells, distances = self._tree.nearest_with_distances(ordered[start : start + _PIECE], count + 1)
            tiles = self.tiles[cells[:, :-1]]
            is_mixed = (tiles != tiles[:, :1]).any(axis=1)
            found.append((rows[~is_mixed], tiles[~is_mixed, 0], np.ones((~is_mixed).sum())))
            # A cell's weight is 0 by the time that the next one takes its place, so the blend is continuous.
            weights = (1 - (distances[is_mixed, :-1] / distances[is_mixed, -1:]) ** 2) ** 2
            weights[:, 0] += 1e-300
            weights /= weights.sum(axis=1, keepdims=True)
            keys = rows[is_mixed, None].astype(np.int64) * total + tiles[is_mixed]
            keys, pair = np.unique(keys[weights > 0], return_inverse=True)
            found.append((keys // total, keys % total, np.bincount(pair, weights[weights > 0])))
        rows, tiles, weights = (np.concatenate(parts) for parts in zip(*found, strict=True))
        return rows, tiles, weights

    def halos(self, points: Floats) -> tuple[Indices, Indices]:
        """Return pairs of a row and a tile that fits it."""
        return self._shares(points, _HALO_CELLS[len(self.middle)])[:2]

    def blend(self, targets: Floats) -> tuple[Indices, Indices, Floats]:
        """Return triples of a row, a tile that evaluates it and a weight. A row's weights sum to 1."""
        return self._shares(targets, 2 ** len(self.middle))

    def served_by(self, tile: int, targets: Floats) -> Indices:
        """Return the rows of the targets that a tile evaluates, rising."""
        rows, tiles, _ = self.blend(targets)
        return np.sort(rows[tiles == tile])

    def parts(self, points: Floats) -> Indices:
        """Return the number of the part of a cell that each point is in."""
        ordered, order = spatial_order(self.unit(points), ALONE)
        cells, parts = self._tree.nearest_with_distances(ordered, 1)[0][:, 0], _PARTS[len(self.middle)]
        within = (ordered - self.centers[cells]) / self.sides[cells, None] + 0.5
        steps = np.clip(within * parts, 0, parts - 1).astype(int)
        shape = len(self.centers), *[parts] * steps.shape[1]
        numbers = np.empty(len(points), np.int64)
        numbers[order] = np.ravel_multi_index((cells, *steps.T), shape)
        return numbers

    def box_sides(self, points: Floats) -> Floats:
        """Return, for each point, the side of the largest box of a halving grid in which it comes first."""
        corner, bits = (self.unit(points) + 1) / 2, 2 ** np.arange(points.shape[1])
        sides, rows, boxes = np.zeros(len(points)), np.arange(len(points)), np.zeros(len(points), np.int64)
        for level in range(_LEVELS):
            halves = (corner[rows] * 2.0 ** (level + 1)).astype(np.int64) % 2
            keys = boxes * 2 * bits[-1] + halves @ bits
            _, first, boxes, counts = np.unique(
                keys, return_index=True, return_inverse=True, return_counts=True
            )
            sides[rows[first]] = np.maximum(sides[rows[first]], 2.0**-level)
            rows, boxes = rows[counts[boxes] > 1], boxes[counts[boxes] > 1]
        return sides

    def is_far_point(self, tile: int, points: Floats, box_sides: Floats) -> Mask:
        """Tell which points stand in for the data beyond a tile's halo: ever fewer with distance."""
        own = self.tiles == tile
        centers, halves, unit = self.centers[own], self.sides[own, None] / 2, self.unit(points)
        outside = unit - np.clip(unit, (centers - halves).min(axis=0), (centers + halves).max(axis=0))
        is_kept = np.linalg.norm(outside, axis=1) <= _FAR_REACH * box_sides
        kept = np.flatnonzero(is_kept)
        rows, tiles = self.halos(points[kept])
        is_kept[kept[rows[tiles == tile]]] = False
        return is_kept
