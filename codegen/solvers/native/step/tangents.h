/* Tangent vectors, for Lyapunov exponents. */
#ifndef CG_TANGENTS_H
#define CG_TANGENTS_H

#include "base/run.h"

void cg_start_tangents(cg_run *run);
void cg_tangent_slopes(cg_run *run, double t, const double *x, double *f);
void cg_renormalise_after_jump(cg_run *run, int counts);

/* Set the modes anew, and move each tangent vector to the time at which its own solution meets the
   switch. Returns by how much that is later. The second moves them back, along the new field. */
const double *cg_shift_tangents(cg_run *run);
void cg_unshift_tangents(cg_run *run, const double *shifts);
void cg_renormalise(cg_run *run, int counts);

#endif
