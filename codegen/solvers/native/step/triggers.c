#include <stdlib.h>

#include "base/scratch.h"
#include "step/guards.h"
#include "step/sensitivities.h"
#include "step/triggers.h"

#define SAME_TIME (8 * DBL_EPSILON) /* relative: 3 * 0.1 is meant to be 0.3 */
#define MOST_PERIODS 1e10           /* in one run; they would take days */
#define SHORTEST_GAP 1e4            /* smallest steps, between two triggers of one jump */
#define SHRUNK 1e-3 /* of the first, gaps that kept shrinking are on their way to none */

/* The output time that it is meant to be, if there is one, so that the output shows the jump. */
static double snapped(const cg_run *run, double time)
{
    const cg_job *job = run->worker->job;
    const double slack = SAME_TIME * fabs(time);
    ptrdiff_t low = 0, high = job->outputs;
    while (low < high) {
        const ptrdiff_t middle = (low + high) / 2;
        if (job->times[middle] < time - slack)
            low = middle + 1;
        else
            high = middle;
    }
    return low < job->outputs && job->times[low] <= time + slack ? job->times[low] : time;
}

static cg_entry at_turn(const cg_run *run, ptrdiff_t j, ptrdiff_t listed, double first, double turn)
{
    const double time = turn ? first + turn * run->agenda->records[j].period : first;
    return (cg_entry){snapped(run, time), first, turn, j, .listed = listed};
}

/* A listed time counts even if it is the start. A recurrence does not, since a run that ended there
   has had it. */
static void enter_times(cg_run *run, ptrdiff_t j, const double *schedule)
{
    const cg_jump *jump = run->worker->job->jumps + j;
    const ptrdiff_t listed = jump->schedule->values - 1;
    const double period = run->agenda->records[j].period = schedule[0];
    if (jump->recurs && !(period > 0 && period < INFINITY))
        cg_blame(run, CG_BAD_TIMES, j);
    else if (jump->recurs && (run->worker->end - run->t > MOST_PERIODS * period ||
                              period < cg_smallest_step(cg_max(-run->t, run->worker->end))))
        cg_blame(run, CG_PILE_UP, j);
    for (ptrdiff_t k = 0; k < (listed ? listed : jump->recurs) && run->status == CG_RUNNING; k++) {
        const double first = listed ? schedule[1 + k] : 0;
        cg_entry entry = at_turn(run, j, listed ? k : -1, first, 0);
        if (jump->recurs && (!listed || entry.time < run->t)) {
            entry = at_turn(run, j, listed ? k : -1, first, floor((run->t - first) / period));
            for (int tries = 0; tries < 2 && entry.time <= run->t; tries++)
                entry = at_turn(run, j, listed ? k : -1, first, entry.turn + 1);
        }
        if (isnan(first))
            cg_blame(run, CG_BAD_TIMES, j);
        else if (entry.time >= run->t && entry.time <= run->worker->end)
            cg_append(run, &run->agenda->later, entry);
    }
}

void cg_start_triggers(cg_run *run)
{
    const cg_job *job = run->worker->job;
    cg_open_agenda(run);
    for (ptrdiff_t j = 0; j < job->jump_count && run->status == CG_RUNNING; j++) {
        const cg_jump *jump = job->jumps + j;
        double *schedule = cg_scratch(run->worker, CG_FOR_JUMPS, (size_t)jump->schedule->values);
        if (!schedule) {
            run->status = CG_NO_MEMORY;
            return;
        }
        run->agenda->records[j] = (cg_record){0, !jump->at_start, NAN, NAN, NAN};
        cg_evaluate(run, jump->schedule, run->t, run->x, schedule);
        enter_times(run, j, schedule);
    }
    if (run->status == CG_RUNNING)
        cg_sort_agenda(run->agenda);
}

/* Room for the conditions, the modes, and the directions of a jump's slopes. */
static double *room(cg_run *run)
{
    const cg_flow *flow = run->worker->flow;
    const ptrdiff_t doubles = flow->triggers->values + flow->switches + run->worker->n + 1;
    double *block = cg_scratch(run->worker, CG_FOR_JUMPS, (size_t)doubles);
    if (!block)
        run->status = CG_NO_MEMORY;
    return block;
}

int cg_triggers_differ(cg_run *run, double t, const double *x)
{
    const cg_job *job = run->worker->job;
    const cg_flow *flow = run->worker->flow;
    double *holds = flow->triggers->values ? room(run) : NULL;
    if (!holds)
        return 0;
    double *modes = holds + flow->triggers->values;
    cg_copy(modes, cg_mode(run, 0), flow->switches);
    cg_settle(run, t, x);
    cg_evaluate(run, flow->triggers, t, x, holds);
    cg_copy(cg_mode(run, 0), modes, flow->switches);
    for (ptrdiff_t j = 0; j < job->jump_count; j++) {
        const ptrdiff_t k = job->jumps[j].trigger;
        if (k >= 0 && holds[k] != run->agenda->records[j].holds)
            return 1;
    }
    return 0;
}

double *cg_jump_values(cg_run *run, const cg_jump *jump, const double *shifts)
{
    const cg_worker *worker = run->worker;
    const ptrdiff_t n = worker->n, count = jump->values->values, vectors = worker->size / n;
    double *values = malloc((size_t)(vectors * count + 1) * sizeof(double)), *x = room(run);
    if (!values || !x) {
        free(values);
        run->status = CG_NO_MEMORY;
        return NULL;
    }
    x += worker->flow->triggers->values;
    for (ptrdiff_t i = 0; i < n; i++)
        x[i] = cg_unlifted(run->x[i], run->lift[i]);
    cg_follow_shifts(run, x, 1);
    cg_evaluate(run, jump->values, run->t, x, values);
    for (ptrdiff_t v = 1; v < vectors; v++) {
        cg_copy(x, run->x + v * n, n);
        x[n] = shifts[v - 1];
        jump->slopes->point(run->t, run->x, run->p, x, values + v * count, worker->work,
                            jump->slopes);
    }
    return values;
}

static void meet_pile_up(cg_run *run, ptrdiff_t j)
{
    cg_record *record = run->agenda->records + j;
    if (run->worker->job->jumps[j].past_pile_up && record->gap < SHRUNK * record->first_shrinking) {
        run->strayed = (int)(-1 - j);
        record->last = record->gap = record->first_shrinking = NAN;
    } else {
        run->t = record->last;
        cg_blame(run, CG_PILE_UP, j);
    }
}

/* Returns whether the jump is to be made. */
static int count_trigger(cg_run *run, ptrdiff_t j)
{
    cg_record *record = run->agenda->records + j;
    const double gap = run->t - record->last;
    if (gap == 0)
        return 1;
    if (!(gap < record->gap))
        record->first_shrinking = gap;
    const int is_too_soon = record->gap > 0 && gap < SHORTEST_GAP * cg_smallest_step(run->t);
    record->last = run->t;
    record->gap = gap;
    if (is_too_soon)
        meet_pile_up(run, j);
    return !is_too_soon;
}

/* t > 10 turns true just after 10, where no guard is 0, and its jump comes just after 10 + delay. */
static double after_delay(const cg_run *run, double delay)
{
    const double time = snapped(run, run->t + delay);
    for (ptrdiff_t k = 0; k < run->worker->flow->switches; k++)
        if (*cg_mode(run, k) == 0 && !run->worker->flow->is_floor[k])
            return time;
    return nextafter(time, INFINITY);
}

static void trigger(cg_run *run, ptrdiff_t j, const double *shifts)
{
    const cg_jump *jump = run->worker->job->jumps + j;
    double timing[2];
    if (!count_trigger(run, j))
        return;
    cg_evaluate(run, jump->timing, run->t, run->x, timing);
    if (!(timing[0] >= 0)) {
        cg_blame(run, CG_BAD_TIMES, j);
        return;
    }
    const cg_entry entry = {timing[0] ? after_delay(run, timing[0]) : run->t,
                            0,
                            0,
                            j,
                            jump->values_at_trigger ? cg_jump_values(run, jump, shifts) : NULL,
                            cg_shifts_after_delay(run, jump)};
    cg_schedule(run, entry);
}

/* Those that come due together are taken in the order of the spec. */
static void take_due(cg_run *run)
{
    cg_entries *later = &run->agenda->later, *now = &run->agenda->now;
    const ptrdiff_t waiting = now->count;
    while (run->status == CG_RUNNING && later->count &&
           later->entries[later->count - 1].time <= run->t + SAME_TIME * fabs(run->t)) {
        const cg_entry entry = cg_remove(later, later->count - 1);
        cg_append(run, now, entry);
        for (ptrdiff_t k = now->count - 1; k > waiting && now->entries[k - 1].jump > entry.jump;
             k--) {
            const cg_entry moved = now->entries[k];
            now->entries[k] = now->entries[k - 1];
            now->entries[k - 1] = moved;
        }
        if (run->worker->job->jumps[entry.jump].recurs)
            cg_schedule(run, at_turn(run, entry.jump, entry.listed, entry.first, entry.turn + 1));
    }
    run->next_jump = later->count ? later->entries[later->count - 1].time : INFINITY;
}

void cg_notice_triggers(cg_run *run, const double *shifts)
{
    const cg_job *job = run->worker->job;
    double *holds = room(run);
    if (holds)
        cg_evaluate(run, run->worker->flow->triggers, run->t, run->x, holds);
    for (ptrdiff_t j = 0; j < job->jump_count && run->status == CG_RUNNING; j++) {
        const cg_jump *jump = job->jumps + j;
        cg_record *record = run->agenda->records + j;
        if (jump->trigger < 0 || holds[jump->trigger] == record->holds)
            continue;
        if ((record->holds = holds[jump->trigger]))
            trigger(run, j, shifts);
        else if (!jump->persistent)
            cg_cancel(run->agenda, j);
    }
    take_due(run);
}

void cg_watch_for_pile_up(cg_run *run)
{
    for (ptrdiff_t j = 0; j < run->worker->job->jump_count; j++) {
        const cg_record *record = run->agenda->records + j;
        if (record->holds && record->gap < SHRUNK * record->first_shrinking &&
            run->t - record->last > record->gap)
            meet_pile_up(run, j);
    }
}
