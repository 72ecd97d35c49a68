/* A member's start and end. */
#ifndef CG_MEMBERS_H
#define CG_MEMBERS_H

#include "base/run.h"

cg_method cg_first_method(const cg_worker *worker);

/* Start the job's next member in `run`. Returns 0 if there is none. */
int cg_claim(cg_worker *worker, cg_run *run);

/* Carry a run to its end, with whatever methods that takes, and record its outcome. */
void cg_complete(cg_run *run);

#endif
