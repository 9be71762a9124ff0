"""Floater and Iske's thinning: again and again, remove one of the two closest points."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint8_t, uint64_t

from .tree cimport Node, Nodes, square_between, square_to_box


ctypedef struct Entry:
    double square
    int32_t point


ctypedef union Bits:
    double number
    uint64_t pattern


cdef inline double _rounded(double square) noexcept nogil:
    """Keep six digits, so that a grid's equal distances stay equal whatever its offset."""
    cdef Bits bits
    bits.number = square
    bits.pattern = bits.pattern >> 32 << 32
    return bits.number


cdef inline bint _precedes(Entry a, Entry b) noexcept nogil:
    return a.square < b.square or (a.square == b.square and a.point < b.point)


cdef class Thinning:
    """The distinct points of a tree, less those removed so far.

    A heap holds each point's distance to its partner, the nearest point left. Distances only grow, so an
    entry is brought up to date when it reaches the top, and no sooner.
    """

    cdef Nodes tree
    cdef double unit
    cdef Py_ssize_t size
    cdef uint8_t[::1] gone
    cdef int32_t[::1] left, partner
    cdef double[::1] square
    cdef Entry *heap
    cdef object _room

    def __init__(self, Nodes tree):
        cdef Py_ssize_t i
        cdef double[:, ::1] room = np.empty((tree.count, 2))
        self.tree, self.size, self._room, self.heap = tree, 0, room, <Entry *>&room[0, 0]
        # No round number, so that no grid's step lies where the rounding changes.
        self.unit = 0.7390851332151607 / square_between(tree.boxes, tree.boxes + tree.dimension, tree.dimension)
        self.gone, self.square = np.zeros(tree.count, np.uint8), np.empty(tree.count)
        self.left, self.partner = np.empty(tree.node_count, np.int32), np.empty(tree.count, np.int32)
        for i in range(tree.node_count):
            self.left[i] = tree.nodes[i].stop - tree.nodes[i].start

    def pair(self, int start, int stop):
        """Find some points' partners. Threads may share this, and all must be found before `remove`."""
        cdef int32_t point
        with nogil:
            for point in range(start, stop):
                self._assign(point, self._nearest(point, point))

    def remove(self, int32_t[::1] removed):
        """Remove as many points as `removed` has room for, and list them there. One must remain."""
        cdef Py_ssize_t i
        with nogil:
            if self.size == 0:
                self.size = self.tree.count
                for i in range(self.size - 1, -1, -1):
                    self._sink(i, Entry(self.square[i], i))
            for i in range(removed.shape[0]):
                removed[i] = self._remove_one()

    cdef int32_t _remove_one(self) noexcept nogil:
        cdef int32_t kept = self._closest(), lost = self.partner[kept]
        cdef Entry next_to_kept = self._nearest(kept, lost), next_to_lost = self._nearest(lost, kept)
        if next_to_kept.square < next_to_lost.square:  # the more crowded one goes
            kept, lost, next_to_kept = lost, kept, next_to_lost
        self._assign(kept, next_to_kept)
        self.gone[lost] = True
        cdef Py_ssize_t node = 0
        self.left[0] -= 1
        while self.tree.nodes[node].size > 1:
            node += 1
            if lost >= self.tree.nodes[node].stop:
                node += self.tree.nodes[node].size
            self.left[node] -= 1
        return lost

    cdef int32_t _closest(self) noexcept nogil:
        """Return a point of the closest pair."""
        cdef int32_t point
        while True:
            point = self.heap[0].point
            if self.gone[point]:
                self.size -= 1
                self._sink(0, self.heap[self.size])
                continue
            if self.gone[self.partner[point]]:
                self._assign(point, self._nearest(point, point))
            if self.square[point] == self.heap[0].square:
                return point
            self._sink(0, Entry(self.square[point], point))

    cdef inline void _assign(self, int32_t point, Entry nearest) noexcept nogil:
        self.partner[point], self.square[point] = nearest.point, nearest.square

    cdef void _sink(self, Py_ssize_t at, Entry entry) noexcept nogil:
        """Put an entry at or below this place in the heap, whose nodes have four children."""
        cdef Py_ssize_t child, least
        while 4 * at + 1 < self.size:
            least = 4 * at + 1
            for child in range(least + 1, min(least + 4, self.size)):
                least = child if _precedes(self.heap[child], self.heap[least]) else least
            if not _precedes(self.heap[least], entry):
                break
            self.heap[at], at = self.heap[least], least
        self.heap[at] = entry

    cdef Entry _nearest(self, int32_t point, int32_t other) noexcept nogil:
        """Return the nearest point left, apart from these two; at infinity if there is none."""
        cdef Entry best = Entry(INFINITY, point)
        cdef int d = self.tree.dimension
        cdef const double *at = self.tree.points + <Py_ssize_t>point * d
        self._search(0, at, point, other, &best)
        return best

    cdef void _search(
        self, Py_ssize_t node, const double *at, int32_t point, int32_t other, Entry *best
    ) noexcept nogil:
        cdef int d = self.tree.dimension
        cdef const Node *nodes = self.tree.nodes
        cdef Py_ssize_t i, near = node + 1, far
        cdef double near_key, far_key
        cdef Entry found
        if nodes[node].size == 1:
            for i in range(nodes[node].start, nodes[node].stop):
                if not (self.gone[i] or i == point or i == other):
                    found = Entry(_rounded(self.unit * square_between(at, self.tree.points + i * d, d)), i)
                    if _precedes(found, best[0]):
                        best[0] = found
            return
        far = near + nodes[near].size
        near_key = self.unit * square_to_box(at, self.tree.boxes + 2 * d * near, d)
        far_key = self.unit * square_to_box(at, self.tree.boxes + 2 * d * far, d)
        if far_key < near_key:
            near, far, near_key, far_key = far, near, far_key, near_key
        if self.left[near] and _rounded(near_key) <= best.square:
            self._search(near, at, point, other, best)
        if _rounded(far_key) <= best.square and self.left[far]:
            self._search(far, at, point, other, best)
