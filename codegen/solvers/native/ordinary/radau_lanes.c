/* Runs come into the lanes and leave them as Taylor's do. One that needs more than plain steps, as
   at an equilibrium or when a state dies out, is left to radau.c. */
#include "base/extrema.h"
#include "base/polling.h"
#include "base/scratch.h"
#include "ordinary/radau_lanes.h"
#include "ordinary/radau_step.h"
#include "step/accept.h"
#include "step/first_step.h"
#include "step/stiffness.h"
#include "step/tolerances.h"

#define DYING 1e-6         /* of its peak. From there a logarithm gains more than the lanes do. */
#define SHORTEST_REVIEW 32 /* steps, since a review takes as long as several in a lane */

typedef struct {
    lanes_step step;
    cg_worker *worker;
    cg_run *runs[LANES];               /* NULL where a lane is idle */
    real busy, watchful, was_rejected; /* each 1 or 0 */
    real size, end, stop, due, last_error, steps, check;
    real lowest[MOST], highest[MOST], low[MOST], high[MOST], integral[MOST];
    real *p; /* the parameters and then time, each at the POINTS */
    int changed;
} stepper;

static stepper *open_stepper(cg_worker *worker)
{
    const cg_model *model = worker->job->model;
    const cg_flow *flow = worker->flow;
    const ptrdiff_t rows = POINTS * (model->parameters + 1), own = POINTS * flow->rhs->constants;
    const size_t reals =
        sizeof(stepper) / sizeof(real) + (size_t)(rows + own + flow->jacobian->constants);
    stepper *s = cg_scratch(worker, CG_FOR_RADAU_LANES, reals * LANES);
    if (!s || s->worker)
        return s;
    s->worker = worker;
    s->p = (real *)(s + 1);
    s->step.model = model;
    s->step.rtol = cg_max(worker->job->rtol, TIGHTEST_RTOL);
    s->step.newton_tolerance = newton_tolerance(s->step.rtol);
    s->step.constants = s->p + rows;
    s->step.jacobian_constants = s->step.constants + own;
    for (ptrdiff_t i = 0; i < worker->n; i++) {
        s->step.to_f[i] = (double *)s->step.f[i];
        s->step.to_slope[i] = (double *)&s->step.slope[i];
        for (ptrdiff_t k = model->indptr[i]; k < model->indptr[i + 1]; k++)
            s->step.to_jacobian[k] = (double *)&s->step.jacobian[i * worker->n + model->indices[k]];
    }
    return s;
}

/* Take over what `cg_accept` or a claim left in a run. */
static void follow(stepper *s, int lane, int restarted)
{
    const cg_run *run = s->runs[lane];
    s->step.t[lane] = run->t;
    s->size[lane] = run->h;
    s->stop[lane] = run->stop;
    s->due[lane] = s->worker->job->times[run->next_output];
    s->check[lane] = cg_min((double)run->next_check, (double)run->next_tending);
    s->watchful[lane] = s->worker->guards || s->worker->flow->sensors->values || run->watches_poles;
    for (ptrdiff_t i = 0; i < s->worker->n; i++) {
        s->step.x[i][lane] = run->x[i];
        s->step.atol[i][lane] = run->atol[i];
        s->lowest[i][lane] = run->lowest[i];
        s->highest[i][lane] = run->highest[i];
    }
    if (restarted) {
        s->step.last_h[lane] = s->last_error[lane] = s->was_rejected[lane] = 0;
        s->step.keeps_jacobian[lane] = 0;
        s->step.rate[lane] = 1;
    }
}

static int has_dying_state(const cg_run *run)
{
    const cg_job *job = run->worker->job;
    int found = run->lifted;
    for (ptrdiff_t i = 0; job->adapts && i < run->worker->n; i++)
        found |= fabs(run->x[i]) < DYING * run->peak[i] &&
                 run->atol[i] < job->rtol * fabs(run->x[i]) && cg_is_population(run, i);
    return found;
}

static void refill(stepper *s, int lane)
{
    cg_worker *worker = s->worker;
    cg_run *run;
    while ((run = worker->take(worker, CG_RADAU))) {
        cg_tend(run, run->h);
        if (run->h == 0) {
            double slope[3 * MOST];
            cg_evaluate(run, worker->flow->rhs, run->t, run->x, slope);
            run->h = cg_first_step(run, slope, 3, slope + MOST);
            cg_tend(run, run->h);
        }
        if (!(run->goes_alone = has_dying_state(run) || !(run->h > 0)))
            break;
        worker->give_back(run);
    }
    s->runs[lane] = run;
    s->busy[lane] = run != NULL;
    if (!run)
        return;
    s->steps[lane] = (double)run->steps;
    for (ptrdiff_t i = 0; i < worker->n; i++) {
        s->low[i][lane] = run->low[i];
        s->high[i][lane] = run->high[i];
        s->integral[i][lane] = run->integral[i];
    }
    for (ptrdiff_t k = 0; k < POINTS * worker->parameters; k++)
        s->p[k][lane] = run->p[k / POINTS];
    s->changed = 1;
    follow(s, lane, 1);
}

static void replace(stepper *s, int lane)
{
    cg_run *run = s->runs[lane];
    for (ptrdiff_t i = 0; i < s->worker->n; i++) {
        run->low[i] = s->low[i][lane];
        run->high[i] = s->high[i][lane];
        run->integral[i] = s->integral[i][lane];
    }
    s->worker->give_back(run);
    refill(s, lane);
}

CG_INLINE void choose_step(stepper *s)
{
    const cg_worker *worker = s->worker;
    const cg_flow *flow = worker->flow;
    const real t = s->step.t,
               smallest = CG_RELATIVE_STEP_FLOOR * magnitude(t) + CG_ABSOLUTE_STEP_FLOOR;
    const real size = larger(lesser(s->size, splat(worker->job->max_step)), smallest);
    s->end = choose(size >= magnitude(s->stop - t), s->stop, t + worker->direction * size);
    s->step.h = s->end - t;
    if (flow->is_rational && !s->changed)
        return;
    real *times = s->p + POINTS * worker->parameters;
    times[0] = t + NODES[0] * s->step.h;
    times[1] = t + NODES[1] * s->step.h;
    times[2] = s->end;
    times[3] = t;
    flow->rhs->prepare(POINTS * LANES, (cg_rows){(double *)s->p, POINTS * LANES}, s->step.constants,
                       flow->rhs);
    flow->jacobian->prepare(LANES, (cg_rows){(double *)(s->p + 3), POINTS * LANES},
                            s->step.jacobian_constants, flow->jacobian);
    s->changed = 0;
}

/* Returns whether the run's state has changed. */
static int attend(stepper *s, int lane, int is_accepted)
{
    cg_run *run = s->runs[lane];
    const ptrdiff_t n = s->worker->n;
    const double h = s->step.h[lane];
    run->t = s->step.t[lane];
    run->h = s->size[lane];
    run->methods |= (s->steps[lane] > (double)run->steps) << CG_RADAU;
    run->steps = (int64_t)s->steps[lane];
    for (ptrdiff_t i = 0; i < n; i++)
        run->x[i] = s->step.x[i][lane];
    if (!is_accepted) {
        run->goes_alone = run->goes_alone || !cg_reject(run, h);
        run->next_tending = s->worker->job->adapts ? run->steps : run->next_tending;
        return 0;
    }
    const double *coefficients = (const double *)s->step.polynomial + lane;
    const int restarted =
        cg_accept(run, &(cg_step){run->t, s->end[lane], 1 / h, 3, coefficients, n * LANES, LANES});
    s->end[lane] = run->t;
    s->size[lane] = run->h;
    return restarted;
}

static void prepare_next(stepper *s, int lane, int restarted)
{
    cg_run *run = s->runs[lane];
    if (run->status == CG_RUNNING && run->steps >= run->next_check) {
        cg_review(run, run->h);
        if (run->method == CG_RADAU && run->check_interval < SHORTEST_REVIEW)
            run->next_check = run->steps + (run->check_interval = SHORTEST_REVIEW);
    }
    if (cg_goes_on(run, CG_RADAU) && run->steps >= run->next_tending)
        cg_tend(run, cg_min(fabs(s->step.h[lane]), run->h));
    run->goes_alone |= run->method == CG_RADAU && has_dying_state(run);
    if (cg_goes_on(run, CG_RADAU) && !run->goes_alone)
        follow(s, lane, restarted);
    else
        replace(s, lane);
}

static void summarise(stepper *s, flags counts, real start)
{
    const real reach = (s->end - start) / s->step.h;
    for (ptrdiff_t i = 0; i < s->worker->n; i++) {
        const polynomial x = {s->step.polynomial + i, s->worker->n, 3};
        widen_to_extrema(x, reach, counts, &s->low[i], &s->high[i]);
        s->integral[i] += choose(counts, integral_of(x, reach) * s->step.h, splat(0));
    }
}

CG_INLINE void attempt(stepper *s, ptrdiff_t n)
{
    const cg_worker *worker = s->worker;
    lanes_step *step = &s->step;
    choose_step(s);
    const real start = step->t, past_due = worker->direction * (s->end - s->due);
    const flags busy = s->busy > 0, is_special = factor(step, n) & busy;
    const flags converged = converge(step, n, busy & NOT(is_special));
    const flags counts =
        start >= (worker->job->purpose == CG_SUMMARY ? worker->job->transient : INFINITY);
    real error = step_error(step, n, converged & ((s->was_rejected > 0) | (step->last_h == 0)));
    const flags is_looked_into =
        converged & (counts | (s->watchful > 0) | (past_due > 0)) & (error <= 1);
    if (any(is_looked_into))
        error = choose(is_looked_into, larger(interior_error(step, n), error), error);
    const flags accepted = converged & (error <= 1);
    real change =
        choose(converged & (error == error), step_factor(step, error, s->last_error), splat(0.5));
    const flags keeps = accepted & IS_WORTH_KEEPING(step->iterations, step->rate, change);
    step->keeps_jacobian = choose(keeps, splat(1), splat(0));
    change = choose(keeps, splat(1), choose(s->was_rejected > 0, lesser(change, splat(1)), change));
    s->size =
        choose(is_special | (accepted & (s->end == s->stop)), s->size, magnitude(step->h) * change);
    s->was_rejected = choose(accepted, splat(0), splat(1));
    s->last_error = choose(accepted, larger(error, splat(1e-2)), s->last_error);
    s->steps += 1 - s->was_rejected;
    step->last_h = choose(accepted, step->h, step->last_h);
    flags noted = NOT(accepted) | (s->watchful > 0) | (past_due >= 0) | (s->end == s->stop) |
                  (s->steps >= s->check);
    EACH (i) {
        step->polynomial[i] = choose(accepted, step->x[i], step->polynomial[i]);
        _Pragma("GCC unroll 3") for (int k = 1; k <= 3; k++) step->polynomial[k * n + i] =
            choose(accepted, mix(TO_POWERS[k - 1], step->z[i]), step->polynomial[k * n + i]);
        step->x[i] = choose(accepted, step->x[i] + step->z[i][2], step->x[i]);
        noted |= (step->x[i] < s->lowest[i]) | (step->x[i] > s->highest[i]);
    }
    const int is_attended = any(noted &= busy);
    int restarted[LANES];
    for (int lane = 0; is_attended && lane < LANES; lane++)
        if (noted[lane]) {
            s->runs[lane]->goes_alone = is_special[lane] != 0;
            restarted[lane] = attend(s, lane, accepted[lane] != 0);
        }
    if (any(counts & accepted))
        summarise(s, counts & accepted, start);
    step->t = choose(accepted, s->end, start);
    for (int lane = 0; is_attended && lane < LANES; lane++)
        if (noted[lane])
            prepare_next(s, lane, restarted[lane]);
}

void CG_FOR_THIS_WIDTH(cg_radau_ensemble)(cg_worker *worker)
{
    stepper *s = open_stepper(worker);
    if (!s) {
        for (cg_run *run; (run = worker->take(worker, CG_RADAU)); worker->give_back(run))
            run->status = CG_NO_MEMORY;
        return;
    }
    for (int lane = 0; lane < LANES; lane++)
        refill(s, lane);
    const double cycles =
        1000 + 10 * (double)(worker->flow->rhs->cost + worker->n * worker->n * worker->n);
    while (any(s->busy > 0) && !cg_poll(worker, s->runs[0], cycles))
        switch (worker->n) {
        case 2: attempt(s, 2); break;
        case 3: attempt(s, 3); break;
        default: attempt(s, worker->n);
        }
}
