/* Taylor's method, for one run (CG_SINGLE) or for an ensemble in lanes: what passes between the
   lanes and their runs. */
#include "base/extrema.h"
#include "base/polling.h"
#include "base/scratch.h"
#include "ordinary/taylor.h"
#include "ordinary/taylor_step.h"
#include "step/accept.h"
#include "step/costs.h"
#include "step/jumps.h"
#include "step/singular.h"
#include "step/peaks.h"
#include "step/stiffness.h"
#include "step/tolerances.h"

#define STALE 16 /* times shorter than the tolerances assumed, a step is taken again */
#define TIGHTEST_RTOL 1e-16

static int open_stepper(stepper *s, cg_worker *worker)
{
    const cg_taylor *kernel = LANES == 1 ? &worker->flow->single : &worker->flow->wide;
    const ptrdiff_t n = worker->n;
    *s = (stepper){worker, kernel, n, GROUPS * kernel->slots, cg_taylor_order(worker->job)};
    s->rtol = cg_max(worker->job->rtol, TIGHTEST_RTOL);
    for (ptrdiff_t i = 0; i < n; i++)
        s->has_ceilings |= worker->flow->highest[i] < INFINITY;
    const ptrdiff_t own = 8 * n + worker->parameters, series = (s->order + 1) * s->row;
    const size_t reals = (size_t)(series + GROUPS * (n + kernel->frame + own));
    real *block = cg_scratch(worker, LANES == 1 ? CG_FOR_SINGLE : CG_FOR_LANES, reals * LANES);
    for (int g = 0; block && g < GROUPS; g++) {
        group *lanes = &s->groups[g];
        lanes->series = block + g * kernel->slots;
        lanes->x = block + series + g * n;
        lanes->frame = block + series + GROUPS * n + g * kernel->frame;
        lanes->low = block + series + GROUPS * (n + kernel->frame) + g * own;
        lanes->high = lanes->low + n;
        lanes->integral = lanes->high + n;
        lanes->slopes = lanes->integral + n;
        lanes->atol = lanes->slopes + n;
        lanes->lowest = lanes->atol + n;
        lanes->highest = lanes->lowest + n;
        lanes->unlift = lanes->highest + n;
        lanes->p = lanes->unlift + n;
    }
    return block ? 0 : -1;
}

/* Take over what `cg_accept` or a claim left in a run. */
static void follow(stepper *s, group *lanes, int lane, int restarted)
{
    const cg_run *run = lanes->runs[lane];
    LANE(lanes->end, lane) = run->t;
    LANE(lanes->stop, lane) = run->stop;
    LANE(lanes->least, lane) = run->assumed_h / STALE;
    LANE(lanes->due, lane) = s->worker->job->times[run->next_output];
    LANE(lanes->check, lane) = cg_min((double)run->next_check, (double)run->next_tending);
    LANE(lanes->watchful, lane) = s->worker->guards || s->worker->flow->sensors->values ||
                                  run->watches_poles || s->worker->job->terms;
    for (ptrdiff_t i = 0; i < s->n; i++) {
        LANE(lanes->atol[i], lane) = run->atol[i];
        LANE(lanes->lowest[i], lane) = run->lowest[i];
        LANE(lanes->highest[i], lane) = run->highest[i];
    }
    if (!restarted)
        return;
    LANE(lanes->lifted, lane) = run->lifted;
    for (ptrdiff_t i = 0; i < s->n; i++) {
        LANE(lanes->x[i], lane) = run->x[i];
        LANE(lanes->unlift[i], lane) = cg_unlifted(1, run->lift[i]);
    }
    for (ptrdiff_t k = 0; k < s->worker->parameters; k++)
        LANE(lanes->p[k], lane) = run->p[k];
    lanes->changed = s->restart = 1;
}

static void take_summary_over(const stepper *s, group *lanes, int lane)
{
    const cg_run *run = lanes->runs[lane];
    for (ptrdiff_t i = 0; i < s->n; i++) {
        LANE(lanes->low[i], lane) = run->low[i];
        LANE(lanes->high[i], lane) = run->high[i];
        LANE(lanes->integral[i], lane) = run->integral[i];
    }
}

static void hand_summary_over(const stepper *s, group *lanes, int lane)
{
    cg_run *run = lanes->runs[lane];
    for (ptrdiff_t i = 0; i < s->n; i++) {
        run->low[i] = LANE(lanes->low[i], lane);
        run->high[i] = LANE(lanes->high[i], lane);
        run->integral[i] = LANE(lanes->integral[i], lane);
    }
}

static void load(stepper *s, group *lanes, int lane, cg_run *run)
{
    lanes->runs[lane] = run;
    s->running++;
    LANE(lanes->busy, lane) = 1;
    LANE(lanes->limit, lane) = s->worker->job->max_step;
    LANE(lanes->steps, lane) = (double)run->steps;
    take_summary_over(s, lanes, lane);
    cg_tend(run, run->h);
    follow(s, lanes, lane, 1);
}

#ifndef CG_SINGLE
static void refill(stepper *s, group *lanes, int lane)
{
    cg_run *run = s->worker->take(s->worker, CG_TAYLOR);
    if (run)
        load(s, lanes, lane, run);
}
#endif

/* A run has ended or wants another method. In an ensemble it is replaced. */
static void unload(stepper *s, group *lanes, int lane)
{
    hand_summary_over(s, lanes, lane);
#ifndef CG_SINGLE
    cg_run *run = lanes->runs[lane];
#endif
    lanes->runs[lane] = NULL;
    s->running--;
    LANE(lanes->busy, lane) = LANE(lanes->lifted, lane) = 0;
    LANE(lanes->stop, lane) = LANE(lanes->end, lane);
#ifndef CG_SINGLE
    s->worker->give_back(run);
    refill(s, lanes, lane);
#endif
}

/* Back to the step's start, with the tolerances to be set anew for a step of `h`. */
static void undo(stepper *s, group *lanes, int lane, double h)
{
    cg_run *run = lanes->runs[lane];
    for (ptrdiff_t i = 0; i < s->n; i++)
        run->x[i] = LANE(lanes->x[i], lane) = LANE(lanes->series[i], lane);
    LANE(lanes->end, lane) = run->t;
    s->restart = 1;
    run->next_tending = run->steps;
    run->h = h;
}

static void take_back(stepper *s, group *lanes, int lane)
{
    cg_run *run = lanes->runs[lane];
    const double h = LANE(lanes->end, lane) - run->t;
    undo(s, lanes, lane, fabs(h) / 3);
    LANE(lanes->limit, lane) = run->h;

    double slopes = 0, tail = 0;
    for (ptrdiff_t i = 0; i < s->n; i++) {
        slopes += 0 * LANE(lanes->series[s->row + i], lane);
        tail += 0 * LANE(lanes->series[s->order * s->row + i], lane);
    }
    const int may_shrink = cg_reject(run, h) && tail == 0;
    if (!may_shrink && cg_extinguish(run)) {
        LANE(lanes->limit, lane) = s->worker->job->max_step;
    } else if (s->worker->job->method == CG_AUTO) {
        if (!may_shrink || run->rejected > 40 + run->steps / 4) {
            run->method = CG_DOP853;
            run->taylor_failed = 1;
        }
    } else if (!may_shrink) {
        run->status = slopes != 0 ? CG_NOT_FINITE : CG_NO_EXPANSION;
    }
}

/* Returns whether the run's state or equations have changed. */
static int attend(stepper *s, group *lanes, int lane)
{
    cg_run *run = lanes->runs[lane];
    run->t = LANE(lanes->t, lane);
    if (LANE(lanes->steps, lane) > (double)run->steps)
        run->methods |= 1 << CG_TAYLOR;
    run->steps = (int64_t)LANE(lanes->steps, lane);
    if (LANE(lanes->rejected, lane)) {
        take_back(s, lanes, lane);
        return 0;
    }
    /* The other methods learn of a sudden change of pace by a rejection. Here the step just shrinks. */
    const double h = fabs(LANE(lanes->end, lane) - run->t);
    if (h < LANE(lanes->least, lane)) {
        LANE(lanes->steps, lane) = (double)--run->steps;
        undo(s, lanes, lane, h);
        return 0;
    }
    for (ptrdiff_t i = 0; i < s->n; i++)
        run->x[i] = LANE(lanes->x[i], lane);
    const cg_step step = {
        run->t,
        LANE(lanes->end, lane),
        1,
        s->order,
        (const double *)lanes->series + lane,
        s->row * LANES,
        LANES,
    };
    const int restarted = cg_accept(run, &step);
    LANE(lanes->end, lane) = run->t;
    run->h = h;
    return restarted;
}

static void summarise(const stepper *s, group *lanes)
{
    const real h = lanes->end - lanes->t;
    const flags counts = (lanes->t >= s->worker->job->transient) & (h > 0);
    if (!any(counts))
        return;
    /* The series is not needed again, so it can take its true size. */
    for (ptrdiff_t i = 0; any(lanes->lifted > 0) && i < s->n; i++)
        for (int k = 0; k <= s->order; k++)
            lanes->series[k * s->row + i] *= lanes->unlift[i];
    for (ptrdiff_t i = 0; i < s->n; i++) {
        const polynomial x = {lanes->series + i, s->row, s->order};
        widen_to_extrema(x, h, counts, &lanes->low[i], &lanes->high[i]);
        lanes->integral[i] += choose(counts, integral_of(x, h), splat(0));
        if (s->worker->job->peaks) {
            real turns[CG_TURNS];
            find_turns(x, h, 1, turns);
            for (int lane = 0; lane < LANES; lane++)
                for (int j = 0; j < CG_TURNS && LANE(counts, lane) && lanes->runs[lane]; j++)
                    if (!isnan(LANE(turns[j], lane)))
                        cg_note_value(lanes->runs[lane], i, LANE(turns[j], lane));
        }
    }
}

/* After the summary, which needs the step's own lifts. */
static void prepare_next(stepper *s, group *lanes, int lane, int restarted)
{
    cg_run *run = lanes->runs[lane];
    if (run->status == CG_RUNNING && run->steps >= run->next_check)
        cg_review(run, run->h);
    if (run->status == CG_RUNNING && run->interrupted && s->worker->job->jumps) {
        const double h = run->h;
        hand_summary_over(s, lanes, lane);
        cg_make_jumps(run);
        take_summary_over(s, lanes, lane);
        run->h = h;
    }
    restarted |= run->interrupted;
    run->interrupted = 0;
    if (!cg_goes_on(run, CG_TAYLOR)) {
        unload(s, lanes, lane);
        return;
    }
    if (run->steps >= run->next_tending)
        restarted |= cg_tend(run, run->h);
    follow(s, lanes, lane, restarted);
}

CG_INLINE void conclude(stepper *s, group *lanes)
{
    const int attended = any(lanes->attended);
    int restarted[LANES];
    for (int lane = 0; attended && lane < LANES; lane++)
        restarted[lane] = LANE(lanes->attended, lane) && attend(s, lanes, lane);
    if (s->worker->job->purpose == CG_SUMMARY)
        summarise(s, lanes);
    for (int lane = 0; attended && lane < LANES; lane++)
        if (LANE(lanes->attended, lane))
            prepare_next(s, lanes, lane, restarted[lane]);
}

CG_INLINE void start_at_ends(stepper *s)
{
    for (int g = 0; g < GROUPS; g++)
        s->times[g] = s->groups[g].end;
    s->kernel->start(s->times, s->groups[0].x, s->groups[0].frame, s->kernel);
}

CG_INLINE void step_lanes(stepper *s, ptrdiff_t n)
{
    const double cycles = (double)(s->row * s->order * s->order);
    while (s->running) {
        if (s->restart) {
            for (group *lanes = s->groups; lanes < s->groups + GROUPS; lanes++) {
                if (lanes->changed)
                    s->kernel->prepare(lanes->p, lanes->frame, s->kernel);
                lanes->changed = 0;
            }
            start_at_ends(s);
            s->restart = 0;
        }
        for (group *lanes = s->groups; lanes < s->groups + GROUPS; lanes++) {
            lanes->t = lanes->end;
#pragma GCC unroll 4
            for (ptrdiff_t i = 0; i < n; i++) {
                lanes->series[i] = lanes->x[i];
                lanes->series[s->row + i] = lanes->frame[i];
            }
        }
        s->kernel->expand(s->order, s->groups[0].frame, s->groups[0].series, s->kernel);
        for (int g = 0; g < GROUPS; g++)
            choose_step(s, &s->groups[g], n);
        for (int g = 0; g < GROUPS; g++)
            advance(s, &s->groups[g], n);
        start_at_ends(s);
        for (int g = 0; g < GROUPS; g++)
            judge(s, &s->groups[g], n);
        for (int g = 0; g < GROUPS; g++)
            conclude(s, &s->groups[g]);
        if (cg_poll(s->worker, s->groups[0].runs[0], cycles))
            return;
    }
}

/* At the usual sizes the loops over the states cost as much as their work, unless unrolled. */
static void run_lanes(stepper *s)
{
    switch (s->n) {
    case 2: step_lanes(s, 2); break;
    case 3: step_lanes(s, 3); break;
    case 4: step_lanes(s, 4); break;
    default: step_lanes(s, s->n);
    }
}

#ifdef CG_SINGLE
void CG_FOR_THIS_WIDTH(cg_taylor)(cg_run *run)
{
    stepper s;
    if (open_stepper(&s, run->worker) < 0) {
        run->status = CG_NO_MEMORY;
        return;
    }
    load(&s, s.groups, 0, run);
    run_lanes(&s);
    if (s.running)
        run->status = CG_CANCELLED;
}
#else
void CG_FOR_THIS_WIDTH(cg_taylor_ensemble)(cg_worker *worker)
{
    stepper s;
    if (open_stepper(&s, worker) < 0) {
        for (cg_run *run; (run = worker->take(worker, CG_TAYLOR)); worker->give_back(run))
            run->status = CG_NO_MEMORY;
        return;
    }
    for (int k = 0; k < GROUPS * LANES; k++)
        refill(&s, &s.groups[k / LANES], k % LANES);
    run_lanes(&s);
}
#endif
