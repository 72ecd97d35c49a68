/* Sensitivities across switches and jumps, whose times move with the parameters.

   The model's states are the original ones, then their slopes by each parameter in turn, and last
   the shifts: the slope of the present switch's or jump's time by each parameter. */
#ifndef CG_SENSITIVITIES_H
#define CG_SENSITIVITIES_H

#include "base/run.h"

CG_INLINE double *cg_shifts(const cg_run *run)
{
    return run->x + run->worker->n - run->worker->job->carried.count;
}

/* Make the slopes in `x` those at the moving time, or with a `sign` of -1 at the fixed one again. */
void cg_follow_shifts(cg_run *run, double *x, double sign);

/* The modes have just changed from `before`. */
void cg_carry_across(cg_run *run, const double *before);

/* Those of a jump that is triggered now. The caller frees them. */
double *cg_shifts_after_delay(cg_run *run, const cg_jump *jump);

/* Set those of a listed time, or with -1 of none, and so many periods. */
void cg_shift_to_schedule(cg_run *run, const cg_jump *jump, ptrdiff_t listed, double turn);

#endif
