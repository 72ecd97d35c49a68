/* Pulses, bounds and poles. */
#ifndef CG_HAZARDS_H
#define CG_HAZARDS_H

#include "base/run.h"

void cg_start_hazards(cg_run *run);

/* Where the step is to end: at its start if it must be taken again. It may shorten the next. */
double cg_before_pulses(cg_run *run, const cg_step *step);
int cg_keep_within_reach(cg_run *run, const cg_step *step, int at_a_switch);
double cg_reported(const cg_run *run, ptrdiff_t state, double value);

/* A jump has given the state this value. */
void cg_note_bounds(cg_run *run, ptrdiff_t i, double value);

#endif
