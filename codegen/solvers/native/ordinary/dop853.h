/* The explicit stepper of order 8. */
#ifndef CG_DOP853_H
#define CG_DOP853_H

#include "base/run.h"

void cg_dop853(cg_run *run);

#endif
