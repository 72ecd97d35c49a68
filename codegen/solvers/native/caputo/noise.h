/* What rounding does to a collocation step, and so the least that its tolerances can be. */
#ifndef CG_NOISE_H
#define CG_NOISE_H

#include "caputo/stages.h"

#define NOISE (64 * DBL_EPSILON) /* of a sum, as the error's estimate magnifies it */

/* How much quicker a state decays by itself than the others can drive it, at their peaks. */
static double damping_of(const stages *s, ptrdiff_t i)
{
    const cg_model *model = s->run->worker->job->model;
    const double *peak = s->run->peak;
    double damping = 0;
    for (ptrdiff_t k = model->indptr[i]; k < model->indptr[i + 1]; k++) {
        const ptrdiff_t j = model->indices[k];
        damping -= j == i ? s->jacobian[k] : peak[j] ? fabs(s->jacobian[k]) * peak[j] / peak[i] : 0;
    }
    return damping;
}

/* The history is rounded, and so is the time that the equations see. */
static void set_floors(const stages *s)
{
    cg_run *run = s->run;
    const cg_flow *flow = run->worker->flow;
    const double end = s->times[CG_NODES - 1];
    for (int k = 0; !flow->is_rational && k < 2; k++)
        cg_evaluate(run, flow->rhs, end - k * NOISE * fabs(end), run->x, s->f + k * s->n);
    for (ptrdiff_t i = 0; i < s->n; i++) {
        course *c = &s->states[i];
        const double order = c->rule->order, gain = c->rule->gain;
        const double by_time = flow->is_rational ? 0 : gain * fabs(s->f[i] - s->f[s->n + i]);
        const double history =
            order < 1 ? run->peak[i] : (order > 1) * s->h * (fabs(c->start) + fabs(c->lasting));
        const double noise = NOISE * history + (isfinite(by_time) ? by_time : 0);
        c->floor = run->atol[i] + noise / (1 + gain * cg_max(damping_of(s, i), 0));
    }
}

#endif
