from libc.stdint cimport int32_t


cdef enum:
    MAX_AXES = 5


# Cells are in preorder, as the nodes of a tree are.
ctypedef struct Cell:
    int32_t right  # the second half; 0 for a leaf
    int32_t label  # the axis that is halved, or a leaf's patch
    double left_reach  # along that axis, where the first half's balls end
    double right_reach  # and where the second half's begin


cdef class Cover:
    cdef readonly object box, flags
    cdef readonly bint is_tight
    cdef double peak
    cdef Cell[::1] cells
    cdef double[:, ::1] _centers
    cdef double[::1] _radii
    cdef double middle[MAX_AXES]
    cdef double half[MAX_AXES]
    cdef int dimension, depth
    cdef Py_ssize_t next_cell, next_patch
