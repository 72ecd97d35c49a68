/* Switches and events. */
#ifndef CG_GUARDS_H
#define CG_GUARDS_H

#include "base/run.h"

/* Set the switches for a point, and return the guards' values there. */
const double *cg_settle(cg_run *run, double t, const double *x);

/* For the run's own point, where events are recorded too. */
void cg_set_modes(cg_run *run);

/* If there is one, `t` is the first time beyond it and `before` the last that is not. */
int cg_find_crossing(cg_run *run, const cg_step *step, double *t, double *before);

double cg_event_value(cg_run *run, ptrdiff_t event, double t, const double *x);
void cg_record_final_events(cg_run *run);

#endif
