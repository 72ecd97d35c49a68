/* Dormand and Prince's explicit method of order 8, with its interpolant of degree 7. */
#include "base/polling.h"
#include "base/scratch.h"
#include "ordinary/dop853.h"
#include "ordinary/dop853_tableau.h"
#include "step/accept.h"
#include "step/first_step.h"
#include "step/singular.h"
#include "step/slopes.h"
#include "step/stiffness.h"
#include "step/summary.h"
#include "step/tangents.h"
#include "step/tolerances.h"

#define END_STAGE 12
#define DEGREE 7
#define TIGHTEST_RTOL (4 * DBL_EPSILON)

typedef struct {
    cg_run *run;
    ptrdiff_t size;
    double *slopes; /* [stage][component] */
    double *stage, *end, *polynomial;
} stepper;

/* Unrolled with constant weights, the zero ones cost nothing. */
CG_INLINE double weighted(const stepper *s, const double *weights, int stages, ptrdiff_t i)
{
    double sum = 0;
#pragma GCC unroll 16
    for (int j = 0; j < stages; j++)
        if (weights[j] != 0)
            sum += weights[j] * s->slopes[j * s->size + i];
    return sum;
}

CG_INLINE void take_stages(const stepper *s, int first, int last, double end)
{
    cg_run *run = s->run;
    const double h = end - run->t;
#pragma GCC unroll 16
    for (int j = first; j <= last; j++) {
        double *x = j == END_STAGE ? s->end : s->stage;
        for (ptrdiff_t i = 0; i < s->size; i++)
            x[i] = run->x[i] + h * weighted(s, STAGE_WEIGHTS[j], j, i);
        cg_slopes(run, NODES[j] == 1 ? end : run->t + NODES[j] * h, x, s->slopes + j * s->size);
    }
}

CG_INLINE double tolerance(const stepper *s, ptrdiff_t i)
{
    const cg_worker *worker = s->run->worker;
    const double rtol = cg_max(worker->job->rtol, TIGHTEST_RTOL);
    const double atol = i < worker->n ? s->run->atol[i] : rtol; /* tangents have length 1 */
    return atol + rtol * cg_max(fabs(s->run->x[i]), fabs(s->end[i]));
}

/* In tolerances, of the worst component. NaN if the step met a value that is not finite. */
static double step_error(const stepper *s, double h)
{
    double fifth = 0, third = 0;
    for (ptrdiff_t i = 0; i < s->size; i++) {
        const double scale = tolerance(s, i);
        fifth = cg_worse(fifth, fabs(h * weighted(s, ERROR_WEIGHTS[0], END_STAGE, i)) / scale);
        third = cg_worse(third, fabs(h * weighted(s, ERROR_WEIGHTS[1], END_STAGE, i)) / scale);
    }
    if (!cg_all_finite(s->end, s->size) || !cg_all_finite(s->slopes + END_STAGE * s->size, s->size))
        return NAN;
    if (fifth == 0 || isinf(fifth) || isinf(third))
        return fifth;
    const double ratio = 0.1 * third / fifth;
    return fifth / sqrt(1 + ratio * ratio);
}

/* The interpolant is nested in u and 1 - u by turns; multiply it out. The step's own estimate says
   little about the inside of the step, so this returns another: the size of the last term. */
static double interpolate(const stepper *s, double end)
{
    const double peak_of_last_term = 0.0084;
    double error = 0;
    const double h = end - s->run->t;
    take_stages(s, END_STAGE + 1, 15, end);
    for (ptrdiff_t i = 0; i < s->size; i++) {
        const double rise = s->end[i] - s->run->x[i], first = h * s->slopes[i];
        const double last = h * s->slopes[END_STAGE * s->size + i];
        const double rounding = 100 * DBL_EPSILON * (fabs(s->end[i]) + fabs(first));
        double terms[DEGREE] = {rise, first - rise, 2 * rise - first - last}, c[DEGREE + 1] = {0};
#pragma GCC unroll 4
        for (int j = 0; j < 4; j++)
            terms[3 + j] = h * weighted(s, DENSE_WEIGHTS[j], 16, i);
        error = cg_worse(error, peak_of_last_term * fabs(terms[DEGREE - 1]) /
                                    (tolerance(s, i) + rounding));
        for (int j = DEGREE - 1; j >= 0; j--) {
            c[0] += terms[j];
            for (int k = DEGREE; k >= 0; k--) {
                const double lower = k ? c[k - 1] : 0;
                c[k] = j % 2 ? c[k] - lower : lower;
            }
        }
        c[0] = s->run->x[i];
        for (int k = 0; k <= DEGREE; k++)
            s->polynomial[k * s->size + i] = c[k];
    }
    return error;
}

static void accept(const stepper *s, double end)
{
    cg_run *run = s->run;
    const cg_step step = {run->t, end, 1 / (end - run->t), DEGREE, s->polynomial, s->size, 1};
    cg_copy(run->x, s->end, s->size);
    run->steps++;
    int restarted = cg_accept(run, &step);
    cg_summarise(run, &step);
    if (s->size > run->worker->n) {
        cg_renormalise(run, step.start >= run->worker->job->transient);
        restarted = 1;
    }
    if (run->steps >= run->next_tending)
        restarted |= cg_tend(run, cg_min(fabs(end - step.start), run->h));
    if (restarted)
        cg_slopes(run, run->t, run->x, s->slopes);
    else
        cg_copy(s->slopes, s->slopes + END_STAGE * s->size, s->size);
    if (run->status == CG_RUNNING && run->steps >= run->next_check)
        cg_review(run, fabs(end - step.start));
}

void cg_dop853(cg_run *run)
{
    cg_worker *worker = run->worker;
    const ptrdiff_t size = worker->size;
    double *cursor = cg_scratch(worker, CG_FOR_DOP853, (size_t)((19 + DEGREE) * size));
    if (!cursor) {
        run->status = CG_NO_MEMORY;
        return;
    }
    const stepper s = {
        run, size, cursor, cursor + 16 * size, cursor + 17 * size, cursor + 18 * size};
    const double cycles = 16 * (double)(worker->flow->rhs->cost + 10 * size);
    cg_tend(run, run->h);
    cg_slopes(run, run->t, run->x, s.slopes);
    run->h = cg_first_step(run, s.slopes, 7, s.stage);
    if (cg_tend(run, run->h))
        cg_slopes(run, run->t, run->x, s.slopes);

    for (double growth = 6; cg_goes_on(run, CG_DOP853);) {
        if (!cg_all_finite(s.slopes, size)) {
            run->status = cg_pass_undefined(run) ? run->status : CG_NOT_FINITE;
            break;
        }
        const double end = cg_step_end(run, run->h), h = end - run->t;
        take_stages(&s, 1, END_STAGE, end);
        double error = step_error(&s, h);
        if (error <= 1 && cg_needs_polynomial(run, end, s.end))
            error = cg_worse(error, interpolate(&s, end));
        const double factor = cg_max(0.8 / sqrt(sqrt(sqrt(error))), 0.25);
        const double planned = end == run->stop && error <= 1 ? run->h : 0;
        run->h = cg_max(fabs(h) * cg_min(factor, growth), planned);
        growth = error <= 1 ? 6 : 1;
        if (error <= 1)
            accept(&s, end);
        else if (!cg_reject(run, h))
            cg_give_up(run, fabs(h), isnan(error));
        else if (cg_tend(run, run->h))
            cg_slopes(run, run->t, run->x, s.slopes);
        if (cg_poll(worker, run, cycles))
            run->status = CG_CANCELLED;
    }
}
