"""Overlapping balls that cover some points and their surroundings, each holding few of them."""

from typing import Any

import numpy as np

from _rbfcore.cover import POSTPONED_FLAG, Cover, subdivide
from rbfcore._geometry.tree import Tree
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import Runner
from rbfcore._util.stored import NEEDS_VERSION_3, Stored


def _padded_box(tree: Tree) -> Floats:
    """Return the middle and half-widths of a box twice as wide as the data, and nowhere very thin."""
    spans = tree.high - tree.low
    widest = spans.max() or max(abs(tree.low).max(), 1.0)
    return np.array([tree.low + spans / 2, np.maximum(spans, widest / 4)])


def cover_of(tree: Tree, capacity: int, runner: Runner, is_tight: bool = False) -> Cover:
    """Return the cover in which no ball holds more than `capacity`. The top is made first, to share out the rest."""
    box, share = _padded_box(tree), min(max(len(tree.points) // 4, 4096), 1 << 18)
    top, postponed = subdivide(tree.nodes, box, 0, capacity, is_tight, share)
    inner = runner.map(lambda cell: subdivide(tree.nodes, *cell, capacity, is_tight)[0], postponed)
    cuts = [-1, *np.flatnonzero(top == POSTPONED_FLAG).tolist(), len(top)]
    pieces = [top[: cuts[1]]]
    for flags, start, stop in zip(inner, cuts[1:], cuts[2:], strict=False):
        pieces += [flags, top[start + 1 : stop]]
    return Cover(box, np.concatenate(pieces), is_tight)


def cover_state(cover: Cover) -> dict[str, Any]:
    return {"box": cover.box, "flags": cover.flags} | (
        {**NEEDS_VERSION_3, "tight": 1} if cover.is_tight else {}
    )


def stored_cover(stored: Stored, dimension: int) -> Cover:
    """Rebuild a cover from its state."""
    box = stored.floats("box", 2, dimension)
    flags = stored.indices("flags", None, below=2, dtype=np.uint8)
    is_tight = stored.has("tight") and bool(stored.integer("tight", 1, 1))
    try:
        cover = Cover(box, flags, is_tight)
    except ValueError as error:
        stored.require(False, str(error))
    stored.require(box[1].min() > 0, "a size is not positive")
    return cover


def split_leaves(cover: Cover, chosen: Indices) -> tuple[Cover, Indices]:
    """Halve some leaves along every axis. Return the new cover, and the old leaf that each new one lies in."""
    flags, dimension, subtree = cover.flags, cover.box.shape[1], np.zeros(1, np.uint8)
    for _ in range(dimension):
        subtree = np.concatenate([np.ones(1, np.uint8), subtree, subtree])
    leaves = np.flatnonzero(flags == 0)
    counts = np.ones(len(leaves) + 1, np.intp)
    counts[chosen] = 2**dimension
    halved = flags.copy()
    halved[leaves[chosen]] = 1
    halved = np.insert(
        halved, np.repeat(leaves[chosen] + 1, len(subtree) - 1), np.tile(subtree[1:], len(chosen))
    )
    return Cover(cover.box, halved, cover.is_tight), np.repeat(np.arange(len(counts)), counts)
