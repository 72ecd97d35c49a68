#include "step/hazards.h"
#include "step/interpolation.h"
#include "step/outputs.h"

#define TOGETHER 4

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

void cg_write_outputs(cg_run *run, const cg_step *step)
{
    const cg_worker *worker = run->worker;
    const double *times = worker->job->times + run->next_output;
    const ptrdiff_t left = worker->job->outputs - run->next_output;
    ptrdiff_t inside = 0, due = 0;
    for (; due < left && worker->direction * (times[due] - run->t) <= 0; due++)
        inside += step && times[due] != run->t;
    /* With few outputs in the step, it is the states' chains that overlap. */
    const int is_by_time = inside < TOGETHER && worker->n >= TOGETHER;
    double *x = worker->for_hazards;
    for (ptrdiff_t k = 0; is_by_time && k < inside; k++) {
        cg_step plain = *step;
        plain.signs = NULL;
        cg_state_at(run, &plain, times[k], x + k * worker->n, NULL);
    }
    for (ptrdiff_t i = 0; due && i < worker->n; i++) {
        double *out = cg_output(run, i) + run->next_output;
        const double sign = inside && step->signs ? step->signs[i] : 0;
        for (ptrdiff_t k = 0; is_by_time && k < inside; k++)
            out[k] = x[k * worker->n + i];
        if (inside && !is_by_time)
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
