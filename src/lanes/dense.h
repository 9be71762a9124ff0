/* The usual case of rbfcore/_solvers/dense.py in one call, for systems so small that Python would dominate.
 *
 * Here the lanes hold consecutive rows of one system. Columns are padded with rows of the identity.
 */
#ifndef RBF_DENSE_H
#define RBF_DENSE_H

#include "kernels.h"
#include "monomials.h"

#define WELL_DETERMINED 1e-2 /* what must be left of each monomial; anything less takes the careful path */

enum { PANEL = 4, PANEL_VECTORS = WIDTH == 8 ? 4 : 2, ROW_GROUP = WIDTH > PANEL ? WIDTH : PANEL };

typedef struct {
    int points, terms, rows;
    ptrdiff_t height; /* vectors in a column */
    vec *local;       /* [axis] */
    vec *present;     /* 1, or 0 in the padding */
    vec *basis;       /* [term]: Q, the orthonormal polynomials */
    vec *half;        /* [term]: H, for which the reduced matrix is A - Q H^T - H Q^T */
    vec *product;     /* [term]: A Q */
    vec *matrix;      /* [row]: A, then its Cholesky factor below the diagonal */
    vec *strip;       /* [row]: PANEL_VECTORS vectors of the inverse factor */
    vec *inverse_pivot, *rest, *solution;
    vec *terms_at;    /* [term]: one vector each */
    double *triangle; /* [term][term]: the monomials are Q times this; then a spare row */
} dense_system;

/* Divide `memory` among the arrays, or with NULL only count the vectors that they need. */
static size_t lay_out_dense(dense_system *s, vec *memory, const rbf_space *space, int count)
{
    const size_t q = space->monomials;
    size_t used = 0;
    s->points = count, s->terms = (int)q, s->rows = (count + ROW_GROUP - 1) / ROW_GROUP * ROW_GROUP;
    s->height = s->rows / WIDTH;
    s->local = TAKE(space->dimension * s->height);
    s->present = TAKE(s->height);
    s->basis = TAKE(q * s->height);
    s->half = TAKE(q * s->height);
    s->product = TAKE(q * s->height);
    s->matrix = TAKE(s->rows * s->height);
    s->strip = TAKE(s->rows * PANEL_VECTORS);
    s->inverse_pivot = TAKE(s->height);
    s->rest = TAKE(s->height);
    s->solution = TAKE(s->height);
    s->terms_at = TAKE(q);
    s->triangle = TAKE(q * (q + 1) / WIDTH + 1);
    return used;
}

static size_t dense_bytes(const rbf_space *space, int count)
{
    dense_system sizing;
    return RBF_ALIGNMENT + lay_out_dense(&sizing, NULL, space, count) * sizeof(vec);
}

INLINE double *entries(vec *column) { return (double *)column; }

INLINE double inner_product(const vec *x, const vec *y, int count)
{
    const vec sums = dot(x, y, count);
    double total = 0;
    EACH_LANE(lane) total += sums[lane];
    return total;
}

/* Take the first `terms` orthonormal polynomials out of x, and add what was taken to every `stride`-th of `taken`. */
static void project_out(const dense_system *s, vec *x, int terms, double *taken, int stride)
{
    for (int a = 0; a < terms; a++) {
        const double overlap = inner_product(s->basis + a * s->height, x, s->height);
        subtract_multiple(x, s->basis + a * s->height, splat(overlap), s->height);
        if (taken)
            taken[a * stride] += overlap;
    }
}

static int orthonormalize(const dense_system *s, const rbf_space *space)
{
    const int q = s->terms;
    for (int i = 0; i < s->height; i++) {
        vec point[RBF_MAX_DIMENSION];
        for (int axis = 0; axis < space->dimension; axis++)
            point[axis] = s->local[axis * s->height + i];
        monomials_at(space, point, s->terms_at);
        for (int a = 0; a < q; a++)
            s->basis[a * s->height + i] = s->terms_at[a] * s->present[i];
    }
    memset(s->triangle, 0, q * q * sizeof(double));
    for (int a = 0; a < q; a++) {
        vec *column = s->basis + a * s->height;
        for (int pass = 0; pass < 2; pass++) /* the second removes the rounding of the first */
            project_out(s, column, a, s->triangle + a, q);
        const double norm = s->triangle[a * q + a] = sqrt(inner_product(column, column, s->height));
        if (!(norm >= WELL_DETERMINED * sqrt(s->points)))
            return 0;
        for (int i = 0; i < s->height; i++)
            column[i] /= norm;
    }
    return 1;
}

/* Returns one rounding of the kernel matrix's norm. */
static double assemble_dense(const dense_system *s, const rbf_space *space, double rate, const double *diagonal)
{
    double square = 0;
    for (int j = 0; j < s->rows; j++) {
        vec *column = s->matrix + j * s->height;
        for (int i = 0; i < s->height; i++)
            column[i] = ZERO;
        if (j >= s->points) {
            entries(column)[j] = 1;
            continue;
        }
        for (int axis = 0; axis < space->dimension; axis++) {
            vec *along = s->local + axis * s->height;
            const double own = entries(along)[j];
            for (int i = 0; i < s->height; i++)
                column[i] += ((along[i] - own) * rate) * ((along[i] - own) * rate);
        }
        radial(space, 0, column, s->height);
        for (int i = s->points / WIDTH; i < s->height; i++)
            column[i] = keep(s->present[i] > 0.0, column[i]);
        square += inner_product(column, column, s->height);
        if (diagonal)
            entries(column)[j] += diagonal[j];
    }
    return DBL_EPSILON * sqrt(square);
}

/* Find the H that turns A into P A P + gamma Q Q^T, with gamma the mean of the other eigenvalues. */
static void reduce_dense(const dense_system *s, double rounding)
{
    const ptrdiff_t height = s->height;
    double mean = 0;
    memset(s->product, 0, s->terms * height * sizeof(vec));
    for (int j = 0; j < s->points; j++) {
        mean += entries(s->matrix + j * height)[j];
        for (int a = 0; a < s->terms; a++)
            subtract_multiple(s->product + a * height, s->matrix + j * height,
                              splat(-entries(s->basis + a * height)[j]), height);
    }
    for (int a = 0; a < s->terms; a++)
        mean -= inner_product(s->basis + a * height, s->product + a * height, height);
    mean = fmax(fabs(mean) / (s->points - s->terms), rounding);
    memcpy(s->half, s->product, s->terms * height * sizeof(vec));
    for (int a = 0; a < s->terms; a++)
        for (int b = 0; b < s->terms; b++) {
            const double corner = inner_product(s->basis + b * height, s->product + a * height, height);
            subtract_multiple(s->half + a * height, s->basis + b * height, splat((corner + (a == b) * mean) / 2), height);
        }
}

INLINE void subtract_columns(const dense_system *s, vec sum[PANEL][PANEL_VECTORS], int vectors, const vec *x,
                             ptrdiff_t x_height, const double *y, int count)
{
    for (int k = 0; k < count; k++, x += x_height, y += s->height * WIDTH)
        for (int c = 0; c < PANEL; c++)
            for (int r = 0; r < vectors; r++)
                sum[c][r] -= x[r] * y[c];
}

/* Reduce some vectors, from the i-th, of the panel at column j, and take the earlier columns from them. */
INLINE void update_panel(const dense_system *s, int j, int i, int vectors)
{
    vec sum[PANEL][PANEL_VECTORS], *panel = s->matrix + j * s->height + i;
    for (int c = 0; c < PANEL; c++)
        for (int r = 0; r < vectors; r++)
            sum[c][r] = panel[c * s->height + r];
    subtract_columns(s, sum, vectors, s->basis + i, s->height, entries(s->half) + j, s->terms);
    subtract_columns(s, sum, vectors, s->half + i, s->height, entries(s->basis) + j, s->terms);
    subtract_columns(s, sum, vectors, s->matrix + i, s->height, entries(s->matrix) + j, j);
    for (int c = 0; c < PANEL; c++)
        for (int r = 0; r < vectors; r++)
            panel[c * s->height + r] = sum[c][r];
}

static int factor_dense(const dense_system *s)
{
    for (int j = 0; j < s->points; j += PANEL) {
        const int top = j / WIDTH, below = s->height - top;
        int i = top;
        for (; i + PANEL_VECTORS <= s->height; i += PANEL_VECTORS)
            update_panel(s, j, i, PANEL_VECTORS);
        for (; i < s->height; i++)
            update_panel(s, j, i, 1);
        for (int c = j; c < j + PANEL; c++) {
            vec *column = s->matrix + c * s->height;
            for (int k = j; k < c; k++) {
                vec *earlier = s->matrix + k * s->height;
                subtract_multiple(column + top, earlier + top, splat(entries(earlier)[c]), below);
            }
            const double pivot = entries(column)[c];
            if (!(pivot > 0))
                return 0;
            const double inverse = entries(s->inverse_pivot)[c] = 1 / sqrt(pivot);
            for (i = top; i < s->height; i++)
                column[i] *= inverse;
            for (i = top * WIDTH; i <= c; i++)
                entries(column)[i] = 0;
        }
    }
    return 1;
}

static void solve_lower_dense(const dense_system *s, vec *x)
{
    for (int j = 0; j < s->points; j++) {
        const double own = entries(x)[j] *= entries(s->inverse_pivot)[j];
        subtract_multiple(x + j / WIDTH, s->matrix + j * s->height + j / WIDTH, splat(own), s->height - j / WIDTH);
    }
}

static void solve_dense(const dense_system *s, vec *x)
{
    project_out(s, x, s->terms, NULL, 0);
    solve_lower_dense(s, x);
    for (int j = s->points - 1; j >= 0; j--) {
        const double later = inner_product(x + j / WIDTH, s->matrix + j * s->height + j / WIDTH, s->height - j / WIDTH);
        entries(x)[j] = (entries(x)[j] - later) * entries(s->inverse_pivot)[j];
    }
    project_out(s, x, s->terms, NULL, 0);
}

/* Sum the squares along some vectors, from the i-th, of the rows of P L^-T, into `solution`. */
INLINE void invert_strip(const dense_system *s, int i, int vectors)
{
    vec first_rows = ZERO, total[PANEL_VECTORS] = {0};
    EACH_LANE(lane) first_rows[lane] = i * WIDTH + lane;
    for (int j = 0; j < s->points; j += PANEL) {
        vec sum[PANEL][PANEL_VECTORS];
        for (int c = 0; c < PANEL; c++)
            for (int r = 0; r < vectors; r++)
                sum[c][r] = keep(first_rows == splat(j + c - r * WIDTH), splat(1));
        subtract_columns(s, sum, vectors, s->basis + i, s->height, entries(s->basis) + j, s->terms);
        subtract_columns(s, sum, vectors, s->strip, PANEL_VECTORS, entries(s->matrix) + j, j);
        for (int c = 0; c < PANEL; c++)
            for (int r = 0; r < vectors; r++) {
                for (int k = 0; k < c; k++)
                    sum[c][r] -= sum[k][r] * entries(s->matrix + (j + k) * s->height)[j + c];
                s->strip[(j + c) * PANEL_VECTORS + r] = sum[c][r] *= entries(s->inverse_pivot)[j + c];
                total[r] += sum[c][r] * sum[c][r];
            }
    }
    memcpy(s->solution + i, total, vectors * sizeof(vec));
}

/* Find the divisors of Rippa's formula, unless some point all but alone determines a term. */
static int invert_diagonal(const dense_system *s, double *inverse)
{
    for (int i = 0; i < s->height; i++) {
        vec free_part = splat(1);
        for (int a = 0; a < s->terms; a++)
            free_part -= s->basis[a * s->height + i] * s->basis[a * s->height + i];
        if (any(free_part < WELL_DETERMINED * WELL_DETERMINED))
            return 0;
    }
    int i = 0;
    for (; i + PANEL_VECTORS <= s->height; i += PANEL_VECTORS)
        invert_strip(s, i, PANEL_VECTORS);
    for (; i < s->height; i++)
        invert_strip(s, i, 1);
    memcpy(inverse, s->solution, s->points * sizeof(double));
    return 1;
}

static int dense(void *memory, const rbf_space *space, const rbf_domain *domain, const double *points,
                 const double *diagonal, double shift, const double *values, ptrdiff_t columns, double *kernel_part,
                 double *polynomial_part, double *inverse)
{
    const int n = domain->count, q = space->monomials, d = space->dimension;
    dense_system system, *s = &system;
    lay_out_dense(s, align_vectors(memory), space, n);
    for (int i = 0; i < s->rows; i++) {
        entries(s->present)[i] = i < n;
        for (int axis = 0; axis < d; axis++)
            entries(s->local + axis * s->height)[i] =
                i < n ? (points[i * d + axis] - domain->center[axis]) / domain->scale : 0;
    }
    if (!orthonormalize(s, space))
        return 0;
    const double rounding = assemble_dense(s, space, kernel_rate(space, domain->scale) * domain->scale, diagonal);
    reduce_dense(s, rounding);
    for (int j = 0; shift && j < n; j++)
        entries(s->matrix + j * s->height)[j] += shift * rounding;
    if (!factor_dense(s) || (inverse && !invert_diagonal(s, inverse)))
        return 0;
    double *terms = s->triangle + q * q;
    for (ptrdiff_t column = 0; column < columns; column++) {
        const double level = q ? values[column] : 0; /* so that a large offset costs no digits */
        for (int i = 0; i < s->rows; i++)
            entries(s->rest)[i] = entries(s->solution)[i] = i < n ? values[i * columns + column] - level : 0;
        solve_dense(s, s->solution);
        for (int i = 0; i < n; i++)
            kernel_part[i * columns + column] = entries(s->solution)[i];
        for (int a = q - 1; a >= 0; a--) {
            terms[a] = inner_product(s->basis + a * s->height, s->rest, s->height) -
                       inner_product(s->product + a * s->height, s->solution, s->height);
            for (int b = a + 1; b < q; b++)
                terms[a] -= s->triangle[a * q + b] * terms[b];
            terms[a] /= s->triangle[a * q + a];
            polynomial_part[a * columns + column] = terms[a] + (a == 0 ? level : 0);
        }
    }
    return 1;
}

#endif
