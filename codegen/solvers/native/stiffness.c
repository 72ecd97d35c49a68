/* When to change method, and when to stop trying. */
#include "run.h"

#define LONGEST_INTERVAL 1024
#define STEPS_WORTH_A_CHANGE 1000 /* explicit steps that must still lie ahead */
#define PROGRESS_WINDOW (1 << 20)
#define HOPELESS_STEPS 1e12
#define POWERS 12

/* By power iteration. The growth is averaged over several powers, since a complex pair makes it
   swing. Returns 0 where the Jacobian is not finite. */
static double spectral_radius(cg_run *run)
{
    cg_worker *worker = run->worker;
    const cg_model *model = worker->job->model;
    const ptrdiff_t n = worker->n;
    double *v = cg_scratch(worker, CG_FOR_STIFFNESS, (size_t)(2 * n + worker->nonzeros));
    if (!v)
        return 0;
    double *product = v + n, *jacobian = product + n, growth = 1;
    cg_evaluate(run, worker->flow->jacobian, run->t, run->x, jacobian);
    for (ptrdiff_t i = 0; i < n; i++)
        v[i] = (double)((i * 7919 + 13) % 101) - 50.5;
    for (int power = 0; power < POWERS; power++) {
        double size = 0;
        for (ptrdiff_t i = 0; i < n; i++) {
            double sum = 0;
            for (ptrdiff_t k = model->indptr[i]; k < model->indptr[i + 1]; k++)
                sum += jacobian[k] * v[model->indices[k]];
            size = cg_worse(size, fabs(product[i] = sum));
        }
        if (!(size > 0 && size < INFINITY))
            return 0;
        const double shrink = 1 / size;
        for (ptrdiff_t i = 0; i < n; i++)
            v[i] = product[i] * shrink;
        if (power >= POWERS - 8)
            growth *= sqrt(sqrt(sqrt(size)));
    }
    return growth;
}

static void change_method(cg_run *run, cg_method method, double h)
{
    run->method = method;
    run->h = h;
    run->next_check = run->steps + (method == CG_RADAU ? 24 : 32);
    run->check_interval = method == CG_RADAU ? 8 : 32;
}

void cg_review(cg_run *run, double h, double stability_limit)
{
    const cg_worker *worker = run->worker;
    const double left = fabs(worker->end - run->t);
    if (run->method != CG_RADAU && run->check_interval < LONGEST_INTERVAL)
        run->check_interval *= 2;
    run->next_check = run->steps + run->check_interval;

    if (run->steps - run->window_steps >= PROGRESS_WINDOW) {
        if (left * PROGRESS_WINDOW > HOPELESS_STEPS * fabs(run->t - run->window_start))
            run->status = CG_TOO_SLOW;
        run->window_steps = run->steps;
        run->window_start = run->t;
    }
    if (worker->job->method != CG_AUTO)
        return;
    if (run->method == CG_RADAU) {
        /* An explicit method could take steps as long, and they cost less. */
        const double reach = h * spectral_radius(run);
        const int expands = worker->flow->single.expand && !run->taylor_failed;
        if (reach > 0 && reach < stability_limit)
            change_method(run, expands ? CG_TAYLOR : CG_DOP853, h);
    } else if (left > STEPS_WORTH_A_CHANGE * h &&
               h * spectral_radius(run) > 0.7 * stability_limit) {
        change_method(run, CG_RADAU, h);
    }
}

void cg_give_up(cg_run *run, double h, int met_nan)
{
    const int may_change = run->worker->job->method == CG_AUTO && run->method != CG_RADAU;
    if (may_change && h * spectral_radius(run) > 10)
        change_method(run, CG_RADAU, 0);
    else
        run->status = met_nan ? CG_NOT_FINITE : CG_STEP_UNDERFLOW;
}
