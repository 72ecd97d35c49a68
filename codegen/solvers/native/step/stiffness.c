/* When to change method, and when to stop trying. */
#include "base/scratch.h"
#include "step/lifts.h"
#include "step/singular.h"
#include "step/stiffness.h"

#define LONGEST_INTERVAL 1024
#define STEPS_WORTH_A_CHANGE 1000 /* explicit steps that must still lie ahead */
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
    run->next_check = run->steps + (method == CG_RADAU ? 24 : 32);
    run->check_interval = method == CG_RADAU ? 8 : 32;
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

static void review_progress(cg_run *run, double now, double left)
{
    const cg_job *job = run->worker->job;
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

void cg_review(cg_run *run, double h, double stability_limit)
{
    const cg_worker *worker = run->worker;
    const double now = run->origin + run->t, left = fabs(worker->end - now);
    const double pace = fabs(now - run->checked_time) / (double)(run->steps - run->checked_steps);
    const double usual_pace = fabs(now - worker->job->times[0]) / (double)run->steps;
    run->checked_time = now;
    run->checked_steps = run->steps;
    if (run->method != CG_RADAU && run->check_interval < LONGEST_INTERVAL)
        run->check_interval *= 2;
    run->next_check = run->steps + run->check_interval;

    review_progress(run, now, left);
    if (worker->job->method != CG_AUTO) {
        /* Where nothing else moves any more, a population below 1e-150 will not come back. */
        const int is_costly = run->method != CG_RADAU && left > STEPS_WORTH_A_POPULATION * h;
        if (is_costly && run->lifted && worker->flow->is_rational &&
            is_held_by_the_dying(run, h, left))
            cg_abandon_the_lifted(run);
        return;
    }
    if (run->method == CG_RADAU) {
        /* An explicit method could take steps as long, and they cost less. */
        const double reach = h * spectral_radius(run);
        const int expands = worker->flow->single.expand && !run->taylor_failed && !run->origin;
        if (reach > 0 && reach < stability_limit)
            change_method(run, expands ? CG_TAYLOR : CG_DOP853, h);
    } else if (left > STEPS_WORTH_A_CHANGE * h &&
               (h * spectral_radius(run) > 0.7 * stability_limit ||
                is_held_by_the_dying(run, h, h))) {
        change_method(run, CG_RADAU, h);
    } else if (run->method == CG_TAYLOR && run->check_interval == LONGEST_INTERVAL &&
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
