#include "step/first_step.h"
#include "step/slopes.h"

/* After Hairer, Norsett and Wanner: from the slope and its change over a small Euler step, but with
   times measured by that step, so that their unit does not matter. A state that is 0 has no say. */
double cg_first_step(cg_run *run, const double *slope, int order, double *spare)
{
    const cg_worker *worker = run->worker;
    const double rtol = worker->job->rtol, least_size = 1e-5, share_of_the_span = 1e-6;
    const ptrdiff_t length = run->method == CG_RADAU ? worker->n : worker->size;
    double *x = spare, *f = spare + length, size = 0, speed = 0, bend = 0;
    for (ptrdiff_t i = 0; i < worker->n; i++) {
        const double scale = run->atol[i] + rtol * fabs(run->x[i]);
        size = cg_max(size, fabs(run->x[i]) / scale);
        speed = cg_max(speed, scale > CG_SMALLEST_ATOL ? fabs(slope[i]) / scale : 0);
    }
    const int is_flat = size < least_size || speed == 0;
    const double guess =
        is_flat ? share_of_the_span * fabs(run->stop - run->t) : 0.01 * size / speed;
    const double h = cg_step_end(run, guess) - run->t;
    for (ptrdiff_t i = 0; i < length; i++)
        x[i] = run->x[i] + h * slope[i];
    cg_slopes(run, run->t + h, x, f);
    for (ptrdiff_t i = 0; i < worker->n; i++) {
        const double scale = run->atol[i] + rtol * fabs(run->x[i]);
        bend = cg_max(scale > CG_SMALLEST_ATOL ? fabs(f[i] - slope[i]) / scale : 0, bend);
    }
    const double longest = 100 * fabs(h), change = longest * cg_max(speed, 100 * bend);
    return longest * cg_min(1, pow(0.01 / change, 1.0 / (order + 1)));
}
