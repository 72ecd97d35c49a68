/* Dying states as radau's unknowns. Held to rtol, a state costs it 50 steps for each factor of e
   that it falls. Its logarithm is nearly a straight line, and costs none. */
#ifndef CG_LOGARITHMS_H
#define CG_LOGARITHMS_H

#include "base/matrix.h"

#define SMOOTHER 3 /* one form must bend this many times less, for a state to change to it */
#define RECOVERED (10 * CG_LOW) /* of its peak. Above it a state keeps linear totals exact again. */
#define RISING 1e-30  /* a state below it is low even at its peak. Only the cost depends on it. */
#define RESOLVED 1e-5 /* of a state. With less noise it is far from 0, and has a logarithm. */
#define DEEP 1e-120   /* near the band of lifts.c */

typedef struct {
    double *signs;  /* of each state that is followed by its logarithm, and 0 for the others */
    double *shifts; /* of the Jacobian's diagonal, negated */
    ptrdiff_t count;
} logarithms;

static void take_logarithms(const logarithms *logs, const cg_run *run, double *unknowns)
{
    for (ptrdiff_t i = 0; i < run->worker->n; i++)
        if (logs->signs[i])
            unknowns[i] = log(fabs(run->x[i])) - run->lift[i] * log(2);
}

static void divide_rates(const logarithms *logs, ptrdiff_t n, const double *x, double *f)
{
    for (ptrdiff_t i = 0; i < n; i++)
        if (logs->signs[i])
            f[i] /= x[i];
}

/* `rates` are the unknowns'. */
static void transform_jacobian(const logarithms *logs, const cg_run *run, const double *rates,
                               double *jacobian, cg_matrix *border)
{
    const cg_model *model = run->worker->job->model;
    for (ptrdiff_t i = 0; i < model->states; i++) {
        const double row = logs->signs[i] ? run->x[i] : 1;
        logs->shifts[i] = logs->signs[i] ? rates[i] : 0;
        if (border->is_bordered) {
            border->left[i] /= row;
            border->right[i] *= row;
        }
        for (ptrdiff_t k = model->indptr[i]; k < model->indptr[i + 1]; k++) {
            const ptrdiff_t j = model->indices[k];
            jacobian[k] *= (logs->signs[j] ? run->x[j] : 1) / row;
            if (j == i) { /* here, since the two cancel and 1 / h would be lost beside them */
                jacobian[k] -= logs->shifts[i];
                logs->shifts[i] = 0;
            }
        }
    }
}

CG_INLINE double tolerance_of_logarithm(const cg_run *run, ptrdiff_t i, double rtol, double size)
{
    const double noise = run->atol[i] > CG_SMALLEST_ATOL ? run->atol[i] / fabs(run->x[i]) : 0;
    return rtol + noise + 16 * DBL_EPSILON * size;
}

static int has_deep_logarithm(const logarithms *logs, const cg_run *run)
{
    for (ptrdiff_t i = 0; i < run->worker->n; i++)
        if (logs->signs[i] && fabs(run->x[i]) < DEEP)
            return 1;
    return 0;
}

/* Whichever of x and log x bent less at the end of the last step. Near a zero that is x. */
static int is_smoother_as_logarithm(const cg_step *step, ptrdiff_t i, int is_one)
{
    const double *c = step->coefficients + i;
    const ptrdiff_t n = step->order_stride;
    const double value = c[0] + c[n] + c[2 * n] + c[3 * n];
    const double slope = c[n] + 2 * c[2 * n] + 3 * c[3 * n], bend = 2 * c[2 * n] + 6 * c[3 * n];
    if (is_one)
        return fabs(bend) <= SMOOTHER * fabs(bend + slope * slope);
    const double rate = slope / value;
    return SMOOTHER * fabs(bend / value - rate * rate) < fabs(bend / value);
}

/* Without a last step to go by, only the lifted states are taken. Returns whether any has changed. */
static int choose_logarithms(logarithms *logs, cg_run *run, const cg_step *step)
{
    const double most_noise = cg_max(run->worker->job->rtol, RESOLVED);
    double largest = RISING;
    for (ptrdiff_t i = 0; i < run->worker->n; i++)
        largest = cg_max(fabs(run->x[i]), largest);
    int changed = 0;
    logs->count = 0;
    for (ptrdiff_t i = 0; i < run->worker->n; i++) {
        const int is_one = logs->signs[i] != 0;
        const double size = fabs(run->x[i]);
        run->peak[i] = cg_max(size, run->peak[i]);
        const int is_low = size < (is_one ? RECOVERED : CG_LOW) * cg_max(run->peak[i], largest) &&
                           run->atol[i] < (is_one ? SMOOTHER : 1) * most_noise * size;
        const int will_be =
            run->lift[i] || (step && is_low && is_smoother_as_logarithm(step, i, is_one));
        changed |= will_be != is_one;
        logs->signs[i] = will_be ? copysign(1, run->x[i]) : 0;
        logs->count += will_be;
    }
    return changed;
}

#endif
