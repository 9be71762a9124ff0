"""Tangent planes of a point cloud."""

import numpy as np

from libc.math cimport INFINITY, exp, fabs, sqrt
from libc.stdint cimport int32_t

cdef enum:
    MOST = 32  # neighbours
    SPANNING = 8  # the nearest neighbours, whose pairs span the trial planes

cdef double INLIER = 5.0  # the width of the weights, in median distances from the best trial plane
cdef double SLOPE = 0.14  # of a neighbour's distance: the least such width, which allows for curvature
cdef double DECAY = 2.0  # the weights also fall with distance, to exp(-DECAY) at the farthest neighbour


cdef inline double _dot(const double *a, const double *b) noexcept nogil:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


cdef inline double _median_below(double *numbers, int count, double bound) noexcept nogil:
    """Return the median if it is below the bound, and else the bound. The numbers are overwritten."""
    cdef int i, j, below = 0
    cdef double number
    for i in range(count):
        numbers[below] = numbers[i]
        below += numbers[i] < bound
    if below <= count // 2:
        return bound
    for i in range(1, below):
        number, j = numbers[i], i
        while j and numbers[j - 1] > number:
            numbers[j], j = numbers[j - 1], j - 1
        numbers[j] = number
    return numbers[count // 2]


cdef double _least_median_plane(double (*offsets)[3], int count, double *best) noexcept nogil:
    """Find the plane through the origin and two near offsets that has the least median distance, and return that."""
    cdef int a, b, j, axis
    cdef double size, median, least = INFINITY
    cdef double normal[3]
    cdef double distances[MOST]
    cdef double *u
    cdef double *v
    best[0] = best[1] = best[2] = 0
    for a in range(1, min(count, SPANNING)):
        for b in range(1, a):
            u, v = offsets[a], offsets[b]
            normal[:] = [u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]]
            size = sqrt(_dot(normal, normal))
            if not size > 1e-6 * _dot(u, u):
                continue
            for j in range(count):
                distances[j] = fabs(_dot(normal, offsets[j]))
            median = _median_below(distances, count, least * size)
            if median < least * size:
                least = median / size
                for axis in range(3):
                    best[axis] = normal[axis] / size
    return least


def sheet_covariances(const double[:, ::1] points, const double[:, ::1] normals, const int32_t[:, ::1] members):
    """Return the covariance of each row of members, of which the first is the point itself.

    Only the point's own sheet counts, and not what lies across a crease or a thin wall. That leaves out the members
    whose normal, if not zero, opposes its own, and those far from the plane of least median distance (Rousseeuw, 1984).
    """
    cdef Py_ssize_t i
    cdef int j, a, b, count
    cdef int32_t own
    cdef double width, reach, square, height, weight, total
    cdef double offsets[MOST][3]
    cdef double normal[3]
    cdef double mean[3]
    cdef double[:, :, ::1] out = np.zeros((members.shape[0], 3, 3))
    if members.shape[1] > MOST:
        raise ValueError("too many neighbours")
    with nogil:
        for i in range(members.shape[0]):
            own, count = members[i, 0], 0
            for j in range(members.shape[1]):
                for a in range(3):
                    offsets[count][a] = points[members[i, j], a] - points[own, a]
                count += _dot(&normals[own, 0], &normals[members[i, j], 0]) >= 0
            width = INLIER * _least_median_plane(offsets, count, normal)
            reach = _dot(offsets[count - 1], offsets[count - 1])
            total = mean[0] = mean[1] = mean[2] = 0
            for j in range(count):
                height = _dot(normal, offsets[j])
                square = _dot(offsets[j], offsets[j])
                weight = 1
                if square:
                    weight = exp(-height * height / (width * width + SLOPE * SLOPE * square) - DECAY * square / reach)
                total += weight
                for a in range(3):
                    mean[a] += weight * offsets[j][a]
                    for b in range(3):
                        out[i, a, b] += weight * offsets[j][a] * offsets[j][b]
            for a in range(3):
                for b in range(3):
                    out[i, a, b] = (out[i, a, b] - mean[a] * mean[b] / total) / total
    return np.asarray(out)
