from libc.stdint cimport int32_t, int64_t

from .space cimport Scratch
from .tree cimport Nodes


ctypedef struct Visit:
    double key
    Py_ssize_t node


cdef class Shortlist:
    cdef Scratch scratch
    cdef int found
    cdef double *keys
    cdef int32_t *members  # the points that the keys belong to
    cdef double *spare_keys
    cdef int32_t *spare_members
    cdef int64_t *ranks

    cdef void sort(self) noexcept nogil


cdef class Search(Shortlist):
    cdef Nodes tree
    cdef Scratch stack
    cdef int k  # after `nearest`, the first k keys are the squared distances, rising
    cdef double bound

    cdef void nearest(self, const double *point) noexcept nogil
    cdef Py_ssize_t count_within(self, const double *point, double square, Py_ssize_t enough) noexcept nogil
