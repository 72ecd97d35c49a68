/* Taylor's method, for one run (CG_SINGLE) or for an ensemble in lanes, each with its own step.

   The last two coefficients set the step. That can mislead: x' = t^30 has none at 0, and the series
   of a square root runs on through its branch point. So the slope at the end of each step, which
   the next step needs anyway, is compared with the polynomial's. */
#include "base/extrema.h"
#include "base/polling.h"
#include "base/scratch.h"
#include "ordinary/taylor.h"
#include "step/accept.h"
#include "step/costs.h"
#include "step/jumps.h"
#include "step/singular.h"
#include "step/peaks.h"
#include "step/stiffness.h"
#include "step/tolerances.h"

#ifdef CG_SINGLE
#define GROUPS 1
#else
#define GROUPS CG_TAYLOR_GROUPS
#endif

#define TOGETHER 4
#define SAFETY 0.85
#define ALLOWED_DEFECT 4 /* in tolerances; the step aims at a tenth of one */
#define STALE 16         /* times shorter than the tolerances assumed, a step is taken again */
#define TIGHTEST_RTOL 1e-16

typedef struct {
    real t, end;       /* of the step under way */
    real stop, due;    /* the run's; and its next output time */
    real limit;        /* on the step's size */
    real least;        /* size, below which the tolerances are stale */
    real steps, check; /* the count, and where it is next reviewed */
    flags rejected, attended;
    real *x, *slopes, *p, *frame, *series, *low, *high, *integral;
    real *atol, *lowest, *highest, *unlift; /* the run's; the last is 1 / 2^lift */
    real watchful, lifted; /* 1 where each step is looked at, or a state is lifted */
    cg_run *runs[LANES];   /* NULL where a lane is idle */
    real busy;             /* 1 where it is not */
    int changed;           /* the parameters or modes of a lane */
} group;

typedef struct {
    cg_worker *worker;
    const cg_taylor *kernel;
    ptrdiff_t n, row;
    int order, running, restart, has_ceilings;
    double rtol;
    real times[GROUPS];
    group groups[GROUPS];
} stepper;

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

/* A double's bits, read as a number, are nearly its logarithm: within 0.09 of log2. */
#define TWO_TO_52 0x1p52
CG_INLINE real rough_log2(real value)
{
    const real shifted = from_bits(bits_of(value) >> 12 | bits_of(splat(TWO_TO_52)));
    return (shifted - TWO_TO_52) * 0x1p-40 - 1023;
}

CG_INLINE real rough_exp2(real value)
{
    return from_bits(bits_of((value + 1023) * 0x1p40 + TWO_TO_52) << 12);
}

CG_INLINE void choose_step(const stepper *s, group *lanes, ptrdiff_t n)
{
    const cg_worker *worker = s->worker;
    const real *last = lanes->series + s->order * s->row, *before = last - s->row;
    real last_size = splat(0), before_size = splat(0);
#pragma GCC unroll 4
    for (ptrdiff_t i = 0; i < n; i++) {
        const real weight = 1 / (lanes->atol[i] + s->rtol * magnitude(lanes->x[i]));
        last_size = larger(magnitude(last[i]) * weight, last_size);
        before_size = larger(magnitude(before[i]) * weight, before_size);
    }
    const real exponent = larger(rough_log2(last_size) * cg_over[s->order],
                                 rough_log2(before_size) * cg_over[s->order - 1]);
    const real smallest = CG_RELATIVE_STEP_FLOOR * magnitude(lanes->t) + CG_ABSOLUTE_STEP_FLOOR;
    const real size = larger(lesser(SAFETY * rough_exp2(-exponent), lanes->limit), smallest);
    lanes->end = choose(size >= magnitude(lanes->stop - lanes->t), lanes->stop,
                        lanes->t + worker->direction * size);
}

/* The polynomial's values and slopes at the step's end. */
CG_INLINE void advance(const stepper *s, group *lanes, ptrdiff_t n)
{
    const real h = lanes->end - lanes->t;
    /* A few states at a time, so that their chains of multiplications overlap. */
    for (ptrdiff_t i = 0; i < n; i += TOGETHER) {
        const real *c = lanes->series + s->order * s->row + i;
        real values[TOGETHER] = {0}, slopes[TOGETHER] = {0};
#define EACH _Pragma("GCC unroll 4") for (int j = 0; j < TOGETHER; j++) if (i + j < n)
        EACH
            values[j] = c[j];
        for (int k = s->order; k > 0; k--) {
            c -= s->row;
            EACH {
                slopes[j] = slopes[j] * h + values[j];
                values[j] = values[j] * h + c[j];
            }
        }
        EACH {
            lanes->x[i + j] = values[j];
            lanes->slopes[i + j] = slopes[j];
        }
    }
}

CG_INLINE void judge(const stepper *s, group *lanes, ptrdiff_t n)
{
    const cg_worker *worker = s->worker;
    const real weight = magnitude(lanes->end - lanes->t) * (cg_over[s->order + 1] / ALLOWED_DEFECT);
    const double rtol = s->rtol + 16 * DBL_EPSILON;
    flags fits = lanes->busy > 0, noted = lanes->watchful > 0;
#pragma GCC unroll 4
    for (ptrdiff_t i = 0; i < n; i++) {
        const real size = larger(magnitude(lanes->series[i]), magnitude(lanes->x[i]));
        const real excess = weight * magnitude(lanes->slopes[i] - lanes->frame[i]) - rtol * size;
        fits &= excess + (size - size) <= lanes->atol[i]; /* NaN if the size is infinite */
        noted |= lanes->x[i] < lanes->lowest[i];
    }
    for (ptrdiff_t i = 0; s->has_ceilings && i < n; i++)
        noted |= lanes->x[i] > lanes->highest[i];
    lanes->rejected = NOT(fits) & (lanes->busy > 0);
    lanes->steps += choose(fits, splat(1), splat(0));
    lanes->limit = lesser(2 * lanes->limit, splat(worker->job->max_step));
    noted |= (worker->direction * (lanes->end - lanes->due) >= 0) | (lanes->end == lanes->stop) |
             (lanes->steps >= lanes->check) | (magnitude(lanes->end - lanes->t) < lanes->least);
    lanes->attended = (lanes->busy > 0) & (noted | NOT(fits));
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
    undo(s, lanes, lane, LANE(lanes->limit, lane) = fabs(h) / 3);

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
    run->h = fabs(step.end - step.start);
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
