from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, int64_t


cdef extern from "lanes.h" nogil:
    enum:
        RBF_MAX_LANES
        RBF_MAX_DIMENSION

    ctypedef struct rbf_space:
        int family
        double parameter
        double epsilon
        int scale_free
        int indefinite
        int dimension
        int degree
        int monomials
        const int32_t *exponents
        const int32_t *lowered

    ctypedef struct rbf_domain:
        const int32_t *members
        int count
        const double *center
        double scale

    ctypedef struct rbf_partial:
        int32_t first
        int32_t second

    ctypedef struct rbf_watch:
        int (*poll)(void *) except -1 nogil
        void *context

    ctypedef struct rbf_block:
        int count
        int columns
        const double *points
        const double *values
        const double *shares
        const double *matrix
        double nugget
        double floor
        double freedom
        const rbf_partial *pairs
        int pair_count

    ctypedef struct rbf_batch:
        pass

    ctypedef struct rbf_lanes:
        const char *name
        int width
        void (*radial)(const rbf_space *, int, double *, ptrdiff_t) noexcept nogil
        void (*rank)(const double *, int, int64_t *) noexcept nogil
        void (*value_range)(const double *, ptrdiff_t, double *) noexcept nogil
        size_t (*batch_bytes)(const rbf_space *, int) noexcept nogil
        rbf_batch *(*batch_at)(void *, const rbf_space *, int, rbf_watch) noexcept nogil
        int (*factor)(rbf_batch *, const rbf_domain *, const double *, const double *) except -1 nogil
        void (*weights)(
            rbf_batch *, const double **, const rbf_partial *, int, const double **, double **, ptrdiff_t
        ) noexcept nogil
        void (*interpolate)(rbf_batch *, const double *, ptrdiff_t, double **, double **) noexcept nogil
        void (*inverse_diagonal)(rbf_batch *, int, int, double **) noexcept nogil
        size_t (*dense_bytes)(const rbf_space *, int) noexcept nogil
        int (*dense)(
            void *, const rbf_space *, const rbf_domain *, const double *, const double *, double, const double *,
            ptrdiff_t, double *, double *, double *
        ) noexcept nogil
        size_t (*likelihood_bytes)(const rbf_space *, const rbf_block *) noexcept nogil
        double (*likelihood)(void *, const rbf_space *, const rbf_block *, double *, double *, double *) noexcept nogil
        size_t (*expansion_bytes)(const rbf_space *, int, ptrdiff_t) noexcept nogil
        void (*expansion)(
            void *, const rbf_space *, const rbf_domain *, const double *, const double *, const double *,
            ptrdiff_t, const double *, const int32_t *, ptrdiff_t, const rbf_partial *, int, double *
        ) noexcept nogil

    const rbf_lanes *rbf_supported_lanes(int index)
    bint rbf_should_poll(int size, ptrdiff_t step)
    double rbf_least_pivot(int degree)


cdef const rbf_lanes *lanes() noexcept nogil


cdef class Scratch:
    cdef void *memory


cdef class Space:
    cdef rbf_space c
    cdef const int32_t[:, ::1] _exponents
    cdef const int32_t[:, ::1] _lowered
