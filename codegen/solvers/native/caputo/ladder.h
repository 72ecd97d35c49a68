/* Tables for the collocation method that no order changes.

   The history is a sum of exponentials. Their rates and the steps both lie on a ladder of powers of
   2^(1/3), so their products do too, and one table of what an exponential does over a step serves
   all. Only a step that must end at a given time needs a table of its own. */
#ifndef CG_LADDER_H
#define CG_LADDER_H

#include <stddef.h>

#define CG_NODES 12
#define CG_RUNGS_PER_OCTAVE 3 /* two would floor the error at 1e-11 */
#define CG_SLOW_RUNGS 21      /* the slowest rate is 1/128 of the ladder's unit */
#define CG_FAST_RUNGS 36      /* rate times step, from which an exponential dies before a node */
#define CG_LOWEST_RUNG 990    /* of steps: 1e-100 of the unit */
#define CG_RATES_AT_ONCE 8
#define CG_MOST_MODES (CG_LOWEST_RUNG + CG_SLOW_RUNGS + CG_FAST_RUNGS + 2 * CG_RATES_AT_ONCE + 1)

/* For each rate, over a step from 0 to 1. */
typedef struct {
    ptrdiff_t count, stride;
    double *decays, *rises; /* [rate][node]: the exponential, and its integral from 0 */
    double *losses;         /* 1 less the exponential at the end */
    double *moments;        /* [degree][rate]: what a Legendre polynomial leaves in it at the end */
} cg_rung;
#define CG_DOUBLES_PER_RATE (3 * CG_NODES + 1)

typedef struct {
    double nodes[CG_NODES];                       /* Radau's, with the last at 1 */
    double to_legendre[CG_NODES][CG_NODES];       /* [node][degree] */
    double to_powers[CG_NODES + 1][CG_NODES + 1]; /* [degree][power] */
    double to_derivatives[CG_NODES][CG_NODES];    /* [degree][order], at 1 */
    double rates[CG_MOST_MODES], steps[CG_LOWEST_RUNG + 1];
} cg_ladder;

extern cg_ladder cg_the_ladder;

/* Before any thread reads the tables. */
void cg_fill_ladder(void);

cg_rung cg_rung_at(int rung);

/* For a step of any share of the unit. `room` has CG_DOUBLES_PER_RATE for each of its rates. */
ptrdiff_t cg_rates_for(double share);
cg_rung cg_rung_for(double share, double *room);

/* The fractional integral of a polynomial, from its values at the nodes: [from][to]. */
void cg_integral_matrix(double order, double matrix[CG_NODES][CG_NODES]);

/* The Legendre polynomials of degrees 0 to CG_NODES, shifted to [0, 1]. */
void cg_legendre(double s, double *values);

#endif
