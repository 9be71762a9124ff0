"""Nested dissection of a symmetric sparse matrix by the coordinates of its unknowns."""

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t

import numpy as np

cdef enum:
    LOW, HIGH, LOW_EDGE, HIGH_EDGE, SEPARATOR
    LEAF = 96  # a region this small is one dense block


cdef class Dissection:
    """Regions of `order` are cut in place into a low part, a high part and the separator between them.

    A region touches only itself and earlier separators, so threads can cut different ones at once.
    A leaf or a separator is a front: `region_of` its first position is where its region begins.
    """

    cdef const double[:, ::1] points
    cdef const int64_t[::1] indptr
    cdef const int32_t[::1] indices
    cdef double[::1] reach, keys
    cdef unsigned char[::1] side
    cdef readonly int32_t[::1] order, region_of

    def __init__(self, points, indptr, indices):
        count = len(points)
        self.points, self.indptr, self.indices = points, indptr, indices
        self.reach, self.keys, self.side = np.zeros(count), np.empty(count), np.zeros(count, np.uint8)
        self.order, self.region_of = np.arange(count, dtype=np.int32), np.full(count, -1, np.int32)

    def measure(self, Py_ssize_t start, Py_ssize_t stop):
        """Find how far these unknowns' neighbours lie, so that a cut need look only at those near it."""
        cdef Py_ssize_t row, entry, axis
        cdef double reach, here
        with nogil:
            for row in range(start, stop):
                reach = 0
                for axis in range(self.points.shape[1]):
                    here = self.points[row, axis]
                    for entry in range(self.indptr[row], self.indptr[row + 1]):
                        reach = max(reach, fabs(self.points[self.indices[entry], axis] - here))
                self.reach[row] = reach

    def cut(self, int start, int stop, int small):
        """Cut a region, to the end if it is `small`, and return the regions that are left to cut."""
        cdef int middle = start, end = start
        with nogil:
            if stop - start <= small:
                self.cut_fully(start, stop)
            else:
                middle, end = self.cut_once(start, stop)
        return [(low, high) for low, high in ((start, middle), (middle, end)) if low < high]

    cdef void cut_fully(self, int start, int stop) noexcept nogil:
        cdef int middle, end
        if start < stop:
            middle, end = self.cut_once(start, stop)
            self.cut_fully(start, middle)
            self.cut_fully(middle, end)

    cdef (int, int) cut_once(self, int start, int stop) noexcept nogil:
        cdef int middle = start + (stop - start) // 2, end = start, position
        if stop - start > LEAF:
            self.select(start, middle, stop, self.longest_axis(start, stop))
            if self.separate(start, middle, stop) < 0.45 * (stop - start):
                middle = self.gather(start, stop, LOW)
                end = self.gather(middle, stop, HIGH)
        if end < stop:
            self.region_of[end] = start
        for position in range(end, stop):
            self.side[self.order[position]] = SEPARATOR
        return min(middle, end), end

    cdef int longest_axis(self, int start, int stop) noexcept nogil:
        cdef int axis, position, best = 0, stride = 1 + (stop - start) // 1024
        cdef double total, squares, offset, count, widest = -1
        for axis in range(self.points.shape[1]):
            total = squares = count = 0
            position = start
            while position < stop:
                offset = self.points[self.order[position], axis] - self.points[self.order[start], axis]
                total += offset
                squares += offset * offset
                count += 1
                position += stride
            if squares - total * total / count > widest:
                best, widest = axis, squares - total * total / count
        return best

    cdef void select(self, int start, int middle, int stop, int axis) noexcept nogil:
        """Put the median along `axis` at `middle`, with nothing greater before it."""
        cdef double* keys = &self.keys[0]
        cdef int32_t* order = &self.order[0]
        cdef int low, high
        cdef unsigned int draw = 1
        cdef double pivot
        for low in range(start, stop):
            keys[low] = self.points[order[low], axis]
        while stop - start > 1:
            draw = draw * 1664525u + 1013904223u
            pivot = keys[start + ((<int64_t>(draw >> 8) * (stop - start)) >> 24)]
            low, high = start, stop - 1
            while low <= high:
                while keys[low] < pivot:
                    low += 1
                while keys[high] > pivot:
                    high -= 1
                if low <= high:
                    keys[low], keys[high] = keys[high], keys[low]
                    order[low], order[high] = order[high], order[low]
                    low += 1
                    high -= 1
            if middle <= high:
                stop = high + 1
            elif middle >= low:
                start = low
            else:
                return

    cdef int separate(self, int start, int middle, int stop) noexcept nogil:
        """Mark as the separator whichever side has fewer unknowns that touch the other, and count them."""
        cdef unsigned char* side = &self.side[0]
        cdef int position, row, own, other, size
        cdef int[2] edges = [0, 0]
        cdef Py_ssize_t entry
        for position in range(start, stop):
            side[self.order[position]] = LOW if position < middle else HIGH
        for position in range(start, stop):
            row = self.order[position]
            if fabs(self.keys[position] - self.keys[middle]) > self.reach[row]:
                continue
            own = side[row]
            for entry in range(self.indptr[row], self.indptr[row + 1]):
                other = side[self.indices[entry]]
                if other != SEPARATOR and other & 1 != own:
                    side[row] = LOW_EDGE + own
                    edges[own] += 1
                    break
        own = LOW if edges[LOW] <= edges[HIGH] else HIGH
        size = edges[own]
        for position in range(start, stop):
            row = self.order[position]
            side[row] = SEPARATOR if side[row] == LOW_EDGE + own else side[row] & 1
        return size

    cdef int gather(self, int start, int stop, int side) noexcept nogil:
        """Move the unknowns of one side to the front, and return where they end."""
        cdef int position
        for position in range(start, stop):
            if self.side[self.order[position]] == side:
                self.order[start], self.order[position] = self.order[position], self.order[start]
                start += 1
        return start
