"""Single passes over an array. On small jobs, NumPy's overhead for these outweighs the solve."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport NAN, sqrt


def value_range(array):
    """Return the least and greatest entry of a contiguous float64 array; NaN if any is not finite."""
    cdef Py_buffer view  # a typed memoryview would take longer to make than a short array does to scan
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    if view.itemsize != sizeof(double):
        PyBuffer_Release(&view)
        raise TypeError("the array must be float64")
    cdef const double *flat = <const double *>view.buf
    cdef Py_ssize_t i, lane, count = view.len // sizeof(double)
    cdef double low[4]
    cdef double high[4]
    cdef double poison[4]  # x - x is 0, unless x is NaN or infinite
    cdef double x
    for lane in range(4):
        low[lane] = high[lane] = flat[0] if count else 0
        poison[lane] = 0
    with nogil:
        for i in range((count + 3) // 4):
            for lane in range(4):
                x = flat[min(4 * i + lane, count - 1)]
                low[lane], high[lane] = min(x, low[lane]), max(x, high[lane])
                poison[lane] += x - x
    PyBuffer_Release(&view)
    if poison[0] + poison[1] + poison[2] + poison[3] != 0:
        return NAN, NAN
    return min(low[0], low[1], low[2], low[3]), max(high[0], high[1], high[2], high[3])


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
