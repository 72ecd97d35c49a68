/* The least and greatest value, and the integral, of a step's polynomial from 0 to `reach`. */
#ifndef CG_EXTREMA_H
#define CG_EXTREMA_H

#include "base/real.h"

/* A step spans one oscillation at most, so the best of these lies beside the extremum. */
#define INTERVALS 6
#define CG_TURNS (2 * INTERVALS + 2)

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

/* In their order: the first value, each maximum of sign * x and a value near each minimum, and the
   last value. The other places hold NaN. */
CG_INLINE void find_turns(polynomial x, real reach, double sign, real turns[CG_TURNS])
{
    enum { SAMPLES = CG_TURNS - 2 };
    const real gap = reach * (1.0 / SAMPLES);
    real before = x.coefficients[0];
    flags was_rising = sign * x.coefficients[x.stride] > 0;
    real values[SAMPLES], slopes[SAMPLES];
    for (int j = 0; j < SAMPLES; j++)
        values[j] = slopes[j] = splat(0);
    for (int k = x.degree; k >= 0; k--)
#pragma GCC unroll 12
        for (int j = 0; j < SAMPLES; j++) {
            slopes[j] = slopes[j] * (gap * (j + 1.0)) + values[j];
            values[j] = values[j] * (gap * (j + 1.0)) + x.coefficients[k * x.stride];
        }
    turns[0] = before;
    for (int j = 0; j < SAMPLES; j++) {
        const flags is_rising = sign * slopes[j] > 0, crests = was_rising & (sign * slopes[j] <= 0);
        const real top = peak(x, sign, gap * (j + 0.5), gap * (j + 0.0), gap * (j + 1.0), crests);
        const real turn = choose(crests, top, lesser(sign * before, sign * values[j]));
        turns[j + 1] = choose(is_rising ^ was_rising, sign * turn, splat(NAN));
        before = values[j], was_rising = is_rising;
    }
    turns[SAMPLES + 1] = before;
}

#endif
