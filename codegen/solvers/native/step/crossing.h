/* What becomes of a run at a switch: it crosses, or begins or ceases to slide. */
#ifndef CG_CROSSING_H
#define CG_CROSSING_H

#include "base/run.h"

void cg_cross(cg_run *run);

#endif
