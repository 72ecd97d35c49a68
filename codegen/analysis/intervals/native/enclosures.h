/* The functions of graph/functions.py on intervals, and what their values say of their arguments. */
#ifndef CG_ENCLOSURES_H
#define CG_ENCLOSURES_H

#include "functions.h"
#include "interval.h"

/* What may happen to a value somewhere in the box. */
enum {
    CG_BROKEN = 1,    /* it jumps, or has a kink or a pole */
    CG_UNDEFINED = 2, /* it is NaN */
    CG_INFINITE = 4,  /* truly, as 1/0 is, and not by overflow */
};

#define PI 3.14159265358979323846
#define LIBM_ULPS 8         /* glibc documents at most 5 for these functions */
#define SHAPE_ULPS 64       /* for what takes several of them, and cancels a little */
#define LONGEST_UNROLLED 32 /* a power that kernels multiply out, with a rounding each time */

static double logistic(double u) { return (u < 0 ? exp(u) : 1) / (1 + exp(-fabs(u))); }
static double bell(double u) { return logistic(u) * logistic(-u); }

static double logit(double s)
{
    return s < 0.25 ? log(s) - log1p(-s) : log1p((2 * s - 1) / (1 - s));
}

/* Derivatives of B(u) = u / (exp(u) - 1), with x = u / 2 and x cosh x - sinh x from its series. */
static double bernoulli(double u)
{
    return u == 0 ? 1 : u == INFINITY ? 0 : u > 1 ? u * exp(-u) / -expm1(-u) : u / expm1(u);
}

static double bernoulli2(double u)
{
    const double a = least(fabs(u), DBL_MAX), x = a / 2, e = exp(-a);
    if (a > 4)
        return (a * e * (1 + e) - 2 * e * (1 - e)) / pow(1 - e, 3);
    double series = 0, term = 1.0 / 3;
    for (int k = 1; k < 16; k++) {
        series += term;
        term *= x * x / (2 * k * (2 * k + 3));
    }
    return 0.5 * series * pow(x ? x / sinh(x) : 1, 3);
}

static double bernoulli1(double u)
{
    const double a = least(fabs(u), DBL_MAX), e = exp(-a);
    if (a > 2) {
        const double slope = (e * (1 - e) - a * e) / ((1 - e) * (1 - e));
        return u > 0 ? slope : -1 - slope;
    }
    double series = 0, term = 0.5; /* of (exp(-u) - 1 + u) / u^2 */
    for (int k = 3; k < 30; k++) {
        series += term;
        term *= -u / k;
    }
    return -series * bernoulli(u) * bernoulli(-u);
}

typedef struct {
    const char *name;
    double (*function)(double), (*inverse)(double);
    interval domain, range;
    double ulps;
    int is_even; /* it is monotone in the magnitude */
} monotone;

#define ALL {-INFINITY, INFINITY}
static const monotone MONOTONE[] = {
    {"exp", exp, log, ALL, {0, INFINITY}, LIBM_ULPS},
    {"log", log, exp, {0, INFINITY}, ALL, LIBM_ULPS},
    {"expm1", expm1, log1p, ALL, {-1, INFINITY}, LIBM_ULPS},
    {"log1p", log1p, expm1, {-1, INFINITY}, ALL, LIBM_ULPS},
    {"tanh", tanh, atanh, ALL, {-1, 1}, LIBM_ULPS},
    {"atanh", atanh, tanh, {-1, 1}, ALL, LIBM_ULPS},
    {"sinh", sinh, asinh, ALL, ALL, LIBM_ULPS},
    {"asinh", asinh, sinh, ALL, ALL, LIBM_ULPS},
    {"cosh", cosh, NULL, ALL, {1, INFINITY}, LIBM_ULPS, 1},
    {"acosh", acosh, NULL, {1, INFINITY}, {0, INFINITY}, LIBM_ULPS},
    {"asin", asin, NULL, {-1, 1}, ALL, LIBM_ULPS},
    {"acos", acos, NULL, {-1, 1}, {0, INFINITY}, LIBM_ULPS},
    {"atan", atan, NULL, ALL, ALL, LIBM_ULPS},
    {"erf", erf, NULL, ALL, {-1, 1}, LIBM_ULPS},
    {"erfc", erfc, NULL, ALL, {0, 2}, LIBM_ULPS},
    {"logistic", logistic, logit, ALL, {0, 1}, 2 * LIBM_ULPS},
    {"bell", bell, NULL, ALL, {0, 1}, SHAPE_ULPS, 1},
    {"bernoulli", bernoulli, NULL, ALL, {0, INFINITY}, SHAPE_ULPS},
    {"bernoulli1", bernoulli1, NULL, ALL, {-1, -0.0}, SHAPE_ULPS},
    {"bernoulli2", bernoulli2, NULL, ALL, {0, 1}, SHAPE_ULPS, 1},
};

static interval between(double a, double b, double ulps)
{
    const interval ends = isnan(a) || isnan(b) ? EMPTY : hull(exactly(a), exactly(b));
    return is_empty(ends) ? EMPTY : widened(ends.lo, ends.hi, ulps);
}

static interval image(double (*function)(double), interval a, interval range, double ulps)
{
    if (is_empty(a))
        return EMPTY;
    interval result = EMPTY;
    for (int end = 0; end < 2; end++) {
        const double at = end ? a.hi : a.lo, value = function(at);
        /* log(1) and sinh(0) are 0, but exp(-1000) and sinh(1e-320) have lost their digits. */
        const int has_underflowed = fabs(value) < UNDERFLOW && (value != 0 || fabs(at) > 1);
        result = hull(result, has_underflowed ? (interval){-2 * UNDERFLOW, 2 * UNDERFLOW}
                                              : between(value, value, ulps));
    }
    return meet(result, range);
}

static interval monotone_image(const monotone *f, interval a, char *flaws)
{
    if (a.lo < f->domain.lo || a.hi > f->domain.hi)
        *flaws |= CG_UNDEFINED;
    a = meet(f->is_even ? magnitudes(a) : a, f->domain);
    const interval result = image(f->function, a, f->range, f->ulps);
    if ((a.lo == f->domain.lo || a.hi == f->domain.hi) && size(result) == INFINITY)
        *flaws |= CG_INFINITE | CG_BROKEN; /* as log(0) */
    return result;
}

/* Powers */

/* The whole number that an exponent stands for, after the rounding of n - 1; or NaN. */
static double whole_number_in(interval exponent)
{
    const double nearest = round(middle(exponent));
    const int is_narrow = width(exponent) <= SHAPE_ULPS * DBL_EPSILON * (1 + fabs(nearest));
    return is_narrow && holds(exponent, nearest) ? nearest : NAN;
}

static interval power_of_positive(interval base, interval exponent)
{
    if (is_empty(base))
        return EMPTY;
    base = magnitudes(base);
    if (is_zero(base) && exponent.lo > 0)
        return base;
    if (exponent.lo == 2 && exponent.hi == 2)
        return product(base, base);
    const double ulps = LIBM_ULPS + least(size(exponent), LONGEST_UNROLLED);
    interval result = between(pow(base.lo, exponent.lo), pow(base.hi, exponent.lo), ulps);
    if (exponent.lo != exponent.hi)
        result = hull(result, between(pow(base.lo, exponent.hi), pow(base.hi, exponent.hi), ulps));
    if (exponent.lo < 0 && result.hi > 1 / UNDERFLOW) /* a kernel divides by what has underflowed */
        result = (interval){least(result.lo, 1 / UNDERFLOW), INFINITY};
    return signed_by(result, base, exactly(1));
}

static interval power(interval base, interval exponent, char *flaws)
{
    const double whole = whole_number_in(exponent);
    const interval positive = power_of_positive(meet(base, POSITIVE), exponent);
    if (holds(base, 0) && exponent.lo < 0)
        *flaws |= CG_INFINITE | CG_BROKEN;
    if (!signbit(base.lo))
        return positive;
    if (isnan(whole)) {
        *flaws |= base.lo < 0 ? CG_UNDEFINED : 0;
        if (base.lo < 0 && ceil(exponent.lo) <= exponent.hi)
            return WHOLE;
        /* pow(-inf, 0.5) is inf, and sqrt(-0) is -0. */
        const int has_minus_infinity = base.lo == -INFINITY && *flaws & CG_INFINITE;
        const interval far =
            has_minus_infinity ? power_of_positive(exactly(INFINITY), exponent) : EMPTY;
        const interval zero =
            holds(base, 0) ? negated(power_of_positive(exactly(0), exponent)) : EMPTY;
        return hull(hull(positive, far), zero);
    }
    const interval mirrored = power_of_positive(meet(negated(base), POSITIVE), exactly(whole));
    return hull(positive, fmod(whole, 2) ? negated(mirrored) : mirrored);
}

static interval base_for(interval result, interval base, interval exponent)
{
    if (holds(exponent, 0))
        return WHOLE;
    const interval inverse = quotient(exactly(1), exponent);
    const interval above = meet(base, power_of_positive(meet(result, POSITIVE), inverse));
    const double whole = whole_number_in(exponent);
    if (isnan(whole))
        return base.lo < 0 && ceil(exponent.lo) <= exponent.hi ? WHOLE : above;
    const interval mirrored = meet(fmod(whole, 2) ? negated(result) : result, POSITIVE);
    return hull(above, meet(base, negated(power_of_positive(mirrored, inverse))));
}

/* Angles and steps */

/* Whether `a` may hold a point phase + k * period. */
static int reaches(interval a, double phase, double period)
{
    const double slack = 4 * DBL_EPSILON * (1 + size(a));
    return !(ceil((a.lo - phase) / period - slack) > (a.hi - phase) / period + slack);
}

static interval wave(double (*function)(double), interval a, double crest)
{
    const interval ends = between(function(a.lo), function(a.hi), LIBM_ULPS);
    return (interval){reaches(a, crest + PI, 2 * PI) ? -1 : most(ends.lo, -1),
                      reaches(a, crest, 2 * PI) ? 1 : least(ends.hi, 1)};
}

static interval angle(interval y, interval x, char *flaws)
{
    if (x.lo <= 0 && holds(y, 0)) {
        *flaws |= CG_BROKEN;
        return widened(-PI, PI, 1);
    }
    const interval corners = hull(between(atan2(y.lo, x.lo), atan2(y.lo, x.hi), LIBM_ULPS),
                                  between(atan2(y.hi, x.lo), atan2(y.hi, x.hi), LIBM_ULPS));
    return signed_by(corners, hull(y, exactly(0)), exactly(1));
}

static interval floor_of(interval a, char *flaws)
{
    *flaws |= floor(a.lo) != floor(a.hi) ? CG_BROKEN : 0;
    return (interval){least(floor(a.lo), DBL_MAX), most(floor(a.hi), -DBL_MAX)};
}

/* Shapes */

static interval logaddexp(interval a, interval b)
{
    interval result = EMPTY;
    for (int end = 0; end < 2; end++) {
        const double u = end ? a.hi : a.lo, v = end ? b.hi : b.lo;
        const interval gap = u == v ? exactly(0) : magnitudes(difference(exactly(u), exactly(v)));
        const interval tail = image(exp, negated(gap), POSITIVE, LIBM_ULPS);
        result = hull(result, sum(exactly(most(u, v)), image(log1p, tail, POSITIVE, LIBM_ULPS)));
    }
    return result;
}

/* a / (b a + c), also as 1 / (b + c / a), in which each stands once. */
static interval share(interval a, interval b, interval c, char *flaws)
{
    const interval whole = sum(product(b, a), c);
    if (holds(whole, 0))
        *flaws |= CG_BROKEN | CG_INFINITE | CG_UNDEFINED;
    const interval plain = quotient_with_poles(a, whole);
    if (is_zero(a) || is_empty(plain) || signbit(a.lo) || signbit(b.lo) || signbit(c.lo))
        return plain;
    if (whole.lo < UNDERFLOW) /* a kernel's b a may have no digits, and its reciprocal no value */
        return plain;
    const interval once = quotient_with_poles(exactly(1), sum(b, quotient_with_poles(c, a)));
    const interval tight = meet(plain, widened(once.lo, once.hi, 2));
    /* A kernel whose denominator has overflowed gives 0. */
    return size(whole) == INFINITY && size(a) < INFINITY ? hull(tight, exactly(0)) : tight;
}

static int may_vanish_beside(interval a, interval b)
{
    return !holds(a, 0) && !holds(b, 0) && magnitudes(a).lo < UNDERFLOW * size(b);
}

/* Any one number would do, since it cancels. This one keeps the larger term from underflowing, and
   lets the smaller one underflow if it can in a kernel, which divides by the larger itself. */
static interval held_unit(interval a, interval b)
{
    if (may_vanish_beside(a, b) || may_vanish_beside(b, a)) {
        const interval larger = may_vanish_beside(a, b) ? b : a;
        return exactly(copysign(least(size(larger), DBL_MAX), larger.lo));
    }
    const double lowest = most(magnitudes(a).lo, magnitudes(b).lo);
    const double unit = lowest ? lowest : least(most(size(a), size(b)), DBL_MAX);
    if (a.lo > 0 || b.lo > 0 || (a.lo >= 0 && b.lo >= 0))
        return exactly(unit);
    return a.hi < 0 || b.hi < 0 || (a.hi <= 0 && b.hi <= 0) ? exactly(-unit) : WHOLE;
}

#endif
