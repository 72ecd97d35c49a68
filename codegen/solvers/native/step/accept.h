/* What every stepper hands its steps to. */
#ifndef CG_ACCEPT_H
#define CG_ACCEPT_H

#include "base/run.h"

/* Whether a step to `end` needs its polynomial. `x` is the state there, or NULL. */
int cg_needs_polynomial(const cg_run *run, double end, const double *x);

/* Move the run over a step; `run->x` holds the state at its end. A switch, an event or a hazard
   ends the step early, and 1 is then returned: the equations or the state have changed. */
int cg_accept(cg_run *run, const cg_step *step);

/* The run has come to `run->t` without a step. */
void cg_arrive(cg_run *run);

/* Choose `run->stop`, or end the run if it is at the last one. */
void cg_set_stop(cg_run *run);

#endif
