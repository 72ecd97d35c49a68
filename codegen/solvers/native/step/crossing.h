/* What becomes of a run at a switch: it crosses, or begins or ceases to slide. */
#ifndef CG_CROSSING_H
#define CG_CROSSING_H

#include "base/run.h"

void cg_cross(cg_run *run);

/* If it slides at all. The modes are set anew. */
void cg_cease_sliding(cg_run *run);

#endif
