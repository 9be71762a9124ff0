"""Overlapping balls that cover a box: halve it until the ball around each cell holds few points.

A cover is stored as one flag for each cell, in preorder. The geometry follows from the box.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport exp, fabs, sqrt
from libc.stdint cimport uint8_t

from .search cimport Search
from .tree cimport Nodes

# A ball's radius in half-diagonals of its cell, and the steepness of its weight (see blend.pyx). A tight cover overlaps
# less, and its flatter weights keep the derivatives as accurate. Saved models rely on both pairs.
cdef double BALL = 1.25, PEAK = 2.5
cdef double TIGHT_BALL = 1.12, TIGHT_PEAK = 0.6

cdef enum:
    LEAF = 0
    HALVED = 1
    POSTPONED = 2
    DEEPEST = 640

MAX_DIMENSION = MAX_AXES
POSTPONED_FLAG = POSTPONED


cdef inline int _longest(const double *half, int d) noexcept nogil:
    cdef int axis, longest = 0
    for axis in range(1, d):
        if half[axis] > 1.000001 * half[longest]:
            longest = axis
    return longest


cdef inline double _radius(const double *half, int d, bint is_tight) noexcept nogil:
    cdef int axis
    cdef double square = 0
    for axis in range(d):
        square += half[axis] * half[axis]
    return (TIGHT_BALL if is_tight else BALL) * sqrt(square)


cdef class _Halving:
    cdef Search search
    cdef Py_ssize_t capacity, postpone_below, used
    cdef double middle[MAX_AXES]
    cdef double half[MAX_AXES]
    cdef int dimension
    cdef bint is_tight
    cdef uint8_t[::1] flags
    cdef list postponed

    cdef int visit(self, int depth) except -1 nogil:
        cdef int side, d = self.dimension, axis = _longest(self.half, d)
        cdef double radius = _radius(self.half, d, self.is_tight), middle = self.middle[axis]
        cdef Py_ssize_t count = self.search.count_within(
            self.middle, radius * radius, max(self.capacity, self.postpone_below)
        )
        if self.used == self.flags.shape[0]:
            with gil:
                self.flags = np.tile(self.flags, 2)
        self.used += 1
        if count <= self.capacity or depth == DEEPEST or self.half[axis] < 16 * DBL_EPSILON * fabs(middle):
            self.flags[self.used - 1] = LEAF
        elif count <= self.postpone_below:
            self.flags[self.used - 1] = POSTPONED
            with gil:
                self.postponed.append((np.array([self.middle, self.half])[:, :d].copy(), depth))
        else:
            self.flags[self.used - 1] = HALVED
            self.half[axis] /= 2
            for side in range(2):
                self.middle[axis] = middle + (2 * side - 1) * self.half[axis]
                self.visit(depth + 1)
            self.middle[axis], self.half[axis] = middle, 2 * self.half[axis]
        return 0


def subdivide(
    Nodes tree, const double[:, ::1] box, int depth, int capacity, bint is_tight, Py_ssize_t postpone_below=0
):
    """Return the flags of a box, given as its middle and half-widths, and the (box, depth) of each cell
    that was postponed because its ball holds no more than `postpone_below` points."""
    cdef _Halving halving = _Halving()
    cdef int axis
    halving.search, halving.dimension = Search(tree, 1), tree.dimension
    halving.capacity, halving.postpone_below, halving.is_tight = capacity, postpone_below, is_tight
    halving.flags, halving.postponed = np.empty(4096, np.uint8), []
    for axis in range(tree.dimension):
        halving.middle[axis], halving.half[axis] = box[0, axis], box[1, axis]
    with nogil:
        halving.visit(depth)
    return np.asarray(halving.flags)[:halving.used], halving.postponed


cdef class Cover:
    """The cells that some flags describe. `centers` and `radii` have a spare last row."""

    def __init__(self, const double[:, ::1] box, const uint8_t[::1] flags, bint is_tight=False):
        cdef int axis, d = box.shape[1]
        cdef double low[MAX_AXES]
        cdef double high[MAX_AXES]
        cdef Py_ssize_t patches = flags.shape[0] - np.count_nonzero(flags)
        if d > MAX_AXES or flags.shape[0] == 0:
            raise ValueError("the cells are not a cover")
        self.box, self.flags, self.is_tight = np.asarray(box), np.asarray(flags), is_tight
        self.dimension, self.peak = d, TIGHT_PEAK if is_tight else PEAK
        self.cells = np.empty(flags.shape[0], np.dtype("i4,i4,f8,f8", align=True))
        self._centers, self._radii = np.zeros((patches + 1, d)), np.zeros(patches + 1)
        for axis in range(d):
            self.middle[axis], self.half[axis] = box[0, axis], box[1, axis]
        if not _place(self, &flags[0], 0, low, high) or self.next_cell != flags.shape[0]:
            raise ValueError("the cells are not a cover")

    @property
    def centers(self):
        return np.asarray(self._centers)

    @property
    def radii(self):
        return np.asarray(self._radii)

    def weights(self, balls, places):
        """Return the weights of some balls of strength 1, each at its own place."""
        offsets = (places - self.centers[balls]) / self.radii[balls, None]
        squares = np.einsum("ij,ij->i", offsets, offsets)
        cdef double[::1] t = squares
        cdef Py_ssize_t i
        for i in range(t.shape[0]):
            t[i] = exp(-self.peak * t[i] / (1 - t[i])) if t[i] < 1 else 0
        return squares


cdef bint _place(Cover cover, const uint8_t *flags, int depth, double *low, double *high) noexcept nogil:
    """Lay out the next cell and all inside it, and bound their balls. False if the flags make no tree."""
    cdef Py_ssize_t index = cover.next_cell
    cdef int axis, d = cover.dimension, longest = _longest(cover.half, d)
    cdef double radius, middle = cover.middle[longest]
    cdef double right_low[MAX_AXES]
    cdef double right_high[MAX_AXES]
    if index == cover.cells.shape[0] or depth > DEEPEST:
        return False
    cover.next_cell += 1
    cover.depth = max(cover.depth, depth)
    if flags[index] == LEAF:
        cover.cells[index] = Cell(0, cover.next_patch, 0, 0)
        radius = cover._radii[cover.next_patch] = _radius(cover.half, d, cover.is_tight)
        for axis in range(d):
            cover._centers[cover.next_patch, axis] = cover.middle[axis]
            low[axis], high[axis] = cover.middle[axis] - radius, cover.middle[axis] + radius
        cover.next_patch += 1
        return True
    cover.half[longest] /= 2
    cover.middle[longest] = middle - cover.half[longest]
    if not _place(cover, flags, depth + 1, low, high):
        return False
    cover.cells[index].right, cover.cells[index].label = cover.next_cell, longest
    cover.middle[longest] = middle + cover.half[longest]
    if not _place(cover, flags, depth + 1, right_low, right_high):
        return False
    cover.middle[longest], cover.half[longest] = middle, 2 * cover.half[longest]
    cover.cells[index].left_reach, cover.cells[index].right_reach = high[longest], right_low[longest]
    for axis in range(d):
        low[axis], high[axis] = min(low[axis], right_low[axis]), max(high[axis], right_high[axis])
    return True
