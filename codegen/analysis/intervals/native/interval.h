/* Interval arithmetic with outward rounding. An exact zero stays exact, which is how a face of the
   orthant is recognised. An empty interval, a value that is undefined throughout, is NaN.

   An interval holds the true value, and what a kernel computes in its place: infinity at a pole or
   after an overflow. The sign of a zero decides which infinity, so here -0 lies below +0. */
#ifndef CG_INTERVAL_H
#define CG_INTERVAL_H

#include <float.h>
#include <math.h>

typedef struct {
    double lo, hi;
} interval;

#define EMPTY ((interval){NAN, NAN})
#define WHOLE ((interval){-INFINITY, INFINITY})
#define POSITIVE ((interval){0, INFINITY})
#define UNDERFLOW 1e-300

static inline double least(double a, double b) { return a < b ? a : b; }
static inline double most(double a, double b) { return a > b ? a : b; }

static inline interval exactly(double value) { return (interval){value, value}; }
static inline int is_empty(interval a) { return !(a.lo <= a.hi); }
static inline int is_zero(interval a) { return a.lo == 0 && a.hi == 0; }
static inline int holds(interval a, double value) { return a.lo <= value && value <= a.hi; }
static inline double width(interval a) { return a.hi - a.lo; }
static inline double middle(interval a) { return 0.5 * a.lo + 0.5 * a.hi; }
static inline double size(interval a) { return most(-a.lo, a.hi); }
static inline interval negated(interval a) { return (interval){-a.hi, -a.lo}; }

static inline interval magnitudes(interval a)
{
    return (interval){a.lo > 0 ? a.lo : a.hi < 0 ? -a.hi : 0, fabs(size(a))};
}

static inline interval meet(interval a, interval b)
{
    const interval both = {b.lo > a.lo ? b.lo : a.lo, b.hi < a.hi ? b.hi : a.hi};
    return is_empty(b) || is_empty(both) ? EMPTY : both;
}

static inline interval hull(interval a, interval b)
{
    if (is_empty(a) || is_empty(b))
        return is_empty(a) ? b : a;
    return (interval){a.lo < b.lo || (a.lo == b.lo && signbit(a.lo)) ? a.lo : b.lo,
                      a.hi > b.hi || (a.hi == b.hi && !signbit(a.hi)) ? a.hi : b.hi};
}

/* Move both ends out by at least `ulps` units in the last place. An end that overflowed towards the
   inside comes back to the largest double. */
static inline interval widened(double lo, double hi, double ulps)
{
    lo = least(DBL_MAX, lo);
    hi = most(-DBL_MAX, hi);
    const double share = ulps * DBL_EPSILON;
    return (interval){lo - fabs(lo) * share, -(-hi - fabs(hi) * share)};
}

static inline interval sum(interval a, interval b) { return widened(a.lo + b.lo, a.hi + b.hi, 1); }
static inline interval difference(interval a, interval b) { return sum(a, negated(b)); }

/* A lower bound on a product that has underflowed, without giving up a sign that is known. */
static inline double just_below_zero(interval a, interval b)
{
    if ((!signbit(a.lo) && !signbit(b.lo)) || (signbit(a.hi) && signbit(b.hi)))
        return 0.0;
    const int is_never_negative =
        (a.lo >= 0 && b.lo >= 0) || (a.hi <= 0 && b.hi <= 0) || is_zero(a) || is_zero(b);
    return is_never_negative ? -0.0 : -2 * UNDERFLOW;
}

static inline interval signed_by(interval result, interval a, interval b)
{
    if (fabs(result.lo) < UNDERFLOW)
        result.lo = just_below_zero(a, b);
    if (fabs(result.hi) < UNDERFLOW)
        result.hi = -just_below_zero(negated(a), b);
    return result;
}

static inline double times(double a, double b) { return a == 0 || b == 0 ? 0 : a * b; }

static interval any_product(interval a, interval b)
{
    if (is_empty(a) || is_empty(b))
        return EMPTY;
    const double p = times(a.lo, b.lo), s = times(a.hi, b.hi);
    if (a.lo >= 0 && b.lo >= 0)
        return signed_by(widened(p, s, 1), a, b);
    const double q = times(a.lo, b.hi), r = times(a.hi, b.lo);
    return signed_by(widened(least(least(p, q), least(r, s)), most(most(p, q), most(r, s)), 1), a,
                     b);
}

static inline interval product(interval a, interval b)
{
    const double p = a.lo * b.lo, q = a.lo * b.hi, r = a.hi * b.lo, s = a.hi * b.hi;
    const double low = least(least(p, q), least(r, s)), high = most(most(p, q), most(r, s));
    /* Most are far from underflow, and have no empty factor and no zero times infinity. */
    const int is_plain = (least(fabs(low), fabs(high)) > 2 * UNDERFLOW) & !isnan((p + q) + (r + s));
    return is_plain ? widened(low, high, 1) : any_product(a, b);
}

static interval any_quotient(interval a, interval b)
{
    if (is_empty(b) || is_zero(b))
        return EMPTY;
    if (b.lo < 0 && b.hi > 0)
        return product(a, WHOLE);
    const interval inverse = widened(b.hi ? 1 / b.hi : -INFINITY, b.lo ? 1 / b.lo : INFINITY, 1);
    return product(a, signed_by(inverse, b.hi > 0 ? POSITIVE : negated(POSITIVE), exactly(1)));
}

/* Over the part of `b` that is not 0. */
static inline __attribute__((always_inline)) interval quotient(interval a, interval b)
{
    const int is_plain = b.lo > 0 && b.hi < 0.1 / UNDERFLOW;
    return is_plain ? product(a, widened(1 / b.hi, 1 / b.lo, 1)) : any_quotient(a, b);
}

/* With the infinities that a kernel gives where `b` is 0. */
static inline interval quotient_with_poles(interval a, interval b)
{
    interval result = quotient(a, b);
    if (!holds(b, 0) || is_empty(a))
        return result;
    const interval up = {DBL_MAX, INFINITY};
    const int has_minus_zero = signbit(b.lo), has_plus_zero = !signbit(b.hi);
    if ((a.hi > 0 && has_plus_zero) || (a.lo < 0 && has_minus_zero))
        result = hull(result, up);
    if ((a.lo < 0 && has_plus_zero) || (a.hi > 0 && has_minus_zero))
        result = hull(result, negated(up));
    return result;
}

/* The a for which a * b can be in `result`. */
static inline interval factor_for(interval result, interval b)
{
    return holds(result, 0) && holds(b, 0) ? WHOLE : quotient(result, b);
}

#endif
