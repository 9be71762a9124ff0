/* Choose the points that determine the polynomial, by an LU of its block with row pivoting.
 *
 * A column of `columns` holds three parts: L (one entry a point), U (one an earlier column), and the
 * column's coefficients in the monomials of its own degree.
 *
 * Where the points cannot determine all terms of a degree, Jacobi rotations separate the combinations
 * that they can determine from the rest, which are dropped. The rotations are orthogonal in Bombieri's
 * norm, so the result does not depend on how the axes lie.
 */
#ifndef RBF_UNISOLVENT_H
#define RBF_UNISOLVENT_H

#include "batch.h"
#include "monomials.h"

enum { MOST_SWEEPS = 12 };

INLINE vec *column_l(const rbf_batch *b, int j) { return b->columns + j * b->column_stride; }
INLINE vec *column_u(const rbf_batch *b, int j) { return column_l(b, j) + b->points; }
INLINE vec *column_mix(const rbf_batch *b, int j) { return column_u(b, j) + b->terms; }

/* The number of monomials up to a degree. */
INLINE int degree_end(const rbf_space *space, int degree)
{
    int64_t count = 1;
    for (int i = 1; i <= degree; i++)
        count = count * (space->dimension + i) / i;
    return (int)count;
}

/* Take `depth` columns from the k-th out of `width` columns from the j-th. The unisolvent points' rows see the same
 * operations in the same order as the multipliers do, so they end exactly 0. */
INLINE void eliminate_tile(rbf_batch *b, int j, int width, int k, int depth)
{
    const ptrdiff_t stride = b->column_stride;
    const vec *earlier = column_l(b, k);
    vec factor[TILE][TILE_COLUMNS], *column = column_l(b, j);
    for (int r = 0; r < depth; r++) {
        pick_each(column, stride, width, b->member[k + r], factor[r]);
        for (int c = 0; c < width; c++) {
            for (int above = 0; above < r; above++)
                factor[r][c] -= b->polynomial_factor[(k + r) * b->terms + k + above] * factor[above][c];
            column_u(b, j + c)[k + r] = factor[r][c];
        }
    }
    for (int i = 0, count = b->points; i < count; i++) {
        vec entry[TILE_COLUMNS];
        for (int c = 0; c < width; c++)
            entry[c] = column[c * stride + i];
        for (int r = 0; r < depth; r++)
            for (int c = 0; c < width; c++)
                entry[c] -= earlier[r * stride + i] * factor[r][c];
        for (int c = 0; c < width; c++)
            column[c * stride + i] = entry[c];
    }
}

INLINE void eliminate_from(rbf_batch *b, int j, int width, int from, int to)
{
    for (; from + TILE <= to; from += TILE)
        eliminate_tile(b, j, width, from, TILE);
    if (from + 2 <= to)
        eliminate_tile(b, j, width, from, 2), from += 2;
    if (from < to)
        eliminate_tile(b, j, width, from, 1);
}

/* Take columns from..to out of columns first..end. */
static void eliminate(rbf_batch *b, int first, int end, int from, int to)
{
    int j = first;
    for (; j + TILE_COLUMNS <= end && goes_on(b, j - first); j += TILE_COLUMNS)
        eliminate_from(b, j, TILE_COLUMNS, from, to);
    for (; j < end && b->status == 0; j++)
        eliminate_from(b, j, 1, from, to);
}

/* Where only a heavily smoothed point can determine a term, the others lie on a line or curve. What rounding
 * leaves of the term at them would be multiplied by that smoothing. */
static void clear_rounding(const rbf_batch *b, vec *column, const vec *weight, mask lanes)
{
    for (int i = 0; i < b->points; i++)
        column[i] = keep(~(lanes & (vabs(column[i]) * weight[i] < 1e-12)), column[i]);
}

/* Pivot the columns of one degree. Returns the lanes in which some pivot was too small. */
static mask pivot_degree(rbf_batch *b, int first, int end, const vec *weight, const vec *trust, double least)
{
    mask deficient = {0};
    for (int j = first; j < end && goes_on(b, j); j++) {
        vec *column = column_l(b, j), largest = ZERO, row = ZERO;
        const int block = j - (j - first) % TILE;
        if (j == block)
            eliminate(b, j, j + TILE < end ? j + TILE : end, first, j);
        eliminate(b, j, j + 1, block, j);
        for (int i = 0; i < b->points; i++) {
            vec size = vabs(column[i]) * weight[i];
            size = keep(size > least, size * trust[i]);
            row = choose(size > largest, splat(i), row);
            largest = vmax(size, largest);
        }
        const mask usable = largest > 0.0;
        deficient |= ~usable;
        EACH_LANE(lane) b->member[j][lane] = usable[lane] ? (int32_t)row[lane] : EMPTY;
        const mask distrusted = usable & (pick(trust, b->member[j]) < 1e-3);
        if (any(distrusted))
            clear_rounding(b, column, weight, distrusted);
        const vec inverse = b->inverse_pivot[j] = keep(usable, 1.0 / pick(column, b->member[j]));
        for (int i = 0; i < b->points; i++)
            column[i] *= inverse;
        /* Exactly 1, so that the row is exactly 0 in later columns. */
        EACH_LANE(lane) if (usable[lane]) column[b->member[j][lane]][lane] = 1;
        pick_each(b->columns, b->column_stride, j, b->member[j], b->polynomial_factor + j * b->terms);
    }
    return deficient;
}

static int rotate_pair(rbf_batch *b, vec *x, vec *y, int length, const vec *weight, mask lanes, double noise)
{
    vec xx = ZERO, yy = ZERO, xy = ZERO;
    for (int i = 0; i < b->points; i++) {
        vec u = x[i] * weight[i], v = y[i] * weight[i];
        xx += u * u, yy += v * v, xy += u * v;
    }
    lanes &= (xy * xy > 1e-24 * xx * yy) & (xx > noise * noise) & (yy > noise * noise);
    if (!any(lanes))
        return 0;
    const vec zeta = (yy - xx) / (2.0 * xy), size = 1.0 / (vabs(zeta) + vsqrt(1.0 + zeta * zeta));
    const vec tangent = keep(lanes, choose(zeta < 0.0, -size, size));
    const vec cosine = choose(lanes, 1.0 / vsqrt(1.0 + tangent * tangent), splat(1)), sine = cosine * tangent;
    for (int i = 0; i < length; i++) {
        vec u = x[i], v = y[i];
        x[i] = cosine * u - sine * v;
        y[i] = sine * u + cosine * v;
    }
    return 1;
}

static double bombieri_scale(const rbf_space *space, int j)
{
    double multinomial = 1;
    for (int axis = 0, degree = 0; axis < space->dimension; axis++)
        for (int e = 1; e <= space->exponents[j * space->dimension + axis]; e++)
            multinomial *= (double)++degree / e;
    return sqrt(multinomial);
}

/* In the given lanes, turn the columns of one degree into orthogonal ones and clear those that vanish. */
static void drop_undetermined(rbf_batch *b, int first, int end, const vec *weight, mask lanes, double least)
{
    const int length = b->points + b->terms + end - first;
    for (int j = first; j < end; j++) {
        const vec scale = choose(lanes, splat(bombieri_scale(b->space, j)), splat(1));
        for (int k = first; k < b->terms; k++)
            column_u(b, j)[k] = ZERO;
        for (int k = first; k < end; k++)
            column_mix(b, j)[k - first] = splat(j == k);
        for (int i = 0; i < length; i++)
            column_l(b, j)[i] *= scale;
    }
    for (int sweep = 0, moved = 1; moved && sweep < MOST_SWEEPS; sweep++) {
        moved = 0;
        for (int j = first; j < end && goes_on(b, j); j++)
            for (int k = j + 1; k < end; k++)
                moved |= rotate_pair(b, column_l(b, j), column_l(b, k), length, weight, lanes, 1e-14);
    }
    for (int j = first; j < end; j++) {
        vec *column = column_l(b, j), largest = ZERO;
        for (int i = 0; i < b->points; i++)
            largest = vmax(vabs(column[i]) * weight[i], largest);
        for (int i = 0; i < length; i++)
            column[i] = keep(~lanes | (largest > least), column[i]);
    }
}

static void fill_polynomial_block(rbf_batch *b)
{
    const rbf_space *space = b->space;
    vec count = ZERO;
    EACH_LANE(lane) count[lane] = b->domains[lane].count;
    for (int i = 0; i < b->points; i++)
        column_l(b, 0)[i] = keep(splat(i) < count, splat(1));
    for (int j = 1; j < b->terms; j++) {
        const int axis = raised_axis(space, j);
        const vec *lower = column_l(b, space->lowered[j * space->dimension + axis]);
        const vec *coordinate = b->local + axis * b->slot_stride;
        vec *column = column_l(b, j);
        for (int i = 0; i < b->points; i++)
            column[i] = lower[i] * coordinate[i];
    }
}

static void choose_unisolvent(rbf_batch *b, int smoothed)
{
    if (b->terms == 0)
        return;
    /* Points beyond the unit ball must not win a pivot by distance alone: as unisolvent points, they would bring
     * their huge kernel values into every entry of the reduced matrix. Nor should heavily
     * smoothed points win, for the same reason. */
    vec *shrink = b->work[0], *weight = b->work[1], *trust = b->work[2];
    for (int i = 0; i < b->points; i++) {
        vec square = ZERO;
        for (int axis = 0; axis < b->space->dimension; axis++)
            square += b->local[axis * b->slot_stride + i] * b->local[axis * b->slot_stride + i];
        shrink[i] = 1.0 / vsqrt(vmax(square, splat(1)));
        weight[i] = shrink[i];
        trust[i] = smoothed ? 1.0 / vsqrt(1.0 + b->smoothing[i]) : splat(1);
    }
    fill_polynomial_block(b);
    for (int degree = 0, first = 0; degree <= b->space->degree; degree++) {
        const int end = degree_end(b->space, degree);
        const size_t bytes = (b->points + first) * sizeof(vec);
        const double least = rbf_least_pivot(degree);
        eliminate(b, first, end, 0, first);
        for (int j = first; j < end; j++)
            memcpy(b->saved + (j - first) * b->column_stride, column_l(b, j), bytes);
        const mask deficient = pivot_degree(b, first, end, weight, trust, degree ? least : 0);
        b->rotated[degree] = degree > 0 && any(deficient);
        if (b->rotated[degree]) {
            for (int j = first; j < end; j++)
                memcpy(column_l(b, j), b->saved + (j - first) * b->column_stride, bytes);
            drop_undetermined(b, first, end, weight, deficient, least);
            pivot_degree(b, first, end, weight, trust, 0.1 * least);
        }
        for (int i = 0; degree > 0 && i < b->points; i++)
            weight[i] *= shrink[i];
        first = end;
    }
}

/* Convert between monomials and the combinations in use: values one way, coefficients the other. */
static void mix_terms(const rbf_batch *b, vec *terms, vec *scratch, int to_monomials)
{
    for (int degree = 1, first = 1; degree <= b->space->degree; degree++) {
        const int end = degree_end(b->space, degree), size = end - first;
        if (b->rotated[degree]) {
            for (int j = 0; j < size; j++) {
                scratch[j] = ZERO;
                for (int k = 0; k < size; k++) {
                    vec entry = to_monomials ? column_mix(b, first + k)[j] : column_mix(b, first + j)[k];
                    scratch[j] += entry * terms[first + k];
                }
            }
            memcpy(terms + first, scratch, size * sizeof(vec));
        }
        first = end;
    }
}

#endif
