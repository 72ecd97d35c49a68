/* The Volterra form, collocated at 12 Radau nodes.

   The error is how far the polynomial through the nodes misses the state at the step's start. At the
   start and after a jump, a solution goes like a power of the time, which no step resolves. But an
   error made there is only a shift in time of the step's own size. So the first steps are tiny, and
   loosely held until the `horizon`: the first time that anything depends on them. */
#include "base/polling.h"
#include "caputo/collocation.h"
#include "caputo/noise.h"
#include "step/accept.h"
#include "step/singular.h"
#include "step/stiffness.h"
#include "step/summary.h"
#include "step/tolerances.h"

#define TIGHTEST_RTOL 1e-14
#define LOOSEST_RTOL 1e-3
#define LOOSEST_IN_A_SUMMARY 1e-6 /* a step must span less than an oscillation: see extrema.h */
#define SAFETY 0.95               /* and the ladder takes up to a fifth more off */
#define GROWTH 2
#define GROWTH_WHILE_LOOSE 8
#define STRETCH 1.1            /* a step may be so much longer, to end on a stop */
#define SHORTEST_FIRST_STEP 16 /* smallest steps */
#define BLURRED 16             /* of those */
#define BRIEFEST_PULSE 1e-6 /* of the horizon. The time's own digits blur a briefer one as much. */
#define MOST_IDLE_JUMPS 20  /* in a row, each within the first step after the last */
#define SMALLEST_RADIUS 0.075 /* of the integral's matrix at order 1; at others, about its power */
#define CONTRACTION 0.4       /* up to which fixed-point iteration is the quicker */
#define POWERS 6

typedef struct {
    stages step;
    past past;
    cg_rung rung;
    cg_rule *rules;
    ptrdiff_t orders;
    double highest_order;
    double *polynomial, *modes_before, *vectors;
    double lag;            /* the time that `run->t` lacks by its rounding */
    double since, horizon; /* both from the last jump */
    double shortest;       /* first step after it */
    int has_moved_on;      /* from it, in `run->t` */
    int idle_jumps, is_unresolved;
} stepper;

/* States of one order share its rule. */
static int assign_rules(stepper *s, const double *orders)
{
    cg_worker *worker = s->step.run->worker;
    double *distinct = s->vectors, *which = distinct + worker->n;
    for (ptrdiff_t i = 0; i < worker->n; i++) {
        ptrdiff_t k = 0;
        for (distinct[s->orders] = orders[i]; distinct[k] != orders[i];)
            k++;
        s->orders += k == s->orders;
        which[i] = (double)k;
        s->highest_order = cg_max(orders[i], s->highest_order);
    }
    s->rules = cg_scratch(worker, CG_FOR_HISTORY, (size_t)(s->orders * CG_DOUBLES_IN(cg_rule)));
    for (ptrdiff_t k = 0; s->rules && k < s->orders; k++)
        cg_prepare_rule(s->rules + k, distinct[k], s->past.unit);
    for (ptrdiff_t i = 0; s->rules && i < worker->n; i++)
        s->step.states[i] = (course){.rule = s->rules + (ptrdiff_t)which[i]};
    return s->rules ? 0 : -1;
}

static int open_stepper(stepper *s, cg_run *run)
{
    cg_worker *worker = run->worker;
    const cg_job *job = worker->job;
    const ptrdiff_t n = worker->n, each = CG_DOUBLES_IN(course) + CG_MOST_MODES + 3 * CG_NODES + 4;
    const ptrdiff_t doubles = n * each + worker->nonzeros + worker->flow->switches;
    double *cursor = cg_scratch(worker, CG_FOR_CAPUTO, (size_t)doubles);
    if (!cursor)
        return -1;
    double *modes = cg_take(&cursor, n * CG_MOST_MODES);
    *s = (stepper){{run, n, (course *)cg_take(&cursor, n * CG_DOUBLES_IN(course))}, {job->step, 1}};
    s->step.x = cg_take(&cursor, n * CG_NODES);
    s->step.f = cg_take(&cursor, n * CG_NODES);
    s->step.jacobian = cg_take(&cursor, worker->nonzeros);
    s->polynomial = cg_take(&cursor, n * (CG_NODES + 1));
    s->vectors = cg_take(&cursor, 3 * n);
    s->modes_before = cursor;
    const double loosest = job->purpose == CG_SUMMARY ? LOOSEST_IN_A_SUMMARY : LOOSEST_RTOL;
    s->step.rtol = cg_min(cg_max(job->rtol, TIGHTEST_RTOL), loosest);
    const ptrdiff_t basis = (ptrdiff_t)job->basis_of.data[run->member * job->basis_of.step];
    s->step.matrix.basis = basis < 0 ? NULL : (const eigenbasis *)job->bases + basis;
    if (assign_rules(s, run->orders) < 0)
        return -1;
    const double *slopes = job->dx0.data + run->member * job->dx0.step;
    for (ptrdiff_t i = 0; i < n; i++) {
        s->step.states[i].modes = modes + i * CG_MOST_MODES;
        s->step.states[i].start = run->orders[i] < 1 ? run->x[i] : slopes[i];
    }
    return 0;
}

/* How strongly the states act on each other within a span of time: the spectral radius of the
   Jacobian's magnitudes, with each row times the span to the power of its order. */
static double coupling(const stepper *s, double span)
{
    const cg_model *model = s->step.run->worker->job->model;
    const ptrdiff_t n = s->step.n;
    double *v = s->vectors, *product = v + n, *gains = product + n, growth = 1;
    for (ptrdiff_t k = 0; k < s->orders; k++)
        gains[k] = pow(span, s->rules[k].order);
    for (ptrdiff_t i = 0; i < n; i++)
        v[i] = 1;
    for (int power = 0; power < POWERS; power++) {
        double size = 0;
        for (ptrdiff_t i = 0; i < n; i++) {
            double sum = 0;
            for (ptrdiff_t k = model->indptr[i]; k < model->indptr[i + 1]; k++)
                sum += isfinite(s->step.jacobian[k])
                           ? fabs(s->step.jacobian[k]) * v[model->indices[k]]
                           : 0;
            size = cg_max(product[i] = sum * gains[s->step.states[i].rule - s->rules], size);
        }
        if (!(size > 0 && size < INFINITY))
            return size;
        for (ptrdiff_t i = 0; i < n; i++)
            v[i] = product[i] * (1 / size);
        growth *= power >= POWERS - 4 ? sqrt(sqrt(size)) : 1;
    }
    return growth;
}

static void evaluate_jacobian(const stepper *s, double t, const double *x)
{
    cg_evaluate(s->step.run, s->step.run->worker->flow->jacobian, t, x, s->step.jacobian);
}

static double lowest_step(const stepper *s)
{
    return s->past.unit * cg_the_ladder.steps[CG_LOWEST_RUNG];
}

/* It lies no farther than the time in which the states respond to each other. Where that is lost in
   the last digits of the time, the steps must be shorter still. */
static void shorten_horizon(stepper *s)
{
    const double least = cg_max(s->since, lowest_step(s));
    for (double strength; s->horizon > least && (strength = coupling(s, s->horizon)) > 1;) {
        s->horizon = cg_max(s->horizon * cg_min(pow(strength, -1 / s->highest_order), 0.5), least);
        s->shortest = cg_max(cg_min(s->shortest, s->step.rtol * s->horizon), lowest_step(s));
    }
    /* No step is short enough then. That is harmless for a decay, but could hide a growth. */
    for (ptrdiff_t i = 0; s->horizon <= BLURRED * lowest_step(s) && i < s->step.n; i++)
        s->is_unresolved |= damping_of(&s->step, i) < 0;
}

static double smallest_step(const stepper *s)
{
    const double own = s->shortest / SHORTEST_FIRST_STEP + cg_smallest_step(s->since);
    return s->since ? cg_max(cg_min(cg_smallest_step(s->step.run->t), own), lowest_step(s))
                    : s->shortest;
}

/* So soon after a jump that no step could do better. */
static int is_blurred(const stepper *s)
{
    return s->since ? s->since <= BLURRED * s->shortest : s->step.h <= s->shortest;
}

static void restart(stepper *s)
{
    cg_run *run = s->step.run;
    const cg_worker *worker = run->worker;
    s->since = 0;
    s->horizon = cg_min(worker->job->times[run->next_output], run->stop) - run->t;
    evaluate_jacobian(s, run->t, run->x);
    s->shortest = cg_max(SHORTEST_FIRST_STEP * cg_smallest_step(run->t), lowest_step(s));
    s->has_moved_on = 0;
    shorten_horizon(s);
    if (!worker->flow->is_rational)
        s->horizon *= BRIEFEST_PULSE;
    run->h = s->horizon * sqrt(s->step.rtol);
    run->next_tending = run->steps;
    for (ptrdiff_t i = 0; i < worker->n; i++)
        s->step.states[i].restarted = run->x[i];
}

/* `rung` is that of the step, or -1 if it has none. Returns 0 if memory ran out. */
static int look_back(stepper *s, double h, int rung)
{
    const double share = h / s->past.unit;
    if (rung >= 0) {
        s->rung = cg_rung_at(rung);
    } else {
        const size_t doubles = (size_t)(cg_rates_for(share) * CG_DOUBLES_PER_RATE);
        double *room = cg_scratch(s->step.run->worker, CG_FOR_RUNG, doubles);
        if (!room)
            return !(s->step.run->status = CG_NO_MEMORY);
        s->rung = cg_rung_for(share, room);
    }
    s->step.h = h;
    for (ptrdiff_t k = 0; k < s->orders; k++)
        s->rules[k].gain = pow(h, s->rules[k].order);
    for (ptrdiff_t i = 0; i < s->step.n; i++)
        recall(&s->step.states[i], &s->past, &s->rung, h);
    s->past.kept = s->rung.count > s->past.kept ? s->rung.count : s->past.kept;
    return 1;
}

/* The longest step on the ladder within `run->h`, or the rest of the way to the stop. Stretched
   again, a last step that was rejected would be tried for ever. */
static int choose_step(stepper *s, int was_rejected)
{
    cg_run *run = s->step.run;
    const double longest = run->worker->job->max_step, left = run->stop - run->t - s->lag;
    const double least = smallest_step(s);
    const double wanted = cg_max(cg_min(run->h, longest), least), share = wanted / s->past.unit;
    const double rungs = cg_max(ceil(-CG_RUNGS_PER_OCTAVE * log2(share) - 1e-9), 0);
    const int rung = (int)cg_min(rungs, CG_LOWEST_RUNG);
    double h = s->past.unit * cg_the_ladder.steps[rung];
    const int is_last = left <= cg_max(cg_min(was_rejected ? h : STRETCH * h, longest), h + least);
    h = is_last ? left : h;
    for (int j = 0; j < CG_NODES; j++)
        s->step.times[j] = run->t + (s->lag + cg_the_ladder.nodes[j] * h);
    if (is_last)
        s->step.times[CG_NODES - 1] = run->stop;
    return look_back(s, h, is_last ? -1 : rung);
}

/* From the last step's rates if they are smooth and not stiff, and else no change. */
static void guess(stepper *s, int extrapolates)
{
    const cg_run *run = s->step.run;
    const double ratio = s->step.h / (s->past.last * s->past.unit);
    const double reach = ratio <= GROWTH * STRETCH ? ratio : 0;
    const dozen *nodes = (const dozen *)cg_the_ladder.nodes;
    for (ptrdiff_t i = 0; i < s->step.n; i++) {
        course *c = &s->step.states[i];
        const double *d = c->derivatives.at;
        c->origin = c->rule->order < 1 ? 0 : run->x[i];
        EACH_PART {
            const part u = reach * nodes->parts[v];
            c->rates.parts[v] = d[0] + u * (d[1] + u * (d[2] * 0.5 + u * (d[3] * (1.0 / 6))));
            c->values.parts[v] = run->x[i] - c->origin + (part){0};
        }
        if (extrapolates)
            c->values = integrated(c);
    }
}

static double loosening(const stepper *s)
{
    const double ahead = s->horizon / (4 * (s->since + s->step.h));
    return ahead > 1 ? s->step.rtol * ahead : 0;
}

static int solve_step(stepper *s)
{
    s->step.loosening = loosening(s);
    const int is_stiff = coupling(s, SMALLEST_RADIUS * s->step.h) > CONTRACTION;
    s->step.met_nan = 0;
    set_floors(&s->step);
    guess(s, s->since && !is_stiff);
    if (is_stiff ? iterate_by_newton(&s->step) : iterate(&s->step))
        return 1;
    if (is_stiff && !s->step.met_nan)
        return 0;
    guess(s, 0); /* after a NaN, the rates now take the limits of 0/0 and look beyond switches */
    return is_stiff || !s->step.met_nan ? iterate_by_newton(&s->step) : iterate(&s->step);
}

CG_INLINE double miss_at_start(const course *c)
{
    double sum = 0;
    for (int l = 0; l < CG_NODES; l += 2)
        sum += c->coefficients.at[l] - c->coefficients.at[l + 1];
    return sum;
}

/* In tolerances. */
static double step_error(stepper *s)
{
    if (s->step.loosening) { /* the Jacobian at the start may have been 0 */
        take_node(&s->step, s->step.n, CG_NODES - 1);
        evaluate_jacobian(s, s->step.times[CG_NODES - 1], s->step.x + (CG_NODES - 1) * s->step.n);
        shorten_horizon(s);
    }
    const double looser = s->step.loosening = loosening(s);
    double error = 0;
    for (ptrdiff_t i = 0; i < s->step.n; i++) {
        course *c = &s->step.states[i];
        EACH_PART
            c->change.parts[v] = c->values.parts[v] - (s->step.run->x[i] - c->origin);
        c->coefficients = mapped(cg_the_ladder.to_legendre, &c->change);
        const double more = looser ? looser * largest(&c->values, c->origin - c->restarted) : 0;
        error = cg_worse(error, fabs(miss_at_start(c)) / (c->tolerance + more));
    }
    return error;
}

/* Through the start too, by the polynomial that is 0 at every node. */
static void write_polynomial(const stepper *s)
{
    const ptrdiff_t n = s->step.n;
    for (ptrdiff_t i = 0; i < n; i++) {
        const course *c = &s->step.states[i];
        double legendre[CG_NODES + 1];
        cg_copy(legendre, c->coefficients.at, CG_NODES);
        legendre[CG_NODES] = -0.5 * miss_at_start(c);
        legendre[CG_NODES - 1] -= legendre[CG_NODES];
        s->polynomial[i] = s->step.run->x[i];
        for (int p = 1; p <= CG_NODES; p++) {
            double sum = 0;
            for (int l = CG_NODES; l >= p; l--)
                sum += legendre[l] * cg_the_ladder.to_powers[l][p];
            s->polynomial[p * n + i] = sum;
        }
    }
}

/* Keep only the first `share` of the step. Returns whether anything is left of it. */
static int cut_step(stepper *s, double share)
{
    const double h = share * s->step.h;
    if (!(h >= lowest_step(s)) || !look_back(s, h, -1))
        return 0;
    double values[CG_NODES + 1], at_nodes[CG_NODES][CG_NODES];
    for (int j = 0; j < CG_NODES; j++) {
        cg_legendre(share * cg_the_ladder.nodes[j], values);
        for (int l = 0; l < CG_NODES; l++)
            at_nodes[l][j] = values[l];
    }
    for (course *c = s->step.states; c < s->step.states + s->step.n; c++) {
        const dozen legendre = mapped(cg_the_ladder.to_legendre, &c->rates);
        c->rates = mapped(at_nodes, &legendre);
        c->values = integrated(c);
    }
    return 1;
}

static void accept(stepper *s)
{
    cg_run *run = s->step.run;
    const cg_worker *worker = run->worker;
    const ptrdiff_t n = worker->n;
    const double end = s->step.times[CG_NODES - 1], *modes = cg_mode(run, 0);
    const size_t bytes = (size_t)worker->flow->switches * sizeof(double);
    const cg_step step = {run->t, end, 1 / (end - run->t), CG_NODES, s->polynomial, n, 1};
    memcpy(s->modes_before, modes, bytes);
    write_polynomial(s);
    for (ptrdiff_t i = 0; i < n; i++)
        run->x[i] = s->step.states[i].origin + s->step.states[i].values.at[CG_NODES - 1];
    run->steps++;
    if (end != step.start) {
        cg_accept(run, &step);
        cg_summarise(run, &step);
    }

    s->lag = run->t == end && end != worker->job->transient
                 ? s->lag + s->step.h - (end - step.start)
                 : 0;
    const int counts = run->t == end || cut_step(s, (run->t - step.start) * step.scale);
    for (ptrdiff_t i = 0; i < n; i++) {
        course *c = &s->step.states[i];
        /* The history must give the very state that was found beyond a switch, or within a bound. */
        if (c->rule->order < 1)
            c->start += run->x[i] - (counts ? c->values.at[CG_NODES - 1] : s->polynomial[i]);
        if (counts && run->status == CG_RUNNING)
            remember(c, &s->rung, s->step.h / s->past.unit);
        run->peak[i] = cg_max(fabs(run->x[i]), run->peak[i]);
        c->widest = cg_max(c->tolerance, c->widest);
    }
    if (counts)
        s->past = (past){s->past.unit, s->step.h / s->past.unit, s->rung.count};
    if (run->status != CG_RUNNING)
        return;
    if (memcmp(s->modes_before, modes, bytes)) {
        s->idle_jumps = s->has_moved_on ? 0 : s->idle_jumps + 1;
        run->status = s->idle_jumps > MOST_IDLE_JUMPS ? CG_SLIDING : run->status;
        restart(s);
    } else {
        s->since += counts ? s->step.h : 0;
        s->has_moved_on |= run->t != step.start;
        evaluate_jacobian(s, run->t, run->x);
    }
    cg_review_progress(run);
}

/* Unless a state has reached 0 in finite time. */
static void give_up(stepper *s)
{
    cg_run *run = s->step.run;
    cg_copy(s->vectors, run->x, s->step.n);
    if (!cg_extinguish(run)) {
        run->status = s->step.met_nan ? CG_NOT_FINITE : CG_STEP_UNDERFLOW;
        return;
    }
    for (ptrdiff_t i = 0; i < s->step.n; i++)
        s->step.states[i].start += run->orders[i] < 1 ? run->x[i] - s->vectors[i] : 0;
    restart(s);
}

static void attempt(stepper *s, int *was_rejected)
{
    cg_run *run = s->step.run;
    if (!choose_step(s, *was_rejected))
        return;
    const double h = s->step.h;
    if (run->steps >= run->next_tending || *was_rejected || loosening(s))
        cg_tend(run, h);
    const double error = solve_step(s) ? step_error(s) : NAN;
    const int is_shortest = h <= (s->since ? 1.5 : 1) * smallest_step(s);
    const double factor = s->since ? SAFETY * pow(error, -1.0 / CG_NODES) : 0.5 / error;
    if (error <= 1 || (error < INFINITY && is_blurred(s))) {
        const double most = *was_rejected ? 1 : s->step.loosening ? GROWTH_WHILE_LOOSE : GROWTH;
        const double next = h * (error > 1 || !s->since ? GROWTH : cg_min(factor, most));
        run->h = s->step.times[CG_NODES - 1] == run->stop ? cg_max(run->h, next) : next;
        *was_rejected = 0;
        accept(s);
    } else if (is_shortest && run->status == CG_RUNNING) {
        give_up(s);
    } else {
        run->rejected++;
        run->h =
            h * (isnan(error) ? (s->since ? 0.5 : 0.01) : cg_max(factor, s->since ? 0.2 : 1e-6));
        *was_rejected = 1;
        evaluate_jacobian(s, run->t, run->x);
    }
}

void CG_FOR_THIS_WIDTH(cg_collocation)(cg_run *run)
{
    cg_worker *worker = run->worker;
    stepper s;
    if (open_stepper(&s, run) < 0) {
        run->status = CG_NO_MEMORY;
        return;
    }
    run->takes_limits = 1;
    restart(&s);
    const double cycles = 100 * (double)(worker->flow->rhs->cost + 30 * worker->n);
    for (int was_rejected = 0; run->status == CG_RUNNING;) {
        attempt(&s, &was_rejected);
        if (cg_poll(worker, run, cycles))
            run->status = CG_CANCELLED;
    }
    for (ptrdiff_t i = 0; i < worker->n; i++)
        *cg_summary(run, CG_TOLERANCE, i) = s.is_unresolved ? NAN : s.step.states[i].widest;
}
