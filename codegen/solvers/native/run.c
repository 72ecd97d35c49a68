/* A member's life: its start, the steps that it accepts, and its outcome. */
#include "run.h"

#define CG_SINGLE
#include "extrema.h"

#define TOGETHER 4
#define FIRST_REVIEW 32
#define MOST_IDLE_SWITCHES 200
#define NEGLIGIBLE_LOGARITHM 40 /* below a step's largest: e^-40 adds nothing to an integral */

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
    run->interrupted = run->takes_limits = 0;
    run->t = run->window_start = run->checked_time = job->times[0];
    run->h = run->origin = run->widest_window = 0;
    run->next_output = 1;
    run->steps = run->rejected = run->window_steps = run->checked_steps = 0;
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
    cg_start_lifts(run);
    if (run->status == CG_RUNNING && worker->guards)
        cg_set_modes(run);
    cg_start_hazards(run);
    cg_start_tolerances(run);
    set_stop(run);
    return 1;
}

/* The state to name in a message: one that is not finite, or the first whose slope is not, or the
   one that changes fastest for its size. */
static ptrdiff_t culprit(cg_run *run)
{
    const ptrdiff_t n = run->worker->n;
    double *slopes = run->low, fastest = 0; /* a failed run has no summary */
    cg_evaluate(run, run->worker->job->model->members[CG_RHS].kernel, run->t, run->x, slopes);
    const double *suspects = cg_all_finite(run->x, n) ? slopes : run->x;
    ptrdiff_t blamed = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        if (!isfinite(suspects[i]))
            return i;
        const double pace = fabs(slopes[i]) / (fabs(run->x[i]) + run->atol[i]);
        blamed = pace > fastest ? i : blamed;
        fastest = cg_max(pace, fastest);
    }
    return blamed;
}

static void record_outcome(cg_run *run)
{
    cg_job *job = run->worker->job;
    const int done = run->status == CG_DONE;
    const ptrdiff_t blamed = done ? 0 : culprit(run);
    job->outcomes[run->member] = (cg_outcome){
        run->origin + run->t, cg_unlifted(run->x[blamed], run->lift[blamed]),
        run->steps,           run->rejected,
        (int32_t)blamed,      run->status,
        run->methods,         run->strayed,
    };
    for (ptrdiff_t i = 0; i < run->worker->n; i++) {
        for (ptrdiff_t k = run->next_output; run->status != CG_CANCELLED && k < job->outputs; k++)
            cg_output(run, i)[k] = done ? cg_unlifted(run->x[i], run->lift[i]) : NAN;
        if (!job->summary)
            continue;
        const double span = run->worker->end - job->transient;
        *cg_summary(run, CG_MINIMUM, i) = done ? cg_reported(run, i, run->low[i]) : NAN;
        *cg_summary(run, CG_MAXIMUM, i) = done ? cg_reported(run, i, run->high[i]) : NAN;
        *cg_summary(run, CG_MEAN, i) = done ? run->integral[i] / span : NAN;
    }
    __atomic_fetch_add(&job->finished, 1, __ATOMIC_RELAXED);
}

void cg_complete(cg_run *run)
{
    const cg_variant *variant = cg_variant_for(run->worker->flow);
    while (run->status == CG_RUNNING) {
        run->interrupted = 0;
        if (run->origin && run->t == run->stop)
            cg_leave_instant(run);
        else if (run->method == CG_TAYLOR)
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
    const cg_job *job = run->worker->job;
    return job->purpose == CG_SUMMARY && run->origin + start >= job->transient;
}

int cg_needs_polynomial(const cg_run *run, double end, const double *x)
{
    const cg_worker *worker = run->worker;
    const double due = worker->job->times[run->next_output] - run->origin;
    return worker->guards || worker->flow->sensors || run->watches_poles ||
           is_summarised(run, run->t) || worker->direction * (end - due) > 0 ||
           (x && cg_is_outside(run, x));
}

void cg_state_at(cg_run *run, const cg_step *step, double t, double *x, double *lift)
{
    for (ptrdiff_t i = 0; i < run->worker->n; i++)
        x[i] = cg_interpolate(step, i, t);
    if (step->signs)
        cg_from_logarithms(run, step->signs, x, lift);
}

/* Several outputs at a time, so that their chains of multiplications overlap. */
static void interpolate_outputs(const cg_step *step, ptrdiff_t i, const double *times,
                                ptrdiff_t count, double *out)
{
    const double *c = step->coefficients + i * step->state_stride;
    ptrdiff_t k = 0;
    for (; k + TOGETHER <= count; k += TOGETHER) {
        double s[TOGETHER], values[TOGETHER];
        for (int j = 0; j < TOGETHER; j++) {
            s[j] = (times[k + j] - step->start) * step->scale;
            values[j] = c[step->degree * step->order_stride];
        }
        for (int power = step->degree - 1; power >= 0; power--)
#pragma GCC unroll 4
            for (int j = 0; j < TOGETHER; j++)
                values[j] = values[j] * s[j] + c[power * step->order_stride];
        memcpy(out + k, values, sizeof values);
    }
    for (; k < count; k++)
        out[k] = cg_interpolate(step, i, times[k]);
}

/* Without a step, only those at the run's own time are due. */
static void write_outputs(cg_run *run, const cg_step *step)
{
    const cg_worker *worker = run->worker;
    const double *times = worker->job->times + run->next_output;
    const ptrdiff_t left = worker->job->outputs - run->next_output;
    ptrdiff_t inside = 0, due = 0;
    for (; due < left && worker->direction * (times[due] - run->t) <= 0; due++)
        inside += step && times[due] != run->t;
    for (ptrdiff_t i = 0; due && i < worker->n; i++) {
        double *out = cg_output(run, i) + run->next_output;
        const double sign = inside && step->signs ? step->signs[i] : 0;
        if (inside)
            interpolate_outputs(step, i, times, inside, out);
        for (ptrdiff_t k = 0; k < due; k++) {
            const double value = cg_unlifted(k < inside ? out[k] : run->x[i], run->lift[i]);
            const int is_within = value > run->lowest[i] && value < run->highest[i];
            out[k] = sign && k < inside ? sign * exp(out[k])
                     : is_within        ? value
                                        : cg_reported(run, i, value);
        }
    }
    run->next_output += due;
}

void cg_arrive(cg_run *run)
{
    write_outputs(run, NULL);
    if (run->worker->guards)
        cg_set_modes(run);
    run->next_tending = run->steps;
    run->interrupted = 1;
    set_stop(run);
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
    cg_step part = *step;
    if (worker->flow->sensors)
        part.end = cg_before_pulses(run, step);
    run->t = part.end;
    const int crossed = worker->guards && cg_find_crossing(run, &part, &run->t);
    const int is_cut = run->t != step->end;
    if (is_cut)
        cg_state_at(run, step, run->t, run->x, run->lift);
    const int is_mended = (run->watches_poles || cg_is_outside(run, run->x)) &&
                          cg_keep_within_reach(run, step, crossed);
    for (ptrdiff_t i = worker->n; run->t != step->end && i < worker->size; i++)
        run->x[i] = cg_interpolate(step, i, run->t);
    if (!run->origin)
        write_outputs(run, step);
    if (crossed && worker->job->purpose == CG_EXPONENTS)
        cg_switch_with_tangents(run);
    else if (crossed || (is_mended && worker->guards))
        cg_set_modes(run);
    if (crossed) {
        count_switch(run, step);
        run->next_tending = run->steps;
    } else {
        run->idle_switches = 0;
    }
    run->methods |= 1 << run->method;
    if (!run->origin)
        set_stop(run);
    else if (run->t == run->stop)
        run->interrupted = 1;
    else if (--run->instant_steps == 0)
        run->status = CG_STEP_UNDERFLOW;
    return crossed || is_cut || is_mended;
}

/* Of exp(w), by Gauss's rule on pieces over which w changes by 1 at most. */
static double integral_of_exp(const cg_step *step, ptrdiff_t i, double from, double to, double top)
{
    static const double NODES[2] = {0.3399810435848563, 0.8611363115940526};
    static const double WEIGHTS[2] = {0.6521451548625461, 0.3478548451374538};
    const double half = 0.5 * (to - from), middle = from + half;
    const double w[3] = {cg_interpolate(step, i, from), cg_interpolate(step, i, middle),
                         cg_interpolate(step, i, to)};
    if (cg_max(cg_max(w[0], w[1]), w[2]) < top - NEGLIGIBLE_LOGARITHM)
        return 0;
    if (fabs(w[1] - w[0]) + fabs(w[2] - w[1]) > 1 && half > cg_smallest_step(from))
        return integral_of_exp(step, i, from, middle, top) +
               integral_of_exp(step, i, middle, to, top);
    double sum = 0;
    for (int k = 0; k < 4; k++)
        sum += WEIGHTS[k / 2] *
               exp(cg_interpolate(step, i, middle + (k % 2 ? half : -half) * NODES[k / 2]));
    return half * sum;
}

void cg_summarise(cg_run *run, const cg_step *step)
{
    if (!is_summarised(run, step->start))
        return;
    const double reach = (run->t - step->start) * step->scale;
    for (ptrdiff_t i = 0; i < run->worker->n; i++) {
        const polynomial x = {step->coefficients + i, step->order_stride, step->degree};
        const double sign = step->signs ? step->signs[i] : 0;
        if (!sign && !run->lift[i]) {
            widen_to_extrema(x, reach, 1, &run->low[i], &run->high[i]);
            run->integral[i] += integral_of(x, reach) / step->scale;
            continue;
        }
        double ends[2] = {INFINITY, -INFINITY};
        widen_to_extrema(x, reach, 1, ends, ends + 1);
        if (!sign)
            run->integral[i] += cg_unlifted(integral_of(x, reach) / step->scale, run->lift[i]);
        else if (exp(ends[1]) > 0)
            run->integral[i] += sign * integral_of_exp(step, i, step->start, run->t, ends[1]);
        for (int k = 0; k < 2; k++) {
            const double value = sign ? sign * exp(ends[k]) : cg_unlifted(ends[k], run->lift[i]);
            run->low[i] = cg_min(value, run->low[i]);
            run->high[i] = cg_max(value, run->high[i]);
        }
    }
}

/* After Hairer, Norsett and Wanner: from the slope and its change over a small Euler step, but with
   times measured by that step, so that their unit does not matter. A state that is 0 has no say. */
double cg_first_step(cg_run *run, const double *slope, int order, double *spare)
{
    const cg_worker *worker = run->worker;
    const double rtol = worker->job->rtol, least_size = 1e-5, share_of_the_span = 1e-6;
    double *x = spare, *f = spare + worker->size, size = 0, speed = 0, bend = 0;
    for (ptrdiff_t i = 0; i < worker->n; i++) {
        const double scale = run->atol[i] + rtol * fabs(run->x[i]);
        size = cg_max(size, fabs(run->x[i]) / scale);
        speed = cg_max(speed, scale > CG_SMALLEST_ATOL ? fabs(slope[i]) / scale : 0);
    }
    const int is_flat = size < least_size || speed == 0;
    const double guess =
        is_flat ? share_of_the_span * fabs(run->stop - run->t) : 0.01 * size / speed;
    const double h = cg_step_end(run, guess) - run->t;
    for (ptrdiff_t i = 0; i < worker->size; i++)
        x[i] = run->x[i] + h * slope[i];
    cg_slopes(run, run->t + h, x, f);
    for (ptrdiff_t i = 0; i < worker->n; i++) {
        const double scale = run->atol[i] + rtol * fabs(run->x[i]);
        bend = cg_max(scale > CG_SMALLEST_ATOL ? fabs(f[i] - slope[i]) / scale : 0, bend);
    }
    const double longest = 100 * fabs(h), change = longest * cg_max(speed, 100 * bend);
    return longest * cg_min(1, pow(0.01 / change, 1.0 / (order + 1)));
}
