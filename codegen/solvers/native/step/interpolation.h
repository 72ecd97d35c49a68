/* The solution inside a step. */
#ifndef CG_INTERPOLATION_H
#define CG_INTERPOLATION_H

#include "base/run.h"

CG_INLINE double cg_interpolate(const cg_step *step, ptrdiff_t state, double t)
{
    const double s = (t - step->start) * step->scale;
    const double *c = step->coefficients + state * step->state_stride;
    double value = c[step->degree * step->order_stride];
    for (int k = step->degree - 1; k >= 0; k--)
        value = value * s + c[k * step->order_stride];
    return value;
}

/* The state within a step, as the kernels take it. `lift` is written if the step has logarithms. */
void cg_state_at(cg_run *run, const cg_step *step, double t, double *x, double *lift);

#endif
