#include "step/interpolation.h"
#include "step/lifts.h"

#define TOGETHER 4

void cg_state_at(cg_run *run, const cg_step *step, double t, double *x, double *lift)
{
    const ptrdiff_t n = run->worker->n, stride = step->state_stride;
    const double s = (t - step->start) * step->scale;
    ptrdiff_t i = 0;
    /* A few states at a time, so that their chains of multiplications overlap. */
    for (; stride == 1 && i + TOGETHER <= n; i += TOGETHER) {
        const double *c = step->coefficients + step->degree * step->order_stride + i;
        double values[TOGETHER];
        memcpy(values, c, sizeof values);
        for (int k = step->degree; k > 0; k--) {
            c -= step->order_stride;
#pragma GCC unroll 4
            for (int j = 0; j < TOGETHER; j++)
                values[j] = values[j] * s + c[j];
        }
        memcpy(x + i, values, sizeof values);
    }
    for (; i < n; i++)
        x[i] = cg_interpolate(step, i, t);
    if (step->signs)
        cg_from_logarithms(run, step->signs, x, lift);
}
