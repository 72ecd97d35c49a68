/* The rates as a stepper takes them. */
#ifndef CG_SLOPES_H
#define CG_SLOPES_H

#include "base/run.h"
#include "step/sliding.h"
#include "step/tangents.h"

void cg_take_limits(cg_run *run, double t, const double *x, double *f);

CG_INLINE void cg_slopes(cg_run *run, double t, const double *x, double *f)
{
    const cg_worker *worker = run->worker;
    if (run->sliding < 0)
        cg_evaluate(run, worker->flow->rhs, t, x, f);
    else
        cg_sliding_slopes(run, t, x, f);
    /* A stage may lie beyond a switch, where the held branch of sqrt(Max(0, x)) has no value. */
    if (worker->flow->switches && !cg_all_finite(f, worker->n))
        cg_evaluate(run, worker->job->model->members[CG_RHS].kernel, t, x, f);
    if (run->takes_limits && !cg_all_finite(f, worker->n))
        cg_take_limits(run, t, x, f);
    if (worker->size > worker->n && run->method != CG_RADAU)
        cg_tangent_slopes(run, t, x, f);
}

#endif
