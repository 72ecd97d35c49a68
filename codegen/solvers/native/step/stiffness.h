/* Changes of method, and giving up. */
#ifndef CG_STIFFNESS_H
#define CG_STIFFNESS_H

#include "base/run.h"

/* Every so many steps: change the method if the problem is, or is no longer, stiff. */
void cg_review(cg_run *run, double h);

/* The smallest step has failed. */
void cg_give_up(cg_run *run, double h, int met_nan);

/* Ends a run whose steps have become hopeless. */
void cg_review_progress(cg_run *run);

#endif
