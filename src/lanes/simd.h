/* A vector of doubles as wide as the instruction set, and its elementary functions. */
#ifndef RBF_SIMD_H
#define RBF_SIMD_H

#include <float.h>
#include <math.h>
#include <string.h>

#include "lanes.h"

#if defined(__SSE2__)
#include <immintrin.h>
#endif

#if defined(__AVX512F__)
#define WIDTH 8
#elif defined(__AVX2__)
#define WIDTH 4
#else
#define WIDTH 2
#endif

#define INLINE static inline __attribute__((always_inline))
#define EACH_LANE(lane) for (int lane = 0; lane < WIDTH; lane++)

typedef double vec __attribute__((vector_size(8 * WIDTH)));
typedef int64_t mask __attribute__((vector_size(8 * WIDTH)));
typedef uint64_t bits __attribute__((vector_size(8 * WIDTH)));

#define ZERO ((vec){0})

INLINE vec splat(double x) { return x - ZERO; }
INLINE vec choose(mask where, vec yes, vec no) { return (vec)((where & (mask)yes) | (~where & (mask)no)); }
INLINE vec keep(mask where, vec x) { return (vec)(where & (mask)x); }
INLINE vec vabs(vec x) { return (vec)((mask)x & INT64_MAX); }

/* GCC would load a factor anew for each product that it is in, and the loads would then limit the speed. */
INLINE vec in_register(vec x)
{
#if WIDTH == 4
    __asm__("" : "+x"(x));
#endif
    return x;
}

INLINE vec vmax(vec a, vec b)
{
#if WIDTH == 8
    return _mm512_max_pd(a, b);
#elif WIDTH == 4
    return _mm256_max_pd(a, b);
#else
    return choose(a > b, a, b);
#endif
}

INLINE int any(mask where)
{
    int64_t found = 0;
    EACH_LANE(lane) found |= where[lane];
    return found != 0;
}

INLINE vec *align_vectors(void *memory)
{
    return (vec *)((char *)memory + (-(uintptr_t)memory & (RBF_ALIGNMENT - 1)));
}

/* The next `count` vectors of `memory`, of which `used` are taken. With no memory, it only counts. */
#define TAKE(count) (used += (count), memory ? (void *)(memory + used - (count)) : NULL)

INLINE vec dot(const vec *x, const vec *y, int count)
{
    vec even = ZERO, odd = ZERO;
    int i = 0;
    for (; i + 1 < count; i += 2) {
        even += x[i] * y[i];
        odd += x[i + 1] * y[i + 1];
    }
    return (i < count ? even + x[i] * y[i] : even) + odd;
}

INLINE void subtract_multiple(vec *restrict y, const vec *restrict x, vec factor, int count)
{
    for (int i = 0; i < count; i++)
        y[i] -= x[i] * factor;
}

INLINE vec vsqrt(vec x)
{
#if WIDTH == 8
    /* The square root instruction is not pipelined; refining a 14-bit estimate is three times as fast. */
    vec estimate = _mm512_rsqrt14_pd(vmax(x, splat(DBL_MIN)));
    vec root = x * estimate, half = 0.5 * estimate;
    vec error = 0.5 - root * half;
    root += root * error;
    half += half * error;
    return root + (x - root * root) * half;
#elif WIDTH == 4
    return _mm256_sqrt_pd(x);
#elif defined(__SSE2__)
    return _mm_sqrt_pd(x);
#else
    return (vec){sqrt(x[0]), sqrt(x[1])};
#endif
}

/* For positive normal x. */
INLINE vec inverse_sqrt(vec x)
{
#if WIDTH == 8
    /* Nor is division pipelined. This is the binomial series of (1 - e)^(-1/2). */
    const vec estimate = _mm512_rsqrt14_pd(x), e = 1.0 - (x * estimate) * estimate;
    return estimate + estimate * e * (0.5 + e * (0.375 + e * (0.3125 + e * 0.2734375)));
#else
    return 1.0 / vsqrt(x);
#endif
}

/* ln 2 in two parts; the first has 32 bits, so that its product with an exponent is exact. */
#define LN2_HIGH 0x1.62e42feep-1
#define LN2_LOW 0x1.a39ef35793c76p-33
/* Adding this to a small number leaves its nearest integer in the low bits. */
#define ROUNDER 0x1.8p52

/* For x up to 709. Results below the normal range are 0. */
INLINE vec vexp(vec x)
{
    vec shifted = x * 1.4426950408889634 + ROUNDER;
    vec power = shifted - ROUNDER;
    vec r = (x - power * LN2_HIGH) - power * LN2_LOW;
    /* Taylor's series, as odd and even halves to shorten the chain of dependent steps. */
    vec r2 = r * r;
    vec odd = r2 * (1 / 6227020800.0) + 1 / 39916800.0, even = r2 * (1 / 479001600.0) + 1 / 3628800.0;
    odd = odd * r2 + 1 / 362880.0, even = even * r2 + 1 / 40320.0;
    odd = odd * r2 + 1 / 5040.0, even = even * r2 + 1 / 720.0;
    odd = odd * r2 + 1 / 120.0, even = even * r2 + 1 / 24.0;
    odd = odd * r2 + 1 / 6.0, even = even * r2 + 0.5;
    vec series = 1.0 + (r + r2 * (even + r * odd));
    vec two_to_power = (vec)(((bits)shifted + 1023) << 52);
    return keep(~(x < -708.0), series * two_to_power);
}

/* For positive normal x; finite for 0. */
INLINE vec vlog(vec x)
{
    /* x = 2^power (1 + f), with 1 + f between 1/sqrt(2) and sqrt(2). */
    bits biased = ((bits)x + (0x3ff0000000000000 - 0x3fe6a09e667f3bcd)) >> 52;
    vec f = (vec)((bits)x - ((biased - 1023) << 52)) - 1.0;
    vec power = (vec)(biased + (bits)splat(ROUNDER)) - (ROUNDER + 1023);
    /* log(1 + f) = 2 atanh(s), and 2 s = f - s f. */
    vec s = f / (2.0 + f), z = s * s, z2 = z * z;
    vec odd = z2 * (2 / 21.0) + 2 / 17.0, even = z2 * (2 / 19.0) + 2 / 15.0;
    odd = odd * z2 + 2 / 13.0, even = even * z2 + 2 / 11.0;
    odd = odd * z2 + 2 / 9.0, even = even * z2 + 2 / 7.0;
    odd = odd * z2 + 2 / 5.0, even = even * z2 + 2 / 3.0;
    vec tail = z * (even + z * odd);
    return power * LN2_HIGH + (f + (power * LN2_LOW - s * (f - tail)));
}

INLINE vec whole_power(vec x, int exponent)
{
    vec result = splat(1);
    for (int i = 0; i < exponent; i++)
        result *= x;
    for (int i = 0; i > exponent; i--)
        result /= x;
    return result;
}

#endif
