"""Random choices among rows that do not depend on their order, their chunks or the workers."""

import numpy as np

from rbfcore._util.arrays import Floats, Indices, Mask

_MIX = np.uint64(0x9E3779B97F4A7C15)


def fingerprints(table: Floats) -> Indices:
    """Return a 64-bit hash of each row."""
    prints = np.full(len(table), _MIX)
    for column in table.T:
        prints ^= (column + 0.0).view(np.uint64)
        for shift in (32, 29):
            prints ^= prints >> np.uint64(shift)
            prints *= _MIX
    return prints ^ (prints >> np.uint64(32))


def one_of_each(keys: Indices, table: Floats, dimension: int) -> tuple[Indices, Floats]:
    """Keep one row for each key: the same one, in whatever order and batches the rows come."""
    order = np.argsort(keys)
    starts = np.flatnonzero(_is_new(keys[order]))
    prints = fingerprints(table[:, :dimension])[order]
    least = np.repeat(np.minimum.reduceat(prints, starts), np.diff(starts, append=len(keys)))
    rows = order[prints == least]
    if len(rows) > len(starts):  # a repeated site
        rows = rows[np.lexsort((fingerprints(table[rows]), keys[rows]))]
        rows = rows[_is_new(keys[rows])]
    return keys[rows], table.take(rows, axis=0)


def _is_new(keys: Indices) -> Mask:
    is_new = np.ones(len(keys), bool)
    is_new[1:] = keys[1:] != keys[:-1]
    return is_new


def distinct(table: Floats, dimension: int) -> Floats:
    """Return one row for each point, in the order of their fingerprints."""
    return one_of_each(fingerprints(table[:, :dimension]), table, dimension)[1]
