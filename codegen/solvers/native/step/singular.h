/* Singular points. Those with a result return whether the run can go on. */
#ifndef CG_SINGULAR_H
#define CG_SINGULAR_H

#include "base/run.h"

int cg_pass_undefined(cg_run *run);
int cg_extinguish(cg_run *run);
int cg_enter_instant(cg_run *run);
void cg_leave_instant(cg_run *run);

#endif
