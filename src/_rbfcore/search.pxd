from libc.stdint cimport int32_t, int64_t

from .space cimport Scratch
from .tree cimport Nodes


ctypedef struct Visit:
    double key
    Py_ssize_t node


cdef class Search:
    cdef Nodes tree
    cdef Scratch scratch
    cdef int k, found
    cdef double bound
    cdef double *squares  # after `nearest`, the k squared distances, rising
    cdef int32_t *members  # and the points that they belong to
    cdef double *spare_squares
    cdef int32_t *spare_members
    cdef int64_t *ranks
    cdef Visit *stack

    cdef void nearest(self, const double *point) noexcept nogil
    cdef Py_ssize_t count_within(self, const double *point, double square, Py_ssize_t enough) noexcept nogil
