/* The states at the output times. */
#ifndef CG_OUTPUTS_H
#define CG_OUTPUTS_H

#include "base/run.h"

/* Without a step, only those at the run's own time are due. */
void cg_write_outputs(cg_run *run, const cg_step *step);

#endif
