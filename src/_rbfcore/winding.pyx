"""How often an oriented point cloud winds around a place: 1 inside a closed surface, 0 outside and 1/2 on it.

    w(x) = Σ aᵢ·(pᵢ − x) / 4π‖pᵢ − x‖³

with aᵢ the normal times the area at the point pᵢ. A distant node of the tree counts as one point (Barill et al., 2018).
"""

import numpy as np

from libc.math cimport M_PI, sqrt

from .tree cimport Nodes, square_between

cdef double FAR = 1.5  # in diagonals of a node's box


cdef inline double _solid_angle(const double *point, const double *area, const double *x, double blur) noexcept nogil:
    cdef double square = square_between(point, x, 3) + blur
    cdef double flux = area[0] * (point[0] - x[0]) + area[1] * (point[1] - x[1]) + area[2] * (point[2] - x[2])
    return flux / (square * sqrt(square))


cdef class Winding:
    """The points of a tree in space, with their vector areas, none of which is zero. Threads can share it."""

    cdef Nodes tree
    cdef const double[:, ::1] areas
    cdef double[::1] blurs  # so that a point acts as a small disc
    cdef double[:, ::1] sums  # for each node: its centroid, vector area, area, and the square of what is far

    def __init__(self, Nodes tree, const double[:, ::1] areas):
        cdef Py_ssize_t node, i
        cdef int axis
        cdef double size
        cdef double[:, ::1] sums = np.zeros((tree.node_count, 8))
        self.tree, self.areas, self.sums, self.blurs = tree, areas, sums, np.empty(tree.count)
        for node in range(tree.node_count - 1, -1, -1):
            sums[node, 7] = FAR * FAR * square_between(tree.boxes + 6 * node, tree.boxes + 6 * node + 3, 3)
            if tree.nodes[node].size > 1:
                for axis in range(7):
                    sums[node, axis] = sums[node + 1, axis] + sums[node + 1 + tree.nodes[node + 1].size, axis]
                continue
            for i in range(tree.nodes[node].start, tree.nodes[node].stop):
                size = sqrt(areas[i, 0] * areas[i, 0] + areas[i, 1] * areas[i, 1] + areas[i, 2] * areas[i, 2])
                self.blurs[i] = size / 10
                sums[node, 6] += size
                sums[node, 7] = max(sums[node, 7], FAR * FAR * size)
                for axis in range(3):
                    sums[node, axis] += size * tree.points[3 * i + axis]
                    sums[node, 3 + axis] += areas[i, axis]
        for node in range(tree.node_count):
            for axis in range(3):
                sums[node, axis] /= sums[node, 6]

    def numbers(self, const double[:, ::1] places):
        """Return the winding number at each place."""
        cdef double[::1] out = np.zeros(places.shape[0])
        cdef Py_ssize_t place, node, i
        cdef const double *x
        with nogil:
            for place in range(places.shape[0]):
                x, node = &places[place, 0], 0
                while node < self.tree.node_count:
                    if square_between(&self.sums[node, 0], x, 3) > self.sums[node, 7]:
                        out[place] += _solid_angle(&self.sums[node, 0], &self.sums[node, 3], x, 0)
                        node += self.tree.nodes[node].size
                        continue
                    if self.tree.nodes[node].size == 1:
                        for i in range(self.tree.nodes[node].start, self.tree.nodes[node].stop):
                            out[place] += _solid_angle(self.tree.points + 3 * i, &self.areas[i, 0], x, self.blurs[i])
                    node += 1
        return np.asarray(out) / (4 * M_PI)
