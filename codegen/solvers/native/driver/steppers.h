/* The table of steppers. */
#ifndef CG_STEPPERS_H
#define CG_STEPPERS_H

#include "base/run.h"

typedef struct {
    void (*by_method[CG_METHODS])(cg_run *run);
    void (*taylor_ensemble)(cg_worker *worker), (*radau_ensemble)(cg_worker *worker);
} cg_steppers;

/* The model's width was checked against the processor when it was loaded. */
const cg_steppers *cg_steppers_for(const cg_flow *flow);

#endif
