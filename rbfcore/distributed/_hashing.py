"""Random choices among rows that do not depend on their order, their chunks or the workers."""

import numpy as np

from rbfcore._util.arrays import Floats, Indices, Mask

_MIX = np.uint64(0x9E3779B97F4A7C15)


def row_hashes(table: Floats) -> Indices:
    """Return a 64-bit hash of each row."""
    hashes = np.full(len(table), _MIX)
    for column in table.T:
        hashes ^= (column + 0.0).view(np.uint64)
        for shift in (32, 29):
            hashes ^= hashes >> np.uint64(shift)
            hashes *= _MIX
    return hashes ^ (hashes >> np.uint64(32))


def one_of_each(keys: Indices, table: Floats, dimension: int) -> tuple[Indices, Floats]:
    """Keep one row for each key: the same one, in whatever order and batches the rows come."""
    order = np.argsort(keys)
    starts = np.flatnonzero(_is_new(keys[order]))
    hashes = row_hashes(table[:, :dimension])[order]
    least = np.repeat(np.minimum.reduceat(hashes, starts), np.diff(starts, append=len(keys)))
    rows = order[hashes == least]
    if len(rows) > len(starts):  # a repeated site
        rows = rows[np.lexsort((row_hashes(table[rows]), keys[rows]))]
        rows = rows[_is_new(keys[rows])]
    return keys[rows], table.take(rows, axis=0)


def _is_new(keys: Indices) -> Mask:
    is_new = np.ones(len(keys), bool)
    is_new[1:] = keys[1:] != keys[:-1]
    return is_new


def distinct(table: Floats, dimension: int) -> Floats:
    """Return one row for each point, in the order of their hashes."""
    return one_of_each(row_hashes(table[:, :dimension]), table, dimension)[1]
