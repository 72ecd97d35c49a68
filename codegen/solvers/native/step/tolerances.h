/* A run's own absolute tolerances. */
#ifndef CG_TOLERANCES_H
#define CG_TOLERANCES_H

#include "base/run.h"

void cg_start_tolerances(cg_run *run);

/* Returns whether `run->x` has changed. */
int cg_tend(cg_run *run, double h);

#endif
