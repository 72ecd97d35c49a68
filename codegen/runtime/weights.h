/* Product-integration weights of order a. As differences of powers they would lose lag^2 times the
   rounding error, so each is computed in a form that does not cancel. */
#ifndef CG_WEIGHTS_H
#define CG_WEIGHTS_H

#include <math.h>

/* The sum over k >= 2, in steps of `skip`, of binomial(a + 1, k) z^k, for |z| <= 1/2. */
static inline double cg_binomial_tail(double a, double z, int skip)
{
    double term = (a + 1) * a / 2 * z * z, sum = 0;
    for (int k = 2; fabs(term) > 1e-18 * fabs(sum); k++) {
        if (k % skip == 0)
            sum += term;
        term *= (a - (k - 1)) / (k + 1) * z;
    }
    return sum;
}

/* lag^a - (lag - 1)^a */
static inline double cg_rectangle_weight(double a, double lag)
{
    return lag == 1 ? 1 : -pow(lag, a) * expm1(a * log1p(-1 / lag));
}

/* (lag + 1)^(a+1) - 2 lag^(a+1) + (lag - 1)^(a+1) */
static inline double cg_trapezoid_weight(double a, double lag)
{
    return 2 * (lag == 1 ? expm1(a * log(2)) : pow(lag, a) * lag * cg_binomial_tail(a, 1 / lag, 2));
}

/* (lag - 1)^(a+1) - (lag - 1 - a) lag^a, which the first value of all takes instead. */
static inline double cg_first_trapezoid_weight(double a, double lag)
{
    return lag == 1 ? a : pow(lag, a) * lag * cg_binomial_tail(a, -1 / lag, 1);
}

#endif
