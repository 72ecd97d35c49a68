/* An orbit as polynomials on a mesh, collocated at Radau's nodes, which damp stiff components. */
#ifndef CG_RULE_H
#define CG_RULE_H

#include "base/dense.h"

#define CG_DEGREE 7 /* the order at the mesh points is 13 */

/* On an interval of length 1. Its start comes first among the nodes, and its end last. */
extern struct cg_rule {
    double nodes[CG_DEGREE + 1];
    double slopes[CG_DEGREE + 1][CG_DEGREE + 1]; /* from values at the nodes, to slopes there */
    double powers[CG_DEGREE + 1][CG_DEGREE + 1]; /* to the coefficients in s from -1 to 1 */
    double weights[CG_DEGREE];                   /* of the quadrature */
    double highest[CG_DEGREE]; /* from values after the start, to the last Chebyshev coefficient */
} cg_rule;

void cg_fill_rule(void);

/* One array holds the values [interval][node after the start][d], the intervals' lengths and the
   parameter. A tangent has the same form. */
typedef struct {
    int intervals, d;
    double *y, *h, *value;
} cg_orbit;

static inline cg_orbit cg_orbit_in(double *array, int intervals, int d)
{
    double *h = array + (ptrdiff_t)intervals * CG_DEGREE * d;
    return (cg_orbit){intervals, d, array, h, h + intervals};
}

/* Node 0 is the end of the interval before. */
static inline double *cg_node(const cg_orbit *orbit, int interval, int node)
{
    const ptrdiff_t place = (ptrdiff_t)(interval || node ? interval : orbit->intervals) * CG_DEGREE;
    return orbit->y + (place + node - 1) * orbit->d;
}

/* Per unit of the interval. Differences keep a small swing about a large value. */
static inline double cg_slope(const cg_orbit *orbit, int interval, int node, int i)
{
    const double start = cg_node(orbit, interval, 0)[i], *rest = cg_node(orbit, interval, 1) + i;
    double sum = 0;
    FOR (l, CG_DEGREE)
        sum += cg_rule.slopes[node][l + 1] * (rest[l * orbit->d] - start);
    return sum;
}

static inline double cg_coefficient(const cg_orbit *orbit, int interval, int power, int i)
{
    const double start = cg_node(orbit, interval, 0)[i], *rest = cg_node(orbit, interval, 1) + i;
    double sum = power ? 0 : start;
    FOR (l, CG_DEGREE)
        sum += cg_rule.powers[power][l + 1] * (rest[l * orbit->d] - start);
    return sum;
}

static inline double cg_period(const cg_orbit *orbit)
{
    double sum = 0;
    FOR (k, orbit->intervals)
        sum += orbit->h[k];
    return sum;
}

/* [count][d], at times that rise from the start of the mesh and may go round it. */
void cg_values_at(const cg_orbit *orbit, int count, const double *times, double *values);

/* Of coordinate i: the least and the greatest value, and the time of the greatest. */
void cg_extremes(const cg_orbit *orbit, int i, double found[3]);

#endif
