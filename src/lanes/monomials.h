/* Monomials and their derivatives, in a domain's local coordinates. */
#ifndef RBF_MONOMIALS_H
#define RBF_MONOMIALS_H

#include "simd.h"

/* An axis along which monomial j > 0 has a positive exponent. */
INLINE int raised_axis(const rbf_space *space, int j)
{
    int axis = 0;
    while (space->exponents[j * space->dimension + axis] == 0)
        axis++;
    return axis;
}

static void monomials_at(const rbf_space *space, const vec *point, vec *out)
{
    if (space->monomials > 0)
        out[0] = splat(1);
    for (int j = 1; j < space->monomials; j++) {
        int axis = raised_axis(space, j);
        out[j] = out[space->lowered[j * space->dimension + axis]] * point[axis];
    }
}

/* A partial derivative of monomial j, in the user's units, from the values of all monomials. */
INLINE vec monomial_partial(const rbf_space *space, rbf_partial partial, const vec *values, int j, vec unscale)
{
    if (partial.first < 0)
        return values[j];
    int at = j * space->dimension + partial.first;
    vec factor = (double)space->exponents[at] * unscale;
    if (partial.second >= 0) {
        at = space->lowered[at] * space->dimension + partial.second;
        factor *= (double)space->exponents[at] * unscale;
    }
    return factor * values[space->lowered[at]];
}

#endif
