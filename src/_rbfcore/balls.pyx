"""The points of a tree within a fixed radius: for sparse matrices, sums of compact kernels and thinning."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from .space cimport RBF_MAX_DIMENSION, Scratch, Space, lanes
from .tree cimport Node, Nodes, square_between, square_to_box

cdef enum:
    SCAN = 16  # scanning this many points is quicker than descending to them


cdef class Balls:
    """One thread's scratch space. It keeps a slightly larger ball, which serves the queries nearby."""

    cdef Nodes tree
    cdef Scratch scratch
    cdef double radius, slack
    cdef double anchor[RBF_MAX_DIMENSION]
    cdef Py_ssize_t kept_count
    cdef int32_t *kept
    cdef int32_t *members  # after `find`, the points in the ball, in the tree's order
    cdef double *squares  # and their squared distances, in radii

    def __init__(self, Nodes tree, double radius, bint in_order=True):
        cdef Py_ssize_t room = tree.count + 1
        self.tree, self.radius = tree, radius
        self.slack = 0.6 * radius / max(tree.dimension, 2) if in_order else 0
        self.anchor[0] = INFINITY
        self.scratch = Scratch(16 * room)
        self.squares = <double *>self.scratch.memory
        self.members = <int32_t *>(self.squares + room)
        self.kept = self.members + room

    cdef Py_ssize_t find(self, const double *point) noexcept nogil:
        if self.tree.dimension == 2:
            return _find(self, point, 2)
        if self.tree.dimension == 3:
            return _find(self, point, 3)
        return _find(self, point, self.tree.dimension)

    def count(self, const double[:, ::1] queries):
        """Return the number of points in each query's ball."""
        cdef int32_t[::1] counts = np.empty(queries.shape[0], np.int32)
        cdef Py_ssize_t i
        with nogil:
            for i in range(queries.shape[0]):
                counts[i] = self.find(&queries[i, 0])
        return np.asarray(counts)

    def fill(self, const double[:, ::1] queries, int32_t[::1] members, double[::1] squares):
        """List the members of each ball in turn, with their squared distances in radii; see `count`."""
        cdef Py_ssize_t i, j, used = 0
        with nogil:
            for i in range(queries.shape[0]):
                for j in range(self.find(&queries[i, 0])):
                    members[used], squares[used] = self.members[j], self.squares[j]
                    used += 1

    def add_kernels(
        self,
        Space space,
        const double[:, ::1] coefficients,
        const double[:, ::1] targets,
        const int32_t[:, ::1] partials,
        double[:, :, ::1] out,
    ):
        """Add to out[target, partial] the sum of kernels whose support is the ball."""
        cdef Scratch scratch = Scratch(16 * (self.tree.count + 1))
        cdef double *basis = <double *>scratch.memory
        cdef double *slope = basis + self.tree.count
        cdef const double *center
        cdef Py_ssize_t i, j, p, column, count
        cdef int u, v
        cdef double total, rate = 1 / self.radius
        with nogil:
            for i in range(targets.shape[0]):
                count = self.find(&targets[i, 0])
                for p in range(partials.shape[0] if count else 0):
                    u, v = partials[p, 0], partials[p, 1]
                    for j in range(count):
                        basis[j] = slope[j] = self.squares[j]
                    lanes().radial(&space.c, (u >= 0) + (v >= 0), basis, count)
                    if u >= 0 and u == v:
                        lanes().radial(&space.c, 1, slope, count)
                    for j in range(count if u >= 0 else 0):
                        center = self.tree.points + <Py_ssize_t>self.members[j] * self.tree.dimension
                        basis[j] *= (targets[i, u] - center[u]) * rate
                        if v >= 0:
                            basis[j] *= (targets[i, v] - center[v]) * rate
                        if u == v:
                            basis[j] += slope[j]
                    for column in range(coefficients.shape[1]):
                        total = 0
                        for j in range(count):
                            total += basis[j] * coefficients[self.members[j], column]
                        out[i, p, column] += total * (1 if u < 0 else rate) * (1 if v < 0 else rate)

    def cover(self, const int32_t[::1] candidates, double[::1] gaps, int32_t[::1] owners):
        """In turn, choose each candidate that is a radius or more from all the points chosen so far.

        `owners` holds each point's nearest chosen point, and `gaps` the squared distance to it.
        """
        cdef Py_ssize_t i, j
        cdef int32_t chosen, member
        cdef double square = self.radius * self.radius
        with nogil:
            for i in range(candidates.shape[0]):
                chosen = candidates[i]
                if gaps[chosen] < square:
                    continue
                for j in range(self.find(self.tree.points + <Py_ssize_t>chosen * self.tree.dimension)):
                    member = self.members[j]
                    if self.squares[j] * square < gaps[member]:
                        gaps[member], owners[member] = self.squares[j] * square, chosen


cdef inline Py_ssize_t _find(Balls balls, const double *point, int d) noexcept nogil:
    cdef const double *points = balls.tree.points
    cdef const int32_t *kept = balls.kept
    cdef int32_t *members = balls.members
    cdef double *squares = balls.squares
    cdef double square, unit = 1 / (balls.radius * balls.radius)
    cdef Py_ssize_t i, found = 0
    if not square_between(point, balls.anchor, d) < balls.slack * balls.slack:
        _keep_around(balls, point, d)
    for i in range(balls.kept_count):
        square = square_between(point, points + <Py_ssize_t>kept[i] * d, d) * unit
        members[found], squares[found] = kept[i], square
        found += square < 1
    return found


cdef inline void _keep_around(Balls balls, const double *point, int d) noexcept nogil:
    cdef double bound = (balls.radius + balls.slack) * (balls.radius + balls.slack) * (1 + 1e-9)
    cdef const double *points = balls.tree.points
    cdef int32_t *kept = balls.kept
    cdef const Node *node
    cdef Py_ssize_t i = 0, j, count = 0
    for j in range(d):
        balls.anchor[j] = point[j]
    while i < balls.tree.node_count:
        node = balls.tree.nodes + i
        if square_to_box(point, balls.tree.boxes + 2 * d * i, d) <= bound:
            if node.size > 1 and node.stop - node.start > SCAN:
                i += 1
                continue
            for j in range(node.start, node.stop):
                kept[count] = j
                count += square_between(point, points + j * d, d) <= bound
        i += node.size
    balls.kept_count = count
