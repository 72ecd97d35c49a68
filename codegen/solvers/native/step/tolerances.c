/* The absolute tolerances of a run that was given none.

   A state is held to `rtol` of its own size however small that gets, since what is small now may
   come back. It gets an absolute tolerance for two reasons only, and both follow the problem's own
   sizes. Its rate may be the small difference of large terms, and so noisy. Or it has not yet
   arrived: it is still far below what the others feed it, as a compartment that starts empty. */
#include "step/lifts.h"
#include "step/tolerances.h"

#define SHARE_OF_RTOL 1e-3       /* of the terms that feed a state, it may err by this much */
#define NOISE (16 * DBL_EPSILON) /* of a term, after the roundings that went into it */
#define ARRIVED 1e-3             /* of what it is fed */
#define WORTH_HAVING 0.03        /* of the relative tolerance; a smaller one would only go stale */
#define SHARED_INFLOW \
    8                 /* a cell of a grid gets up to this many times less than its neighbour has */
#define MOST_SWEEPS 8 /* of sizes along the equations, forwards and backwards */
#define PILOT_SHARE 1e-4 /* of a step: errors made so early are forgotten */
#define PILOT_STEPS 4
#define SHORTEST_INTERVAL 4 /* steps; a state falls by about e in each */
#define LONGEST_WITH_TOLERANCES 32
#define LONGEST_INTERVAL 1024

void cg_start_tolerances(cg_run *run)
{
    const cg_worker *worker = run->worker;
    for (ptrdiff_t i = 0; i < worker->n; i++) {
        run->atol[i] = worker->job->atol[i];
        run->peak[i] = fabs(run->x[i]);
        run->seed[i] = worker->flow->keeps_zero[i] ? -1 : 0;
    }
    run->assumed_h = 0;
    run->next_tending = worker->job->adapts ? 0 : INT64_MAX;
    run->tending_interval = SHORTEST_INTERVAL;
}

typedef struct {
    double *decay; /* the magnitude of the Jacobian's diagonal */
    double *reach, *terms, *x, *f, *jacobian;
} survey;

/* Sizes spread from each state to those that it feeds and that are still waiting. They never grow
   on the way, which would compound along a chain. */
static void spread_sizes(const cg_run *run, const survey *s)
{
    const cg_worker *worker = run->worker;
    const cg_model *model = worker->job->model;
    const ptrdiff_t n = worker->n;
    double *slowest = s->f;
    for (ptrdiff_t i = 0; i < n; i++)
        slowest[i] = 1 / cg_gain(run, i, fabs(worker->end - worker->job->times[0]));
    for (int sweep = 0, grew = 1; grew && sweep < MOST_SWEEPS; sweep++) {
        grew = 0;
        for (ptrdiff_t place = 0; place < n; place++) {
            const ptrdiff_t i = sweep % 2 ? n - 1 - place : place;
            for (ptrdiff_t k = model->indptr[i]; run->seed[i] >= 0 && k < model->indptr[i + 1];
                 k++) {
                const double gain = fabs(s->jacobian[k]) / cg_max(s->decay[i], slowest[i]);
                const double size =
                    s->reach[model->indices[k]] * (gain * SHARED_INFLOW > 1 ? 1 : gain);
                grew |= size > 2 * s->reach[i];
                s->reach[i] = cg_max(size, s->reach[i]);
            }
        }
    }
}

/* For a state at 0 that the Jacobian shows no feed for, as under a power or a forcing. */
static void pilot(cg_run *run, const survey *s, double h)
{
    const cg_worker *worker = run->worker;
    const double span = cg_max(PILOT_SHARE * h, 1e3 * cg_smallest_step(run->origin + run->t));
    cg_copy(s->x, run->x, worker->n);
    for (int step = 1; step <= PILOT_STEPS; step++) {
        const double t = run->t + worker->direction * span * step / PILOT_STEPS;
        cg_evaluate(run, worker->flow->rhs, t, s->x, s->f);
        for (ptrdiff_t i = 0; i < worker->n; i++)
            if (run->x[i] == 0 && isfinite(s->f[i]))
                s->x[i] += worker->direction * s->f[i] /
                           (PILOT_STEPS / cg_gain(run, i, span) + s->decay[i]);
    }
    for (ptrdiff_t i = 0; i < worker->n; i++)
        if (run->x[i] == 0 && run->seed[i] == 0)
            run->seed[i] = fabs(s->x[i]);
}

static void take_survey(cg_run *run, const survey *s, double h)
{
    const cg_worker *worker = run->worker;
    const cg_model *model = worker->job->model;
    cg_evaluate(run, worker->flow->jacobian, run->t, run->x, s->jacobian);
    int waiting = 0, is_dark = 0;
    for (ptrdiff_t i = 0; i < worker->n; i++) {
        s->decay[i] = s->terms[i] = 0;
        for (ptrdiff_t k = model->indptr[i]; k < model->indptr[i + 1]; k++) {
            const ptrdiff_t j = model->indices[k];
            s->jacobian[k] = isfinite(s->jacobian[k]) ? s->jacobian[k] : 0;
            *(j == i ? s->decay + i : s->terms + i) +=
                fabs(s->jacobian[k] * (j == i ? 1 : run->x[j]));
        }
        s->reach[i] = fabs(run->x[i]);
        waiting |= run->seed[i] >= 0;
    }
    if (waiting)
        spread_sizes(run, s);
    for (ptrdiff_t i = 0; i < worker->n; i++)
        is_dark |= run->seed[i] == 0 && s->reach[i] == 0;
    if (is_dark && h > 0)
        pilot(run, s, h);
}

/* A sensitivity may be 0 but for rounding, as where its parameter cancels. So it is held no closer
   than its state is, for a change of the parameter by its own size. */
static double floor_of_a_slope(const cg_run *run, const survey *s, ptrdiff_t place, double h)
{
    const cg_job *job = run->worker->job;
    const ptrdiff_t n = job->carried.states;
    if (!n || place < n || place / n > job->carried.slopes)
        return 0;
    const ptrdiff_t i = place % n, parameter = job->carried.by[place / n - 1];
    if (parameter < 0 || run->p[parameter] == 0)
        return 0;
    const double size = fabs(run->x[i]), gain = cg_min(cg_gain(run, i, h), 1 / s->decay[i]);
    const double noise = NOISE * (size + gain * s->terms[i]);
    return (SHARE_OF_RTOL * job->rtol * size + noise + (run->atol[i] - CG_SMALLEST_ATOL)) /
           fabs(run->p[parameter]);
}

int cg_tend(cg_run *run, double h)
{
    const cg_worker *worker = run->worker;
    const cg_flow *flow = worker->flow;
    if (!worker->job->adapts) {
        run->next_tending = INT64_MAX;
        return 0;
    }
    const ptrdiff_t n = worker->n;
    const int moved = cg_relift(run, h);
    double *block = worker->for_tolerances;
    const survey s = {block, block + n, block + 2 * n, block + 3 * n, block + 4 * n, block + 5 * n};
    take_survey(run, &s, h);
    double *noise = s.f;
    cg_evaluate(run, flow->noise, run->t, run->x, noise);
    if (run->sliding >= 0)
        cg_evaluate(run, flow->rhs, run->t, run->x, s.x);

    const double rtol = worker->job->rtol, share = cg_max(SHARE_OF_RTOL * rtol, NOISE);
    int is_needed = flow->noise->values > 0, is_changing = 0;
    run->assumed_h = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        const double size = fabs(run->x[i]), fed = cg_max(s.reach[i], run->seed[i]);
        const int is_population = cg_is_population(run, i);
        const double lasting = flow->noise->values && isfinite(noise[i]) ? noise[i] : 0;
        double atol = cg_min(cg_gain(run, i, h), 1 / s.decay[i]) *
                      ((is_population ? NOISE : share) * s.terms[i] + NOISE * lasting);
        if (run->sliding >=
            0) /* two large fields may cancel, and then no decay damps their noise */
            atol += h * NOISE * (s.terms[i] + s.decay[i] * size + fabs(s.x[i]));
        if (atol > rtol * size)
            run->assumed_h = cg_max(cg_min(h, 1 / s.decay[i]), run->assumed_h);
        atol = cg_max(floor_of_a_slope(run, &s, i, h), atol);
        if (size > 0 && size >= ARRIVED * fed)
            run->seed[i] = -1;
        if (run->seed[i] >= 0)
            atol = cg_max(share * fed, atol);
        atol =
            atol > WORTH_HAVING * rtol * size ? cg_max(atol, CG_SMALLEST_ATOL) : CG_SMALLEST_ATOL;
        is_changing |= atol > 2 * run->atol[i] || run->atol[i] > 2 * atol;
        is_needed |= atol > CG_SMALLEST_ATOL || !is_population || (size > 0 && run->seed[i] >= 0);
        run->atol[i] = atol;
        run->peak[i] = cg_max(size, run->peak[i]);
    }
    const int64_t doubled = 2 * run->tending_interval;
    run->tending_interval = is_changing                         ? SHORTEST_INTERVAL
                            : !is_needed                        ? LONGEST_INTERVAL
                            : doubled < LONGEST_WITH_TOLERANCES ? doubled
                                                                : LONGEST_WITH_TOLERANCES;
    const int64_t safe = cg_steps_until_relift(run);
    run->next_tending = run->steps + (safe < run->tending_interval ? safe : run->tending_interval);
    return moved;
}
