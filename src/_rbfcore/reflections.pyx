"""The steps that add rows to a QR factorisation, in place on slices of Fortran arrays, without the GIL."""

import numpy as np

include "blas.pxi"

ctypedef void (*Tpqrt)(
    int*, int*, int*, int*, double*, int*, double*, int*, double*, int*, double*, int*
) noexcept nogil
ctypedef void (*Tpmqrt)(
    char*, char*, int*, int*, int*, int*, int*, double*, int*, double*, int*, double*, int*, double*, int*,
    double*, int*
) noexcept nogil

cdef Tpqrt dtpqrt = <Tpqrt>address(cython_lapack, "dtpqrt")
cdef Tpmqrt dtpmqrt = <Tpmqrt>address(cython_lapack, "dtpmqrt")

cdef enum:
    GROUP = 16  # reflections that are applied together


cdef int require_columns(double[::1, :] triangle, double[::1, :] rows, int start, int stop) except -1:
    if triangle.shape[1] != rows.shape[1] or rows.shape[0] == 0 or not 0 <= start < stop <= rows.shape[1]:
        raise ValueError("the triangle and the rows are empty or their columns do not match")
    return 0


def reflect(double[::1, :] triangle, double[::1, :] rows, int start, int stop):
    """Fold columns start:stop of the rows into the triangle. They become reflections, whose factors are returned."""
    require_columns(triangle, rows, start, min(stop, triangle.shape[0]))
    cdef int height = rows.shape[0], step = triangle.shape[0], width = min(stop, step) - start
    cdef int group = min(GROUP, width), none = 0, failed
    cdef double[::1, :] factors = np.empty((group, width), order="F")
    cdef double[::1] work = np.empty(group * width)
    with nogil:
        dtpqrt(
            &height, &width, &none, &group, &triangle[start, start], &step, &rows[0, start], &height,
            &factors[0, 0], &group, &work[0], &failed,
        )
    return factors


def apply(double[::1, :] triangle, double[::1, :] rows, int first, double[::1, :] factors, int start, int stop):
    """Apply the reflections that `reflect` made from column `first` on to the later columns start:stop."""
    require_columns(triangle, rows, start, stop)
    cdef int height = rows.shape[0], step = triangle.shape[0], width = stop - start
    cdef int group = factors.shape[0], count = factors.shape[1], none = 0, failed
    cdef double[::1] work = np.empty(group * width)
    with nogil:
        dtpmqrt(
            b"L", b"T", &height, &width, &count, &none, &group, &rows[0, first], &height, &factors[0, 0], &group,
            &triangle[first, start], &step, &rows[0, start], &height, &work[0], &failed,
        )
