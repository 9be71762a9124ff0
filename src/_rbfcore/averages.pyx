"""Means over the points near a target, or in a subdomain."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t

from .search cimport Search
from .tree cimport Nodes


def local_means(Nodes tree, const double[:, ::1] table, const double[:, ::1] targets, int k, double[:, ::1] out):
    """Fill out[i] with a mean over the k points nearest to target i. Its weights fall to 0 at the last of
    them, so the mean is continuous, unless they are all the points."""
    cdef Search search = Search(tree, k)
    cdef Py_ssize_t i, j, column
    cdef double weight, total, reach
    with nogil:
        for i in range(targets.shape[0]):
            search.nearest(&targets[i, 0])
            reach, total = search.keys[k - 1] * (1 + (k == tree.count)), 0
            for column in range(out.shape[1]):
                out[i, column] = 0
            for j in range(k):
                weight = 1 + 1e-9 - (search.keys[j] / reach if reach else 0)  # never all 0, even in a tie
                total += weight
                for column in range(out.shape[1]):
                    out[i, column] += weight * table[search.members[j], column]
            for column in range(out.shape[1]):
                out[i, column] /= total


def deviations(
    const int64_t[::1] offsets,
    const int32_t[::1] members,
    const double[:, ::1] values,
    const double[:, ::1] coefficients,
    double[:, ::1] process,
    double[:, ::1] plain,
):
    """Fill in √(cᵀf / n) and √(fᵀf / n) for each domain and column, with f less its first value."""
    cdef Py_ssize_t domain, column, i, count
    cdef double first, size, change, energy, variation
    with nogil:
        for domain in range(process.shape[0]):
            count = offsets[domain + 1] - offsets[domain]
            for column in range(values.shape[1]):
                first, size, energy, variation = values[members[offsets[domain]], column], 1e-300, 0, 0
                for i in range(offsets[domain], offsets[domain + 1]):  # the squares themselves may overflow
                    size = max(size, fabs(values[members[i], column] - first))
                for i in range(offsets[domain], offsets[domain + 1]):
                    change = (values[members[i], column] - first) / size
                    energy += change * coefficients[i, column]
                    variation += change * change
                process[domain, column] = sqrt(fabs(energy) / count) * sqrt(size)
                plain[domain, column] = sqrt(variation / count) * size
