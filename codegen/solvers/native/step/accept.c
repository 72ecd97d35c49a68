#include "step/accept.h"
#include "step/crossing.h"
#include "step/guards.h"
#include "step/hazards.h"
#include "step/interpolation.h"
#include "step/outputs.h"
#include "step/stiff_tangents.h"
#include "step/summary.h"
#include "step/tangents.h"
#include "step/terms.h"
#include "step/triggers.h"

#define MOST_IDLE_SWITCHES 200

void cg_set_stop(cg_run *run)
{
    const cg_job *job = run->worker->job;
    const int in_transient = job->purpose != CG_TRAJECTORY && run->t < job->transient;
    run->stop = in_transient ? job->transient : run->worker->end;
    if (job->jumps)
        run->stop = cg_min(run->next_jump, run->stop);
    if (run->t != run->worker->end || run->next_jump <= run->t || run->status != CG_RUNNING)
        return;
    run->status = CG_DONE;
    if (job->watch_events && job->method < CG_PECE)
        cg_record_final_events(run);
}

int cg_needs_polynomial(const cg_run *run, double end, const double *x)
{
    const cg_worker *worker = run->worker;
    const double due = worker->job->times[run->next_output] - run->origin;
    return worker->guards || worker->flow->sensors->values || run->watches_poles ||
           cg_is_summarised(run, run->t) || worker->direction * (end - due) > 0 ||
           (x && cg_is_outside(run, x));
}

void cg_arrive(cg_run *run)
{
    cg_write_outputs(run, NULL);
    if (run->worker->guards)
        cg_set_modes(run);
    run->next_tending = run->steps;
    run->interrupted = 1;
    cg_set_stop(run);
}

/* Switching for ever without gaining time means a sliding that is not followed. */
static void count_switch(cg_run *run, const cg_step *step)
{
    const double negligible = 1e-9 * fabs(step->end - step->start) + 100 * cg_smallest_step(run->t);
    run->idle_switches = fabs(run->t - step->start) < negligible ? run->idle_switches + 1 : 0;
    if (run->idle_switches > MOST_IDLE_SWITCHES)
        run->status = CG_SLIDING;
}

/* A condition such as t >= 1 holds from the last time before the crossing, where its guard is 0.
   Tangents need the field beyond, and so stop there only for a condition that is over by then. */
static int is_triggered_at(cg_run *run, const cg_step *step, double before)
{
    double *x = run->worker->for_singular;
    cg_state_at(run, step, before, x, NULL);
    if (!cg_triggers_differ(run, before, x))
        return 0;
    cg_state_at(run, step, run->t, x, NULL);
    return run->worker->size == run->worker->n || !cg_triggers_differ(run, run->t, x);
}

/* Whether the step ends at a jump, or at a turn of one's condition. */
static int meets_a_jump(cg_run *run, int has_changed)
{
    const int is_seen =
        run->t == run->stop || run->t == run->worker->job->times[run->next_output - 1];
    return run->t >= run->next_jump ||
           ((has_changed || is_seen) && cg_triggers_differ(run, run->t, run->x));
}

/* radau's are not in its polynomial. */
static void interpolate_tangents(cg_run *run, const cg_step *step)
{
    for (ptrdiff_t i = run->worker->n; run->method != CG_RADAU && i < run->worker->size; i++)
        run->x[i] = cg_interpolate(step, i, run->t);
}

int cg_accept(cg_run *run, const cg_step *step)
{
    const cg_worker *worker = run->worker;
    cg_step part = *step;
    if (worker->flow->sensors->values)
        part.end = cg_before_pulses(run, step);
    run->t = part.end;
    if (part.end == step->start && part.end != step->end) { /* to be taken again */
        cg_state_at(run, step, run->t, run->x, run->lift);
        interpolate_tangents(run, step);
        run->next_tending = run->steps;
        return 1;
    }
    double before;
    const int crossed = worker->guards && cg_find_crossing(run, &part, &run->t, &before);
    const int may_jump = worker->job->jumps && !run->origin;
    if (crossed && may_jump && is_triggered_at(run, step, before))
        run->t = before;
    if (may_jump)
        cg_watch_for_pile_up(run);
    if (run->status == CG_PILE_UP)
        return 1;
    const int is_cut = run->t != step->end;
    if (is_cut)
        cg_state_at(run, step, run->t, run->x, run->lift);
    const int is_mended = (run->watches_poles || cg_is_outside(run, run->x)) &&
                          cg_keep_within_reach(run, step, crossed);
    if (worker->size > worker->n && run->method == CG_RADAU)
        cg_follow_stiff_tangents(run, step);
    else if (run->t != step->end)
        interpolate_tangents(run, step);
    if (!run->origin)
        cg_write_outputs(run, step);
    run->methods |= 1 << run->method;
    if (worker->job->terms && cg_is_summarised(run, step->start))
        cg_summarise_terms(run, step);
    if (may_jump && meets_a_jump(run, crossed || is_mended)) {
        if (crossed)
            count_switch(run, step);
        return run->interrupted = 1;
    }
    if (crossed && worker->job->purpose == CG_EXPONENTS)
        cg_unshift_tangents(run, cg_shift_tangents(run));
    else if (crossed || (is_mended && worker->guards))
        cg_cross(run);
    if (crossed) {
        count_switch(run, step);
        run->next_tending = run->steps;
    } else {
        run->idle_switches = 0;
    }
    if (!run->origin)
        cg_set_stop(run);
    else if (run->t == run->stop)
        run->interrupted = 1;
    else if (--run->instant_steps == 0)
        run->status = CG_STEP_UNDERFLOW;
    return crossed || is_cut || is_mended;
}
