/* A member's life: its start, the steppers in turn, and its outcome. */
#include "driver/members.h"
#include "driver/steppers.h"
#include "step/accept.h"
#include "step/costs.h"
#include "step/guards.h"
#include "step/hazards.h"
#include "step/jumps.h"
#include "step/lifts.h"
#include "step/peaks.h"
#include "step/singular.h"
#include "step/tangents.h"
#include "step/tolerances.h"
#include "step/triggers.h"

cg_method cg_first_method(const cg_worker *worker)
{
    if (worker->job->method != CG_AUTO)
        return worker->job->method;
    return cg_may_expand(worker) ? CG_TAYLOR : CG_DOP853;
}

int cg_claim(cg_worker *worker, cg_run *run)
{
    cg_job *job = worker->job;
    const ptrdiff_t member = __atomic_fetch_add(&job->claimed, 1, __ATOMIC_RELAXED);
    if (member >= job->members || __atomic_load_n(&job->cancelled, __ATOMIC_RELAXED))
        return 0;
    run->member = member;
    run->orders = job->orders.data ? job->orders.data + member * job->orders.step : NULL;
    run->status = CG_RUNNING;
    run->method = cg_first_method(worker);
    run->methods = run->taylor_failed = run->goes_alone = run->idle_switches = 0;
    run->interrupted = run->takes_limits = 0;
    run->t = run->window_start = run->checked_time = job->times[0];
    run->h = run->origin = run->widest_window = 0;
    run->sliding = run->also_sliding = -1;
    run->tangent_h = run->next_trial = 0;
    run->next_output = 1;
    run->steps = run->rejected = run->window_steps = run->checked_steps = 0;
    run->next_check = run->check_interval = cg_first_review(worker);
    cg_copy(run->x, job->x0.data + member * job->x0.step, worker->n);
    cg_copy(run->p, job->p.data + member * job->p.step, job->model->parameters);
    run->next_jump = INFINITY;
    run->blamed_jumps[0] = run->blamed_jumps[1] = -1;
    for (ptrdiff_t i = 0; i < worker->n; i++)
        cg_output(run, i)[0] = run->x[i];
    for (ptrdiff_t i = 0; i < worker->columns; i++) {
        run->low[i] = INFINITY;
        run->high[i] = -INFINITY;
        run->integral[i] = 0;
    }
    for (ptrdiff_t k = 0; k < worker->flow->switches; k++)
        *cg_mode(run, k) = 0;
    for (ptrdiff_t k = 0; k < worker->flow->events; k++)
        run->event_signs[k] = 0;
    for (ptrdiff_t k = 0; k < job->model->parameters; k++)
        if (isnan(run->p[k]))
            run->status = CG_BAD_START;
    if (!cg_all_finite(run->x, worker->n))
        run->status = CG_BAD_START;
    if (job->purpose == CG_EXPONENTS)
        cg_start_tangents(run);
    cg_start_peaks(run);
    cg_start_lifts(run);
    if (run->status == CG_RUNNING && worker->guards)
        cg_set_modes(run);
    cg_start_hazards(run);
    cg_start_tolerances(run);
    if (job->jumps && run->status == CG_RUNNING)
        cg_start_triggers(run);
    if (job->jumps && run->status == CG_RUNNING)
        cg_make_jumps(run);
    run->interrupted = 0;
    cg_set_stop(run);
    return 1;
}

/* The state to name in a message: one that is not finite, or the first whose slope is not, or the
   one that changes fastest for its size. */
static ptrdiff_t culprit(cg_run *run)
{
    const ptrdiff_t n = run->worker->n;
    double *slopes = run->low, fastest = 0; /* a failed run has no summary */
    cg_evaluate(run, run->worker->job->model->members[CG_RHS].kernel, run->t, run->x, slopes);
    const double *suspects = cg_all_finite(run->x, n) ? slopes : run->x;
    ptrdiff_t blamed = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        if (!isfinite(suspects[i]))
            return i;
        const double pace = fabs(slopes[i]) / (fabs(run->x[i]) + run->atol[i]);
        blamed = pace > fastest ? i : blamed;
        fastest = cg_max(pace, fastest);
    }
    return blamed;
}

static void record_outcome(cg_run *run)
{
    cg_job *job = run->worker->job;
    const int done = run->status == CG_DONE;
    const ptrdiff_t blamed = done ? 0 : culprit(run);
    const ptrdiff_t switches[2] = {run->sliding, run->also_sliding};
    const ptrdiff_t *pair = run->blamed_jumps[0] < 0 ? switches : run->blamed_jumps;
    job->outcomes[run->member] = (cg_outcome){
        run->origin + run->t,
        cg_unlifted(run->x[blamed], run->lift[blamed]),
        run->steps,
        run->rejected,
        (int32_t)blamed,
        run->status,
        run->methods,
        run->strayed,
        {(int32_t)pair[0], (int32_t)pair[1]},
    };
    for (ptrdiff_t i = 0; i < run->worker->n; i++)
        for (ptrdiff_t k = run->next_output; run->status != CG_CANCELLED && k < job->outputs; k++)
            cg_output(run, i)[k] = done ? cg_unlifted(run->x[i], run->lift[i]) : NAN;
    for (ptrdiff_t i = 0; job->summary && i < run->worker->columns; i++) {
        const int is_state = i < run->worker->n;
        const int is_known = done && (is_state || !isnan(run->integral[i]));
        const double ends[2] = {run->low[i], run->high[i]};
        for (int side = 0; side < 2; side++)
            *cg_summary(run, side ? CG_MAXIMUM : CG_MINIMUM, i) =
                !is_known  ? NAN
                : is_state ? cg_reported(run, i, ends[side])
                           : ends[side];
        *cg_summary(run, CG_MEAN, i) =
            done ? run->integral[i] / (run->worker->end - job->transient) : NAN;
    }
    cg_finish_peaks(run);
    __atomic_fetch_add(&job->finished, 1, __ATOMIC_RELAXED);
}

void cg_complete(cg_run *run)
{
    const cg_steppers *steppers = cg_steppers_for(run->worker->flow);
    while (run->status == CG_RUNNING) {
        run->interrupted = 0;
        if (run->origin && run->t == run->stop)
            cg_leave_instant(run);
        else
            steppers->by_method[run->method](run);
        if (run->worker->job->jumps && run->status == CG_RUNNING && !run->origin)
            cg_make_jumps(run);
    }
    record_outcome(run);
}
