/* A member's life: its start, the steps that it accepts, and its outcome. */
#include "run.h"

#define CG_SINGLE
#include "extrema.h"

#define FIRST_REVIEW 32
#define MOST_IDLE_SWITCHES 200

static cg_method first_method(const cg_worker *worker)
{
    if (worker->job->method != CG_AUTO)
        return worker->job->method;
    return worker->flow->single.expand ? CG_TAYLOR : CG_DOP853;
}

static void set_stop(cg_run *run)
{
    const cg_job *job = run->worker->job;
    const int in_transient = job->purpose != CG_TRAJECTORY && run->t < job->transient;
    run->stop = in_transient ? job->transient : run->worker->end;
    if (run->t != run->worker->end || run->status != CG_RUNNING)
        return;
    run->status = CG_DONE;
    if (job->watch_events && job->method < CG_PECE)
        cg_record_final_events(run);
}

int cg_claim(cg_worker *worker, cg_run *run)
{
    cg_job *job = worker->job;
    const ptrdiff_t member = __atomic_fetch_add(&job->claimed, 1, __ATOMIC_RELAXED);
    if (member >= job->members || __atomic_load_n(&job->cancelled, __ATOMIC_RELAXED))
        return 0;
    run->member = member;
    run->status = CG_RUNNING;
    run->method = first_method(worker);
    run->methods = run->taylor_failed = run->idle_switches = 0;
    run->t = run->window_start = job->times[0];
    run->h = 0;
    run->next_output = 1;
    run->steps = run->rejected = run->window_steps = 0;
    run->next_check = run->check_interval = FIRST_REVIEW;
    cg_copy(run->x, job->x0.data + member * job->x0.step, worker->n);
    cg_copy(run->p, job->p.data + member * job->p.step, job->model->parameters);
    for (ptrdiff_t i = 0; i < worker->n; i++) {
        cg_output(run, i)[0] = run->x[i];
        run->low[i] = INFINITY;
        run->high[i] = -INFINITY;
        run->integral[i] = 0;
    }
    for (ptrdiff_t k = 0; k < worker->flow->switches; k++)
        run->p[job->model->parameters + k] = 0;
    for (ptrdiff_t k = 0; k < worker->flow->events; k++)
        run->event_signs[k] = 0;
    for (ptrdiff_t k = 0; k < job->model->parameters; k++)
        if (isnan(run->p[k]))
            run->status = CG_BAD_START;
    if (!cg_all_finite(run->x, worker->n))
        run->status = CG_BAD_START;
    if (job->purpose == CG_EXPONENTS)
        cg_start_tangents(run);
    if (run->status == CG_RUNNING && worker->guards)
        cg_set_modes(run);
    set_stop(run);
    return 1;
}

/* The state to name in a message: one that is not finite, or whose slope is not, or the largest. */
static ptrdiff_t culprit(cg_run *run)
{
    const ptrdiff_t n = run->worker->n;
    double *slopes = run->low; /* a failed run has no summary */
    cg_evaluate(run, run->worker->job->model->members[CG_RHS].kernel, run->t, run->x, slopes);
    const double *suspects = cg_all_finite(run->x, n) ? slopes : run->x;
    ptrdiff_t largest = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        if (!isfinite(suspects[i]))
            return i;
        if (fabs(slopes[i]) > fabs(slopes[largest]))
            largest = i;
    }
    return largest;
}

static void record_outcome(cg_run *run)
{
    cg_job *job = run->worker->job;
    const int done = run->status == CG_DONE;
    const ptrdiff_t blamed = done ? 0 : culprit(run);
    job->outcomes[run->member] = (cg_outcome){
        run->t,          run->x[blamed], run->steps,   run->rejected,
        (int32_t)blamed, run->status,    run->methods,
    };
    for (ptrdiff_t i = 0; i < run->worker->n; i++) {
        for (ptrdiff_t k = run->next_output; run->status != CG_CANCELLED && k < job->outputs; k++)
            cg_output(run, i)[k] = done ? run->x[i] : NAN;
        if (!job->summary)
            continue;
        const double span = run->worker->end - job->transient;
        *cg_summary(run, CG_MINIMUM, i) = done ? run->low[i] : NAN;
        *cg_summary(run, CG_MAXIMUM, i) = done ? run->high[i] : NAN;
        *cg_summary(run, CG_MEAN, i) = done ? run->integral[i] / span : NAN;
    }
    __atomic_fetch_add(&job->finished, 1, __ATOMIC_RELAXED);
}

void cg_complete(cg_run *run)
{
    const cg_variant *variant = cg_variant_for(run->worker->flow);
    while (run->status == CG_RUNNING) {
        if (run->method == CG_TAYLOR)
            variant->taylor(run);
        else if (run->method == CG_DOP853)
            cg_dop853(run);
        else if (run->method == CG_RADAU)
            cg_radau(run);
        else
            variant->caputo(run);
    }
    record_outcome(run);
}

static int is_summarised(const cg_run *run, double start)
{
    return run->worker->job->purpose == CG_SUMMARY && start >= run->worker->job->transient;
}

int cg_needs_polynomial(const cg_run *run, double end)
{
    const cg_worker *worker = run->worker;
    const double due = worker->job->times[run->next_output];
    return worker->guards || is_summarised(run, run->t) || worker->direction * (end - due) > 0;
}

/* Switching for ever without gaining time means that both sides push onto the switch. */
static void count_switch(cg_run *run, const cg_step *step)
{
    const double negligible = 1e-9 * fabs(step->end - step->start) + 100 * cg_smallest_step(run->t);
    run->idle_switches = fabs(run->t - step->start) < negligible ? run->idle_switches + 1 : 0;
    if (run->idle_switches > MOST_IDLE_SWITCHES)
        run->status = CG_SLIDING;
}

int cg_accept(cg_run *run, const cg_step *step)
{
    const cg_worker *worker = run->worker;
    const cg_job *job = worker->job;
    run->t = step->end;
    const int crossed = worker->guards && cg_find_crossing(run, step, &run->t);
    if (crossed)
        for (ptrdiff_t i = 0; i < worker->size; i++)
            run->x[i] = cg_interpolate(step, i, run->t);
    for (; run->next_output < job->outputs; run->next_output++) {
        const double due = job->times[run->next_output];
        if (worker->direction * (due - run->t) > 0)
            break;
        for (ptrdiff_t i = 0; i < worker->n; i++)
            cg_output(run, i)[run->next_output] =
                due == run->t ? run->x[i] : cg_interpolate(step, i, due);
    }
    if (crossed && job->purpose == CG_EXPONENTS)
        cg_switch_with_tangents(run);
    else if (crossed)
        cg_set_modes(run);
    if (crossed)
        count_switch(run, step);
    else
        run->idle_switches = 0;
    run->methods |= 1 << run->method;
    set_stop(run);
    return crossed;
}

void cg_summarise(cg_run *run, const cg_step *step)
{
    if (!is_summarised(run, step->start))
        return;
    const double reach = (run->t - step->start) * step->scale;
    for (ptrdiff_t i = 0; i < run->worker->n; i++) {
        const polynomial x = {step->coefficients + i, step->order_stride, step->degree};
        widen_to_extrema(x, reach, 1, &run->low[i], &run->high[i]);
        run->integral[i] += integral_of(x, reach) / step->scale;
    }
}

/* Hairer, Norsett and Wanner's guess, from the slope and its change over a small Euler step. */
double cg_first_step(cg_run *run, const double *slope, int order, double *spare)
{
    const cg_worker *worker = run->worker;
    const cg_job *job = worker->job;
    double *x = spare, *f = spare + worker->size, size = 0, speed = 0, bend = 0;
    for (ptrdiff_t i = 0; i < worker->n; i++) {
        const double scale = job->atol[i] + job->rtol * fabs(run->x[i]);
        size = cg_max(size, fabs(run->x[i]) / scale);
        speed = cg_max(speed, fabs(slope[i]) / scale);
    }
    const double guess = size < 1e-5 || speed < 1e-5 ? 1e-6 : 0.01 * size / speed;
    const double h = cg_step_end(run, guess) - run->t;
    for (ptrdiff_t i = 0; i < worker->size; i++)
        x[i] = run->x[i] + h * slope[i];
    cg_slopes(run, run->t + h, x, f);
    for (ptrdiff_t i = 0; i < worker->n; i++)
        bend = cg_max(fabs((f[i] - slope[i]) / h) / (job->atol[i] + job->rtol * fabs(run->x[i])),
                      bend);
    return cg_min(100 * fabs(h), pow(0.01 / cg_max(cg_max(speed, bend), 1e-15), 1.0 / (order + 1)));
}
