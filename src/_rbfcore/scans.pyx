"""Single passes over an array. On small jobs, NumPy's overhead for these outweighs the solve."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport sqrt

from .space cimport lanes


def value_range(array):
    """Return the least and greatest entry of a contiguous float64 array; NaN if any is not finite."""
    cdef Py_buffer view  # a typed memoryview would take longer to make than a short array does to scan
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    if view.itemsize != sizeof(double):
        PyBuffer_Release(&view)
        raise TypeError("the array must be float64")
    cdef Py_ssize_t count = view.len // sizeof(double)
    cdef double bounds[2]
    with nogil:
        lanes().value_range(<const double *>view.buf, count, bounds)
    PyBuffer_Release(&view)
    return bounds[0], bounds[1]


def enclose(const double[:, ::1] points, double[::1] centroid):
    """Fill in the centroid of some points, and return the distance from it to the farthest."""
    cdef Py_ssize_t i, axis
    cdef double total, farthest = 0
    for axis in range(points.shape[1]):
        total = 0
        for i in range(points.shape[0]):
            total += points[i, axis] - points[0, axis]
        centroid[axis] = points[0, axis] + total / points.shape[0]
    for i in range(points.shape[0]):
        total = 0
        for axis in range(points.shape[1]):
            total += (points[i, axis] - centroid[axis]) * (points[i, axis] - centroid[axis])
        farthest = max(total, farthest)
    return sqrt(farthest)
