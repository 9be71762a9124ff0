/* Assemble a batch of local systems, reduce them to the polynomial's null space, and factor them. */
#ifndef RBF_FACTOR_H
#define RBF_FACTOR_H

#include "unisolvent.h"
#include "kernels.h"

/* Flat kernels and close pairs make a matrix singular to working precision. This many roundings of
 * its terms, added to the diagonal, keep the pivots from being noise. */
#define ROUNDING_SHIFT (4 * DBL_EPSILON)

INLINE vec *matrix_row(const rbf_batch *b, int slot) { return b->matrix + slot * b->row_stride; }
INLINE vec *free_row(const rbf_batch *b, int i) { return matrix_row(b, b->terms + i) + b->terms; }
INLINE vec *lagrange_row(const rbf_batch *b, int i) { return b->lagrange + i * (2 * b->terms + 1); }

static void gather_points(rbf_batch *b, const rbf_domain *domains, const double *points)
{
    const int dimension = b->space->dimension;
    b->points = 0;
    EACH_LANE(lane) {
        b->domains[lane] = domains[lane];
        b->points = domains[lane].count > b->points ? domains[lane].count : b->points;
        (*b->unscale)[lane] = 1 / domains[lane].scale;
        (*b->rate)[lane] = b->space->scale_free ? 1 : b->space->epsilon * domains[lane].scale;
    }
    for (int axis = 0; axis < dimension; axis++) {
        vec *local = b->local + axis * b->slot_stride, center = ZERO;
        EACH_LANE(lane) {
            const rbf_domain *domain = domains + lane;
            center[lane] = domain->center[axis];
            for (int i = 0; i < domain->count; i++)
                local[i][lane] = points[(ptrdiff_t)domain->members[i] * dimension + axis];
            for (int i = domain->count; i < b->points; i++)
                local[i][lane] = center[lane];
        }
        for (int i = 0; i < b->points; i++)
            local[i] = (local[i] - center) * *b->unscale;
    }
}

static void gather_smoothing(rbf_batch *b, const double *smoothing)
{
    const rbf_space *space = b->space;
    EACH_LANE(lane) {
        const rbf_domain *domain = b->domains + lane;
        const double units = space->scale_free ? pow(space->epsilon * domain->scale, -space->parameter) : 1;
        for (int i = 0; i < b->points; i++) {
            const double amount = i < domain->count ? smoothing[domain->members[i]] : 0;
            b->smoothing[i][lane] = amount == 0 ? 0 : fmin(amount * units, 1e150);
        }
    }
}

/* Give each point that is not unisolvent a free slot, keeping their order. */
static void deal_slots(rbf_batch *b)
{
    const int q = b->terms;
    int filled[WIDTH], most = 0;
    memset(b->slot, EMPTY, b->points * sizeof *b->slot);
    EACH_LANE(lane) {
        for (int a = 0; a < q; a++)
            if (b->member[a][lane] != EMPTY)
                b->slot[b->member[a][lane]][lane] = a;
        int count = 0;
        for (int i = 0; i < b->domains[lane].count; i++) {
            const int32_t taken = b->slot[i][lane];
            b->member[q + count][lane] = i;
            b->slot[i][lane] = taken == EMPTY ? q + count : taken;
            count += taken == EMPTY;
        }
        filled[lane] = count;
        most = count > most ? count : most;
    }
    b->free = round_to_tiles(most);
    b->row_stride = (q + b->free) | 1;
    EACH_LANE(lane) for (int i = filled[lane]; i < b->free; i++) b->member[q + i][lane] = EMPTY;
    for (int slot = 0; slot < q + b->free; slot++) {
        vec point[RBF_MAX_DIMENSION], position;
        EACH_LANE(lane) position[lane] = b->member[slot][lane];
        b->occupied[slot] = keep(position >= 0.0, splat(1));
        pick_each(b->local, b->slot_stride, b->space->dimension, b->member[slot], point);
        for (int axis = 0; axis < b->space->dimension; axis++)
            b->scaled[axis * b->slot_stride + slot] = point[axis] * *b->rate;
    }
}

/* Squared kernel arguments from a point, given in scaled coordinates, to the first slots. */
INLINE void squares_to_slots(const rbf_batch *b, const vec *point, ptrdiff_t stride, vec *restrict out, int count)
{
    const vec *x = b->scaled, *y = x + b->slot_stride;
    int axis = 0;
    if (b->space->dimension >= 3) {
        const vec *z = y + b->slot_stride, px = point[0], py = point[stride], pz = point[2 * stride];
        for (int j = 0; j < count; j++)
            out[j] = (px - x[j]) * (px - x[j]) + (py - y[j]) * (py - y[j]) + (pz - z[j]) * (pz - z[j]);
        axis = 3;
    } else if (b->space->dimension == 2) {
        const vec px = point[0], py = point[stride];
        for (int j = 0; j < count; j++)
            out[j] = (px - x[j]) * (px - x[j]) + (py - y[j]) * (py - y[j]);
        axis = 2;
    } else {
        memset(out, 0, count * sizeof(vec));
    }
    for (; axis < b->space->dimension; axis++) {
        const vec *z = x + axis * b->slot_stride, pz = point[axis * stride];
        for (int j = 0; j < count; j++)
            out[j] += (pz - z[j]) * (pz - z[j]);
    }
}

/* The i-th row of the matrix, up to its diagonal. */
INLINE void odd_spline_row(const rbf_batch *b, int dimension, int whole, int i, vec *restrict row)
{
    const ptrdiff_t stride = b->slot_stride;
    const vec *x = b->scaled;
    for (int j = 0; j <= i; j++) {
        vec square = (x[i] - x[j]) * (x[i] - x[j]);
        for (int axis = 1; axis < dimension; axis++)
            square += (x[axis * stride + i] - x[axis * stride + j]) * (x[axis * stride + i] - x[axis * stride + j]);
        row[j] = odd_spline(whole, square);
    }
}

static void assemble(rbf_batch *b, int smoothed)
{
    const rbf_space *space = b->space;
    const int slots = b->terms + b->free, whole = odd_spline_of(space);
    for (int i = 0; i < slots && goes_on(b, i); i++) {
        if (whole >= 0 && space->dimension == 2) {
            odd_spline_row(b, 2, whole, i, matrix_row(b, i));
        } else if (whole >= 0 && space->dimension == 3) {
            odd_spline_row(b, 3, whole, i, matrix_row(b, i));
        } else {
            squares_to_slots(b, b->scaled + i, b->slot_stride, matrix_row(b, i), i + 1);
            radial(space, 0, matrix_row(b, i), i + 1);
        }
    }
    for (int i = 0; smoothed && i < slots; i++)
        matrix_row(b, i)[i] += pick(b->smoothing, b->member[i]);
    for (int a = 0; a < b->terms; a++)
        for (int c = 0; c < a; c++)
            matrix_row(b, c)[a] = matrix_row(b, a)[c];
}

/* Some columns of TILE rows of C, from L's rows at the free points: C L11 = L21. */
INLINE void solve_lagrange(const rbf_batch *b, vec *rows, int first, int width)
{
    const int q = b->terms;
    const ptrdiff_t stride = 2 * q + 1;
    vec sum[TILE][TILE_COLUMNS];
    for (int r = 0; r < TILE; r++)
        for (int c = 0; c < width; c++)
            sum[r][c] = rows[r * stride + first + c];
    for (int k = q - 1; k >= first + width; k--)
        for (int r = 0; r < TILE; r++) {
            const vec entry = in_register(rows[r * stride + k]);
            for (int c = 0; c < width; c++)
                sum[r][c] -= entry * b->polynomial_factor[k * q + first + c];
        }
    for (int k = width - 1; k >= 0; k--)
        for (int r = 0; r < TILE; r++) {
            for (int c = 0; c < k; c++)
                sum[r][c] -= sum[r][k] * b->polynomial_factor[(first + k) * q + first + c];
            rows[r * stride + first + k] = sum[r][k];
        }
}

/* Some columns of the TILE rows of H from the i-th, and what they add to the size of each row's terms. */
INLINE void fill_half(const rbf_batch *b, int i, int first, int width, vec size[TILE])
{
    const int q = b->terms;
    const ptrdiff_t stride = 2 * q + 1;
    vec sum[TILE][TILE_COLUMNS], *rows = lagrange_row(b, i);
    for (int r = 0; r < TILE; r++)
        for (int c = 0; c < width; c++)
            sum[r][c] = ZERO;
    for (int k = 0; k < q; k++)
        for (int r = 0; r < TILE; r++) {
            const vec entry = in_register(rows[r * stride + k]);
            for (int c = 0; c < width; c++)
                sum[r][c] += entry * matrix_row(b, first + c)[k];
        }
    for (int r = 0; r < TILE; r++)
        for (int c = 0; c < width; c++) {
            const vec side = matrix_row(b, q + i + r)[first + c];
            rows[r * stride + q + first + c] = side - 0.5 * sum[r][c];
            size[r] += vabs(rows[r * stride + first + c]) * (vabs(side) + 0.5 * vabs(sum[r][c]));
        }
}

/* Z^T A Z = A22 - C H^T - H C^T, with H = A21 - C A11 / 2. Fill C and H, and each row's rounding level. */
static void reduce(rbf_batch *b, vec *rounding)
{
    const int q = b->terms, whole = q / TILE_COLUMNS * TILE_COLUMNS;
    for (int i = 0; i < b->free && goes_on(b, i); i += TILE) {
        vec size[TILE];
        for (int r = 0; r < TILE; r++) {
            pick_each(b->columns, b->column_stride, q, b->member[q + i + r], lagrange_row(b, i + r));
            size[r] = vabs(free_row(b, i + r)[i + r]);
        }
        for (int a = q - 1; a >= whole; a--)
            solve_lagrange(b, lagrange_row(b, i), a, 1);
        for (int a = whole - TILE_COLUMNS; a >= 0; a -= TILE_COLUMNS)
            solve_lagrange(b, lagrange_row(b, i), a, TILE_COLUMNS);
        for (int a = 0; a < whole; a += TILE_COLUMNS)
            fill_half(b, i, a, TILE_COLUMNS, size);
        for (int a = whole; a < q; a++)
            fill_half(b, i, a, 1, size);
        for (int r = 0; r < TILE; r++)
            rounding[i + r] = ROUNDING_SHIFT * size[r];
    }
}

INLINE void accumulate(vec sum[TILE][TILE_COLUMNS], int width, const vec *x, ptrdiff_t x_stride, const vec *y,
                       ptrdiff_t y_stride, int length)
{
    for (int k = 0; k < length; k++)
        for (int r = 0; r < TILE; r++) {
            const vec entry = in_register(x[r * x_stride + k]);
            for (int c = 0; c < width; c++)
                sum[r][c] -= entry * y[c * y_stride + k];
        }
}

/* Into `mirrored`, columns j.. of reduced rows i.., less their products with the first `done` columns. */
INLINE void update_tile(const rbf_batch *b, int i, int j, int done)
{
    const int q = b->terms;
    const ptrdiff_t stride = (2 * q + b->free) | 1;
    for (int first = j; first < j + TILE; first += TILE_COLUMNS) {
        vec sum[TILE][TILE_COLUMNS];
        for (int r = 0; r < TILE; r++)
            for (int c = 0; c < TILE_COLUMNS; c++)
                sum[r][c] = first + c <= i + r ? free_row(b, i + r)[first + c] : ZERO;
        accumulate(sum, TILE_COLUMNS, b->mirrored, stride, lagrange_row(b, first), 2 * q + 1, 2 * q);
        accumulate(sum, TILE_COLUMNS, b->mirrored + 2 * q, stride, free_row(b, first), b->row_stride, done);
        for (int r = 0; r < TILE; r++)
            for (int c = 0; c < TILE_COLUMNS; c++)
                b->mirrored[r * stride + 2 * q + first + c] = sum[r][c];
    }
}

/* Start TILE rows as [H | C], so that one product with [C | H] gives both terms of the reduction. */
INLINE void mirror_rows(const rbf_batch *b, int i, vec *rows[TILE])
{
    const int q = b->terms;
    for (int r = 0; r < TILE; r++) {
        vec *row = b->mirrored + r * ((2 * q + b->free) | 1);
        const vec *source = lagrange_row(b, i + r);
        for (int a = 0; a < q; a++)
            row[a] = source[q + a], row[q + a] = source[a];
        rows[r] = row + 2 * q;
    }
}

/* L D L^T without pivoting, TILE rows at a time. A point whose pivot is noise is left out. */
static void factor_definite(rbf_batch *b, const vec *rounding)
{
    vec *inverse = b->inverse_pivot + b->terms, *rows[TILE];
    for (int i = 0; i < b->free && goes_on(b, i); i += TILE) {
        mirror_rows(b, i, rows);
        for (int j = 0; j < i; j += TILE) {
            update_tile(b, i, j, j);
            for (int r = 0; r < TILE; r++) {
                vec entry[TILE];
                for (int c = 0; c < TILE; c++) {
                    entry[c] = rows[r][j + c];
                    for (int k = 0; k < c; k++)
                        entry[c] -= entry[k] * free_row(b, j + c)[j + k];
                    rows[r][j + c] = entry[c];
                    free_row(b, i + r)[j + c] = entry[c] * inverse[j + c];
                }
            }
        }
        update_tile(b, i, i, i);
        for (int r = 0; r < TILE; r++) {
            vec *row = rows[r] + i;
            for (int c = 0; c <= r; c++) {
                for (int k = 0; k < c; k++)
                    row[c] -= row[k] * free_row(b, i + c)[i + k];
                if (c < r)
                    free_row(b, i + r)[i + c] = row[c] * inverse[i + c];
            }
            const vec pivot = row[r] + rounding[i + r];
            const mask usable = (vabs(pivot) > 0.25 * rounding[i + r]) & (b->occupied[b->terms + i + r] > 0.0);
            inverse[i + r] = keep(usable, 1.0 / pivot);
        }
    }
}

static void exchange_rows(rbf_batch *b, int j)
{
    vec largest = ZERO, row = splat(j);
    for (int i = j; i < b->free; i++) {
        row = choose(vabs(free_row(b, i)[j]) > largest, splat(i), row);
        largest = vmax(vabs(free_row(b, i)[j]), largest);
    }
    EACH_LANE(lane) {
        vec *x = free_row(b, j), *y = free_row(b, b->swap[j][lane] = (int32_t)row[lane]);
        for (int k = 0; k < b->free; k++) {
            const double held = x[k][lane];
            x[k][lane] = y[k][lane];
            y[k][lane] = held;
        }
    }
}

/* LU with row pivoting, for a polyharmonic kernel with less than the polynomial that it needs. */
static void factor_indefinite(rbf_batch *b)
{
    const vec *occupied = b->occupied + b->terms;
    vec *inverse = b->inverse_pivot + b->terms, *rows[TILE];
    for (int i = 0; i < b->free && goes_on(b, i); i += TILE) {
        mirror_rows(b, i, rows);
        for (int j = 0; j <= i; j += TILE)
            update_tile(b, i, j, 0);
        for (int r = 0; r < TILE; r++)
            for (int j = 0; j <= i + r; j++)
                free_row(b, j)[i + r] = free_row(b, i + r)[j] = rows[r][j] * occupied[i + r] * occupied[j];
    }
    for (int j = 0; j < b->free && goes_on(b, j); j++) {
        exchange_rows(b, j);
        const vec *top = free_row(b, j);
        inverse[j] = keep(top[j] != 0.0, 1.0 / top[j]);
        for (int i = j + 1; i < b->free; i++) {
            vec *row = free_row(b, i);
            row[j] *= inverse[j];
            subtract_multiple(row + j + 1, top + j + 1, row[j], b->free - j - 1);
        }
    }
}

static int factor(rbf_batch *b, const rbf_domain *domains, const double *points, const double *smoothing)
{
    gather_points(b, domains, points);
    if (smoothing)
        gather_smoothing(b, smoothing);
    choose_unisolvent(b, smoothing != NULL);
    if (b->status != 0)
        return b->status;
    deal_slots(b);
    assemble(b, smoothing != NULL);
    reduce(b, b->work[0]);
    if (b->space->indefinite)
        factor_indefinite(b);
    else
        factor_definite(b, b->work[0]);
    return b->status;
}

#endif
