#include "step/accept.h"
#include "step/crossing.h"
#include "step/events.h"
#include "step/guards.h"
#include "step/hazards.h"
#include "step/jumps.h"
#include "step/lifts.h"
#include "step/sensitivities.h"
#include "step/summary.h"
#include "step/tangents.h"
#include "step/triggers.h"

#define MOST_AT_ONE_TIME 100000 /* that set each other off */

static double priority_of(cg_run *run, ptrdiff_t j)
{
    const cg_jump *jump = run->worker->job->jumps + j;
    double timing[2] = {0, -INFINITY};
    if (jump->has_priority)
        cg_evaluate(run, jump->timing, run->t, run->x, timing);
    return timing[1];
}

static int disturbs(const cg_jump *one, const cg_jump *other)
{
    for (ptrdiff_t k = 0; k < one->values->values; k++)
        if (other->touches[one->states[k]])
            return 1;
    return 0;
}

/* The place of the one to make next. */
static ptrdiff_t most_urgent(cg_run *run)
{
    const cg_entries *now = &run->agenda->now;
    const cg_jump *jumps = run->worker->job->jumps;
    ptrdiff_t first = 0;
    double highest = -INFINITY;
    for (ptrdiff_t k = 0; now->count > 1 && k < now->count; k++) {
        const double priority = priority_of(run, now->entries[k].jump);
        first = priority > highest ? k : first;
        highest = cg_max(priority, highest);
    }
    const ptrdiff_t a = now->entries[first].jump;
    for (ptrdiff_t k = first + 1; highest > -INFINITY && k < now->count; k++) {
        const ptrdiff_t b = now->entries[k].jump;
        if (b != a && priority_of(run, b) == highest &&
            (disturbs(jumps + a, jumps + b) || disturbs(jumps + b, jumps + a))) {
            cg_blame(run, CG_TIED, a);
            run->blamed_jumps[1] = b;
        }
    }
    return first;
}

static void assign(cg_run *run, ptrdiff_t j, const double *values)
{
    const cg_worker *worker = run->worker;
    const cg_jump *jump = worker->job->jumps + j;
    const ptrdiff_t n = worker->n, count = jump->values->values;
    double *as_lifted = worker->for_lifts;
    if (run->lifted)
        cg_evaluate(run, jump->values, run->t, run->x, as_lifted);
    for (ptrdiff_t k = 0; k < count; k++) {
        const ptrdiff_t i = jump->states[k];
        cg_set_state(run, i, values[k], run->lifted ? as_lifted[k] : values[k]);
        for (ptrdiff_t v = 1; v < worker->size / n; v++)
            run->x[v * n + i] = values[v * count + k];
        run->peak[i] = cg_max(fabs(values[k]), run->peak[i]);
        run->seed[i] = worker->flow->keeps_zero[i] ? -1 : 0;
        if (!isfinite(values[k]))
            cg_blame(run, CG_BAD_JUMP, j);
        cg_note_bounds(run, i, values[k]);
    }
    if (worker->job->purpose == CG_TRAJECTORY)
        cg_record_event(run, worker->flow->events + j, 0, run->t, run->x);
}

/* What the run knew of its surroundings no longer holds. */
static void start_afresh(cg_run *run)
{
    const int strayed = run->strayed;
    cg_start_hazards(run);
    run->strayed = strayed;
    run->h = run->tangent_h = 0;
    run->idle_switches = 0;
    cg_summarise_point(run);
}

void cg_make_jumps(cg_run *run)
{
    const cg_worker *worker = run->worker;
    const int has_tangents = worker->size > worker->n;
    const double *shifts = has_tangents ? cg_shift_tangents(run) : NULL;
    if (!has_tangents && worker->guards)
        cg_cross(run);
    cg_notice_triggers(run, shifts);
    cg_entries *now = &run->agenda->now;
    const ptrdiff_t most = now->count + MOST_AT_ONE_TIME;
    ptrdiff_t made = 0;
    if (now->count && worker->job->watch_events && run->steps && run->t != worker->end)
        cg_record_final_events(run);
    while (now->count && run->status == CG_RUNNING) {
        cg_entry entry = cg_remove(now, most_urgent(run));
        const cg_jump *jump = worker->job->jumps + entry.jump;
        if (entry.shifts)
            cg_copy(cg_shifts(run), entry.shifts, worker->job->carried.count);
        else
            cg_shift_to_schedule(run, jump, entry.listed, entry.turn);
        if (!entry.values)
            entry.values = cg_jump_values(run, jump, shifts);
        if (++made > most)
            cg_blame(run, CG_PILE_UP, entry.jump);
        cg_follow_shifts(run, run->x, 1);
        if (run->status == CG_RUNNING)
            assign(run, entry.jump, entry.values);
        cg_discard(entry);
        if (run->status != CG_RUNNING)
            return;
        cg_cease_sliding(run);
        cg_follow_shifts(run, run->x, -1);
        cg_notice_triggers(run, shifts);
    }
    if (run->status != CG_RUNNING)
        return;
    if (has_tangents)
        cg_unshift_tangents(run, shifts);
    if (made && has_tangents)
        cg_renormalise_after_jump(run, run->t > worker->job->transient);
    if (made)
        start_afresh(run);
    while (run->next_output && worker->job->times[run->next_output - 1] == run->t)
        run->next_output--;
    cg_arrive(run);
}
