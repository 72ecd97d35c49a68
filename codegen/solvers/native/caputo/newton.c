/* The implicit equation of one step of the product trapezoid rule. */
#include "base/matrix.h"
#include "base/scratch.h"
#include "caputo/newton.h"

#define MOST_ITERATIONS 40
#define ITERATIONS_ON_AN_OLD_MATRIX 3
#define TOLERANCE 1e-13

int cg_open_newton(cg_newton *newton, cg_run *run, const double *gains)
{
    cg_worker *worker = run->worker;
    const ptrdiff_t n = worker->n;
    double *block = cg_scratch(worker, CG_FOR_NEWTON, (size_t)(3 * n + worker->nonzeros));
    cg_matrix *matrix = cg_matrix_of(worker);
    if (!block || !matrix)
        return -1;
    *newton = (cg_newton){matrix, block, block + 3 * n, block + n, block + 2 * n};
    for (ptrdiff_t i = 0; i < n; i++)
        newton->diagonal[i] = 1 / gains[i];
    return 0;
}

/* Unless a tolerance was given: what the rounding of a rate's terms does to the state. */
static double noise_in(const cg_newton *newton, const cg_run *run, const double *x, ptrdiff_t i)
{
    const cg_model *model = run->worker->job->model;
    double terms = 0, decay = newton->diagonal[i];
    for (ptrdiff_t k = model->indptr[i]; k < model->indptr[i + 1]; k++) {
        const double slope = isfinite(newton->jacobian[k]) ? fabs(newton->jacobian[k]) : 0;
        terms += slope * fabs(x[model->indices[k]]);
        decay += model->indices[k] == i ? slope : 0;
    }
    return run->worker->job->adapts ? TOLERANCE * (terms / decay + run->peak[i]) : 0;
}

int cg_solve_implicit(cg_newton *newton, cg_run *run, double t, const double *known, double *x,
                      double *f)
{
    const cg_member *members = run->worker->job->model->members;
    const ptrdiff_t n = run->worker->n;
    cg_copy(newton->back, run->x, n);
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        cg_evaluate(run, members[CG_RHS].kernel, t, x, f);
        if (!cg_all_finite(f, n)) { /* out of the domain: go half way back */
            for (ptrdiff_t i = 0; i < n; i++)
                x[i] = 0.5 * (x[i] + newton->back[i]);
            continue;
        }
        if (!newton->is_factored || iteration >= ITERATIONS_ON_AN_OLD_MATRIX) {
            cg_evaluate(run, members[CG_SPARSE_JACOBIAN].kernel, t, x, newton->jacobian);
            for (ptrdiff_t i = 0; i < n; i++)
                newton->matrix->sizes[i] = fabs(x[i]) + fabs(known[i]) + DBL_MIN;
            newton->is_factored =
                !cg_factor_real(newton->matrix, newton->jacobian, newton->diagonal, 1);
            run->worker->until_poll -= newton->matrix->cycles;
            if (!newton->is_factored)
                return -1;
        }
        for (ptrdiff_t i = 0; i < n; i++)
            newton->change[i] = f[i] - (x[i] - known[i]) * newton->diagonal[i];
        cg_solve_real(newton->matrix, newton->change);
        /* Late on, the absolute tolerance lets a state pass that is only rounding noise. */
        int converged = 1;
        for (ptrdiff_t i = 0; i < n; i++) {
            const double size = fabs(x[i]) + fabs(known[i]) + fabs(run->x[i]);
            const double slack = iteration > 8 ? run->atol[i] + noise_in(newton, run, x, i) : 0;
            converged &= fabs(newton->change[i]) <= TOLERANCE * size + slack + DBL_MIN;
            /* Evaluating f again would multiply the last error by the stiffness. */
            f[i] = ((x[i] - known[i]) + newton->change[i]) * newton->diagonal[i];
            newton->back[i] = x[i];
            x[i] += newton->change[i];
        }
        for (ptrdiff_t i = 0; converged && i < n; i++)
            run->peak[i] = cg_max(fabs(x[i]), run->peak[i]);
        if (converged)
            return 0;
    }
    return -1;
}
