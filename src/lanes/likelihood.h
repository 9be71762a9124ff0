/* The restricted likelihood of one block of points, its gradient and its information. rbfcore/_kriging/likelihood.py
 * has the objective.
 *
 * The first value is taken from all, which removes the unknown mean. With K = L L^T the covariance of those contrasts,
 * row i of U = L^-1 [-1 I] turns the values f into z_i, the error of predicting f_i from the values before it, over
 * that error's deviation. For any change dK of the covariance, the objective changes by the sum of dK .* (U^T H), where
 *
 *     h_i = (1 - psi_i z_i) u_i / 2 - psi_i (z_1 u_1 + ... + z_(i-1) u_(i-1)),
 *
 * and psi is the slope of the loss at z. The information is the average one of Gilmour, Thompson and Cullis (1995).
 */
#ifndef RBF_LIKELIHOOD_H
#define RBF_LIKELIHOOD_H

#include "dense.h"

typedef struct {
    dense_system system; /* its matrix holds K, then L, then the lower half of U^T H + H^T U */
    vec *slope;          /* [row]: D phi, below the diagonal */
    vec *whitener;       /* [row]: U */
    vec *adjoint;        /* [row]: H */
    vec *errors;         /* [column]: z, in units of that column's scale */
    vec *changes;        /* [parameter]: dK U^T z, then U times that */
    vec *running;
} likelihood_block;

static size_t lay_out_block(likelihood_block *b, vec *memory, const rbf_space *space, const rbf_block *given)
{
    size_t used = lay_out_dense(&b->system, memory, space, given->count);
    const size_t height = b->system.height, square = b->system.rows * height;
    b->slope = TAKE(square);
    b->whitener = TAKE(square);
    b->adjoint = TAKE(square);
    b->errors = TAKE(given->columns * height);
    b->changes = TAKE((given->pair_count + 1) * height);
    b->running = TAKE(height);
    return used;
}

static size_t likelihood_bytes(const rbf_space *space, const rbf_block *given)
{
    likelihood_block sizing;
    return RBF_ALIGNMENT + lay_out_block(&sizing, NULL, space, given) * sizeof(vec);
}

INLINE void clear(vec *x, ptrdiff_t count) { memset(x, 0, count * sizeof(vec)); }

/* The kernel and its slope from the same squares, sharing what they have in common. */
static void kernel_and_slope(const rbf_space *space, vec *values, vec *slopes, int count)
{
    if (space->family == RBF_MATERN) {
        const int steps = (int)space->parameter;
        for (int i = 0; i < count; i++) {
            const vec t = values[i], s = vsqrt(t);
            vec current = 1.2533141373155003 * vexp(-s), lower_term = s * current;
            vec lower = steps ? current : keep(t > ORIGIN, current / s);
            for (int step = 0; step < steps; step++) {
                const vec next = (2 * step + 1) * current + lower_term;
                lower = current, lower_term = t * current, current = next;
            }
            values[i] = current, slopes[i] = -lower;
        }
        return;
    }
    radial(space, 0, values, count);
    for (int i = 0; i < count; i++)
        slopes[i] = space->family == RBF_GAUSSIAN ? -2.0 * values[i] : -2.0 * values[i] * values[i];
}

/* Fill the lower half with the covariance of the contrasts. Returns the nugget in the kernel's own units. */
static double assemble_contrasts(const likelihood_block *b, const rbf_space *space, const rbf_block *given)
{
    const dense_system *s = &b->system;
    const ptrdiff_t height = s->height;
    vec *first = s->rest;
    double nugget = 0, floor = 0;
    for (int j = 0; j < s->rows; j++) {
        const int top = j / ROW_GROUP * ROW_GROUP / WIDTH;
        vec *column = s->matrix + j * height;
        clear(column + top, height - top);
        if (j >= s->points) {
            entries(column)[j] = 1;
            continue;
        }
        for (int axis = 0; axis < space->dimension; axis++) {
            vec *along = s->local + axis * height;
            const double own = entries(along)[j];
            for (int i = top; i < height; i++)
                column[i] += (along[i] - own) * (along[i] - own);
        }
        kernel_and_slope(space, column + top, b->slope + j * height + top, height - top);
        if (j == 0)
            nugget = given->nugget * entries(column)[0], floor = given->floor * entries(column)[0];
        entries(column)[j] += nugget * given->shares[j] + floor;
        if (j == 0)
            memcpy(first, column, height * sizeof(vec));
        const double corner = entries(first)[0] - entries(first)[j];
        for (int i = top; i < height; i++)
            column[i] = j ? ((column[i] - first[i]) + corner) * s->present[i] : ZERO;
    }
    entries(s->matrix)[0] = 1;
    return nugget;
}

/* Student's loss of one column's z at its likeliest scale, to which z is then brought. */
static double profile_scale(const dense_system *s, vec *z, double freedom)
{
    const int count = s->points - 1;
    double variance = inner_product(z, z, s->height) / count;
    for (int step = 0; step < 50; step++) { /* Newton's method on the logarithm of the variance */
        vec sums = ZERO, slopes = ZERO;
        for (int i = 0; i < s->height; i++) {
            const vec share = z[i] * z[i] / (freedom * variance + z[i] * z[i]);
            sums += share, slopes += share * (1.0 - share);
        }
        double excess = -count / (freedom + 1), slope = 0;
        EACH_LANE(lane) excess += sums[lane], slope += slopes[lane];
        const double change = fmax(fmin(excess / slope, 2), -2);
        variance *= exp(change);
        if (fabs(change) < 1e-4)
            break;
    }
    vec losses = ZERO;
    for (int i = 0; i < s->height; i++) {
        z[i] *= 1 / sqrt(variance);
        losses += vlog(1.0 + z[i] * z[i] / freedom);
    }
    double total = 0.5 * count * log(variance);
    EACH_LANE(lane) total += 0.5 * (freedom + 1) * losses[lane];
    return total;
}

INLINE void whiten_panel(const likelihood_block *b, int j, int i, int vectors)
{
    const dense_system *s = &b->system;
    const int start = i * WIDTH < j ? i * WIDTH : j;
    vec sum[PANEL][PANEL_VECTORS], places = ZERO;
    EACH_LANE(lane) places[lane] = i * WIDTH + lane;
    for (int c = 0; c < PANEL; c++)
        for (int r = 0; r < vectors; r++) {
            const vec own = splat(j + c < s->points);
            sum[c][r] = keep(places == splat(j + c - r * WIDTH), own) - keep(places == splat(-r * WIDTH), own);
        }
    subtract_columns(s, sum, vectors, b->whitener + start * s->height + i, s->height,
                     entries(s->matrix + start * s->height) + j, j - start);
    for (int c = 0; c < PANEL; c++)
        for (int r = 0; r < vectors; r++) {
            for (int k = 0; k < c; k++)
                sum[c][r] -= sum[k][r] * entries(s->matrix + (j + k) * s->height)[j + c];
            b->whitener[(j + c) * s->height + i + r] = sum[c][r] *= entries(s->inverse_pivot)[j + c];
        }
}

/* Find U, strip by strip, so that what is read again stays in the cache. */
static void find_whitener(const likelihood_block *b)
{
    const dense_system *s = &b->system;
    clear(b->whitener, s->rows * s->height);
    int i = 0;
    for (; i + PANEL_VECTORS <= s->height; i += PANEL_VECTORS)
        for (int j = i * WIDTH / PANEL * PANEL; j < s->points; j += PANEL)
            whiten_panel(b, j, i, PANEL_VECTORS);
    for (; i < s->height; i++)
        for (int j = i * WIDTH / PANEL * PANEL; j < s->points; j += PANEL)
            whiten_panel(b, j, i, 1);
}

static void find_adjoint(const likelihood_block *b, const rbf_block *given)
{
    const dense_system *s = &b->system;
    clear(b->adjoint, s->rows * s->height);
    for (int column = 0; column < given->columns; column++) {
        clear(b->running, s->height);
        for (int j = 1; j < s->points; j++) {
            const double z = entries(b->errors + column * s->height)[j];
            const double psi = (given->freedom + 1) * z / (given->freedom + z * z);
            const vec *u = b->whitener + j * s->height;
            vec *h = b->adjoint + j * s->height;
            for (int i = 0; i <= j / WIDTH; i++) {
                h[i] += (0.5 * (1 - psi * z) * u[i] - psi * b->running[i]) * (1.0 / given->columns);
                b->running[i] += z * u[i];
            }
        }
    }
}

/* Some vectors, from the i-th, of a panel of -(U^T H + H^T U). */
INLINE void weigh_panel(const likelihood_block *b, int j, int i, int vectors)
{
    const dense_system *s = &b->system;
    const ptrdiff_t start = i * WIDTH, skip = start * s->height;
    const int count = s->points - start;
    vec sum[PANEL][PANEL_VECTORS] = {0};
    subtract_columns(s, sum, vectors, b->whitener + skip + i, s->height, entries(b->adjoint + skip) + j, count);
    subtract_columns(s, sum, vectors, b->adjoint + skip + i, s->height, entries(b->whitener + skip) + j, count);
    for (int c = 0; c < PANEL; c++)
        for (int r = 0; r < vectors; r++)
            s->matrix[(j + c) * s->height + i + r] = sum[c][r];
}

static void find_weights(const likelihood_block *b)
{
    const dense_system *s = &b->system;
    int i = 0;
    for (; i + PANEL_VECTORS <= s->height; i += PANEL_VECTORS)
        for (int j = 0; j < (i + PANEL_VECTORS) * WIDTH && j < s->points; j += PANEL)
            weigh_panel(b, j, i, PANEL_VECTORS);
    for (; i < s->height; i++)
        for (int j = 0; j < (i + 1) * WIDTH && j < s->points; j += PANEL)
            weigh_panel(b, j, i, 1);
}

/* For the pair of axes (a, b), dK is D phi times the offsets along both. Fill `out` with dK x, and return the slope. */
static double differentiate(const likelihood_block *b, rbf_partial pair, const vec *x, vec *restrict out)
{
    const dense_system *s = &b->system;
    vec *first = s->local + pair.first * s->height, *second = s->local + pair.second * s->height, slopes = ZERO;
    clear(out, s->height);
    for (int j = 0; j < s->points; j++) {
        const vec *slope = b->slope + j * s->height, *weight = s->matrix + j * s->height;
        const double u = entries(first)[j], v = entries(second)[j], own = ((const double *)x)[j];
        vec across = ZERO, weighed = ZERO;
        for (int i = j / WIDTH; i < s->height; i++) {
            const vec change = slope[i] * (first[i] - u) * (second[i] - v);
            weighed += change * weight[i], across += change * x[i], out[i] += change * own;
        }
        slopes -= weighed;
        EACH_LANE(lane) entries(out)[j] += across[lane];
    }
    double total = 0;
    EACH_LANE(lane) total += slopes[lane];
    return total;
}

static void add_derivatives(const likelihood_block *b, const rbf_block *given, double nugget, double *gradient,
                            double *information)
{
    const dense_system *s = &b->system;
    const int count = given->pair_count + 1;
    const ptrdiff_t height = s->height;
    find_whitener(b);
    find_adjoint(b, given);
    find_weights(b);
    for (int j = 0; j < s->points; j++) { /* leave only what lies below the diagonal, and is no padding */
        for (int i = j / WIDTH * WIDTH; i <= j; i++)
            entries(b->slope + j * height)[i] = 0;
        for (int i = s->points; i < s->rows; i++)
            entries(b->slope + j * height)[i] = 0;
        gradient[count - 1] -= 0.5 * nugget * given->shares[j] * entries(s->matrix + j * height)[j];
    }
    for (int column = 0; column < given->columns; column++) {
        vec *z = b->errors + column * height, *x = s->solution;
        for (int i = 0; i < height; i++)
            z[i] *= vsqrt((given->freedom + 1) / (given->freedom + z[i] * z[i]));
        clear(x, height);
        for (int j = 1; j < s->points; j++)
            subtract_multiple(x, b->whitener + j * height, splat(-entries(z)[j]), j / WIDTH + 1);
        for (int k = 0; k < count; k++) {
            vec *change = b->changes + k * height;
            if (k < given->pair_count)
                gradient[k] += differentiate(b, given->pairs[k], x, b->running) / given->columns;
            for (int j = 0; k == given->pair_count && j < s->rows; j++)
                entries(b->running)[j] = j < s->points ? nugget * given->shares[j] * entries(x)[j] : 0;
            for (int j = 0; j < s->rows; j++)
                entries(change)[j] = inner_product(b->whitener + j * height, b->running, j / WIDTH + 1);
            /* What a change of scale would do as well is no information, since the scale is profiled out. */
            subtract_multiple(change, z, splat(inner_product(change, z, height) / inner_product(z, z, height)), height);
            for (int l = 0; l <= k; l++) {
                const double product = 0.5 * inner_product(change, b->changes + l * height, height) / given->columns;
                information[k * count + l] += product;
                information[l * count + k] += l < k ? product : 0;
            }
        }
    }
}

static double likelihood(void *memory, const rbf_space *space, const rbf_block *given, double *errors,
                         double *gradient, double *information)
{
    const int n = given->count, d = space->dimension;
    likelihood_block block, *b = &block;
    const dense_system *s = &block.system;
    lay_out_block(b, align_vectors(memory), space, given);
    for (int i = 0; i < s->rows; i++) {
        entries(s->present)[i] = i < n;
        entries(s->inverse_pivot)[i] = 1;
        for (int axis = 0; axis < d; axis++) {
            double mapped = 0;
            for (int k = 0; i < n && k < d; k++)
                mapped += given->matrix[axis * d + k] * (given->points[i * d + k] - given->points[k]);
            entries(s->local + axis * s->height)[i] = mapped;
        }
    }
    const double nugget = assemble_contrasts(b, space, given);
    if (!factor_dense(s))
        return INFINITY;
    vec logarithms = ZERO;
    for (int i = 0; i < s->height; i++)
        logarithms += vlog(s->inverse_pivot[i]);
    double total = 0;
    EACH_LANE(lane) total -= logarithms[lane];
    for (int column = 0; column < given->columns; column++) {
        vec *z = b->errors + column * s->height;
        for (int i = 0; i < s->rows; i++)
            entries(z)[i] = i < n ? given->values[i * given->columns + column] - given->values[column] : 0;
        solve_lower_dense(s, z);
        for (int i = 0; errors && i < n; i++)
            errors[i * given->columns + column] = entries(z)[i];
        total += profile_scale(s, z, given->freedom) / given->columns;
    }
    if (gradient && isfinite(total))
        add_derivatives(b, given, nugget, gradient, information);
    return isfinite(total) ? total : INFINITY;
}

#endif
