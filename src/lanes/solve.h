/* The three questions asked of a factored batch: weights, coefficients, and the inverse's diagonal. */
#ifndef RBF_SOLVE_H
#define RBF_SOLVE_H

#include "factor.h"

/* Z^T x, left in the free slots. */
static void project(const rbf_batch *b, vec *x)
{
    for (int i = 0; i < b->free; i++)
        x[b->terms + i] -= dot(lagrange_row(b, i), x, b->terms);
}

static void solve_lower(const rbf_batch *b, vec *y)
{
    for (int i = 0; i < b->free; i += TILE) {
        vec sum[TILE];
        for (int r = 0; r < TILE; r++)
            sum[r] = y[i + r];
        for (int k = 0; k < i; k++)
            for (int r = 0; r < TILE; r++)
                sum[r] -= free_row(b, i + r)[k] * y[k];
        for (int r = 0; r < TILE; r++) {
            for (int k = 0; k < r; k++)
                sum[r] -= free_row(b, i + r)[i + k] * sum[k];
            y[i + r] = sum[r];
        }
    }
}

static void solve_reduced(const rbf_batch *b, vec *y)
{
    const vec *inverse = b->inverse_pivot + b->terms;
    if (!b->space->indefinite) {
        solve_lower(b, y);
        for (int i = 0; i < b->free; i++)
            y[i] *= inverse[i];
        for (int i = b->free - 1; i > 0; i--)
            subtract_multiple(y, free_row(b, i), y[i], i);
        return;
    }
    for (int i = 0; i < b->free; i++)
        EACH_LANE(lane) {
            const double held = y[i][lane];
            y[i][lane] = y[b->swap[i][lane]][lane];
            y[b->swap[i][lane]][lane] = held;
        }
    solve_lower(b, y);
    for (int i = b->free - 1; i >= 0; i--)
        y[i] = (y[i] - dot(free_row(b, i) + i + 1, y + i + 1, b->free - i - 1)) * inverse[i];
}

/* x = Z (Z^T A Z)^-1 Z^T x */
static void solve_on_null_space(const rbf_batch *b, vec *x)
{
    const int q = b->terms;
    project(b, x);
    solve_reduced(b, x + q);
    for (int a = 0; a < q; a++)
        x[a] = ZERO;
    for (int i = 0; i < b->free; i++)
        subtract_multiple(x, lagrange_row(b, i), x[q + i], q);
}

static void scatter(const rbf_batch *b, const vec *x, double *const *out, ptrdiff_t stride)
{
    for (int slot = 0; slot < b->terms + b->free; slot++)
        EACH_LANE(lane) if (b->member[slot][lane] != EMPTY) out[lane][b->member[slot][lane] * stride] = x[slot][lane];
}

/* The operator applied at the target to every slot's kernel, and to every monomial. */
static void apply_operator(const rbf_batch *b, const double *const *targets, const rbf_partial *partials,
                           int count, const double *const *coefficients, vec *kernels, vec *polynomials)
{
    const rbf_space *space = b->space;
    const int slots = b->terms + b->free;
    const vec rate = *b->rate * *b->unscale;
    vec point[RBF_MAX_DIMENSION], *const *profile = b->work + 2, *monomials = b->work[5];
    for (int axis = 0; axis < space->dimension; axis++) {
        EACH_LANE(lane) point[axis][lane] = targets[lane][axis] - b->domains[lane].center[axis];
        point[axis] *= *b->unscale;
    }
    monomials_at(space, point, monomials);
    for (int axis = 0; axis < space->dimension; axis++)
        point[axis] *= *b->rate;
    squares_to_slots(b, point, 1, profile[0], slots);
    radial_profiles(space, partials, count, profile, slots);
    memset(kernels, 0, slots * sizeof(vec));
    memset(polynomials, 0, b->terms * sizeof(vec));
    for (int p = 0; p < count; p++) {
        const rbf_partial partial = partials[p];
        vec coefficient = ZERO;
        EACH_LANE(lane) coefficient[lane] = coefficients[lane][p];
        for (int j = 0; j < b->terms; j++)
            polynomials[j] += coefficient * monomial_partial(space, partial, monomials, j, *b->unscale);
        if (partial.first < 0) {
            subtract_multiple(kernels, profile[0], -coefficient, slots);
            continue;
        }
        const int u = partial.first, v = partial.second < 0 ? u : partial.second;
        const vec *along_u = b->scaled + u * b->slot_stride, *along_v = b->scaled + v * b->slot_stride;
        for (int j = 0; j < slots; j++)
            kernels[j] +=
                coefficient * kernel_partial(partial, profile, j, point[u] - along_u[j], point[v] - along_v[j], rate);
    }
}

static void weights(rbf_batch *b, const double *const *targets, const rbf_partial *partials, int count,
                    const double *const *coefficients, double *const *out, ptrdiff_t stride)
{
    const int q = b->terms;
    vec *x = b->work[0], *exact = b->work[1];
    apply_operator(b, targets, partials, count, coefficients, x, exact);
    /* Weights on the unisolvent points alone that are exact for polynomials; the null space corrects them. */
    mix_terms(b, exact, b->work[2], 0);
    for (int a = 0; a < q; a++)
        exact[a] = (exact[a] - dot(column_u(b, a), exact, a)) * b->inverse_pivot[a];
    for (int a = q - 1; a > 0; a--)
        subtract_multiple(exact, b->polynomial_factor + a * q, exact[a], a);
    for (int slot = 0; slot < q + b->free; slot++)
        x[slot] -= dot(matrix_row(b, slot), exact, q);
    solve_on_null_space(b, x);
    for (int a = 0; a < q; a++)
        x[a] += exact[a];
    scatter(b, x, out, stride);
}

static void interpolate(rbf_batch *b, const double *values, ptrdiff_t stride, double *const *kernel_part,
                        double *const *polynomial_part)
{
    const int q = b->terms;
    vec *x = b->work[0], *rest = b->work[1], level = ZERO;
    /* With a constant term, one value can be taken from all, so that a large offset costs no digits. */
    EACH_LANE(lane) if (q > 0 && b->domains[lane].count > 0) level[lane] = values[b->domains[lane].members[0] * stride];
    for (int slot = 0; slot < q + b->free; slot++)
        EACH_LANE(lane) {
            const int member = b->member[slot][lane];
            x[slot][lane] = member == EMPTY ? 0 : values[b->domains[lane].members[member] * stride] - level[lane];
        }
    memcpy(rest, x, q * sizeof(vec));
    solve_on_null_space(b, x);
    scatter(b, x, kernel_part, stride);
    /* The polynomial takes what the kernels leave at the unisolvent points. */
    for (int slot = 0; slot < q + b->free; slot++)
        subtract_multiple(rest, matrix_row(b, slot), x[slot], q);
    for (int a = 1; a < q; a++)
        rest[a] -= dot(b->polynomial_factor + a * q, rest, a);
    for (int a = q - 1; a >= 0; a--) {
        rest[a] *= b->inverse_pivot[a];
        subtract_multiple(rest, column_u(b, a), rest[a], a);
    }
    mix_terms(b, rest, b->work[2], 1);
    for (int a = 0; a < q; a++)
        EACH_LANE(lane) polynomial_part[lane][a * stride] = rest[a][lane] + (a == 0 ? level[lane] : 0);
}

/* Z^T e for the unit vector e of a member: its own free slot, or a column of -C. */
static void project_member(const rbf_batch *b, int member, vec *x)
{
    memset(x, 0, b->free * sizeof(vec));
    EACH_LANE(lane) {
        const int slot = member < b->domains[lane].count ? b->slot[member][lane] : EMPTY;
        if (slot >= b->terms)
            x[slot - b->terms][lane] = 1;
        else if (slot != EMPTY)
            for (int i = 0; i < b->free; i++)
                x[i][lane] = -lagrange_row(b, i)[slot][lane];
    }
}

/* x^T (L D L^T)^-1 x for each of `count` vectors x, which are `slot_stride` apart and are overwritten. */
INLINE void inverse_forms(const rbf_batch *b, vec *x, int count, vec *forms)
{
    const ptrdiff_t stride = b->slot_stride;
    for (int c = 0; c < count; c++)
        forms[c] = ZERO;
    for (int i = 0; i < b->free; i += TILE) {
        vec sum[TILE][TILE_COLUMNS];
        for (int r = 0; r < TILE; r++)
            for (int c = 0; c < count; c++)
                sum[r][c] = x[c * stride + i + r];
        accumulate(sum, count, free_row(b, i), b->row_stride, x, stride, i);
        for (int r = 0; r < TILE; r++)
            for (int c = 0; c < count; c++) {
                for (int k = 0; k < r; k++)
                    sum[r][c] -= free_row(b, i + r)[i + k] * sum[k][c];
                x[c * stride + i + r] = sum[r][c];
                forms[c] += sum[r][c] * (sum[r][c] * b->inverse_pivot[b->terms + i + r]);
            }
    }
}

static void inverse_diagonal(rbf_batch *b, int first, int stop, double *const *out)
{
    vec *x = b->projected, *y = b->work[0], forms[TILE_COLUMNS];
    for (int member = first, count; member < stop; member += count) {
        count = b->space->indefinite || stop - member < TILE_COLUMNS ? 1 : TILE_COLUMNS;
        for (int c = 0; c < count; c++)
            project_member(b, member + c, x + c * b->slot_stride);
        if (b->space->indefinite) {
            memcpy(y, x, b->free * sizeof(vec));
            solve_reduced(b, y);
            forms[0] = dot(x, y, b->free);
        } else if (count == 1) {
            inverse_forms(b, x, 1, forms);
        } else {
            inverse_forms(b, x, TILE_COLUMNS, forms);
        }
        for (int c = 0; c < count; c++)
            EACH_LANE(lane) out[lane][member + c] = member + c < b->domains[lane].count ? forms[c][lane] : NAN;
    }
}

#endif
