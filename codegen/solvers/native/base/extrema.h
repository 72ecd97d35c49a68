/* The least and greatest value, and the integral, of a step's polynomial from 0 to `reach`. */
#ifndef CG_EXTREMA_H
#define CG_EXTREMA_H

#include "base/real.h"

/* A step spans one oscillation at most, so the best of these lies beside the extremum. */
#define INTERVALS 6

typedef struct {
    const real *coefficients;
    ptrdiff_t stride;
    int degree;
} polynomial;

CG_INLINE real integral_of(polynomial x, real reach)
{
    real sum = splat(0);
    for (int k = x.degree; k >= 0; k--)
        sum = (sum + x.coefficients[k * x.stride] * cg_over[k + 1]) * reach;
    return sum;
}

/* The greatest value of sign * x near `at`, by Newton's method on the slope within a bracket. A
   lane that has converged no longer moves, so its result does not depend on its neighbours. */
CG_INLINE real peak(polynomial x, double sign, real at, real left, real right, flags moving)
{
    const real enough = 1e-6 * (right - left);
    real best = splat(-INFINITY);
    for (int iteration = 0; iteration < 40 && any(moving); iteration++) {
        real value = splat(0), slope = value, half_bend = value;
        for (int k = x.degree; k >= 0; k--) {
            half_bend = half_bend * at + slope;
            slope = slope * at + value;
            value = value * at + x.coefficients[k * x.stride];
        }
        best = choose(moving, larger(sign * value, best), best);
        left = choose(sign * slope > 0, at, left);
        right = choose(sign * slope > 0, right, at);
        real next = at - slope / (2 * half_bend);
        const flags inside = (sign * half_bend < 0) & (next >= left) & (next <= right);
        next = choose(inside, next, 0.5 * (left + right));
        moving &= magnitude(next - at) > enough;
        at = next;
    }
    return best;
}

/* Lanes where `counts` does not hold are left as they are. */
CG_INLINE void widen_to_extrema(polynomial x, real reach, flags counts, real *low, real *high)
{
    const real gap = reach * (1.0 / INTERVALS);
    real values[INTERVALS + 1];
#pragma GCC unroll 8
    for (int j = 0; j <= INTERVALS; j++)
        values[j] = splat(0);
    for (int k = x.degree; k >= 0; k--)
#pragma GCC unroll 8
        for (int j = 0; j <= INTERVALS; j++)
            values[j] = values[j] * (gap * (double)j) + x.coefficients[k * x.stride];
    /* The sum of the second differences bounds, generously, what may hide between samples. */
    real hidden = splat(0);
#pragma GCC unroll 8
    for (int j = 1; j < INTERVALS; j++)
        hidden += magnitude(values[j - 1] - 2 * values[j] + values[j + 1]);

    for (int side = 0; side < 2; side++) {
        const double sign = side ? 1 : -1;
        real *record = side ? high : low, best = sign * values[0], at = splat(0);
#pragma GCC unroll 8
        for (int j = 1; j <= INTERVALS; j++) {
            at = choose(sign * values[j] > best, gap * (double)j, at);
            best = larger(sign * values[j], best);
        }
        const flags promising = counts & (best + 0.25 * hidden > sign * *record);
        const real left = larger(at - gap, splat(0)), right = lesser(at + gap, reach);
        best = larger(peak(x, sign, at, left, right, promising), best);
        *record = choose(counts, sign * larger(best, sign * *record), *record);
    }
}

#endif
