/* Tangent vectors for Lyapunov exponents. They follow the state in `run->x`, one after another. */
#include "base/scratch.h"
#include "step/guards.h"
#include "step/sliding.h"
#include "step/tangents.h"

static double *tangent_scratch(cg_run *run)
{
    const cg_worker *worker = run->worker;
    const ptrdiff_t doubles = worker->nonzeros + 2 * worker->n + worker->parameters;
    return cg_scratch(run->worker, CG_FOR_TANGENTS, (size_t)doubles);
}

void cg_start_tangents(cg_run *run)
{
    const ptrdiff_t n = run->worker->n;
    if (!tangent_scratch(run))
        run->status = CG_NO_MEMORY;
    for (ptrdiff_t k = 0; k < n * n; k++)
        run->x[n + k] = k % (n + 1) == 0;
}

void cg_tangent_slopes(cg_run *run, double t, const double *x, double *f)
{
    const cg_model *model = run->worker->job->model;
    const ptrdiff_t n = model->states;
    double *jacobian = tangent_scratch(run);
    cg_evaluate(run, run->worker->flow->jacobian, t, x, jacobian);
    for (ptrdiff_t start = n; start < n + n * n; start += n)
        for (ptrdiff_t i = 0; i < n; i++) {
            double sum = 0;
            for (ptrdiff_t k = model->indptr[i]; k < model->indptr[i + 1]; k++)
                sum += jacobian[k] * x[start + model->indices[k]];
            f[start + i] = sum;
        }
}

/* Gram-Schmidt. The logarithms of the lengths add up to the exponents. */
void cg_renormalise(cg_run *run, int counts)
{
    const ptrdiff_t n = run->worker->n;
    for (ptrdiff_t j = 0; j < n; j++) {
        double *v = run->x + n + j * n, square = 0;
        for (const double *earlier = run->x + n; earlier < v; earlier += n) {
            double along = 0;
            for (ptrdiff_t i = 0; i < n; i++)
                along += earlier[i] * v[i];
            for (ptrdiff_t i = 0; i < n; i++)
                v[i] -= along * earlier[i];
        }
        for (ptrdiff_t i = 0; i < n; i++)
            square += v[i] * v[i];
        const double length = sqrt(square);
        for (ptrdiff_t i = 0; i < n; i++)
            v[i] /= length;
        if (counts)
            run->integral[j] += log(length);
    }
}

/* A neighbouring solution meets the switch a little earlier or later, and so gains the jump in the
   slope for that time. Leaving this out gives wrong exponents wherever the slope jumps. */
void cg_switch_with_tangents(cg_run *run)
{
    const cg_worker *worker = run->worker;
    const ptrdiff_t n = worker->n, first_mode = worker->job->model->parameters;
    double *cursor = tangent_scratch(run) + worker->nonzeros;
    double *before = cg_take(&cursor, n), *after = cg_take(&cursor, n);
    double *old_p = cg_take(&cursor, worker->parameters);
    cg_copy(old_p, run->p, worker->parameters);
    cg_evaluate(run, worker->flow->rhs, run->t, run->x, before);
    cg_set_modes(run);
    cg_evaluate(run, worker->flow->rhs, run->t, run->x, after);

    /* Inner switches come first, so the first that moved is the cause of the others. */
    ptrdiff_t k = 0;
    while (k < worker->flow->switches && old_p[first_mode + k] == run->p[first_mode + k])
        k++;
    if (k == worker->flow->switches || (!worker->flow->is_floor[k] && old_p[first_mode + k] == 0))
        return;
    cg_run earlier = *run;
    earlier.p = old_p;
    const double approach = cg_approach(&earlier, k, run->t, run->x, before, 1);
    for (double *v = run->x + n; approach != 0 && v < run->x + n + n * n; v += n) {
        const double lead = cg_approach(&earlier, k, run->t, run->x, v, 0) / approach;
        for (ptrdiff_t i = 0; i < n; i++)
            v[i] += (after[i] - before[i]) * lead;
    }
}
