"""Floating-point numbers of any length, for systems that are singular in double precision.

A number is an exponent e and n signed digits, and stands for the sum of digit[i] * BASE ** (e - i). Digits
lie within half of BASE, so there are no signs to handle, and only zero has a first digit of 0. A matrix has
the shape (rows, columns, 1 + n). All the arithmetic is on integers, so every machine gives the same bits.
"""

from libc.math cimport ceil, floor, fmax, fmin, frexp, ldexp, log2, rint, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

cdef enum:
    BITS = 28
    BASE = 1 << 28
    MOST = 256  # so many products of digits still fit in 63 bits
    LEAST_EXPONENT = -(1 << 24)  # that of zero

DIGIT_BITS, MAX_DIGITS, ZERO_EXPONENT = BITS, MOST, LEAST_EXPONENT

ctypedef const int32_t[:, :, :] Source
ctypedef int32_t[:, :, :] Result

cdef int32_t ZERO[MOST + 1]
cdef int32_t ONE[MOST + 1]
cdef int32_t HALF[MOST + 1]
ZERO[0], ONE[1], HALF[0], HALF[1] = LEAST_EXPONENT, 1, -1, BASE // 2


cdef inline void pack(int32_t *out, int n, int64_t *sums, int size, int64_t exponent) noexcept nogil:
    """Carry between sums, the first of which has this exponent, and keep the leading n."""
    cdef int k, first = 0
    cdef int64_t carry = 0, total
    for k in range(size - 1, 0, -1):
        total = sums[k] + carry
        carry = (total + BASE // 2) >> BITS
        sums[k] = total - carry * BASE
    sums[0] += carry
    while first < size and sums[first] == 0:
        first += 1
    if first == size or exponent < LEAST_EXPONENT // 2:
        first, exponent = size, LEAST_EXPONENT + size
    out[0] = <int32_t>(exponent - first)
    for k in range(n):
        out[1 + k] = <int32_t>sums[first + k] if first + k < size else 0


cdef void fuse(int32_t *out, int n, const int32_t *a, const int32_t *b, const int32_t *c, int sign) noexcept nogil:
    """out = c + sign a b, which is quickest if a is the shorter. The arguments may overlap."""
    cdef int64_t sums[MOST + 3]
    cdef int64_t product = <int64_t>a[0] + b[0], top = max(product, <int64_t>c[0]) + 1, digit
    cdef int size = n + 3, i, j
    cdef int start = <int>min(top - c[0], size)
    memset(sums, 0, size * sizeof(int64_t))
    for j in range(min(n, size - start)):
        sums[start + j] = c[1 + j]
    start = <int>min(top - product, size)
    for i in range(min(n, size - start)):
        digit = sign * <int64_t>a[1 + i]
        if digit:
            for j in range(min(n, size - start - i)):
                sums[start + i + j] += digit * b[1 + j]
    pack(out, n, sums, size, top)


cdef void from_double(int32_t *out, int n, double value) noexcept nogil:
    cdef int64_t sums[4]
    cdef int exponent, k
    frexp(value, &exponent)
    exponent = <int>floor(exponent / <double>BITS)
    value = ldexp(value, -BITS * exponent)
    for k in range(4):
        sums[k] = <int64_t>rint(value)
        value = (value - sums[k]) * BASE
    pack(out, n, sums, 4, exponent)


cdef inline double mantissa(const int32_t *x) noexcept nogil:
    return x[1] + (x[2] + (x[3] + x[4] / <double>BASE) / BASE) / BASE


cdef void inverse_root_of(int32_t *y, int n, const int32_t *x) noexcept nogil:
    """Newton's iteration, each step no longer than the bits that it can get right."""
    cdef int32_t miss[MOST + 1]
    cdef int32_t half[MOST + 1]
    cdef int odd = x[0] & 1, right = 51, used
    from_double(y, n, 1 / sqrt(fmax(ldexp(mantissa(x), BITS * odd), 0.25)))
    y[0] -= (x[0] - odd) // 2
    while right < BITS * (n - 1):
        right = 2 * right - 1
        used = min(n, right // BITS + 2)
        fuse(miss, used, y, y, ZERO, 1)
        fuse(miss, used, x, miss, ONE, -1)
        fuse(half, used, HALF, y, ZERO, 1)
        fuse(y, used, miss, half, y, 1)


cdef void decay_of(int32_t *y, int n, const int32_t *x, const int32_t *series, int terms) noexcept nogil:
    """Taylor's series for x over a power of two, then squarings."""
    cdef int32_t small[MOST + 1]
    cdef double size = BITS * <double>x[0] + log2(fmax(mantissa(x), 0.5))
    cdef int halvings, k, _
    from_double(y, n, 0.0)
    if size > 20:
        return
    halvings = <int>ceil(fmax(size + BITS * n / (terms - 1.0), 0))
    from_double(small, n, ldexp(1.0, -halvings))
    fuse(small, n, small, x, ZERO, 1)
    for k in range(<int>fmin(BITS * n / (halvings - size) + 1, terms - 1), -1, -1):
        fuse(y, n, small, y, series + k * (n + 1), -1)
    for _ in range(halvings):
        fuse(y, n, y, y, ZERO, 1)


cdef int digits_of(Source x, Py_ssize_t rows, Py_ssize_t columns, Py_ssize_t length) except -1:
    if x.shape[0] != rows or x.shape[1] != columns or x.shape[2] != length or not 4 < length <= MOST + 1:
        raise ValueError("the shapes of the wide matrices do not match")
    if rows and columns and x.strides[2] != sizeof(int32_t):
        raise ValueError("the digits of a number must be contiguous")
    return length - 1


def widen(const double[:, :] values, Result out):
    """Store finite doubles exactly."""
    cdef int n = digits_of(out, values.shape[0], values.shape[1], out.shape[2])
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(out.shape[0]):
            for j in range(out.shape[1]):
                from_double(&out[i, j, 0], n, values[i, j])


def mantissas(Source x, double[:, :] out):
    """Store each number over BASE to its exponent."""
    cdef Py_ssize_t i, j
    digits_of(x, out.shape[0], out.shape[1], x.shape[2])
    with nogil:
        for i in range(out.shape[0]):
            for j in range(out.shape[1]):
                out[i, j] = mantissa(&x[i, j, 0])


def multiply_add(Source a, Source b, Source c, int sign, Result out):
    """out = c + sign a b, entry by entry."""
    cdef Py_ssize_t rows = out.shape[0], columns = out.shape[1], i, j
    cdef int n = digits_of(out, rows, columns, out.shape[2])
    digits_of(a, rows, columns, n + 1)
    digits_of(b, rows, columns, n + 1)
    digits_of(c, rows, columns, n + 1)
    with nogil:
        for i in range(rows):
            for j in range(columns):
                fuse(&out[i, j, 0], n, &a[i, j, 0], &b[i, j, 0], &c[i, j, 0], sign)


def add_product(Source a, Source b, int sign, Result out):
    """out += sign a @ b."""
    cdef Py_ssize_t rows = out.shape[0], columns = out.shape[1], depth = a.shape[1], i, j, k
    cdef int n = digits_of(out, rows, columns, out.shape[2])
    digits_of(a, rows, depth, n + 1)
    digits_of(b, depth, columns, n + 1)
    with nogil:
        for i in range(rows):
            for k in range(depth):
                for j in range(columns):
                    if a[i, k, 1] and b[k, j, 1]:
                        fuse(&out[i, j, 0], n, &a[i, k, 0], &b[k, j, 0], &out[i, j, 0], sign)


def inverse_root(Source x, Result out):
    """out = 1 / sqrt(x), for positive x."""
    cdef int n = digits_of(out, x.shape[0], x.shape[1], x.shape[2])
    cdef Py_ssize_t i, j
    digits_of(x, x.shape[0], x.shape[1], n + 1)
    with nogil:
        for i in range(out.shape[0]):
            for j in range(out.shape[1]):
                inverse_root_of(&out[i, j, 0], n, &x[i, j, 0])


def decay(Source x, const int32_t[:, ::1] series, Result out):
    """out = exp(-x), for x from 0. `series` holds 1 / k! from k = 0; a longer one saves squarings."""
    cdef int n = digits_of(out, x.shape[0], x.shape[1], x.shape[2])
    cdef Py_ssize_t i, j
    digits_of(x, x.shape[0], x.shape[1], n + 1)
    if series.shape[1] != n + 1 or (series.shape[0] - 1) ** 2 < n:
        raise ValueError("the series is too short")
    with nogil:
        for i in range(out.shape[0]):
            for j in range(out.shape[1]):
                decay_of(&out[i, j, 0], n, &x[i, j, 0], &series[0, 0], series.shape[0])
