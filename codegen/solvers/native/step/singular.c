/* Points where the steps give out and the solution does not: a state that reaches 0 in finite time,
   a 0/0, an infinite slope at the start, and a change too quick for the digits of the time. */
#include "step/accept.h"
#include "step/guards.h"
#include "step/singular.h"
#include "step/slopes.h"

#define NEARLY_THERE 1e4     /* smallest steps */
#define STEEPEST_START 0.999 /* the integral of t^-a ends only for a below 1 */
#define INSTANT \
    (0x1p20 * DBL_EPSILON) /* of the time; the steps after it are well above the smallest */
#define MOST_STEPS_IN_AN_INSTANT 200000

/* The rates are infinite at this very time, like a power of the time since. */
static int step_off(cg_run *run)
{
    const cg_worker *worker = run->worker;
    const ptrdiff_t n = worker->n;
    double *x = worker->for_singular, *near = x + n, *far = near + n, *moved = far + n;
    const double size =
        cg_max(0x1p12 * cg_smallest_step(run->t), 1e-250 * fabs(run->stop - run->t));
    const double end = run->t + worker->direction * size, h = end - run->t;
    const cg_kernel *rhs = worker->job->model->members[CG_RHS].kernel;
    if (run->origin || !(size < fabs(run->stop - run->t)))
        return 0;
    cg_evaluate(run, rhs, end, run->x, near);
    cg_evaluate(run, rhs, end + h, run->x, far);
    for (ptrdiff_t i = 0; i < n; i++) {
        const double power = near[i] * far[i] > 0 ? log2(near[i] / far[i]) : 0;
        if (!isfinite(near[i]) || !(power < STEEPEST_START))
            return 0;
        x[i] = run->x[i] + h * near[i] / (1 - power);
    }
    cg_evaluate(run, rhs, end, x, moved);
    for (ptrdiff_t i = 0; i < n; i++) { /* the states must have moved too little to matter */
        const double error = fabs((x[i] - run->x[i]) * (moved[i] - near[i]));
        if (!(error <= (run->atol[i] + worker->job->rtol * fabs(x[i])) * fabs(near[i])))
            return 0;
    }
    cg_copy(run->x, x, n);
    run->t = end;
    run->h = 0;
    cg_arrive(run);
    return 1;
}

int cg_pass_undefined(cg_run *run)
{
    double *f = run->worker->for_singular;
    if (!run->takes_limits && run->worker->size == run->worker->n) {
        run->takes_limits = run->taylor_failed = 1;
        cg_slopes(run, run->t, run->x, f);
        if (cg_all_finite(f, run->worker->n))
            return run->interrupted = 1;
    }
    return step_off(run);
}

int cg_extinguish(cg_run *run)
{
    const cg_worker *worker = run->worker;
    const ptrdiff_t n = worker->n;
    const cg_kernel *rhs = worker->job->model->members[CG_RHS].kernel;
    double *x = worker->for_singular, *f = x + n, *there = f + n;
    const double moment = worker->direction * NEARLY_THERE * cg_smallest_step(run->t);
    cg_evaluate(run, rhs, run->t, run->x, f);
    int found = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        const double ahead = run->x[i] + moment * f[i];
        x[i] = cg_min(cg_max(ahead, run->lowest[i]), run->highest[i]);
        x[i] = x[i] != ahead ? x[i] : (ahead < 0) != (run->x[i] < 0) ? 0 : run->x[i];
        /* One that has not yet become small is merely quick. */
        const double size = cg_max(run->peak[i], fabs(x[i]));
        x[i] = isfinite(f[i]) && fabs(x[i] - run->x[i]) <= 1e-3 * size ? x[i] : run->x[i];
        found |= x[i] != run->x[i];
    }
    if (!found)
        return 0;
    cg_evaluate(run, rhs, run->t, x, there);
    cg_take_limits(run, run->t, x, there);
    for (ptrdiff_t i = 0; i < n; i++)
        if (x[i] != run->x[i] && there[i] != 0)
            return 0;
    cg_copy(run->x, x, n);
    run->h = 0;
    run->next_tending = run->steps;
    if (worker->guards)
        cg_set_modes(run);
    return run->interrupted = 1;
}

/* Time counts from here for an instant, so that steps far below its last digit can be taken. */
int cg_enter_instant(cg_run *run)
{
    const cg_worker *worker = run->worker;
    const double due = worker->job->times[run->next_output];
    const double room = cg_min(fabs(due - run->t), fabs(run->stop - run->t));
    const double end = run->t + worker->direction * cg_min(INSTANT * fabs(run->t), room);
    if (run->origin || end == run->t)
        return 0;
    run->origin = run->t;
    run->stop = end - run->t;
    run->t = run->h = 0;
    run->instant_steps = MOST_STEPS_IN_AN_INSTANT;
    if (worker->job->method == CG_AUTO)
        run->method = CG_DOP853;
    return run->interrupted = 1;
}

void cg_leave_instant(cg_run *run)
{
    run->t += run->origin;
    run->origin = run->h = 0;
    cg_arrive(run);
}
