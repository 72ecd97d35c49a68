/* What a step may leap without its error estimate noticing: a pulse, a bound or a pole.

   The step's polynomial is good until shortly before it, so the step is cut there, and the next
   ones come near enough to see what lies ahead. */
#include "step/hazards.h"
#include "step/interpolation.h"

#define SHORTEST_CUT 1e3     /* smallest steps; what is narrower than that cannot be resolved */
#define SATURATED 8          /* asinh of an exponent beyond the range of doubles */
#define AIMED_CHANGE 0.9     /* of a sensor over a step, just short of the 1 that cuts it */
#define LEAST_SEEN_SHARE 0.4 /* of a step: its first half holds a stage, its first quarter barely */
#define NEARER 0.125         /* of its distance from a bound, a cut step leaves a state */
#define REPORTED_SLACK 10    /* tolerances by which an output may lie outside a bound, unreported */
#define FAR_PROBE 1e-4       /* of a step, before a pole; the other probe is its square */
#define SMALLEST_RESIDUE (256 * DBL_EPSILON) /* of a state; less is the rounding of a 0/0 */

void cg_start_hazards(cg_run *run)
{
    const cg_flow *flow = run->worker->flow;
    int is_inside = 1;
    run->strayed = 0;
    for (ptrdiff_t i = 0; i < run->worker->n; i++) {
        const int is_held = !run->orders || run->orders[i] <= 1; /* or its momentum carries it on */
        run->lowest[i] = is_held && run->x[i] >= flow->lowest[i] ? flow->lowest[i] : -INFINITY;
        run->highest[i] = is_held && run->x[i] <= flow->highest[i] ? flow->highest[i] : INFINITY;
        is_inside &= is_held && run->x[i] >= flow->lowest[i];
    }
    run->watches_poles = flow->poles && (flow->has_open_poles || !is_inside);
    if (!flow->poles || run->watches_poles)
        return;
    double *values = run->worker->for_hazards;
    cg_evaluate(run, flow->hazards, run->t, run->x, values);
    for (ptrdiff_t k = flow->poles; k < flow->hazards->values; k++)
        run->watches_poles |= !(values[k] >= 0);
}

/* Of the hazards or the sensors, which share the slots. */
static double *sample(cg_run *run, const cg_kernel *kernel, const cg_step *step, double t, int slot)
{
    const cg_worker *worker = run->worker;
    double *x = worker->for_hazards, *values = x + CG_VECTORS * worker->n + slot * kernel->values;
    if (kernel != worker->flow->sensors || worker->flow->sensors_read_states)
        cg_state_at(run, step, t, x, NULL);
    cg_evaluate(run, kernel, t, x, values);
    return values;
}

static int is_too_short(double from, double to)
{
    return fabs(to - from) <= SHORTEST_CUT * cg_smallest_step(from);
}

/* Pulses */

static double *sense(cg_run *run, const cg_step *step, double t, int slot)
{
    const cg_kernel *sensors = run->worker->flow->sensors;
    double *values = sample(run, sensors, step, t, slot);
    for (ptrdiff_t k = 0; k < sensors->values; k++)
        values[k] = isinf(values[k]) ? copysign(SATURATED, values[k]) : values[k];
    return values;
}

double cg_before_pulses(cg_run *run, const cg_step *step)
{
    _Static_assert(CG_SAMPLES == 5, "a half keeps the samples at its end and its middle");
    const double *values[CG_SAMPLES] = {sense(run, step, step->start, 0)};
    int slots[CG_SAMPLES] = {0, 1, 2, 3, 4};
    double end = step->end, change = INFINITY;
    while (change > 1 && !is_too_short(step->start, end)) {
        const int is_half = end != step->end;
        if (is_half) {
            memcpy(slots, (int[]){0, slots[4], slots[1], slots[3], slots[2]}, sizeof slots);
            values[4] = values[2];
            values[2] = values[1];
        }
        for (int j = 1; j < CG_SAMPLES; j += 1 + is_half)
            values[j] = sense(run, step, step->start + (end - step->start) * j / 4, slots[j]);
        change = 0;
        for (ptrdiff_t k = 0; k < run->worker->flow->sensors->values; k++) {
            double low = INFINITY, high = -INFINITY;
            for (int j = 0; j < CG_SAMPLES; j++) { /* a NaN is passed over */
                low = cg_min(values[j][k], low);
                high = cg_max(values[j][k], high);
            }
            change = cg_max(high - low, change);
        }
        end = change <= 1 ? end : step->start + 0.5 * (end - step->start);
    }
    if (change > 1 || (run->method != CG_DOP853 && run->method != CG_RADAU))
        return end;
    /* These know the rates at their stages alone, and so next to nothing of a small part. */
    const double calm = fabs(end - step->start);
    const int is_unseen = calm < LEAST_SEEN_SHARE * fabs(step->end - step->start);
    run->h = cg_min(is_unseen ? calm : AIMED_CHANGE * calm / change, run->h);
    return is_unseen ? step->start : end;
}

/* Bounds */

double cg_reported(const cg_run *run, ptrdiff_t i, double value)
{
    const cg_worker *worker = run->worker;
    const double low = isinf(run->lowest[i]) ? -INFINITY : worker->flow->lowest[i];
    const double high = isinf(run->highest[i]) ? INFINITY : worker->flow->highest[i];
    if (!(value < low || value > high))
        return value;
    const double bound = value < low ? low : high, size = cg_max(run->peak[i], fabs(bound));
    const double slack = REPORTED_SLACK * (run->atol[i] + worker->job->rtol * size);
    return fabs(value - bound) <= slack ? bound : value;
}

void cg_note_bounds(cg_run *run, ptrdiff_t i, double value)
{
    const cg_flow *flow = run->worker->flow;
    const double reported = cg_reported(run, i, value);
    const int is_below = reported < flow->lowest[i] && run->worker->job->declared[i];
    if (!run->strayed && (is_below || reported > flow->highest[i]))
        run->strayed = (int)i + 1;
}

static double tolerance_at(const cg_run *run, ptrdiff_t i, double bound)
{
    return run->atol[i] + cg_max(run->worker->job->rtol, 4 * DBL_EPSILON) * fabs(bound);
}

/* When the state is first this far inside a bound; `side` is 1 for a lower bound. */
static double time_at(const cg_step *step, double end, ptrdiff_t i, double level, double side)
{
    double inside = step->start;
    for (int halving = 0; halving < DBL_MANT_DIG; halving++) {
        const double middle = inside + 0.5 * (end - inside);
        *(side * (cg_interpolate(step, i, middle) - level) >= 0 ? &inside : &end) = middle;
    }
    return inside;
}

/* Whether the equations take state i across its bound at time t of the step. */
static int is_driven_out(cg_run *run, const cg_step *step, double t, ptrdiff_t i, double side)
{
    const cg_worker *worker = run->worker;
    double *x = worker->for_hazards, *f = x + worker->n;
    cg_state_at(run, step, t, x, NULL);
    for (ptrdiff_t j = 0; j < worker->n; j++)
        x[j] = cg_min(cg_max(x[j], run->lowest[j]), run->highest[j]);
    x[i] = side > 0 ? run->lowest[i] : run->highest[i];
    cg_evaluate(run, worker->job->model->members[CG_RHS].kernel, t, x, f);
    const double rounding = 16 * DBL_EPSILON * fabs(x[i]);
    return -side * f[i] * worker->direction * cg_gain(run, i, fabs(run->t - step->start)) >
           rounding;
}

/* A bound that the equations themselves cross is no longer watched. Returns whether one was. */
static int release_crossed_bounds(cg_run *run, const cg_step *step, int at_a_switch)
{
    const cg_worker *worker = run->worker;
    int released = 0;
    for (ptrdiff_t i = 0; i < worker->n; i++) {
        const double side = (run->x[i] < run->lowest[i]) - (run->x[i] > run->highest[i]);
        double *bound = side > 0 ? run->lowest + i : run->highest + i;
        if (!side || (step->signs && step->signs[i] && *bound == 0))
            continue;
        const int is_logarithm = step->signs && step->signs[i];
        const double crossing = is_logarithm ? run->t : time_at(step, run->t, i, *bound, side);
        if (at_a_switch && is_too_short(crossing, run->t) && crossing != step->start) {
            *bound = run->x[i]; /* a switch on the bound is located just beyond it */
        } else if (is_driven_out(run, step, crossing, i, side) ||
                   is_driven_out(run, step, run->t, i, side)) {
            if (!run->strayed && (side < 0 || worker->job->declared[i]))
                run->strayed = (int)i + 1;
            *bound = -side * INFINITY;
            run->watches_poles = worker->flow->poles > 0;
            released = 1;
        }
    }
    return released;
}

static void cut_at(cg_run *run, const cg_step *step, double t)
{
    run->t = t;
    cg_state_at(run, step, t, run->x, run->lift);
}

/* What is still outside got there by the step's error. */
static void return_to_bounds(cg_run *run, const cg_step *step)
{
    const ptrdiff_t n = run->worker->n;
    double end = run->t;
    for (ptrdiff_t i = 0; i < n; i++) {
        const double side = (run->x[i] < run->lowest[i]) - (run->x[i] > run->highest[i]);
        const double bound = side > 0 ? run->lowest[i] : run->highest[i];
        if (!side || fabs(run->x[i] - bound) <= tolerance_at(run, i, bound) ||
            (step->signs && step->signs[i]))
            continue;
        const double level = bound + NEARER * (cg_interpolate(step, i, step->start) - bound);
        const double t = time_at(step, run->t, i, level, side);
        if (level != bound && !is_too_short(step->start, t))
            end = fabs(t - step->start) < fabs(end - step->start) ? t : end;
        else if (level != bound) { /* it gets there in no time, and the next step starts on it */
            cut_at(run, step, t);
            run->x[i] = bound;
            end = t;
            break;
        }
    }
    if (end != run->t)
        cut_at(run, step, end);
    for (ptrdiff_t i = 0; i < n; i++)
        run->x[i] = cg_min(cg_max(run->x[i], run->lowest[i]), run->highest[i]);
}

/* Poles */

/* For each state, how much its rate changes near a time, times the distance: at a simple pole, about
   the residue. The rates on the two sides are compared, and their sum with that farther out. */
static void residues(cg_run *run, const cg_step *step, double at, double distance, double *out)
{
    const ptrdiff_t n = run->worker->n;
    double *x = run->worker->for_hazards, *f = x + n, *odd = f + n, *even = out;
    for (ptrdiff_t i = 0; i < n; i++)
        odd[i] = even[i] = 0;
    static const double PLACES[4] = {-2, 2, -1, 1};
    for (int k = 0; k < 4; k++) {
        cg_state_at(run, step, at + PLACES[k] * distance, x, NULL);
        cg_evaluate(run, run->worker->flow->rhs, at + PLACES[k] * distance, x, f);
        for (ptrdiff_t i = 0; i < n; i++) {
            odd[i] += k < 2 ? 0 : PLACES[k] * f[i];
            even[i] += k < 2 ? -f[i] : f[i];
        }
    }
    for (ptrdiff_t i = 0; i < n; i++)
        out[i] = (fabs(odd[i]) + fabs(even[i])) * distance;
}

/* Where a denominator's zero is harmless, as in sin(x) / x, the residue shrinks with the distance.
   Steps that have already become too short to tell did so because of a pole. */
static int is_pole(cg_run *run, const cg_step *step, double at)
{
    const ptrdiff_t n = run->worker->n;
    double *far = run->worker->for_hazards + 3 * n, *near = far + n;
    const double distance = FAR_PROBE * fabs(step->end - step->start);
    const double least = cg_smallest_step(run->origin + at);
    if (distance < 100 * least)
        return 1;
    residues(run, step, at, distance, far);
    residues(run, step, at, cg_max(FAR_PROBE * distance, 2 * least), near);
    for (ptrdiff_t i = 0; i < n; i++)
        if (near[i] > 0.3 * far[i] && near[i] > SMALLEST_RESIDUE * fabs(run->x[i]))
            return 1;
    return 0;
}

/* Returns whether the step was cut. */
static int stop_before_poles(cg_run *run, const cg_step *step)
{
    const cg_flow *flow = run->worker->flow;
    const double *first = sample(run, flow->hazards, step, step->start, 0);
    const double *last = sample(run, flow->hazards, step, run->t, 1);
    double end = run->t;
    for (ptrdiff_t k = 0; k < flow->poles; k++) {
        if (!((first[k] > 0 && last[k] < 0) || (first[k] < 0 && last[k] > 0)))
            continue;
        double before = step->start, beyond = run->t;
        for (int halving = 0; halving < DBL_MANT_DIG; halving++) {
            const double middle = before + 0.5 * (beyond - before);
            const double value = sample(run, flow->hazards, step, middle, 2)[k];
            *((value > 0) == (first[k] > 0) ? &before : &beyond) = middle;
        }
        if (!is_pole(run, step, before))
            continue;
        if (is_too_short(step->start, before))
            run->status = CG_POLE;
        const double t = before + NEARER * (step->start - before);
        end = fabs(t - step->start) < fabs(end - step->start) ? t : end;
    }
    if (end == run->t)
        return 0;
    cut_at(run, step, end);
    return 1;
}

/* Returns whether the run's time or state has changed. */
int cg_keep_within_reach(cg_run *run, const cg_step *step, int at_a_switch)
{
    while (cg_is_outside(run, run->x) && release_crossed_bounds(run, step, at_a_switch))
        ;
    const int was_outside = cg_is_outside(run, run->x);
    if (was_outside)
        return_to_bounds(run, step);
    return (run->watches_poles && stop_before_poles(run, step)) || was_outside;
}
