/* The state of WIDTH local systems that are solved together, one in each lane.
 *
 * A domain's points are dealt into slots. The first `terms` slots hold points that determine the
 * polynomial; the rest are `free`. With C the values of the unisolvent points' Lagrange polynomials at the free
 * points, the columns of Z = [-C^T; I] span the null space of the polynomial block, and Z^T A Z is
 * definite. A lane with fewer points, or fewer determined terms, leaves slots empty.
 */
#ifndef RBF_BATCH_H
#define RBF_BATCH_H

#include "simd.h"

enum { TILE = 4, TILE_COLUMNS = WIDTH == 8 ? 4 : 2 /* half the registers */, EMPTY = -1 };

struct rbf_batch {
    const rbf_space *space;
    rbf_watch watch;
    int status; /* the last poll's */
    rbf_domain domains[WIDTH];
    int points;  /* in the largest domain */
    int terms;   /* of the polynomial: one unisolvent point each */
    int free;    /* a multiple of TILE */
    ptrdiff_t row_stride, column_stride, slot_stride;
    int32_t (*member)[WIDTH]; /* [slot]: a position in the lane's domain, or EMPTY */
    int32_t (*slot)[WIDTH];   /* [position]: the inverse of `member` */
    int32_t (*swap)[WIDTH];   /* [free]: row exchanges of an indefinite solve */
    int32_t *rotated;         /* [degree]: whether some lane uses combinations of those monomials */
    vec *unscale;             /* one over the domain's scale */
    vec *rate;                /* the kernel's argument per local unit */
    vec *local;               /* [axis][position] */
    vec *smoothing;           /* [position], in local units */
    vec *scaled;              /* [axis][slot]: local coordinates times the rate */
    vec *columns, *saved;     /* [monomial][...]: see unisolvent.h */
    vec *polynomial_factor;   /* [term][term]: L of the polynomial block */
    vec *matrix;              /* [slot][slot], lower triangle: A, with its free block factored */
    vec *lagrange;            /* [free][C | H]: see reduce() in factor.h */
    vec *mirrored;            /* [TILE][...]: the rows being eliminated */
    vec *projected;           /* [TILE_COLUMNS][slot]: right-hand sides that are solved together */
    vec *inverse_pivot;       /* [slot] */
    vec *occupied;            /* [slot]: 1 or 0 */
    vec *work[6];             /* [slot] each */
};

INLINE int round_to_tiles(int count) { return (count + TILE - 1) / TILE * TILE; }

/* Divide `memory` among the arrays, or with NULL only count the vectors that they need. */
static size_t lay_out(rbf_batch *b, vec *memory, const rbf_space *space, int capacity)
{
    const size_t q = space->monomials, free = round_to_tiles(capacity), slots = q + free;
    size_t used = 0;
    b->space = space;
    b->terms = (int)q;
    /* Odd strides keep rows from competing for the same cache sets. */
    b->slot_stride = slots | 1;
    b->column_stride = (capacity + 2 * q) | 1;
    b->member = TAKE(slots);
    b->slot = TAKE(capacity);
    b->swap = TAKE(free);
    b->rotated = TAKE(q + 1);
    b->unscale = TAKE(1);
    b->rate = TAKE(1);
    b->local = TAKE(space->dimension * b->slot_stride);
    b->smoothing = TAKE(slots);
    b->scaled = TAKE(space->dimension * b->slot_stride);
    b->inverse_pivot = TAKE(slots);
    b->occupied = TAKE(slots);
    for (int i = 0; i < 6; i++)
        b->work[i] = TAKE(slots);
    b->mirrored = TAKE(TILE * ((2 * q + free) | 1));
    b->projected = TAKE(TILE_COLUMNS * b->slot_stride);
    b->polynomial_factor = TAKE(q * q);
    b->columns = TAKE(q * b->column_stride);
    b->saved = TAKE(q * b->column_stride);
    b->lagrange = TAKE(free * (2 * q + 1));
    b->matrix = TAKE(slots * b->slot_stride);
    return used;
}

static size_t batch_bytes(const rbf_space *space, int capacity)
{
    rbf_batch sizing;
    return sizeof sizing + RBF_ALIGNMENT + lay_out(&sizing, NULL, space, capacity) * sizeof(vec);
}

static rbf_batch *batch_at(void *memory, const rbf_space *space, int capacity, rbf_watch watch)
{
    rbf_batch *b = memory;
    b->watch = watch;
    b->status = 0;
    lay_out(b, align_vectors(b + 1), space, capacity);
    return b;
}

INLINE int goes_on(rbf_batch *b, int step)
{
    if (rbf_should_poll(b->points + b->terms, step) && b->status == 0)
        b->status = b->watch.poll(b->watch.context);
    return b->status == 0;
}

/* Each lane's own entry of `count` arrays that are `stride` apart; 0 where its position is EMPTY.
 * On most processors this is several times quicker than the gather instruction. */
INLINE void pick_each(const vec *array, ptrdiff_t stride, int count, const int32_t position[WIDTH], vec *out)
{
    ptrdiff_t at[WIDTH];
    mask present;
    EACH_LANE(lane) {
        at[lane] = position[lane] == EMPTY ? 0 : (ptrdiff_t)position[lane] * WIDTH + lane;
        present[lane] = position[lane];
    }
    present = present != EMPTY;
    for (int k = 0; k < count; k++) {
        const double *entries = (const double *)(array + k * stride);
        vec picked = splat(entries[at[0]]);
        for (int lane = 1; lane < WIDTH; lane++)
#if WIDTH == 8
            picked = _mm512_mask_mov_pd(picked, 1 << lane, splat(entries[at[lane]]));
#else
            picked[lane] = entries[at[lane]];
#endif
        out[k] = keep(present, picked);
    }
}

INLINE vec pick(const vec *array, const int32_t position[WIDTH])
{
    vec picked;
    pick_each(array, 0, 1, position, &picked);
    return picked;
}

#endif
