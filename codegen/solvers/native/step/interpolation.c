#include "step/interpolation.h"
#include "step/lifts.h"

void cg_state_at(cg_run *run, const cg_step *step, double t, double *x, double *lift)
{
    for (ptrdiff_t i = 0; i < run->worker->n; i++)
        x[i] = cg_interpolate(step, i, t);
    if (step->signs)
        cg_from_logarithms(run, step->signs, x, lift);
}
