/* Populations below the range of doubles.

   Far below every other number, populations affect the equations only through their ratios. So they
   are lifted by powers of two into a band that is still far below the rest. Those near each other
   keep their ratios, and a wide gap between two is narrowed to one that is still wide. A population
   can then fall to 1e-5000 and come back on time, and two that vanish together meet no 0/0. */
#include <stdlib.h>

#include "step/lifts.h"

/* All in binary exponents. */
#define CEILING -400 /* nothing above it is lifted */
#define BOTTOM -800  /* the deepest groups share it; 130 more are left to the smallest tolerance */
#define WIDEST_GAP 100
#define SMALLEST_NUMBER 0x1p-300 /* a parameter or a peak below it is not far above the band */
#define BITS_IN_A_STEP 4         /* that a state can move while it is held to rtol */
#define STEPS_WHILE_LIFTED 32
#define PROBE 0x1p-8
#define SAME_RATE 1e-10 /* relative; the terms of a rate may cancel */
#define LN2 0.6931471805599453

void cg_start_lifts(cg_run *run)
{
    const cg_job *job = run->worker->job;
    run->lifted = 0;
    run->may_lift = job->adapts && job->lifts && !run->orders;
    for (ptrdiff_t k = 0; k < job->model->parameters; k++)
        run->may_lift &= run->p[k] == 0 || fabs(run->p[k]) > SMALLEST_NUMBER;
    for (ptrdiff_t i = 0; i < run->worker->n; i++)
        run->lift[i] = run->is_refused[i] = 0;
}

static int is_liftable(const cg_run *run, ptrdiff_t i)
{
    return run->may_lift && cg_is_population(run, i) && !run->is_refused[i] &&
           run->peak[i] > SMALLEST_NUMBER;
}

typedef struct {
    double exponent;
    ptrdiff_t state;
} entry;

static int highest_first(const void *a, const void *b)
{
    const double first = ((const entry *)a)->exponent, second = ((const entry *)b)->exponent;
    return (first < second) - (first > second);
}

/* Turns each entry's exponent into its lift. */
static void narrow_gaps(entry *deep, ptrdiff_t count)
{
    if (count > 1)
        qsort(deep, (size_t)count, sizeof *deep, highest_first);
    double level = CEILING, above = CEILING;
    for (entry *e = deep; e < deep + count; e++) {
        level = cg_max(level - cg_min(above - e->exponent, WIDEST_GAP), BOTTOM);
        above = e->exponent;
        e->exponent = level - above;
    }
}

void cg_from_logarithms(cg_run *run, const double *signs, double *x, double *lift)
{
    const ptrdiff_t n = run->worker->n;
    entry *deep = (entry *)run->worker->for_lifts;
    ptrdiff_t count = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        if (!signs[i])
            continue;
        if (x[i] < CEILING * LN2 && is_liftable(run, i)) {
            deep[count++] = (entry){floor(x[i] / LN2), i};
            continue;
        }
        /* Its rate is divided by it, so it must not become 0. */
        x[i] = signs[i] * exp(x[i] < log(1e-300) ? log(1e-300) : x[i]);
        if (lift)
            lift[i] = 0;
    }
    narrow_gaps(deep, count);
    for (const entry *e = deep; e < deep + count; e++) {
        x[e->state] = signs[e->state] * exp(cg_min(x[e->state] + e->exponent * LN2, CEILING / 2));
        if (lift)
            lift[e->state] = e->exponent;
    }
}

/* Returns whether any lift has changed. */
static int lift_the_deep(cg_run *run)
{
    entry *deep = (entry *)run->worker->for_lifts;
    ptrdiff_t count = 0;
    int changed = 0;
    for (ptrdiff_t i = 0; i < run->worker->n; i++) {
        if (!run->lift[i] && !(fabs(run->x[i]) < ldexp(1, CEILING) && run->x[i]))
            continue;
        const double exponent = logb(run->x[i]) - run->lift[i];
        if (run->x[i] && exponent < CEILING && is_liftable(run, i)) {
            deep[count++] = (entry){exponent, i};
        } else if (run->lift[i]) {
            run->x[i] = cg_unlifted(run->x[i], run->lift[i]);
            run->seed[i] = run->worker->flow->keeps_zero[i] ? -1 : 0;
            run->lift[i] = 0;
            changed = 1;
        }
    }
    narrow_gaps(deep, count);
    run->lifted = 0;
    for (const entry *e = deep; e < deep + count; e++) {
        changed |= e->exponent != run->lift[e->state];
        run->x[e->state] = ldexp(run->x[e->state], (int)(e->exponent - run->lift[e->state]));
        run->lifted |= (run->lift[e->state] = e->exponent) != 0;
    }
    return changed;
}

/* Shrinking the lifted states must shrink their rates alike, and leave the others' as they are. It
   does not for one that has a source, or stands in a logarithm. Returns whether any was refused. */
static int refuse_the_unfit(cg_run *run, double h)
{
    const cg_worker *worker = run->worker;
    const ptrdiff_t n = worker->n;
    double *x = worker->for_lifts, *f = x + n, *probed = f + n;
    for (ptrdiff_t i = 0; i < n; i++)
        x[i] = run->x[i] * (run->lift[i] ? PROBE : 1);
    cg_evaluate(run, worker->flow->rhs, run->t, run->x, f);
    cg_evaluate(run, worker->flow->rhs, run->t, x, probed);
    int refused = 0, disturbs = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        const double change = fabs(probed[i] / (run->lift[i] ? PROBE : 1) - f[i]);
        if (change <= SAME_RATE * (fabs(f[i]) + (h ? fabs(run->x[i]) / h : 0)))
            continue;
        if (run->lift[i])
            run->is_refused[i] = refused = 1;
        else
            disturbs |= !(change * h <= run->atol[i]) && run->peak[i] > SMALLEST_NUMBER &&
                        fabs(run->x[i]) > ldexp(1, CEILING);
    }
    for (ptrdiff_t i = 0; disturbs && i < n; i++)
        run->is_refused[i] = 1;
    return refused || disturbs;
}

int cg_relift(cg_run *run, double h)
{
    if (!run->may_lift)
        return 0;
    for (ptrdiff_t i = 0; i < run->worker->n; i++)
        run->is_refused[i] = 0;
    int changed = lift_the_deep(run);
    while (run->lifted && refuse_the_unfit(run, h))
        changed |= lift_the_deep(run);
    return changed;
}

void cg_abandon_the_lifted(cg_run *run)
{
    for (ptrdiff_t i = 0; i < run->worker->n; i++) {
        run->x[i] = run->lift[i] ? 0 : run->x[i];
        run->lift[i] = 0;
    }
    run->lifted = 0;
    run->interrupted = 1;
}

void cg_set_state(cg_run *run, ptrdiff_t i, double value, double as_lifted)
{
    const int stays = run->lift[i] && fabs(value) < ldexp(1, CEILING) && as_lifted &&
                      fabs(as_lifted) < SMALLEST_NUMBER;
    run->x[i] = stays ? as_lifted : value;
    run->lift[i] = stays ? run->lift[i] : 0;
}

int64_t cg_steps_until_relift(const cg_run *run)
{
    double smallest = INFINITY;
    for (ptrdiff_t i = 0; i < run->worker->n; i++)
        if (run->x[i] && is_liftable(run, i))
            smallest = cg_min(fabs(run->x[i]), smallest);
    if (smallest == INFINITY)
        return INT32_MAX;
    const int64_t steps = (ilogb(smallest) - BOTTOM) / BITS_IN_A_STEP;
    return run->lifted || steps < STEPS_WHILE_LIFTED ? STEPS_WHILE_LIFTED : steps;
}
