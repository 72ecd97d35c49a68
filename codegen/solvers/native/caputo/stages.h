/* Solving one collocation step: by fixed-point iteration, or by Newton's where that is stiff. */
#ifndef CG_STAGES_H
#define CG_STAGES_H

#include "caputo/coupled.h"
#include "step/slopes.h"

#define MOST_ITERATIONS 30
#define MOST_NEWTON_ITERATIONS 14
#define MOST_NEW_MATRICES 2 /* within a step */
#define SLOW_RATE 0.2       /* of Newton's iteration, at which a new matrix pays */
#define CONVERGED 0.01 /* tolerances. The step's own error is mostly as far below its estimate. */
#define STAGNATION 0.5 /* tolerances; a change that stops shrinking below this is rounding */
#define LOOSEST_ITERATION 0.1 /* of a state's motion since a jump */

typedef struct {
    cg_run *run;
    ptrdiff_t n;
    course *states;
    double times[CG_NODES], h;
    double rtol, loosening;
    double *x, *f, *jacobian;
    coupled matrix;
    double factored_h;
    int met_nan;
} stages;

CG_INLINE void take_node(const stages *s, ptrdiff_t n, int j)
{
    for (ptrdiff_t i = 0; i < n; i++)
        s->x[j * n + i] = s->states[i].origin + s->states[i].values.at[j];
}

CG_INLINE void evaluate_rates(const stages *s, ptrdiff_t n)
{
    const cg_kernel *rhs = s->run->worker->flow->rhs;
    for (int j = 0; j < CG_NODES; j++)
        take_node(s, n, j);
    for (int j = 0; j < CG_NODES; j++)
        cg_evaluate(s->run, rhs, s->times[j], s->x + j * n, s->f + j * n);
    for (int j = 0; s->met_nan && j < CG_NODES; j++)
        cg_slopes(s->run, s->times[j], s->x + j * n, s->f + j * n);
    for (ptrdiff_t i = 0; i < n; i++)
        for (int j = 0; j < CG_NODES; j++)
            s->states[i].rates.at[j] = s->f[j * n + i];
}

/* Apply each state's change. Returns the largest in tolerances, or NaN. */
CG_INLINE double apply_changes(const stages *s, ptrdiff_t n)
{
    double worst = 0;
    part zero = {0};
    for (ptrdiff_t i = 0; i < n; i++) {
        course *c = &s->states[i];
        EACH_PART {
            c->values.parts[v] += c->change.parts[v];
            zero += 0 * c->values.parts[v];
        }
        double tolerance = c->tolerance =
            c->floor + s->rtol * cg_max(largest(&c->values, c->origin), fabs(s->run->x[i]));
        if (s->loosening)
            tolerance += cg_min(s->loosening, LOOSEST_ITERATION) *
                         largest(&c->values, c->origin - c->restarted);
        worst = cg_max(largest(&c->change, 0) / tolerance, worst);
    }
    return worst + (zero[0] + zero[1]) + (zero[PART - 2] + zero[PART - 1]);
}

CG_INLINE dozen integrated(const course *c)
{
    dozen result = mapped(c->rule->integral, &c->rates);
    EACH_PART
        result.parts[v] = c->known.parts[v] + c->rule->gain * result.parts[v];
    return result;
}

CG_INLINE double substitute(const stages *s, ptrdiff_t n)
{
    evaluate_rates(s, n);
    for (course *c = s->states; c < s->states + n; c++) {
        const dozen next = integrated(c);
        EACH_PART
            c->change.parts[v] = next.parts[v] - c->values.parts[v];
    }
    return apply_changes(s, n);
}

/* The rates that the values stand for. */
CG_INLINE dozen differentiated(const course *c)
{
    const double over_gain = 1 / c->rule->gain;
    dozen gained;
    EACH_PART
        gained.parts[v] = (c->values.parts[v] - c->known.parts[v]) * over_gain;
    return mapped(c->rule->inverse, &gained);
}

/* Returns whether the matrix is regular. */
static int factor(stages *s)
{
    cg_worker *worker = s->run->worker;
    if (!s->matrix.unknowns && open_coupled(&s->matrix, worker) < 0)
        return !(s->run->status = CG_NO_MEMORY);
    worker->until_poll -= SYSTEMS * s->matrix.sparse.cycles;
    s->factored_h = factor_coupled(&s->matrix, s->states, s->jacobian) < 0 ? 0 : s->h;
    return s->factored_h != 0;
}

CG_INLINE double correct(const stages *s, ptrdiff_t n)
{
    evaluate_rates(s, n);
    for (course *c = s->states; c < s->states + n; c++) {
        const dozen needed = differentiated(c);
        EACH_PART
            c->change.parts[v] = c->rates.parts[v] - needed.parts[v];
    }
    solve_coupled(&s->matrix, s->states, n);
    s->run->worker->until_poll -= SYSTEMS * s->matrix.sparse.cycles_of_a_solve;
    return apply_changes(s, n);
}

CG_INLINE int has_converged(double change, double previous)
{
    const double rate = change / previous;
    return change <= CONVERGED ||
           (rate < 1 ? previous < INFINITY && rate * change <= (1 - rate) * CONVERGED
                     : change <= STAGNATION);
}

/* Each returns whether it converged from the guess in `values`. */

static int iterate(stages *s)
{
    double previous = INFINITY;
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        const double change = s->n == 2   ? substitute(s, 2)
                              : s->n == 3 ? substitute(s, 3)
                                          : substitute(s, s->n);
        if (isnan(change))
            return !(s->met_nan = 1);
        if (has_converged(change, iteration > 1 ? previous : INFINITY))
            return 1;
        previous = change;
    }
    return 0;
}

static int iterate_by_newton(stages *s)
{
    if ((s->factored_h != s->h || s->matrix.dense) && !factor(s))
        return 0;
    double previous = INFINITY;
    for (int iteration = 0, renewed = 0; iteration < MOST_NEWTON_ITERATIONS; iteration++) {
        const double change = s->n == 2   ? correct(s, 2)
                              : s->n == 3 ? correct(s, 3)
                                          : correct(s, s->n);
        if (isnan(change))
            return !(s->met_nan = 1);
        if (has_converged(change, iteration > 1 ? previous : INFINITY)) {
            /* Evaluating the rates again would multiply the last error by the stiffness. */
            for (course *c = s->states; c < s->states + s->n; c++)
                c->rates = differentiated(c);
            return 1;
        }
        const int is_slow = change > SLOW_RATE * previous, middle = CG_NODES / 2;
        if (renewed == MOST_NEW_MATRICES && change > previous)
            break;
        previous = change;
        if (is_slow && renewed < MOST_NEW_MATRICES) {
            renewed++;
            previous = INFINITY;
            take_node(s, s->n, middle);
            cg_evaluate(s->run, s->run->worker->flow->jacobian, s->times[middle],
                        s->x + middle * s->n, s->jacobian);
            if (!factor(s))
                return 0;
        }
    }
    return s->factored_h = 0;
}

#endif
