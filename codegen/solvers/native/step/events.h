/* The job's table of crossings, which threads share. */
#ifndef CG_EVENTS_H
#define CG_EVENTS_H

#include "base/run.h"

void cg_record_event(cg_run *run, ptrdiff_t event, double direction, double t, const double *x);

#endif
