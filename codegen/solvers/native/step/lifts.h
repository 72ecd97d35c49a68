/* Populations below the range of doubles. */
#ifndef CG_LIFTS_H
#define CG_LIFTS_H

#include "base/run.h"

void cg_start_lifts(cg_run *run);
int cg_relift(cg_run *run, double h);
void cg_abandon_the_lifted(cg_run *run);
int64_t cg_steps_until_relift(const cg_run *run);
void cg_from_logarithms(cg_run *run, const double *signs, double *x, double *lift);

/* Give a state a new `value`. If that is too small for a double, `as_lifted` is taken: what the
   same formula gives on the lifted states. */
void cg_set_state(cg_run *run, ptrdiff_t i, double value, double as_lifted);

#endif
