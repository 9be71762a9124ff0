"""The choice of instruction set, and a kernel with its polynomials as the lane code sees them."""

import os

from libc.stdint cimport int32_t
from libc.stdlib cimport free, malloc

MAX_DIMENSION = RBF_MAX_DIMENSION


def least_pivot(int degree):
    """Return how much of a term of this degree the points must leave, at unit radius, to determine it."""
    return rbf_least_pivot(degree)


def supported_levels():
    """Name the builds that this processor can run, slowest first."""
    names = []
    while rbf_supported_lanes(len(names)) != NULL:
        names.append(rbf_supported_lanes(len(names)).name.decode())
    return names


LEVEL = os.environ.get("RBFCORE_SIMD", "").strip().lower() or supported_levels().pop()
if LEVEL not in supported_levels():
    raise ValueError(f"RBFCORE_SIMD is {LEVEL!r}, but this processor runs only {supported_levels()}")

cdef const rbf_lanes *active = rbf_supported_lanes(supported_levels().index(LEVEL))


cdef const rbf_lanes *lanes() noexcept nogil:
    return active


cdef class Scratch:
    """Uninitialised memory that lives as long as this object."""

    def __cinit__(self, size_t size):
        self.memory = malloc(size + 1)
        if self.memory == NULL:
            raise MemoryError(f"could not allocate {size:,} bytes of scratch space")

    def __dealloc__(self):
        free(self.memory)


cdef class Space:
    """A kernel and the polynomials added to it; see `rbf_space` in lanes.h."""

    def __init__(
        self,
        int family,
        double parameter,
        double epsilon,
        bint scale_free,
        bint indefinite,
        int degree,
        const int32_t[:, ::1] exponents,
        const int32_t[:, ::1] lowered,
    ):
        if not 1 <= exponents.shape[1] <= RBF_MAX_DIMENSION:
            raise ValueError(f"the dimension must be from 1 to {MAX_DIMENSION}, not {exponents.shape[1]}")
        self._exponents, self._lowered = exponents, lowered
        self.c.family, self.c.parameter, self.c.epsilon = family, parameter, epsilon
        self.c.scale_free, self.c.indefinite = scale_free, indefinite
        self.c.degree, self.c.monomials, self.c.dimension = degree, exponents.shape[0], exponents.shape[1]
        if self.c.monomials:
            self.c.exponents, self.c.lowered = &exponents[0, 0], &lowered[0, 0]

    @property
    def monomials(self):
        return self.c.monomials

    def radial(self, double[::1] squares, int order=0):
        """Replace each s² by (1/s d/ds)^order of the kernel at s, for an order up to 2."""
        if squares.shape[0]:
            with nogil:
                active.radial(&self.c, order, &squares[0], squares.shape[0])

    def matrix(
        self,
        const double[:, ::1] targets,
        const double[:, ::1] centers,
        double rate,
        int first,
        int second,
        double[:, ::1] out,
    ):
        """Fill out[i, j] with a partial derivative, at target i, of the kernel of `rate` times the
        distance to center j."""
        cdef Py_ssize_t i, j, axis, count = centers.shape[0]
        cdef double offset
        cdef Scratch scratch = Scratch(centers.shape[0] * sizeof(double))
        cdef double *slope = <double *>scratch.memory
        cdef double *row
        with nogil:
            for i in range(targets.shape[0] if centers.shape[0] else 0):
                row = &out[i, 0]
                _squares(&targets[i, 0], &centers[0, 0], count, centers.shape[1], rate, row)
                if first >= 0 and first == second:
                    for j in range(count):
                        slope[j] = row[j]
                    active.radial(&self.c, 1, slope, count)
                active.radial(&self.c, (first >= 0) + (second >= 0), row, count)
                for axis in range(2):
                    if (second if axis else first) < 0:
                        break
                    offset = targets[i, second if axis else first]
                    for j in range(count):
                        row[j] = row[j] * ((offset - centers[j, second if axis else first]) * rate)
                        row[j] *= rate
                if first >= 0 and first == second:
                    for j in range(count):
                        row[j] += slope[j] * rate * rate

    def interpolate(
        self,
        const double[:, ::1] centers,
        const double[::1] origin,
        double scale,
        const double[::1] diagonal,
        double shift,
        const double[:, ::1] values,
        double[:, ::1] kernel_part,
        double[:, ::1] polynomial_part,
        double[::1] inverse,
    ):
        """Fill in the coefficients of a small dense interpolant, or return False if it needs more care."""
        if self.c.monomials >= centers.shape[0]:
            return False
        cdef rbf_domain domain = rbf_domain(NULL, centers.shape[0], &origin[0], scale)
        cdef Scratch scratch = Scratch(active.dense_bytes(&self.c, domain.count))
        cdef const double *added = NULL
        cdef double *wanted = NULL
        cdef bint is_solved
        if diagonal is not None:
            added = &diagonal[0]
        if inverse is not None:
            wanted = &inverse[0]
        with nogil:
            is_solved = active.dense(
                scratch.memory, &self.c, &domain, &centers[0, 0], added, shift, &values[0, 0], values.shape[1],
                &kernel_part[0, 0], &polynomial_part[0, 0] if self.c.monomials else NULL, wanted,
            )
        return is_solved


cdef class Sum:
    """The kernels at some centers and the monomials of (x - origin) / scale, times their coefficients."""

    cdef Space space
    cdef rbf_domain domain
    cdef Scratch members
    cdef const double[:, ::1] centers
    cdef const double[::1] origin
    cdef const double[:, ::1] kernel_part
    cdef const double[:, ::1] polynomial_part

    def __init__(self, Space space, centers, origin, double scale, kernel_part, polynomial_part):
        cdef int i
        self.space, self.centers, self.origin = space, centers, origin
        self.kernel_part, self.polynomial_part = kernel_part, polynomial_part
        self.members = Scratch(self.centers.shape[0] * sizeof(int32_t))
        for i in range(self.centers.shape[0]):
            (<int32_t *>self.members.memory)[i] = i
        self.domain = rbf_domain(<int32_t *>self.members.memory, self.centers.shape[0], &self.origin[0], scale)

    def evaluate(self, const double[:, ::1] targets, const int32_t[:, ::1] partials, double[:, :, ::1] out):
        """Fill out[target, partial, column]."""
        if targets.shape[0] == 0:
            return
        cdef const rbf_space *space = &self.space.c
        cdef Scratch scratch = Scratch(active.expansion_bytes(space, partials.shape[0], out.shape[2]))
        with nogil:
            active.expansion(
                scratch.memory, space, &self.domain, &self.centers[0, 0], &self.kernel_part[0, 0],
                &self.polynomial_part[0, 0] if space.monomials else NULL, out.shape[2],
                &targets[0, 0], NULL, targets.shape[0],
                <const rbf_partial *>&partials[0, 0], partials.shape[0], &out[0, 0, 0],
            )


cdef inline void _squares(
    const double *target, const double *centers, Py_ssize_t count, Py_ssize_t d, double rate, double *out
) noexcept nogil:
    cdef Py_ssize_t j, axis
    cdef double offset, coordinate
    for j in range(count):
        out[j] = 0
    for axis in range(d):
        coordinate = target[axis]
        for j in range(count):
            offset = (coordinate - centers[j * d + axis]) * rate
            out[j] += offset * offset
