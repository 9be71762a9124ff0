/* Sum one domain's kernels and monomials at many targets, one target in each lane. */
#ifndef RBF_EXPANSION_H
#define RBF_EXPANSION_H

#include "kernels.h"
#include "monomials.h"

enum { CENTER_BLOCK = 64 };

static size_t expansion_bytes(const rbf_space *space, int partial_count, ptrdiff_t columns)
{
    return RBF_ALIGNMENT + (4 * CENTER_BLOCK + 2 * space->monomials + partial_count * columns) * sizeof(vec);
}

/* sums[column] += basis . coefficients[:, column] */
INLINE void add_combination(vec *sums, const vec *basis, int count, const double *coefficients, ptrdiff_t columns)
{
    for (ptrdiff_t column = 0; column < columns; column++) {
        const double *c = coefficients + column;
        vec part[4] = {ZERO, ZERO, ZERO, ZERO};
        int j = 0;
        for (; j + 4 <= count; j += 4)
            for (int k = 0; k < 4; k++)
                part[k] += basis[j + k] * c[(j + k) * columns];
        for (; j < count; j++)
            part[0] += basis[j] * c[j * columns];
        sums[column] += (part[0] + part[1]) + (part[2] + part[3]);
    }
}

INLINE vec square_to_center(int dimension, const vec *target, const double *points, ptrdiff_t member)
{
    const double *center = points + member * dimension;
    vec square = (target[0] - center[0]) * (target[0] - center[0]);
    for (int axis = 1; axis < dimension; axis++)
        square += (target[axis] - center[axis]) * (target[axis] - center[axis]);
    return square;
}

INLINE void squares_to_centers(int dimension, const vec *target, const double *points, const int32_t *members,
                               int count, double rate, vec *restrict out)
{
    for (int j = 0; j < count; j++)
        out[j] = square_to_center(dimension, target, points, members[j]) * (rate * rate);
}

/* The commonest case of add_kernels(), the value of one column, in one loop. It rounds as add_combination() does. */
INLINE vec sum_odd_splines(int dimension, int whole, const vec *target, const double *points, const int32_t *members,
                           int count, double rate, const double *c)
{
    const double unit = rate * rate;
    vec part[4] = {ZERO, ZERO, ZERO, ZERO};
    int j = 0;
    for (; j + 4 <= count; j += 4)
        for (int k = 0; k < 4; k++)
            part[k] += odd_spline(whole, square_to_center(dimension, target, points, members[j + k]) * unit) * c[j + k];
    for (; j < count; j++)
        part[0] += odd_spline(whole, square_to_center(dimension, target, points, members[j]) * unit) * c[j];
    return (part[0] + part[1]) + (part[2] + part[3]);
}

INLINE void add_kernels(vec *scratch, const rbf_space *space, const vec *target, const double *points,
                        const int32_t *members, int count, double rate, const double *coefficients,
                        ptrdiff_t columns, const rbf_partial *partials, int partial_count, vec *sums)
{
    const int dimension = space->dimension;
    vec *const profile[3] = {scratch, scratch + CENTER_BLOCK, scratch + 2 * CENTER_BLOCK};
    vec *basis = scratch + 3 * CENTER_BLOCK;
    const int whole = partial_count * columns == 1 && partials->first < 0 ? odd_spline_of(space) : -1;
    if (whole >= 0 && (dimension == 2 || dimension == 3)) {
        *sums += dimension == 2 ? sum_odd_splines(2, whole, target, points, members, count, rate, coefficients)
                                : sum_odd_splines(3, whole, target, points, members, count, rate, coefficients);
        return;
    }
    if (dimension == 2)
        squares_to_centers(2, target, points, members, count, rate, profile[0]);
    else if (dimension == 3)
        squares_to_centers(3, target, points, members, count, rate, profile[0]);
    else
        squares_to_centers(dimension, target, points, members, count, rate, profile[0]);
    radial_profiles(space, partials, partial_count, profile, count);
    for (int p = 0; p < partial_count; p++) {
        const int u = partials[p].first, v = partials[p].second < 0 ? u : partials[p].second;
        for (int j = 0; u >= 0 && j < count; j++) {
            const double *center = points + (ptrdiff_t)members[j] * dimension;
            basis[j] = kernel_partial(partials[p], profile, j, (target[u] - center[u]) * rate,
                                      (target[v] - center[v]) * rate, splat(rate));
        }
        add_combination(sums + p * columns, u < 0 ? profile[0] : basis, count, coefficients, columns);
    }
}

static void expansion(void *memory, const rbf_space *space, const rbf_domain *domain, const double *points,
                      const double *kernel_part, const double *polynomial_part, ptrdiff_t columns,
                      const double *targets, const int32_t *rows, ptrdiff_t count, const rbf_partial *partials,
                      int partial_count, double *out)
{
    const int dimension = space->dimension, q = space->monomials;
    const ptrdiff_t outputs = partial_count * columns;
    const double rate = kernel_rate(space, domain->scale);
    const vec unscale = splat(1 / domain->scale);
    vec *scratch = align_vectors(memory), *monomials = scratch + 4 * CENTER_BLOCK;
    vec *basis = monomials + q, *sums = basis + q, target[RBF_MAX_DIMENSION];
    for (ptrdiff_t start = 0; start < count; start += WIDTH) {
        const int filled = count - start < WIDTH ? (int)(count - start) : WIDTH;
        EACH_LANE(lane) {
            const ptrdiff_t at = start + (lane < filled ? lane : 0), row = rows ? rows[at] : at;
            for (int axis = 0; axis < dimension; axis++)
                target[axis][lane] = targets[row * dimension + axis];
        }
        for (ptrdiff_t i = 0; i < outputs; i++)
            sums[i] = ZERO;
        for (int j = 0; j < domain->count; j += CENTER_BLOCK) {
            const int size = domain->count - j < CENTER_BLOCK ? domain->count - j : CENTER_BLOCK;
            add_kernels(scratch, space, target, points, domain->members + j, size, rate, kernel_part + j * columns,
                        columns, partials, partial_count, sums);
        }
        for (int axis = 0; axis < dimension; axis++)
            target[axis] = (target[axis] - domain->center[axis]) * unscale;
        monomials_at(space, target, monomials);
        for (int p = 0; p < partial_count; p++) {
            for (int j = 0; partials[p].first >= 0 && j < q; j++)
                basis[j] = monomial_partial(space, partials[p], monomials, j, unscale);
            add_combination(sums + p * columns, partials[p].first < 0 ? monomials : basis, q, polynomial_part, columns);
        }
        for (int lane = 0; lane < filled; lane++)
            for (ptrdiff_t i = 0; i < outputs; i++)
                out[(start + lane) * outputs + i] = sums[i][lane];
    }
}

#endif
