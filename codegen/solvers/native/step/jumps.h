/* Sudden changes of the state. */
#ifndef CG_JUMPS_H
#define CG_JUMPS_H

#include "base/run.h"

/* Make the jumps that are due at the run's time, and those that they set off. A stepper that
   `cg_accept` has interrupted for one must leave them to its caller, or start afresh. */
void cg_make_jumps(cg_run *run);

#endif
