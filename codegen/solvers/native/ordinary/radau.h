/* The implicit stepper of order 5. */
#ifndef CG_RADAU_H
#define CG_RADAU_H

#include "base/run.h"

void cg_radau(cg_run *run);

#endif
