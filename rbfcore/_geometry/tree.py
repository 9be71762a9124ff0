"""Points in spatial order, and searches among them."""

import functools
import itertools
from typing import Any

import numpy as np

from _rbfcore.search import Search
from _rbfcore.tree import LEAF_SIZE, Nodes, grow
from rbfcore._geometry.high_dimensions import HighDimensionalSearch
from rbfcore._util.arrays import Floats, Indices, aligned
from rbfcore._util.parallel import Runner
from rbfcore._util.stored import Stored

MAX_POINTS = 2**30  # indices, and counts of nodes, have 32 bits
_PIECE = 1 << 16
_MANY_DIMENSIONS = 9  # our search is the faster in 6 dimensions, and pykdtree in 12


def take_rows(array: Floats, rows: Indices, runner: Runner) -> Floats:
    """Return ``array[rows]``; on large arrays, cache misses make it worth the threads."""
    if len(rows) <= _PIECE:
        return array.take(rows, axis=0)
    out = np.empty((len(rows), *array.shape[1:]), array.dtype)
    runner.chunks(lambda part: array.take(rows[part], axis=0, out=out[part], mode="clip"), len(rows), _PIECE)
    return out


def join_rows(parts: list[Any], runner: Runner) -> Any:
    """Return ``np.concatenate(parts)``; on large arrays, first touching the memory makes it worth the threads."""
    if len(parts) == 1:
        return parts[0]
    ends = list(itertools.accumulate(map(len, parts)))
    if ends[-1] <= 4 * _PIECE:
        return np.concatenate(parts)
    out = np.empty((ends[-1], *parts[0].shape[1:]), parts[0].dtype)

    def copy(run: slice) -> None:
        np.concatenate(parts[run], out=out[ends[run.start] - len(parts[run.start]) : ends[run.stop - 1]])

    runner.chunks(copy, len(parts), -(-len(parts) // 8))
    return out


def _sort(
    points: Floats, leaf_size: int, runner: Runner
) -> tuple[Floats, Indices, list[Indices], list[Floats]]:
    """Return sorted points, their old rows, and the tree's nodes and boxes in pieces, in preorder."""
    count = len(points)
    if count <= _PIECE // 8:
        ordered, order = np.array(points, order="C"), np.arange(count, dtype=np.int32)
        return ordered, order, *grow(ordered, order, 0, count, leaf_size)[:2]
    ordered, order = np.empty(points.shape), np.empty(count, np.int32)

    def copy(part: slice) -> None:
        ordered[part], order[part] = points[part], np.arange(part.start, part.stop, dtype=np.int32)

    runner.chunks(copy, count, _PIECE)
    # Large spans are split once, so that their halves can go to different threads. The tree is the same.
    whole = min(max(count // 6, min(count // 3, _PIECE), _PIECE // 8), 8 * _PIECE)
    spans = [(0, count)]
    grown: dict[tuple[int, int], tuple[list[Indices], list[Floats], int]] = {}
    while spans:
        level = runner.map(
            lambda span: grow(ordered, order, *span, leaf_size, span[1] - span[0] > whole), spans
        )
        grown.update(zip(spans, level, strict=True))
        spans = [
            half
            for (start, stop), (_, _, middle) in zip(spans, level, strict=True)
            if middle and stop - start > whole
            for half in ((start, middle), (middle, stop))
        ]
    preorder = [grown[span] for span in sorted(grown, key=lambda span: (span[0], -span[1]))]
    nodes = [part for parts, _, _ in preorder for part in parts]
    return ordered, order, nodes, [part for _, parts, _ in preorder for part in parts]


def spatial_order(points: Floats, runner: Runner, grain: int = 12) -> tuple[Floats, Indices]:
    """Sort finite points so that runs of about `grain` are close. Returns them and their old rows."""
    if len(points) <= grain:
        return np.ascontiguousarray(points), np.arange(len(points), dtype=np.int32)
    return _sort(points, grain, runner)[:2]


@functools.lru_cache(maxsize=16)
def stratified(total: int, count: int) -> Indices:
    """Pick one from each of up to `count` stretches, at golden-ratio offsets, which no grid is in step with."""
    count = min(count, total)
    turns = np.arange(count)
    starts = turns * total // count
    lengths = (turns + 1) * total // count - starts
    picked = (starts + (0.5 + turns * 0.6180339887498949) % 1 * lengths).astype(np.int32)
    picked.flags.writeable = False
    return picked


class Tree:
    """A k-d tree over a sorted copy of some finite points.

    Searches return positions in `points`; ``order[position]`` is the row that was given. The order depends
    only on the coordinates, so sorting sorted points changes nothing.
    """

    def __init__(self, points: Floats, runner: Runner) -> None:
        self.points, self.order, nodes, boxes = _sort(points, LEAF_SIZE, runner)
        self.points.flags.writeable = False
        all_boxes = join_rows(boxes, runner)
        self.low: Floats = all_boxes[0, 0].copy()
        self.high: Floats = all_boxes[0, 1].copy()
        self.node_count = len(all_boxes)
        self.nodes = Nodes(self.points, join_rows(nodes, runner), all_boxes)
        self._pykdtree = HighDimensionalSearch(self.points) if points.shape[1] >= _MANY_DIMENSIONS else None

    def nearest(self, queries: Floats, count: int) -> Indices:
        """Return the `count` nearest points to each finite query, nearest first, on this thread.

        It is several times faster when consecutive queries are close: see `spatial_order`.
        """
        if self._pykdtree is not None:
            return self._pykdtree.nearest(queries, count)[0]
        members = np.empty((len(queries), count), np.int32)
        Search(self.nodes, count).run(aligned(np.ascontiguousarray(queries)), members)
        return members

    def nearest_with_distances(self, queries: Floats, count: int) -> tuple[Indices, Floats]:
        """Return what `nearest` does, and the distances."""
        if self._pykdtree is not None:
            return self._pykdtree.nearest(queries, count)
        members, squares = np.empty((len(queries), count), np.int32), np.empty((len(queries), count))
        Search(self.nodes, count).run(aligned(np.ascontiguousarray(queries)), members, squares)
        return members, np.sqrt(squares, out=squares)

    def sample(self, count: int) -> Indices:
        """Return the positions of up to `count` points, spread through the data in proportion to density."""
        return stratified(len(self.points), count)

    def places_among(self, count: int) -> Floats:
        """Return up to `count` places between pairs of the points."""
        sample = self.points[self.sample(count)]
        return 0.618 * sample + 0.382 * sample[np.arange(len(sample)) * round(0.38 * count) % len(sample)]

    def distances_and_spacings(self, places: Floats) -> tuple[Floats, Floats]:
        """Return each place's distance from the nearest point, and that point's from the ring of its neighbours."""
        members, distances = self.nearest_with_distances(places, 1)
        ring = min(2 * self.points.shape[1] + 1, len(self.points))
        return distances[:, 0], self.nearest_with_distances(self.points[members[:, 0]], ring)[1][:, -1]

    def spacing(self) -> float:
        """Return the typical distance from a point to the ring of its neighbours: on a grid, the step."""
        return self._spacing

    @functools.cached_property
    def _spacing(self) -> float:
        count = min(2 * self.points.shape[1] + 1, len(self.points))
        distances = self.nearest_with_distances(self.points.take(self.sample(31), axis=0), count)[1][:, -1]
        return float(sorted(distances.tolist())[len(distances) // 2]) or 1.0

    @functools.cached_property
    def gaps(self) -> Floats:
        """How far from the data some places among them are, in rising order."""
        return np.sort(self.nearest_with_distances(self.places_among(127), 1)[1][:, 0])

    @functools.cached_property
    def is_surface(self) -> bool:
        """Whether the points are in space, and the number within a radius grows as its square."""
        if self.points.shape[1] != 3 or len(self.points) < 200:
            return False
        distances = self.nearest_with_distances(self.points[self.sample(127)], 33)[1]
        # 1.59 in a volume, 4 on a curve.
        return bool(1.78 < np.median(distances[:, 32] / distances[:, 8]) < 2.5)

    @functools.cached_property
    def fills_space(self) -> bool:
        """Whether the points have no gaps, and lie near no curve or surface in any units."""
        if self.has_gaps or self.is_surface or not (self.high > self.low).all():
            return False
        sample = (self.points[self.sample(64)] - self.low) / (self.high - self.low)
        sample -= sample.mean(axis=0)
        sizes = np.linalg.eigvalsh(sample.T @ sample)
        return bool(sizes[0] > 0.03 * sizes[-1]) and not is_curve(sample)

    @functools.cached_property
    def has_gaps(self) -> bool:
        """Whether most places are farther from the data than the data are from each other, as with tracks."""
        return bool(self.gaps[len(self.gaps) // 2] > 0.8 * self.spacing())


def is_curve(points: Floats) -> bool:
    """Tell whether a few points follow one curve: the shortest tree that joins them has no branch and no leap."""
    if points.shape[1] == 1:
        return False  # there is nothing beside it
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    reach, via = distances[0].copy(), np.zeros(len(points), int)
    is_joined, degrees, edges = np.arange(len(points)) == 0, np.zeros(len(points), int), []
    # Prim's algorithm, which most data end within a few steps.
    while not is_joined.all() and degrees.max() <= 2:
        new = int(np.where(is_joined, np.inf, reach).argmin())
        edges.append(reach[new])
        is_joined[new] = True
        degrees[[new, via[new]]] += 1
        via[distances[new] < reach] = new
        reach = np.minimum(reach, distances[new])
    return bool(degrees.max() <= 2 and max(edges, default=0) < 0.2 * sum(edges))


def stored_tree(points: Floats) -> Tree:
    """Return the tree of some saved points, which must be in its order already."""
    Stored.require(len(points) > 0, "a set of points is empty")
    tree = Tree(points, Runner())
    Stored.require(np.array_equal(tree.points, points), "the points are out of order")
    return tree
