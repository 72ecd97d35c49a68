/* Caputo equations on an even grid: Diethelm, Ford and Freed's predictor-corrector, and the
   implicit product trapezoid rule, which is that corrector solved exactly. */
#include "base/polling.h"
#include "base/real.h"
#include "base/scratch.h"
#include "caputo/caputo.h"
#include "caputo/grid.h"
#include "caputo/history.h"
#include "caputo/kernel_sum.h"
#include "caputo/newton.h"

#define SETTLING_STEPS 32 /* the trapezoid rule may ring for these after a stiff start */

typedef struct {
    const cg_kernel_sum *kernel;
    double scale; /* h^order */
    double x0, drift;
    double sums[2];
} state_terms;

typedef struct {
    cg_grid grid;
    cg_newton newton;
    const cg_kernel *rhs;
    history *pasts;
    state_terms *terms;
    double *gains, *known, *guess, *guess_slopes, *slopes;
} stepper;

/* States of one order share its weights. */
static int assign_kernels(stepper *s, cg_worker *worker)
{
    const double *orders = s->grid.orders;
    ptrdiff_t distinct = 0;
    for (ptrdiff_t i = 0; i < worker->n; i++) {
        ptrdiff_t first = 0;
        while (orders[first] != orders[i])
            first++;
        s->known[i] = first == i ? (double)distinct++ : s->known[first];
    }
    cg_kernel_sum *kernels =
        cg_scratch(worker, CG_FOR_HISTORY, (size_t)(distinct * CG_DOUBLES_IN(cg_kernel_sum)));
    for (ptrdiff_t i = 0; kernels && i < worker->n; i++) {
        cg_kernel_sum *kernel = kernels + (ptrdiff_t)s->known[i];
        cg_prepare_kernel_sum(kernel, orders[i], (double)s->grid.steps);
        const double drift = orders[i] > 1 ? s->grid.dx0[i] : 0;
        s->terms[i] = (state_terms){kernel, pow(s->grid.h, orders[i]), s->grid.x0[i], drift};
        s->gains[i] = s->terms[i].scale * kernel->own_weight;
    }
    return kernels ? 0 : -1;
}

static int open_stepper(stepper *s, cg_run *run)
{
    cg_worker *worker = run->worker;
    const cg_job *job = worker->job;
    const ptrdiff_t n = worker->n, member = run->member;
    const ptrdiff_t each = CG_DOUBLES_IN(history) + CG_DOUBLES_IN(state_terms) + CG_BLOCK + 10;
    double *cursor = cg_scratch(worker, CG_FOR_CAPUTO, (size_t)(n * each));
    if (!cursor)
        return -1;
    const double steps = (worker->end - run->t) / job->step;
    s->grid = (cg_grid){
        run,
        (int64_t)ceil(steps * (1 - 4 * DBL_EPSILON) - 1e-9),
        run->t,
        job->step,
        run->orders,
        job->x0.data + member * job->x0.step,
        job->dx0.data + member * job->dx0.step,
    };
    s->grid.steps += s->grid.steps == 0;
    s->rhs = job->model->members[CG_RHS].kernel;
    s->pasts = (history *)cg_take(&cursor, n * CG_DOUBLES_IN(history));
    s->terms = (state_terms *)cg_take(&cursor, n * CG_DOUBLES_IN(state_terms));
    s->grid.points = cg_take(&cursor, n * (CG_BLOCK + 2));
    double **vectors[] = {&s->grid.variation, &s->grid.roughness, &s->grid.event_state, &s->gains,
                          &s->known,          &s->guess,          &s->guess_slopes,     &s->slopes};
    for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++)
        *vectors[k] = memset(cg_take(&cursor, n), 0, (size_t)n * sizeof(double));
    cg_copy(s->grid.points, run->x, n);
    cg_copy(s->grid.points + n, run->x, n);
    if (assign_kernels(s, worker) < 0)
        return -1;
    return run->method == CG_TRAPEZOID ? cg_open_newton(&s->newton, run, s->gains) : 0;
}

/* The roughness adds up the squares of something that is tiny where the step resolves the solution
   and as large as the solution where the method is unstable. Here it is how far the corrector is
   from being solved. */
CG_INLINE int correct_once(stepper *s, cg_run *run, ptrdiff_t n, double t, double *x)
{
    cg_evaluate(run, s->rhs, t, s->guess, s->guess_slopes);
    for (ptrdiff_t i = 0; i < n; i++)
        x[i] = s->known[i] + s->gains[i] * s->guess_slopes[i];
    cg_evaluate(run, s->rhs, t, x, s->slopes);
    double zero = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        const double residual = s->gains[i] * (s->slopes[i] - s->guess_slopes[i]);
        s->grid.roughness[i] += residual * residual;
        zero += (residual + x[i]) * 0;
    }
    return zero == 0 ? 0 : -1;
}

/* Here the roughness is the second difference, which shows a zigzag. */
static int correct_fully(stepper *s, cg_run *run, ptrdiff_t n, double t, double *x, int64_t step)
{
    cg_copy(run->x, x - n, n);
    for (ptrdiff_t i = 0; i < n; i++)
        x[i] = step > SETTLING_STEPS ? 2 * x[i - n] - x[i - 2 * n] : x[i - n];
    if (cg_solve_implicit(&s->newton, run, t, s->known, x, s->slopes) < 0)
        return -1;
    for (ptrdiff_t i = 0; (step > SETTLING_STEPS || step == s->grid.steps) && i < n; i++) {
        const double bend = x[i] - 2 * x[i - n] + x[i - 2 * n];
        s->grid.roughness[i] += bend * bend;
    }
    return 0;
}

/* Take the steps up to the end of a block. Returns how many succeeded. */
CG_INLINE int take_block(stepper *s, cg_run *run, ptrdiff_t n, int64_t first, int count)
{
    const double end = run->worker->end;
    for (int k = 0; k < count; k++) {
        const int64_t step = first + k;
        const int place = step & (CG_BLOCK - 1);
        const double elapsed = (double)step * s->grid.h, nominal = s->grid.start + elapsed;
        /* Passing the end by rounding could leave the domain, as in sqrt(1 - t). */
        const double t = fabs(nominal - end) < 1e-6 * s->grid.h ? end : nominal;
        for (ptrdiff_t i = 0; i < n; i++) {
            state_terms *own = &s->terms[i];
            for (int kind = 0; kind < 2; kind++)
                own->sums[kind] =
                    own->kernel->carry * own->sums[kind] + s->pasts[i].sums[kind][place];
            const double start = own->x0 + own->drift * elapsed;
            s->guess[i] = start + own->scale * own->sums[CG_PREDICTOR];
            s->known[i] = start + own->scale * own->sums[CG_CORRECTOR];
        }
        double *x = s->grid.points + (k + 2) * n;
        const int is_explicit = run->method == CG_PECE;
        if (is_explicit ? correct_once(s, run, n, t, x) : correct_fully(s, run, n, t, x, step)) {
            run->status = is_explicit ? CG_NOT_FINITE : CG_NEWTON_FAILED;
            return k;
        }
        for (ptrdiff_t i = 0; i < n; i++)
            remember(&s->pasts[i], s->terms[i].kernel, step, s->slopes[i]);
    }
    return count;
}

void CG_FOR_THIS_WIDTH(cg_caputo)(cg_run *run)
{
    cg_worker *worker = run->worker;
    const ptrdiff_t n = worker->n;
    stepper s;
    if (open_stepper(&s, run) < 0) {
        run->status = CG_NO_MEMORY;
        return;
    }
    run->methods = 1 << run->method;
    cg_evaluate(run, s.rhs, run->t, run->x, s.slopes);
    if (!cg_all_finite(s.slopes, n))
        run->status = CG_NOT_FINITE;
    for (ptrdiff_t i = 0; i < n; i++)
        start_history(&s.pasts[i], s.terms[i].kernel, s.slopes[i]);

    while (run->status == CG_RUNNING) {
        const int64_t first = run->steps + 1, left = s.grid.steps - run->steps;
        const int room = CG_BLOCK - (int)(first % CG_BLOCK), count = left < room ? (int)left : room;
        for (ptrdiff_t i = 0; first >= CG_BLOCK && i < n; i++)
            open_block(&s.pasts[i], s.terms[i].kernel, first / CG_BLOCK);
        const int taken = take_block(&s, run, n, first, count);
        cg_report_points(&s.grid, taken);
        run->steps += taken;
        run->t = cg_min(s.grid.start + (double)run->steps * s.grid.h, worker->end);
        if (run->status == CG_RUNNING && run->steps == s.grid.steps)
            run->status = CG_DONE;
        if (cg_poll(worker, run, CG_BLOCK * (double)(2 * s.rhs->cost + 60 * n)))
            run->status = CG_CANCELLED;
    }
    cg_copy(run->x, s.grid.points + n, n);
    for (ptrdiff_t i = 0; i < n; i++) {
        *cg_summary(run, CG_VARIATION, i) = s.grid.variation[i];
        *cg_summary(run, CG_ROUGHNESS, i) = s.grid.roughness[i];
    }
}
