#include "step/crossing.h"
#include "step/guards.h"
#include "step/sensitivities.h"
#include "step/sliding.h"

/* Room for the modes, and for the guards on each side of a switch. */
static double *guards_slot(const cg_worker *worker, int slot)
{
    return worker->for_sliding + CG_VECTORS * worker->n + slot * worker->flow->guards->values;
}

/* Whether both sides of switch k push onto it, under the field that the run now follows. */
static int attracts(cg_run *run, ptrdiff_t k, double upper)
{
    const cg_worker *worker = run->worker;
    double *mode = cg_mode(run, k), *f = worker->for_singular;
    const double present = *mode;
    int pushes = 1;
    for (int side = 0; pushes && side < 2; side++) {
        *mode = side ? upper : cg_mode_below(run, k, upper);
        if (run->sliding < 0)
            cg_evaluate(run, worker->flow->rhs, run->t, run->x, f);
        else
            cg_sliding_slopes(run, run->t, run->x, f);
        pushes =
            (side ? -1 : 1) * worker->direction * cg_approach(run, k, run->t, run->x, f, 1) > 0;
    }
    *mode = present;
    return pushes;
}

/* Another switch whose guard holds this one's mode, and so jumps with it; or -1. */
static ptrdiff_t dependent_on(cg_run *run, ptrdiff_t k, double upper)
{
    const cg_worker *worker = run->worker;
    double *below = guards_slot(worker, 2), *above = guards_slot(worker, 3);
    *cg_mode(run, k) = cg_mode_below(run, k, upper);
    cg_evaluate(run, worker->flow->guards, run->t, run->x, below);
    *cg_mode(run, k) = upper;
    cg_evaluate(run, worker->flow->guards, run->t, run->x, above);
    for (ptrdiff_t j = 0; j < worker->flow->switches; j++)
        if (below[j] != above[j] && !isnan(below[j] + above[j]))
            return j;
    return -1;
}

static void begin_sliding(cg_run *run, ptrdiff_t k, double upper)
{
    run->also_sliding = run->sliding >= 0 ? run->sliding : dependent_on(run, k, upper);
    run->sliding = k;
    if (run->also_sliding >= 0)
        run->status = CG_SLIDING;
    run->before_sliding = run->method;
    if (run->method == CG_TAYLOR) /* the field has no recurrences */
        run->method = CG_DOP853;
}

void cg_cease_sliding(cg_run *run)
{
    if (run->sliding >= 0 && run->method == CG_DOP853 && run->before_sliding == CG_TAYLOR &&
        !run->origin)
        run->method = CG_TAYLOR;
    run->sliding = -1;
    if (run->worker->guards)
        cg_set_modes(run);
}

void cg_cross(cg_run *run)
{
    const cg_flow *flow = run->worker->flow;
    if (!flow->switches || run->orders) {
        cg_set_modes(run);
        return;
    }
    double *before = guards_slot(run->worker, 1);
    cg_copy(before, cg_mode(run, 0), flow->switches);
    cg_set_modes(run);
    if (run->sliding >= 0 && !(cg_sliding_slopes(run, run->t, run->x, NULL) > 0))
        cg_cease_sliding(run);
    for (ptrdiff_t k = 0; k < flow->switches && run->status == CG_RUNNING; k++) {
        const double now = *cg_mode(run, k), upper = flow->is_floor[k] ? cg_max(now, before[k]) : 1;
        if (fabs(now - before[k]) > 0 && attracts(run, k, upper))
            begin_sliding(run, k, upper);
    }
    if (run->worker->job->carried.count && run->sliding >= 0)
        run->status = CG_SLIDING;
    else if (run->worker->job->carried.count)
        cg_carry_across(run, before);
}
