/* What is measured of a corrected orbit: how well its mesh serves, and its shape. */
#ifndef CG_SURVEY_H
#define CG_SURVEY_H

#include "cycles/newton.h"

typedef struct {
    double orbit; /* the last Chebyshev coefficient, over a coordinate's range */
    double phase; /* the most that an interval may span of a rate */
    double depth; /* multipliers below e^-depth need only come out small */
} cg_accuracy;

/* [3][inside + totals]: the least and greatest of each coordinate and then of each pivot, and the
   time of the greatest. */
void cg_all_extremes(cg_collocation *c, const cg_orbit *orbit, double *extremes);

/* Into how many intervals each should be cut. */
void cg_needs(cg_collocation *c, const cg_orbit *orbit, const double *extremes,
              cg_accuracy accuracy, double *needs);

/* [2][interval][d]: each end less the mean, and less its value half a period later. They vanish
   where a family ends at an equilibrium, and at a cycle of half the period. */
void cg_departures(cg_collocation *c, const cg_orbit *orbit, double *departures);

/* The least speed times the period, over the orbit's extent in the model's own states. */
double cg_slowest(const cg_collocation *c, const cg_orbit *orbit, const double *extremes);

#endif
