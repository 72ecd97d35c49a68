/* Tangent vectors along an implicit run. */
#ifndef CG_STIFF_TANGENTS_H
#define CG_STIFF_TANGENTS_H

#include "base/run.h"

/* Carry them, orthonormal, from the step's start to `run->t`. */
void cg_follow_stiff_tangents(cg_run *run, const cg_step *step);

#endif
