/* Filippov's field on a switch that both sides push onto. */
#ifndef CG_SLIDING_H
#define CG_SLIDING_H

#include "base/run.h"

/* While a run slides, the switch has the mode of its upper side. */
CG_INLINE double cg_mode_below(const cg_run *run, ptrdiff_t k, double upper)
{
    return run->worker->flow->is_floor[k] ? upper - 1 : -1;
}

/* How fast a switch's guard changes as the states move by `motion`, and time by `dt`. */
double cg_approach(const cg_run *run, ptrdiff_t k, double t, const double *x, const double *motion,
                   double dt);

/* Returns a margin that is positive for as long as both sides push. `f` may be NULL. */
double cg_sliding_slopes(cg_run *run, double t, const double *x, double *f);

/* The field's Jacobian at the run's state is `jacobian` + left * right'. */
void cg_sliding_jacobian(cg_run *run, double *jacobian, double *left, double *right);

#endif
