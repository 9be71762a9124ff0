/* Every kernel's formula. Each function replaces t = s^2 by D^order phi(s), where D = (1/s) d/ds.
 *
 * Then d phi/dx = x D phi and d^2 phi/dx dy = x y D^2 phi + [x is y] D phi. Signs make each kernel
 * conditionally positive definite. Where D^order phi is infinite at 0 it is given as 0.
 */
#ifndef RBF_KERNELS_H
#define RBF_KERNELS_H

#include "simd.h"

/* In the order of `_Family` in rbfcore/kernels.py. */
enum {
    RBF_GAUSSIAN,
    RBF_MULTIQUADRIC,
    RBF_INVERSE_MULTIQUADRIC,
    RBF_INVERSE_QUADRATIC,
    RBF_MATERN,
    RBF_POLYHARMONIC,
    RBF_WENDLAND
};

#define EACH_SQUARE for (vec *t = squares, *end = squares + count; t < end; t++)
#define ORIGIN 1e-100 /* smaller squares count as 0, so that negative powers cannot overflow */

static void gaussian(int order, vec *squares, int count)
{
    const double factor = order == 0 ? 1 : order == 1 ? -2 : 4;
    EACH_SQUARE *t = factor * vexp(-*t);
}

/* factor (1 + t)^(halves / 2): the multiquadric and both inverse kernels. */
static void quadric(double factor, int halves, int order, vec *squares, int count)
{
    for (; order > 0; order--, halves -= 2)
        factor *= halves;
    if (halves == 1)
        EACH_SQUARE *t = factor * vsqrt(1.0 + *t);
    else if (halves == -1)
        EACH_SQUARE *t = factor * inverse_sqrt(1.0 + *t);
    else if (halves % 2)
        EACH_SQUARE *t = factor / (vsqrt(1.0 + *t) * whole_power(1.0 + *t, -halves / 2));
    else
        EACH_SQUARE *t = factor / whole_power(1.0 + *t, -halves / 2);
}

static void even_polyharmonic(int power, int order, vec *squares, int count)
{
    double logarithmic = power % 4 ? 1 : -1, plain = 0;
    for (; order > 0; order--, power -= 2) {
        plain = plain * power + logarithmic;
        logarithmic *= power;
    }
    logarithmic /= 2;
    if (power == 2)
        EACH_SQUARE *t *= logarithmic * vlog(*t) + plain;
    else
        EACH_SQUARE *t = keep(*t > ORIGIN, whole_power(*t, power / 2) * (logarithmic * vlog(*t) + plain));
}

/* The spline of power 2 whole + 1, for `whole` from 0 to 7. Its square root is slow, but has a unit of its own, so
 * the hottest loops call this among their other work. */
INLINE vec odd_spline(int whole, vec t)
{
    vec product = whole & 1 ? t : splat(-1);
    if (whole & 2)
        product *= t * t;
    if (whole & 4)
        product *= (t * t) * (t * t);
    return product * vsqrt(t);
}

/* The `whole` with which odd_spline() is a space's kernel, or -1. */
INLINE int odd_spline_of(const rbf_space *space)
{
    const int power = space->family == RBF_POLYHARMONIC && space->parameter < 16 ? (int)space->parameter : 0;
    return power == space->parameter && power % 2 ? power / 2 : -1;
}

static void polyharmonic(double power, int order, vec *squares, int count)
{
    const int halves = (int)(2 * power), is_half_integer = halves == 2 * power;
    if (is_half_integer && halves % 4 == 0) {
        even_polyharmonic(halves / 2, order, squares, count);
        return;
    }
    double factor = (int)(power / 2) % 2 ? 1 : -1;
    for (int i = 0; i < order; i++)
        factor *= power - 2 * i;
    const int whole = halves / 4 - order;
    if (!is_half_integer)
        EACH_SQUARE *t = keep(*t > ORIGIN, factor * vexp((power / 2 - order) * vlog(*t)));
    else if (halves % 2)
        EACH_SQUARE {
            vec s = vsqrt(*t), fraction = halves % 4 == 3 ? s * vsqrt(s) : vsqrt(s);
            *t = keep(*t > ORIGIN, factor * fraction * whole_power(*t, whole));
        }
    else if (whole >= 0 && whole < 8)
        EACH_SQUARE *t = (whole & 1 ? factor : -factor) * odd_spline(whole, *t);
    else
        EACH_SQUARE *t = keep(*t > ORIGIN, factor * vsqrt(*t) * whole_power(*t, whole));
}

/* s^n K_n(s) for n = steps + 1/2 > 0, by the recurrence f(n + 1) = 2 n f(n) + s^2 f(n - 1). */
INLINE vec half_integer_bessel(int steps, vec t)
{
    vec s = vsqrt(t), current = 1.2533141373155003 * vexp(-s), lower_term = s * current;
    for (int i = 0; i < steps; i++) {
        vec next = (2 * i + 1) * current + lower_term;
        lower_term = t * current;
        current = next;
    }
    return current;
}

/* s^n K_n(s), the integral of s^n exp(-s cosh v) cosh(n v) over v > 0, by the trapezoid rule.
 * The integrand decays doubly exponentially, so a step of half its peak's width reaches rounding. */
static vec bessel_by_quadrature(double n, vec t)
{
    const vec s = vsqrt(t), offset = 0.5 * (n - fabs(n)) * vlog(t), step = 0.6 / vsqrt(s + (fabs(n) + 9));
    const vec growth = vexp(step), decay = vexp(-2 * fabs(n) * step);
    vec sum = 0.5 * vexp(0.5 * n * vlog(t) - s), up = splat(1), mirror = splat(1);
    mask running = s == s;
    while (any(running)) {
        up *= growth;
        mirror *= decay;
        vec s_cosh = 0.5 * s * (up + 1.0 / up);
        vec term = 0.5 * (1.0 + mirror) * vexp(offset + fabs(n) * vlog(s * up) - s_cosh);
        sum += keep(running, term);
        running &= (term > 1e-18 * sum) | (s_cosh < fabs(n));
    }
    return sum * step;
}

static void matern(double n, int order, vec *squares, int count)
{
    const double sign = order == 1 ? -1 : 1;
    n -= order;
    if (n > 0 && n - (int)n == 0.5) {
        EACH_SQUARE *t = sign * half_integer_bessel((int)n, *t);
        return;
    }
    const double at_origin = n > 0 ? pow(2, n - 1) * tgamma(n) : 0;
    EACH_SQUARE {
        mask away = *t > ORIGIN;
        *t = sign * choose(away, bessel_by_quadrature(n, choose(away, *t, splat(1))), splat(at_origin));
    }
}

/* Wendland's function of smoothness 2k is (1 - s)^l integrated k times by the inverse of -D. */
static void wendland(int k, int dimension, int order, vec *squares, int count)
{
    const double l = (dimension < 2 ? 1 : dimension / 2) + k + 1;
    /* For j = -2 .. 3 integrations: the cubic that multiplies (1 - s)^(l + j), and 1 over its scale. */
    const double cubics[6][4] = {
        {l, l * (l - 2)},
        {l},
        {1},
        {1, l + 1},
        {3, 3 * l + 6, (l + 1) * (l + 3)},
        {15, 15 * l + 45, (6 * l + 36) * l + 45, (l + 1) * (l + 3) * (l + 5)},
    };
    const int j = k - order;
    const double *c = cubics[j + 2];
    double factor = 1 / cubics[k + 2][0];
    for (int i = k; i > j; i--)
        factor *= i > 0 ? -(l + 2 * i - 1) * (l + 2 * i) : -1;
    EACH_SQUARE {
        vec s = vsqrt(*t);
        vec value = factor * whole_power(1.0 - s, (int)l + j) * (c[0] + s * (c[1] + s * (c[2] + s * c[3])));
        if (j < 0)
            value = keep(*t > ORIGIN, value / (j == -1 ? s : s * *t));
        *t = keep(*t < 1.0, value);
    }
}

static void radial(const rbf_space *space, int order, vec *squares, int count)
{
    switch (space->family) {
    case RBF_GAUSSIAN: gaussian(order, squares, count); break;
    case RBF_MULTIQUADRIC: quadric(-1, 1, order, squares, count); break;
    case RBF_INVERSE_MULTIQUADRIC: quadric(1, -1, order, squares, count); break;
    case RBF_INVERSE_QUADRATIC: quadric(1, -2, order, squares, count); break;
    case RBF_MATERN: matern(space->parameter, order, squares, count); break;
    case RBF_POLYHARMONIC: polyharmonic(space->parameter, order, squares, count); break;
    case RBF_WENDLAND: wendland((int)space->parameter / 2, space->dimension, order, squares, count); break;
    }
}

/* The kernel's argument s per unit of distance, in a domain of this scale. */
INLINE double kernel_rate(const rbf_space *space, double scale)
{
    return space->scale_free ? 1 / scale : space->epsilon;
}

INLINE int partial_order(rbf_partial partial) { return (partial.first >= 0) + (partial.second >= 0); }

/* From squared arguments in profile[0], fill profile[k] with D^k phi for the k that the partials need. */
static void radial_profiles(const rbf_space *space, const rbf_partial *partials, int partial_count,
                            vec *const profile[3], int count)
{
    int needed[3] = {0};
    for (int p = 0; p < partial_count; p++) {
        needed[partial_order(partials[p])] = 1;
        needed[1] |= partials[p].second >= 0;
    }
    for (int order = 2; order >= 0; order--) {
        if (!needed[order])
            continue;
        if (order > 0)
            memcpy(profile[order], profile[0], count * sizeof(vec));
        radial(space, order, profile[order], count);
    }
}

/* A partial derivative of kernel j, from the target's offsets along the partial's axes times the rate. */
INLINE vec kernel_partial(rbf_partial partial, vec *const profile[3], int j, vec first, vec second, vec rate)
{
    if (partial.second < 0)
        return profile[1][j] * first * rate;
    vec curvature = profile[2][j] * first * second;
    return (partial.first == partial.second ? curvature + profile[1][j] : curvature) * rate * rate;
}

#endif
