/* Tangent vectors for Lyapunov exponents. They follow the state in `run->x`, one after another. */
#include "base/scratch.h"
#include "step/guards.h"
#include "step/sliding.h"
#include "step/tangents.h"

#define WIPED_OUT (1024 * DBL_EPSILON) /* of a vector: less is the rounding of nothing */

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

/* Take from vector j its parts along those before it, and return the length that is left. */
static double orthogonalise(cg_run *run, ptrdiff_t j)
{
    const ptrdiff_t n = run->worker->n;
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
    return sqrt(square);
}

static void shrink(cg_run *run, ptrdiff_t j, double length, int counts)
{
    const ptrdiff_t n = run->worker->n;
    for (ptrdiff_t i = 0; i < n; i++)
        run->x[n + j * n + i] /= length;
    if (counts)
        run->integral[j] += log(length);
}

/* Gram-Schmidt. The logarithms of the lengths add up to the exponents. */
void cg_renormalise(cg_run *run, int counts)
{
    for (ptrdiff_t j = 0; j < run->worker->n; j++)
        shrink(run, j, orthogonalise(run, j), counts);
}

static void swap(double *a, double *b)
{
    const double kept = *a;
    *a = *b, *b = kept;
}

/* A jump that forgets a state, as a reset does, wipes a direction out. Its exponent is -infinity,
   and it goes last, where a new vector stands in for it. */
void cg_renormalise_after_jump(cg_run *run, int counts)
{
    const ptrdiff_t n = run->worker->n;
    double *vectors = run->x + n;
    ptrdiff_t left = n;
    for (ptrdiff_t j = 0; j < left;) {
        double largest = 0;
        for (ptrdiff_t i = 0; i < n; i++)
            largest = cg_max(fabs(vectors[j * n + i]), largest);
        const double length = orthogonalise(run, j);
        if (!(length <= WIPED_OUT * largest)) {
            shrink(run, j++, length, counts);
            continue;
        }
        for (ptrdiff_t k = j; k < left - 1; k++) {
            swap(run->integral + k, run->integral + k + 1);
            for (ptrdiff_t i = 0; i < n; i++)
                swap(vectors + k * n + i, vectors + (k + 1) * n + i);
        }
        left--;
    }
    for (ptrdiff_t j = left; j < n; j++) {
        double length = 0;
        /* Some axis keeps 1/n of its square at least. */
        for (ptrdiff_t axis = 0; axis < n && 2 * (double)n * length * length < 1; axis++) {
            for (ptrdiff_t i = 0; i < n; i++)
                vectors[j * n + i] = i == axis;
            length = orthogonalise(run, j);
        }
        shrink(run, j, length, 0);
        run->integral[j] = counts ? -INFINITY : 0;
    }
}

/* A neighbouring solution meets a switch a little earlier or later. Leaving that out gives wrong
   exponents wherever the slope or the state jumps. */
const double *cg_shift_tangents(cg_run *run)
{
    const cg_worker *worker = run->worker;
    const ptrdiff_t n = worker->n, first_mode = worker->job->model->parameters;
    double *cursor = tangent_scratch(run) + worker->nonzeros;
    double *shifts = cg_take(&cursor, n), *before = cg_take(&cursor, n), *old_p = cursor;
    memset(shifts, 0, (size_t)n * sizeof *shifts);
    cg_copy(old_p, run->p, worker->parameters);
    cg_evaluate(run, worker->flow->rhs, run->t, run->x, before);
    cg_set_modes(run);

    /* Inner switches come first, so the first that moved is the cause of the others. */
    ptrdiff_t k = 0;
    while (k < worker->flow->switches && old_p[first_mode + k] == run->p[first_mode + k])
        k++;
    if (k == worker->flow->switches || (!worker->flow->is_floor[k] && old_p[first_mode + k] == 0))
        return shifts;
    cg_run earlier = *run;
    earlier.p = old_p;
    const double approach = cg_approach(&earlier, k, run->t, run->x, before, 1);
    for (ptrdiff_t j = 0; approach != 0 && j < n; j++) {
        double *v = run->x + n + j * n;
        shifts[j] = -cg_approach(&earlier, k, run->t, run->x, v, 0) / approach;
        for (ptrdiff_t i = 0; i < n; i++)
            v[i] += before[i] * shifts[j];
    }
    return shifts;
}

void cg_unshift_tangents(cg_run *run, const double *shifts)
{
    const ptrdiff_t n = run->worker->n;
    double *after = tangent_scratch(run) + run->worker->nonzeros + n;
    cg_evaluate(run, run->worker->flow->rhs, run->t, run->x, after);
    for (ptrdiff_t j = 0; j < n; j++)
        for (ptrdiff_t i = 0; shifts[j] && i < n; i++)
            run->x[n + j * n + i] -= after[i] * shifts[j];
}
