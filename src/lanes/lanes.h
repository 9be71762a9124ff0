/* What the Cython loops see of the lane arithmetic: one table of functions per instruction set. */
#ifndef RBF_LANES_H
#define RBF_LANES_H

#include <stddef.h>
#include <stdint.h>

enum { RBF_MAX_LANES = 8, RBF_MAX_DIMENSION = 64, RBF_ALIGNMENT = 64 };

/* A kernel and the polynomials added to it. */
typedef struct {
    int family;
    double parameter; /* the order, power or smoothness */
    double epsilon;
    int scale_free; /* the polynomials absorb any change of scale, so each domain may have its own */
    int indefinite; /* the polynomials are too few for a solve without pivoting */
    int dimension;
    int degree;
    int monomials;
    const int32_t *exponents; /* [monomial][axis], by rising degree */
    const int32_t *lowered;   /* [monomial][axis]: the monomial with that exponent less by one */
} rbf_space;

/* Some of the points, with the local coordinates (x - center) / scale. */
typedef struct {
    const int32_t *members;
    int count;
    const double *center;
    double scale;
} rbf_domain;

/* A partial derivative: the axes to differentiate along, -1 for none. `first` is filled first. */
typedef struct {
    int32_t first, second;
} rbf_partial;

/* A term is undetermined if the points leave less of it than this, in a domain of unit radius.
 * Degree 1 is strict, since coordinates along a straight track are often rounded to a few digits. */
static inline double rbf_least_pivot(int degree)
{
    double least = 1e-2;
    for (int i = 0; i < degree && i < 9; i++)
        least *= 0.1;
    return least;
}

/* A large factorisation takes seconds, so it asks now and then whether to give up: `poll` returns 0 to go on, or -1. */
typedef struct {
    int (*poll)(void *context);
    void *context;
} rbf_watch;

/* Whether a step of a loop over a system with so many points and terms should poll. */
static inline int rbf_should_poll(int size, ptrdiff_t step) { return size > 256 && step % 16 == 0; }

/* Some points whose likelihood is taken together, under the distance |matrix (x - y)|. */
typedef struct {
    int count, columns;
    const double *points, *values;
    const double *shares; /* of the nugget, for each point */
    const double *matrix;
    double nugget, floor; /* added to the diagonal, as shares of the kernel's value at 0 */
    double freedom;       /* of Student's t */
    const rbf_partial *pairs; /* the entries of the matrix by which to differentiate */
    int pair_count;
} rbf_block;

typedef struct rbf_batch rbf_batch;

typedef struct {
    const char *name;
    int width;

    /* Replace each squared argument s^2 by (1/s d/ds)^order of the kernel at s. */
    void (*radial)(const rbf_space *space, int order, double *squares, ptrdiff_t count);
    /* For each key, count the keys that are smaller. Both arrays have RBF_MAX_LANES to spare. */
    void (*rank)(const double *keys, int count, int64_t *ranks);
    /* The least and greatest value: both 0 if there is none, and NaN if any is not finite. */
    void (*value_range)(const double *values, ptrdiff_t count, double bounds[2]);

    /* A batch holds `width` domains. Every array of pointers below has one entry per lane. */
    size_t (*batch_bytes)(const rbf_space *space, int capacity);
    rbf_batch *(*batch_at)(void *memory, const rbf_space *space, int capacity, rbf_watch watch);
    /* Returns 0, or -1 if it gave up, after which the batch is of no use. */
    int (*factor)(rbf_batch *batch, const rbf_domain *domains, const double *points, const double *smoothing);
    void (*weights)(rbf_batch *batch, const double *const *targets, const rbf_partial *partials, int count,
                    const double *const *coefficients, double *const *out, ptrdiff_t stride);
    void (*interpolate)(rbf_batch *batch, const double *values, ptrdiff_t stride, double *const *kernel_part,
                        double *const *polynomial_part);
    /* Fill out[lane][first..stop) for those members, with NaN past the lane's last. */
    void (*inverse_diagonal)(rbf_batch *batch, int first, int stop, double *const *out);

    /* Interpolate at the first domain->count points, which outnumber the monomials, adding `diagonal` if it is given,
     * and `shift` roundings of the matrix's norm. `inverse`, if it is given, gets the diagonal of the inverse.
     * Returns 0 if a term is in doubt or the matrix is not definite. */
    size_t (*dense_bytes)(const rbf_space *space, int count);
    int (*dense)(void *memory, const rbf_space *space, const rbf_domain *domain, const double *points,
                 const double *diagonal, double shift, const double *values, ptrdiff_t columns, double *kernel_part,
                 double *polynomial_part, double *inverse);

    /* Return a block's negative log likelihood, or infinity if its covariance is singular. Where they are given, fill
     * `errors` with the whitened values, and add to the derivatives by the pairs and the logarithm of the nugget. */
    size_t (*likelihood_bytes)(const rbf_space *space, const rbf_block *block);
    double (*likelihood)(void *memory, const rbf_space *space, const rbf_block *block, double *errors,
                         double *gradient, double *information);

    /* Sum one domain's kernels and monomials at targets[rows], into out[target][partial][column]. */
    size_t (*expansion_bytes)(const rbf_space *space, int partial_count, ptrdiff_t columns);
    void (*expansion)(void *memory, const rbf_space *space, const rbf_domain *domain, const double *points,
                      const double *kernel_part, const double *polynomial_part, ptrdiff_t columns,
                      const double *targets, const int32_t *rows, ptrdiff_t count, const rbf_partial *partials,
                      int partial_count, double *out);
} rbf_lanes;

/* The builds that this processor can run, slowest first; NULL past the last. */
const rbf_lanes *rbf_supported_lanes(int index);

#endif
