/* The size with which a stepper begins. */
#ifndef CG_FIRST_STEP_H
#define CG_FIRST_STEP_H

#include "base/run.h"

double cg_first_step(cg_run *run, const double *slope, int order, double *spare);

#endif
