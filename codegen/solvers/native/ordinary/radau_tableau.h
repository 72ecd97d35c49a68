/* Radau IIA of order 5, after Hairer and Wanner, Solving Ordinary Differential Equations II. */
#ifndef CG_RADAU_TABLEAU_H
#define CG_RADAU_TABLEAU_H

#include "base/matrix.h"

#define ROOT6 2.449489742783178
#define MOST_ITERATIONS 7
#define TIGHTEST_RTOL 1e-14
#define STAGNATION 0.1 /* tolerances; a change that stops shrinking below this is rounding */
#define SETTLED (4 * DBL_EPSILON)    /* of its terms: a rate below this is only their rounding */
#define LARGEST_NODAL_PRODUCT 0.0182 /* of the polynomial that is 0 at the start and at each node */

static const double NODES[3] = {(4 - ROOT6) / 10, (4 + ROOT6) / 10, 1};
static const double ERROR_WEIGHTS[3] = {(-13 - 7 * ROOT6) / 3, (-13 + 7 * ROOT6) / 3, -1.0 / 3};

/* The inverse of the method's matrix has one real eigenvalue and a complex pair. In their basis
   Newton's system falls into a real and a complex one of the model's size. */
static const double REAL_EIGENVALUE = 3.637834252744496;
static const cg_complex COMPLEX_EIGENVALUE = {2.6810828736277523, -3.050430199247411};
static const double FROM_BASIS[3][3] = {
    {0.09443876248897524, -0.14125529502095421, 0.03002919410514742},
    {0.25021312296533332, 0.20412935229379994, -0.38294211275726192},
    {1, 1, 0},
};
static const double TO_BASIS[3][3] = {
    {4.17871859155190428, 0.32768282076106237, 0.52337644549944951},
    {-4.17871859155190428, -0.32768282076106237, 0.47662355450055044},
    {0.50287263494578682, -2.57192694985560522, 0.59603920482822492},
};

/* The coefficients of u, u^2 and u^3 in the cubic through the stages. */
static const double TO_POWERS[3][3] = {
    {(13 + 7 * ROOT6) / 3, (13 - 7 * ROOT6) / 3, 1.0 / 3},
    {(-23 - 22 * ROOT6) / 3, (-23 + 22 * ROOT6) / 3, -8.0 / 3},
    {10.0 / 3 + 5 * ROOT6, 10.0 / 3 - 5 * ROOT6, 10.0 / 3},
};

/* Whether the next step should have the same size and matrix. For numbers or lanes. */
#define IS_WORTH_KEEPING(iterations, rate, change) \
    ((((iterations) <= 2) | ((rate) <= 1e-3)) & ((change) > 0.95) & ((change) < 1.2))

CG_INLINE double newton_tolerance(double rtol)
{
    return cg_max(10 * DBL_EPSILON / rtol, cg_min(0.03, sqrt(rtol)));
}

#endif
