/* Switches and events. */
#ifndef CG_GUARDS_H
#define CG_GUARDS_H

#include "base/run.h"

void cg_set_modes(cg_run *run);
int cg_find_crossing(cg_run *run, const cg_step *step, double *t);
double cg_event_value(cg_run *run, ptrdiff_t event, double t, const double *x);
void cg_record_final_events(cg_run *run);

#endif
