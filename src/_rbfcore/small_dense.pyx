"""The usual case of rbfcore/_methods/dense.py in one call, for systems so small that Python would dominate."""

from libc.math cimport fabs, sqrt

from .space cimport Scratch, Space, lanes, rbf_space

include "blas.pxi"

cdef double WELL_DETERMINED = 1e-2  # what must be left of each monomial; anything less takes the careful path


def interpolate(
    Space space,
    const double[:, ::1] centers,
    const double[::1] origin,
    double scale,
    double rate,
    const double[:, ::1] values,
    double[:, ::1] kernel_part,
    double[:, ::1] polynomial_part,
):
    """Fill in the coefficients, or return False if a term is in doubt or the matrix is not definite."""
    cdef Py_ssize_t column, i, a, n = centers.shape[0], q = space.c.monomials
    cdef Scratch scratch = Scratch((n * (n + 3 * q + 2 + centers.shape[1]) + q * (q + 1)) * sizeof(double))
    cdef double *matrix = <double *>scratch.memory
    cdef double *basis = matrix + n * n  # Q, by columns
    cdef double *product = basis + n * q  # A Q
    cdef double *half = product + n * q
    cdef double *rest = half + n * q
    cdef double *x = rest + n
    cdef double *local = x + n  # by axes
    cdef double *triangle = local + n * centers.shape[1]  # the monomials are Q times this
    cdef double *terms = triangle + q * q
    cdef double level
    for a in range(centers.shape[1]):
        for i in range(n):
            local[a * n + i] = (centers[i, a] - origin[a]) / scale
    if q >= n or not _orthonormalize(&space.c, local, n, basis, triangle):
        return False
    _assemble(&space.c, local, n, rate * scale, matrix)
    _reduce(matrix, n, q, basis, product, half)
    if not factor_square(n, matrix, n):
        return False
    for column in range(values.shape[1]):
        level = values[0, column] if q else 0
        for i in range(n):
            rest[i] = x[i] = values[i, column] - level
        _project(x, n, q, basis)
        for i in range(n):
            x[i] /= matrix[i * n + i]
            _subtract(x + i + 1, matrix + i * n + i + 1, x[i], n - i - 1)
        for i in range(n - 1, -1, -1):
            x[i] = (x[i] - _dot(x + i + 1, matrix + i * n + i + 1, n - i - 1)) / matrix[i * n + i]
        _project(x, n, q, basis)
        for i in range(n):
            kernel_part[i, column] = x[i]
        for a in range(q - 1, -1, -1):
            terms[a] = _dot(basis + a * n, rest, n) - _dot(product + a * n, x, n)
            terms[a] = (terms[a] - _dot(triangle + a * q + a + 1, terms + a + 1, q - a - 1)) / triangle[a * q + a]
            polynomial_part[a, column] = terms[a] + (level if a == 0 else 0)
    return True


cdef inline double _dot(const double *x, const double *y, Py_ssize_t count) noexcept nogil:
    cdef double a = 0, b = 0, c = 0, d = 0
    cdef Py_ssize_t i
    for i in range(0, count - 3, 4):
        a, b, c, d = a + x[i] * y[i], b + x[i + 1] * y[i + 1], c + x[i + 2] * y[i + 2], d + x[i + 3] * y[i + 3]
    for i in range(count - count % 4, count):
        a += x[i] * y[i]
    return (a + b) + (c + d)


cdef inline void _subtract(double *y, const double *x, double factor, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        y[i] -= factor * x[i]


cdef void _project(double *x, Py_ssize_t n, Py_ssize_t q, const double *basis) noexcept nogil:
    cdef Py_ssize_t a
    for a in range(q):
        _subtract(x, basis + a * n, _dot(basis + a * n, x, n), n)


cdef bint _orthonormalize(
    const rbf_space *space, const double *local, Py_ssize_t n, double *basis, double *triangle
) noexcept nogil:
    cdef Py_ssize_t i, a, b, axis, q = space.monomials
    cdef double overlap
    cdef double *column
    for a in range(q):
        column = basis + a * n
        for i in range(n):
            column[i] = 1
        for axis in range(space.dimension):
            for _ in range(space.exponents[a * space.dimension + axis]):
                for i in range(n):
                    column[i] *= local[axis * n + i]
        for b in range(a):
            triangle[b * q + a] = 0
        for _ in range(2):
            for b in range(a):
                overlap = _dot(basis + b * n, column, n)
                triangle[b * q + a] += overlap
                _subtract(column, basis + b * n, overlap, n)
        triangle[a * q + a] = sqrt(_dot(column, column, n))
        if triangle[a * q + a] < WELL_DETERMINED * sqrt(n):
            return False
        for i in range(n):
            column[i] /= triangle[a * q + a]
    return True


cdef void _assemble(
    const rbf_space *space, const double *local, Py_ssize_t n, double rate, double *matrix
) noexcept nogil:
    """Fill the lower triangle, in Fortran order."""
    cdef Py_ssize_t i, j, axis
    cdef double offset, own
    for j in range(n):
        for i in range(j, n):
            matrix[j * n + i] = 0
        for axis in range(space.dimension):
            own = local[axis * n + j]
            for i in range(j, n):
                offset = (local[axis * n + i] - own) * rate
                matrix[j * n + i] += offset * offset
        lanes().radial(space, 0, matrix + j * n + j, n - j)


cdef void _reduce(
    double *matrix, Py_ssize_t n, Py_ssize_t q, const double *basis, double *product, double *half
) noexcept nogil:
    """Replace A by PAP + γQQᵀ, as A - QHᵀ - HQᵀ, and leave AQ in `product`."""
    cdef Py_ssize_t i, j, a, b
    cdef double mean = 0
    for j in range(n):
        mean += matrix[j * n + j]
    for a in range(q):
        for i in range(n):
            product[a * n + i] = 0
        for j in range(n):
            product[a * n + j] += _dot(matrix + j * n + j, basis + a * n + j, n - j)
            _subtract(product + a * n + j + 1, matrix + j * n + j + 1, -basis[a * n + j], n - j - 1)
        mean -= _dot(basis + a * n, product + a * n, n)
    for a in range(q):
        for i in range(n):
            half[a * n + i] = product[a * n + i] - 0.5 * fabs(mean) / (n - q) * basis[a * n + i]
        for b in range(q):
            _subtract(half + a * n, basis + b * n, 0.5 * _dot(basis + b * n, product + a * n, n), n)
        for j in range(n):
            for i in range(j, n):
                matrix[j * n + i] -= basis[a * n + i] * half[a * n + j] + half[a * n + i] * basis[a * n + j]
