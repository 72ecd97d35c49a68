#define CG_SINGLE
#include "base/extrema.h"
#include "step/interpolation.h"
#include "step/peaks.h"
#include "step/summary.h"
#include "step/terms.h"

#define NEGLIGIBLE_LOGARITHM 40 /* below a step's largest: e^-40 adds nothing to an integral */

/* The polynomial is of the state's logarithm if `sign` is not 0. */
static void note_turns(cg_run *run, ptrdiff_t i, polynomial x, double reach, double sign)
{
    double turns[CG_TURNS];
    find_turns(x, reach, sign < 0 ? -1 : 1, turns);
    for (int j = 0; j < CG_TURNS; j++)
        if (!isnan(turns[j]))
            cg_note_value(run, i,
                          sign ? sign * exp(turns[j]) : cg_unlifted(turns[j], run->lift[i]));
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
    if (!cg_is_summarised(run, step->start))
        return;
    const double reach = (run->t - step->start) * step->scale;
    for (ptrdiff_t i = 0; i < run->worker->n; i++) {
        const polynomial x = {step->coefficients + i, step->order_stride, step->degree};
        const double sign = step->signs ? step->signs[i] : 0;
        if (run->worker->job->peaks)
            note_turns(run, i, x, reach, sign);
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

void cg_summarise_point(cg_run *run)
{
    if (!cg_is_summarised(run, run->t))
        return;
    for (ptrdiff_t i = 0; i < run->worker->n; i++)
        cg_note_sample(run, i, cg_unlifted(run->x[i], run->lift[i]));
    if (run->worker->job->terms)
        cg_note_terms(run, run->t, run->x, 0);
}
