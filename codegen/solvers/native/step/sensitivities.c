#include <stdlib.h>

#include "base/scratch.h"
#include "step/hazards.h"
#include "step/sensitivities.h"
#include "step/sliding.h"

static double *room(cg_run *run, ptrdiff_t doubles)
{
    double *block = cg_scratch(run->worker, CG_FOR_SENSITIVITIES, (size_t)doubles);
    if (!block)
        run->status = CG_NO_MEMORY;
    return block;
}

static void add_along(const cg_run *run, double *x, const double *rates, double sign)
{
    const cg_carried *carried = &run->worker->job->carried;
    for (ptrdiff_t j = 0; j < carried->count; j++)
        for (ptrdiff_t i = 0; cg_shifts(run)[j] && i < carried->states; i++)
            x[(1 + j) * carried->states + i] += rates[i] ? sign * rates[i] * cg_shifts(run)[j] : 0;
}

void cg_follow_shifts(cg_run *run, double *x, double sign)
{
    double *rates = run->worker->for_singular;
    if (!run->worker->job->carried.count)
        return;
    cg_evaluate(run, run->worker->flow->rhs, run->t, run->x, rates);
    add_along(run, x, rates, sign);
}

void cg_carry_across(cg_run *run, const double *before)
{
    const cg_flow *flow = run->worker->flow;
    const cg_carried *carried = &run->worker->job->carried;
    const ptrdiff_t n = run->worker->n, guards = flow->guards->values;
    double *cursor = room(run, 2 * n + 3 * guards + carried->guards->values);
    if (!cursor)
        return;
    double *earlier = cg_take(&cursor, n), *later = cg_take(&cursor, n);
    double *after = cg_take(&cursor, guards), *at_first = cg_take(&cursor, guards);
    double *by_now = cg_take(&cursor, guards), *slopes = cursor;
    cg_copy(after, cg_mode(run, 0), flow->switches);
    cg_copy(cg_mode(run, 0), before, flow->switches);
    cg_evaluate(run, flow->rhs, run->t, run->x, earlier);
    cg_evaluate(run, flow->guards, run->t, run->x, at_first);
    /* Inner switches come first. One whose guard has jumped with another keeps that one's shifts. */
    for (ptrdiff_t k = 0; k < flow->switches; k++) {
        if (after[k] == before[k] || (isnan(after[k]) && isnan(before[k])))
            continue;
        cg_evaluate(run, flow->guards, run->t, run->x, by_now);
        if (by_now[k] == at_first[k]) {
            const double approach = cg_approach(run, k, run->t, run->x, earlier, 1);
            cg_evaluate(run, carried->guards, run->t, run->x, slopes);
            for (ptrdiff_t j = 0; j < carried->count; j++) {
                const double shift = -slopes[k * carried->count + j] / approach;
                cg_shifts(run)[j] = isfinite(shift) ? shift : 0; /* it lay on the switch */
            }
        }
        *cg_mode(run, k) = after[k];
        cg_evaluate(run, flow->rhs, run->t, run->x, later);
        if (!cg_all_finite(later,
                           carried->states)) /* no branch applies until the next has turned */
            continue;
        for (ptrdiff_t i = 0; i < carried->states; i++)
            earlier[i] -= later[i];
        add_along(run, run->x, earlier, 1);
        cg_copy(earlier, later, n);
    }
    const int strayed = run->strayed;
    cg_start_hazards(run); /* a slope may have changed its sign */
    run->strayed = strayed;
}

double *cg_shifts_after_delay(cg_run *run, const cg_jump *jump)
{
    const ptrdiff_t n = run->worker->n, count = run->worker->job->carried.count;
    double *x = count ? room(run, n + jump->drifts->values) : NULL;
    double *shifts = x ? malloc((size_t)count * sizeof *shifts) : NULL;
    if (!shifts) {
        run->status = count ? CG_NO_MEMORY : run->status;
        return NULL;
    }
    cg_copy(x, run->x, n);
    cg_follow_shifts(run, x, 1);
    cg_evaluate(run, jump->drifts, run->t, x, x + n);
    for (ptrdiff_t j = 0; j < count; j++)
        shifts[j] = cg_shifts(run)[j] + x[n + j];
    return shifts;
}

void cg_shift_to_schedule(cg_run *run, const cg_jump *jump, ptrdiff_t listed, double turn)
{
    const ptrdiff_t count = run->worker->job->carried.count;
    double *drifts = count ? room(run, jump->drifts->values) : NULL;
    if (!drifts)
        return;
    cg_evaluate(run, jump->drifts, run->t, run->x, drifts);
    for (ptrdiff_t j = 0; j < count; j++)
        cg_shifts(run)[j] =
            turn * drifts[count + j] + (listed < 0 ? 0 : drifts[(2 + listed) * count + j]);
}
