#include "step/slopes.h"

#define SAME_LIMIT 1e-9

/* The rates where the states that are 0 are tiny instead, each by a different factor. */
static void probe(cg_run *run, double t, const double *x, double tiny, ptrdiff_t turn, double *f)
{
    const cg_worker *worker = run->worker;
    double *near = worker->for_limits;
    for (ptrdiff_t i = 0; i < worker->n; i++)
        near[i] = x[i] ? x[i] : tiny * (double)(1 + (i * turn) % 7);
    cg_evaluate(run, worker->job->model->members[CG_RHS].kernel, t, near, f);
}

/* A rate that is 0/0 is its limit from inside, if two ways in agree on it. A state at 0 stays there
   if that limit does not drive it in. */
void cg_take_limits(cg_run *run, double t, const double *x, double *f)
{
    const ptrdiff_t n = run->worker->n;
    double *near = run->worker->for_limits + n, *nearer = near + n;
    probe(run, t, x, 1e-100, 2, near);
    probe(run, t, x, 1e-140, 5, nearer);
    for (ptrdiff_t i = 0; i < n; i++) {
        if (isfinite(f[i]) || !isfinite(near[i] + nearer[i]))
            continue;
        const int vanishes = fabs(nearer[i]) <= SAME_LIMIT * fabs(near[i]);
        const int is_bounded = fabs(nearer[i]) * SAME_LIMIT <= fabs(near[i]);
        const int is_held = x[i] == 0 && is_bounded && near[i] * run->worker->direction <= 0 &&
                            nearer[i] * run->worker->direction <= 0 && run->lowest[i] == 0;
        if (vanishes || is_held)
            f[i] = 0;
        else if (fabs(nearer[i] - near[i]) <= SAME_LIMIT * fabs(near[i]))
            f[i] = nearer[i];
    }
}
