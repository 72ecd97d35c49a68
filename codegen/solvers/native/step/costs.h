/* What a step of each ordinary method costs and how long it may be, as counted from the model. */
#ifndef CG_COSTS_H
#define CG_COSTS_H

#include "base/run.h"

/* The work per unit of time is least near -ln(tolerance) / 2; the rest pays for overheads. */
CG_INLINE int cg_taylor_order(const cg_job *job)
{
    double tolerance = job->rtol;
    for (ptrdiff_t i = 0; job->rtol == 0 && i < job->model->states; i++)
        tolerance = i ? cg_min(tolerance, job->atol[i]) : job->atol[i];
    return (int)cg_max(6, cg_min(ceil(2.5 - 0.5 * log(tolerance)), CG_HIGHEST_TAYLOR_ORDER));
}

/* The step times the spectral radius, up to which an explicit method goes. The series of exp(z)
   stays below 1 up to about the first -z. Tangents must follow the fastest decay to the tolerance. */
CG_INLINE double cg_reach(const cg_worker *worker, cg_method method)
{
    if (method == CG_TAYLOR)
        return 1.3 + 0.37 * cg_taylor_order(worker->job);
    const double stable = 6.1;
    return worker->size > worker->n
               ? cg_min(4 * pow(worker->job->rtol + DBL_EPSILON, 1.0 / 8), stable)
               : stable;
}

/* In about processor cycles, as is the next. */
CG_INLINE double cg_bare_step_cost(const cg_worker *worker, cg_method method)
{
    const cg_flow *flow = worker->flow;
    const double n = (double)worker->n, rhs = (double)flow->rhs->cost + 10;
    const double jacobian = (double)flow->jacobian->cost,
                 tangents = worker->size > worker->n ? n : 0;
    if (method == CG_TAYLOR) {
        const double order = cg_taylor_order(worker->job),
                     products = (double)flow->single.slots - n;
        return 100 + rhs + order * (n + 3 * products) + 0.15 * products * order * order;
    }
    if (method == CG_DOP853)
        return 100 +
               12 * (rhs + 5 * n +
                     tangents * (jacobian / n + 2 * (double)worker->nonzeros + 5 * n)) +
               2 * tangents * n * n;
    const double matrix =
        worker->job->matrix_cycles ? worker->job->matrix_cycles : n * n * (n / 4 + 8);
    return 200 + 5 * rhs + jacobian + 60 * n + matrix + tangents * (2500 + n * n * (100 + 5 * n));
}

/* With the samples of guards and sensors along the step. */
CG_INLINE double cg_step_cost(const cg_worker *worker, cg_method method)
{
    const cg_flow *flow = worker->flow;
    const double state = 20 + (double)worker->n * (method == CG_RADAU ? 2 : 5);
    const double guards =
        state * flow->guards_read_states + (double)(flow->guards->cost + 3 * worker->guards);
    const double sensors = state * flow->sensors_read_states + (double)flow->sensors->cost;
    return cg_bare_step_cost(worker, method) + (worker->guards ? 9 * guards : 0) +
           (flow->sensors->values ? CG_SAMPLES * sensors : 0);
}

/* The explicit steps before stiffness is first looked for. Looking costs about one large step. */
CG_INLINE int64_t cg_first_review(const cg_worker *worker)
{
    const double costly = 2000;
    return worker->slots == 1 && cg_step_cost(worker, CG_DOP853) > costly ? 8 : 32;
}

#endif
