from libc.stdint cimport int32_t


# Nodes are in preorder: the left child follows its parent, and the right follows the left's subtree.
ctypedef struct Node:
    int32_t start
    int32_t stop
    int32_t size  # nodes in the subtree; 1 for a leaf
    int32_t representative  # a point near the middle, which also represents one of the children


cdef class Nodes:
    cdef const double *points
    cdef const Node *nodes
    cdef const double *boxes  # [node][low, high][axis]
    cdef int count, dimension, depth
    cdef Py_ssize_t node_count
    cdef object _arrays


cdef inline double square_between(const double *a, const double *b, int d) noexcept nogil:
    cdef double total = 0
    cdef int axis
    for axis in range(d):
        total += (a[axis] - b[axis]) * (a[axis] - b[axis])
    return total


cdef inline double square_to_box(const double *point, const double *box, int d) noexcept nogil:
    cdef double total = 0, offset
    cdef int axis
    for axis in range(d):
        offset = point[axis] - min(max(point[axis], box[axis]), box[d + axis])
        total += offset * offset
    return total


cdef inline double square_to_corner(const double *point, const double *box, int d) noexcept nogil:
    cdef double total = 0, offset
    cdef int axis
    for axis in range(d):
        offset = max(point[axis] - box[axis], box[d + axis] - point[axis])
        total += offset * offset
    return total
