# SciPy's BLAS and LAPACK, callable without the GIL. The addresses are looked up at import, so that
# the build does not need SciPy. All matrices are in Fortran order; symmetric ones use the lower triangle.

from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer

from scipy.linalg import cython_blas, cython_lapack

ctypedef void (*Potrf)(char*, int*, double*, int*, int*) noexcept nogil
ctypedef void (*Trsm)(
    char*, char*, char*, char*, int*, int*, double*, double*, int*, double*, int*
) noexcept nogil
ctypedef void (*Syrk)(char*, char*, int*, int*, double*, double*, int*, double*, double*, int*) noexcept nogil
ctypedef void (*Gemm)(
    char*, char*, int*, int*, int*, double*, double*, int*, double*, int*, double*, double*, int*
) noexcept nogil
ctypedef void (*Trsv)(char*, char*, char*, int*, double*, int*, double*, int*) noexcept nogil
ctypedef void (*Gemv)(
    char*, int*, int*, double*, double*, int*, double*, int*, double*, double*, int*
) noexcept nogil


cdef void* address(library, name) except NULL:
    capsule = library.__pyx_capi__[name]
    return PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))


cdef Potrf dpotrf = <Potrf>address(cython_lapack, "dpotrf")
cdef Trsm dtrsm = <Trsm>address(cython_blas, "dtrsm")
cdef Syrk dsyrk = <Syrk>address(cython_blas, "dsyrk")
cdef Gemm dgemm = <Gemm>address(cython_blas, "dgemm")
cdef Trsv dtrsv = <Trsv>address(cython_blas, "dtrsv")
cdef Gemv dgemv = <Gemv>address(cython_blas, "dgemv")


cdef inline bint factor_square(int size, double* a, int step) noexcept nogil:
    """Replace a by its Cholesky factor, and say whether it has one."""
    cdef int failed = 0
    cdef Py_ssize_t i
    if size == 0:
        return True
    dpotrf(b"L", &size, a, &step, &failed)
    for i in range(size):
        if not a[i * step + i] > 0:  # not every LAPACK notices NaN
            return False
    return failed == 0


cdef inline void subtract_product(
    int rows, int columns, int depth, double* a, int a_step, double* b, int b_step, double* c, int c_step
) noexcept nogil:
    """c -= a bᵀ"""
    cdef double minus = -1, one = 1
    if rows and columns and depth:
        dgemm(b"N", b"T", &rows, &columns, &depth, &minus, a, &a_step, b, &b_step, &one, c, &c_step)


cdef inline void subtract_square(
    int size, int depth, double* a, int a_step, double* c, int c_step
) noexcept nogil:
    """c -= a aᵀ"""
    cdef double minus = -1, one = 1
    if size and depth:
        dsyrk(b"L", b"N", &size, &depth, &minus, a, &a_step, &one, c, &c_step)


cdef inline void divide_right(
    int rows, int size, double* factor, int factor_step, double* b, int b_step
) noexcept nogil:
    """b = b factor⁻ᵀ, by halves, since the product runs much faster than the triangular solve."""
    cdef double one = 1
    cdef int half = size // 16 * 8
    cdef double* second = b + <Py_ssize_t>half * b_step
    if size > 32:
        divide_right(rows, half, factor, factor_step, b, b_step)
        subtract_product(rows, size - half, half, b, b_step, factor + half, factor_step, second, b_step)
        factor += <Py_ssize_t>half * factor_step + half
        divide_right(rows, size - half, factor, factor_step, second, b_step)
    elif rows and size:
        dtrsm(b"R", b"L", b"T", b"N", &rows, &size, &one, factor, &factor_step, b, &b_step)


cdef inline void divide_vector(char* transpose, int size, double* factor, int step, double* x) noexcept nogil:
    """x = factor⁻¹ x, or factor⁻ᵀ x"""
    cdef int unit = 1
    dtrsv(b"L", transpose, b"N", &size, factor, &step, x, &unit)


cdef inline void subtract_vector(
    char* transpose, int rows, int columns, double* a, int step, double* x, double* y
) noexcept nogil:
    """y -= a x, or aᵀ x"""
    cdef double minus = -1, one = 1
    cdef int unit = 1
    if rows and columns:
        dgemv(transpose, &rows, &columns, &minus, a, &step, x, &unit, &one, y, &unit)
