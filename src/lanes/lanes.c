/* The table of lane functions. Compiled once for each instruction set, which LEVEL names. */
#include "dense.h"
#include "expansion.h"
#include "likelihood.h"
#include "solve.h"

static void radial_array(const rbf_space *space, int order, double *squares, ptrdiff_t count)
{
    enum { BLOCK = 64 };
    vec block[BLOCK];
    for (ptrdiff_t start = 0; start < count; start += BLOCK * WIDTH) {
        const int size = count - start < BLOCK * WIDTH ? (int)(count - start) : BLOCK * WIDTH;
        const int vectors = (size + WIDTH - 1) / WIDTH;
        block[vectors - 1] = splat(1);
        memcpy(block, squares + start, size * sizeof(double));
        radial(space, order, block, vectors);
        memcpy(squares + start, block, size * sizeof(double));
    }
}

/* For a few dozen keys, comparing all pairs without a branch beats any sort. */
static void rank(const double *keys, int count, int64_t *ranks)
{
    for (int i = 0; i < count; i += WIDTH) {
        vec own;
        mask smaller = {0};
        memcpy(&own, keys + i, sizeof own);
#pragma GCC unroll 4
        for (int j = 0; j < count; j++) {
#if WIDTH == 8
            const __mmask8 below = _mm512_cmp_pd_mask(splat(keys[j]), own, _CMP_LT_OQ);
            smaller = (mask)_mm512_mask_add_epi64((__m512i)smaller, below, (__m512i)smaller, _mm512_set1_epi64(1));
#else
            smaller -= keys[j] < own;
#endif
        }
        memcpy(ranks + i, &smaller, sizeof smaller);
    }
}

static void value_range(const double *values, ptrdiff_t count, double bounds[2])
{
    const vec first = splat(count ? values[0] : 0);
    vec minus_low = -first, high = first, poison = ZERO; /* x - x is 0, unless x is NaN or infinite */
    for (ptrdiff_t i = 0; i < count; i += WIDTH) {
        vec x = first;
        if (i + WIDTH <= count)
            memcpy(&x, values + i, sizeof x);
        else
            memcpy(&x, values + i, (count - i) * sizeof(double));
        minus_low = vmax(-x, minus_low), high = vmax(x, high), poison += x - x;
    }
    bounds[0] = bounds[1] = first[0];
    EACH_LANE(lane) bounds[0] = fmin(-minus_low[lane], bounds[0]), bounds[1] = fmax(high[lane], bounds[1]);
    if (any(poison != 0.0))
        bounds[0] = bounds[1] = NAN;
}

#define TABLE(level) TABLE_NAMED(level)
#define TABLE_NAMED(level)                                                                                     \
    const rbf_lanes rbf_lanes_##level = {                                                                      \
        #level, WIDTH, radial_array, rank, value_range, batch_bytes, batch_at, factor, weights, interpolate,   \
        inverse_diagonal, dense_bytes, dense, likelihood_bytes, likelihood, expansion_bytes, expansion,        \
    }

TABLE(LEVEL);
