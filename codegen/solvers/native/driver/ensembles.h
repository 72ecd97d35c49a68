/* A thread's share of an ensemble whose methods have lanes. */
#ifndef CG_ENSEMBLES_H
#define CG_ENSEMBLES_H

#include "base/run.h"

/* How many runs a thread needs room for: 1 if it takes them one by one. */
int cg_slots_for(cg_worker *worker);

void cg_run_in_lanes(cg_worker *worker);

#endif
