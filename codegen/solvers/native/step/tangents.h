/* Tangent vectors, for Lyapunov exponents. */
#ifndef CG_TANGENTS_H
#define CG_TANGENTS_H

#include "base/run.h"

void cg_start_tangents(cg_run *run);
void cg_tangent_slopes(cg_run *run, double t, const double *x, double *f);
void cg_switch_with_tangents(cg_run *run);
void cg_renormalise(cg_run *run, int counts);

#endif
