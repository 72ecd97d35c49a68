/* When to change method, and when to stop trying. */
#include "base/scratch.h"
#include "step/costs.h"
#include "step/lifts.h"
#include "step/singular.h"
#include "step/stiffness.h"

#define LONGEST_INTERVAL 1024
#define TRIAL 10              /* steps that radau gets before it is judged */
#define TRIALS_AHEAD 3        /* the explicit steps that remain must cost as much, */
#define STEPS_AHEAD 200       /* and be so many more, for each lane, */
#define CYCLES_AHEAD 5e4      /* or for a run alone cost so much more */
#define PATIENCE 5            /* times its cost, a trial that failed is not repeated */
#define MARGIN 3              /* times less, an explicit method must cost to take over */
#define PLAINLY_STIFF 10      /* times above that, it is asked less often */
#define HELD_BY_STABILITY 0.7 /* of its reach, an explicit step */
#define STATE_PER_STEP 0.02 /* of itself, a state moves in a step of radau at the usual tolerance */
#define CREEPING 1e-3       /* of itself: a state that moves less in a step does not limit it */
#define STEPS_WORTH_A_CREEP 3e3
#define UNNOTICED 30 /* absolute tolerances, by which an explicit method lets a stiff state swing */
#define PROGRESS_WINDOW (1 << 20)
#define HOPELESS_STEPS 1e12
#define POWERS 12
/* A run has stalled if its steps have shrunk by this factor, and so many would still be needed. */
#define STALL 1e4
#define STEPS_AFTER_A_STALL 1e9
/* Taylor's steps follow every wiggle, however small. Once they have shrunk by this factor, with so
   many ahead, a method that judges by values gets its turn. */
#define TAYLOR_STALL 1e3
#define STEPS_AFTER_A_TAYLOR_STALL 1e6
#define STEPS_WORTH_A_POPULATION 1e5
#define DYING 0.03 /* of itself, a population loses at least in a step that it alone limits */
#define STILL 30   /* times less, the others move if the step could be far longer */

/* By power iteration. The growth is averaged over several powers, since a complex pair makes it
   swing. Returns 0 where the Jacobian is not finite. */
static double spectral_radius(cg_run *run)
{
    cg_worker *worker = run->worker;
    const cg_model *model = worker->job->model;
    const ptrdiff_t n = worker->n;
    double *v = cg_scratch(worker, CG_FOR_STIFFNESS, (size_t)(2 * n + worker->nonzeros));
    if (!v)
        return 0;
    double *product = v + n, *jacobian = product + n, growth = 1;
    cg_evaluate(run, worker->flow->jacobian, run->t, run->x, jacobian);
    for (ptrdiff_t i = 0; i < n; i++)
        v[i] = (double)((i * 7919 + 13) % 101) - 50.5;
    for (int power = 0; power < POWERS; power++) {
        double size = 0;
        for (ptrdiff_t i = 0; i < n; i++) {
            double sum = 0;
            for (ptrdiff_t k = model->indptr[i]; k < model->indptr[i + 1]; k++)
                sum += jacobian[k] * v[model->indices[k]];
            size = cg_worse(size, fabs(product[i] = sum));
        }
        if (!(size > 0 && size < INFINITY))
            return 0;
        const double shrink = 1 / size;
        for (ptrdiff_t i = 0; i < n; i++)
            v[i] = product[i] * shrink;
        if (power >= POWERS - 8)
            growth *= sqrt(sqrt(sqrt(size)));
    }
    return growth;
}

static void change_method(cg_run *run, cg_method method, double h)
{
    run->method = method;
    run->h = h;
    run->tangent_h = 0;
    run->check_interval = method == CG_RADAU ? 8 : cg_first_review(run->worker);
    run->next_check = run->steps + (method == CG_RADAU ? TRIAL : run->check_interval);
    if (method == CG_RADAU)
        run->next_trial = run->steps;
}

/* Explicit steps follow a dying population by one factor of e at a time; radau takes its logarithm.
   The other states must be still for `ahead` of the time. */
static int is_held_by_the_dying(cg_run *run, double h, double ahead)
{
    const cg_worker *worker = run->worker;
    double *f = worker->for_singular, dying = 0, others = 0;
    if (!worker->job->adapts)
        return 0;
    cg_evaluate(run, worker->flow->rhs, run->t, run->x, f);
    for (ptrdiff_t i = 0; i < worker->n; i++) {
        const double size = fabs(run->x[i]) + run->atol[i] / worker->job->rtol;
        const int is_falling = worker->direction * f[i] * copysign(1, run->x[i]) < 0;
        const int is_low = cg_is_population(run, i) && size < CG_LOW * run->peak[i];
        double *pace = is_low && is_falling ? &dying : &others;
        *pace = cg_max(fabs(f[i]) / size, *pace);
    }
    return h * dying > DYING && STILL * ahead * others < h * dying;
}

void cg_review_progress(cg_run *run)
{
    const cg_job *job = run->worker->job;
    const double now = run->origin + run->t, left = fabs(run->worker->end - now);
    if (job->most_steps && run->steps >= job->most_steps)
        run->status = CG_TOO_SLOW;
    if (run->steps - run->window_steps < PROGRESS_WINDOW)
        return;
    const double gain = fabs(now - run->window_start);
    const int has_stalled = gain * STALL < run->widest_window;
    if (left * PROGRESS_WINDOW > (has_stalled ? STEPS_AFTER_A_STALL : HOPELESS_STEPS) * gain)
        run->status = CG_TOO_SLOW;
    run->widest_window = cg_max(gain, run->widest_window);
    run->window_steps = run->steps;
    run->window_start = now;
}

static cg_method explicit_method(const cg_run *run)
{
    const int is_smooth = !run->taylor_failed && !run->origin && run->sliding < 0;
    return is_smooth && cg_may_expand(run->worker) ? CG_TAYLOR : CG_DOP853;
}

/* How many explicit steps cost as much as one of radau. */
static double cost_ratio(const cg_run *run, cg_method explicit)
{
    return cg_step_cost(run->worker, CG_RADAU) / cg_step_cost(run->worker, explicit);
}

/* None moves by more than that share of its size in such a step. */
static int has_slow_states(cg_run *run, double h, double share)
{
    double *f = run->worker->for_singular;
    cg_evaluate(run, run->worker->flow->rhs, run->t, run->x, f);
    for (ptrdiff_t i = 0; i < run->worker->n; i++)
        if (fabs(f[i]) * h >
            share * (fabs(run->x[i]) + CG_LOW * run->peak[i]) + UNNOTICED * run->atol[i])
            return 0;
    return 1;
}

static int is_stiff(cg_run *run, double h, double left)
{
    const cg_worker *worker = run->worker;
    const double even = h * cost_ratio(run, run->method); /* a step of radau that costs as much */
    const int lanes = worker->slots > 1 ? worker->flow->lanes : 1;
    const double ahead =
        lanes > 1 ? STEPS_AHEAD
                  : cg_min(CYCLES_AHEAD / cg_step_cost(worker, run->method), STEPS_AHEAD);
    if (left < (TRIALS_AHEAD * TRIAL * even + ahead * h) * lanes || run->steps < run->next_trial)
        return 0;
    /* Tangents always hold the steps to the fastest decay. That is stiff only if states are slow. */
    if (worker->size > worker->n && !has_slow_states(run, even, STATE_PER_STEP))
        return 0;
    const double reach = h * spectral_radius(run);
    return reach > HELD_BY_STABILITY * cg_reach(worker, run->method) ||
           (reach > 1 && left > STEPS_WORTH_A_CREEP * h && has_slow_states(run, h, CREEPING)) ||
           is_held_by_the_dying(run, h, h);
}

/* An explicit method takes over where it would cost well less, for all its shorter steps. */
static void review_radau(cg_run *run, double h, double pace)
{
    const cg_method explicit = explicit_method(run);
    const double ratio = cost_ratio(run, explicit);
    /* The last step may be the first after a jump. */
    const double usual = run->tangent_h ? cg_min(run->tangent_h, h) : cg_max(pace, h);
    const double reach = usual * spectral_radius(run);
    const double least = cg_reach(run->worker, explicit) * cg_min(ratio, 1 + ratio / 2) / MARGIN;
    if (reach > PLAINLY_STIFF * least)
        run->next_check += 2 * run->check_interval;
    if (!(reach > 0 && reach < least))
        return;
    const double substeps = run->tangent_h ? cg_max(h / run->tangent_h, 1) : 1;
    if (run->steps <= run->next_trial + TRIAL)
        run->next_trial = run->steps + (int64_t)(PATIENCE * TRIAL * ratio * substeps);
    change_method(run, explicit, h);
    if (run->next_trial > run->next_check)
        run->next_check = run->next_trial;
}

void cg_review(cg_run *run, double h)
{
    const cg_worker *worker = run->worker;
    const double now = run->origin + run->t, left = fabs(worker->end - now);
    const double pace = fabs(now - run->checked_time) / (double)(run->steps - run->checked_steps);
    const double usual_pace = fabs(now - worker->job->times[0]) / (double)run->steps;
    run->checked_time = now;
    run->checked_steps = run->steps;
    if (run->method != CG_RADAU && run->check_interval < LONGEST_INTERVAL)
        run->check_interval += worker->slots > 1 ? run->check_interval : run->check_interval / 2;
    run->next_check = run->steps + run->check_interval;

    cg_review_progress(run);
    if (worker->job->method != CG_AUTO) {
        /* Where nothing else moves any more, a population below 1e-150 will not come back. */
        const int is_costly = run->method != CG_RADAU && left > STEPS_WORTH_A_POPULATION * h;
        if (is_costly && run->lifted && worker->flow->is_rational &&
            is_held_by_the_dying(run, h, left))
            cg_abandon_the_lifted(run);
        return;
    }
    if (run->method == CG_RADAU) {
        review_radau(run, h, pace);
    } else if (is_stiff(run, h, left)) {
        change_method(run, CG_RADAU, h);
    } else if (run->method == CG_TAYLOR && run->check_interval >= LONGEST_INTERVAL &&
               pace * TAYLOR_STALL < usual_pace && left > STEPS_AFTER_A_TAYLOR_STALL * pace) {
        run->taylor_failed = 1;
        change_method(run, CG_DOP853, h);
    }
}

void cg_give_up(cg_run *run, double h, int met_nan)
{
    const int may_change = run->worker->job->method == CG_AUTO && run->method != CG_RADAU;
    if (cg_extinguish(run))
        return;
    if (may_change && h * spectral_radius(run) > 10)
        change_method(run, CG_RADAU, 0);
    else if (!cg_enter_instant(run))
        run->status = met_nan ? CG_NOT_FINITE : CG_STEP_UNDERFLOW;
}
