/* Along a step, each term is fitted with a Chebyshev series. The step is halved until they converge,
   and each is then summarised as a state's polynomial is. */
#define CG_SINGLE
#include "base/extrema.h"
#include "base/scratch.h"
#include "step/interpolation.h"
#include "step/peaks.h"
#include "step/terms.h"

#define NODES 13
#define DEEPEST 36       /* halvings, which a kink takes to hide below the usual tolerance */
#define MOST_PIECES 1000 /* in one step */
#define NUDGE (64 * DBL_EPSILON)

typedef struct {
    cg_run *run;
    const cg_step *step;
    ptrdiff_t count;
    double *x, *noise, *samples, *series;
    int pieces;
} fit;

/* cos(m theta_j), at Chebyshev's inner nodes in the order of time. The ends are left out, since one
   may lie just beyond a switch. */
static double COSINES[NODES][NODES];

__attribute__((constructor)) static void fill_cosines(void)
{
    const double pi = acos(-1);
    for (int m = 0; m < NODES; m++)
        for (int j = 0; j < NODES; j++)
            COSINES[m][j] = cos(m * pi * (NODES - j - 0.5) / NODES);
}

static int open_fit(fit *f, cg_run *run, const cg_step *step)
{
    const ptrdiff_t n = run->worker->n, count = run->worker->job->terms->values;
    double *block = cg_scratch(run->worker, CG_FOR_TERMS, (size_t)(n + (2 * NODES + 1) * count));
    if (!block) {
        run->status = CG_NO_MEMORY;
        return 0;
    }
    *f = (fit){run, step, count, block, block + n, block + n + count};
    f->series = f->samples + NODES * count;
    return 1;
}

/* At `f->x`, with each state moved by about the share `nudge`. */
static void evaluate(const fit *f, double t, double nudge, double *values)
{
    for (ptrdiff_t i = 0; i < f->run->worker->n; i++)
        f->x[i] = cg_unlifted(f->x[i], f->run->lift[i]) * (1 + nudge * (double)(i * i % 7 + 1));
    cg_evaluate(f->run, f->run->worker->job->terms, t, f->x, values);
}

static void sample(const fit *f, double t, double nudge, double *values)
{
    cg_state_at(f->run, f->step, t, f->x, NULL);
    evaluate(f, t, nudge, values);
}

/* Returns whether the series has converged, or cannot since a value is not finite. */
static int expand(const fit *f, ptrdiff_t k)
{
    const cg_run *run = f->run;
    double *c = f->series + k * NODES;
    for (int m = 0; m < NODES; m++) {
        c[m] = 0;
        for (int j = 0; j < NODES; j++)
            c[m] += f->samples[j * f->count + k] * COSINES[m][j];
        c[m] *= (m ? 2.0 : 1.0) / NODES;
    }
    const double size = fabs(c[0]) + fabs(c[1]);
    const double allowed = (run->worker->job->rtol + NUDGE) * size + f->noise[k];
    return !(fabs(c[NODES - 1]) + fabs(c[NODES - 2]) > allowed);
}

/* Clenshaw's recurrence on polynomials in u, for the argument 2u - 1. */
static void to_powers(const double *c, double *powers)
{
    double later[NODES] = {0};
    memset(powers, 0, sizeof later);
    for (int m = NODES - 1; m >= 0; m--)
        for (int k = NODES - 1; k >= 0; k--) {
            const double product = (k ? 2 * powers[k - 1] : 0) - powers[k];
            const double next = (m ? 2 : 1) * product - later[k] + (k ? 0 : c[m]);
            later[k] = powers[k];
            powers[k] = next;
        }
}

static void add_piece(const fit *f, ptrdiff_t k, double width, int has_converged)
{
    cg_run *run = f->run;
    const ptrdiff_t column = run->worker->n + k;
    double powers[NODES], turns[CG_TURNS];
    to_powers(f->series + k * NODES, powers);
    const polynomial term = {powers, 1, NODES - 1};
    run->integral[column] += width * integral_of(term, 1);
    if (!has_converged || !cg_all_finite(powers, NODES)) { /* the series would overshoot a jump */
        for (int j = 0; j < NODES; j++)
            cg_note_sample(run, column, f->samples[j * f->count + k]);
        return;
    }
    widen_to_extrema(term, 1, 1, run->low + column, run->high + column);
    if (!run->worker->job->peaks)
        return;
    find_turns(term, 1, 1, turns);
    for (int j = 0; j < CG_TURNS; j++)
        if (!isnan(turns[j]))
            cg_note_value(run, column, turns[j]);
}

static void scan(fit *f, double from, double to, int depth)
{
    const double half = 0.5 * (to - from);
    for (int j = 0; j < NODES; j++)
        sample(f, from + half * (1 + COSINES[1][j]), 0, f->samples + j * f->count);
    const int may_halve = ++f->pieces < MOST_PIECES && depth < DEEPEST;
    for (ptrdiff_t k = 0; may_halve && k < f->count; k++)
        if (!expand(f, k)) {
            scan(f, from, from + half, depth + 1);
            scan(f, from + half, to, depth + 1);
            return;
        }
    for (ptrdiff_t k = 0; k < f->count; k++)
        add_piece(f, k, to - from, may_halve || expand(f, k));
}

void cg_summarise_terms(cg_run *run, const cg_step *step)
{
    fit f;
    if (run->t == step->start || !open_fit(&f, run, step))
        return;
    const double middle = step->start + 0.5 * (run->t - step->start);
    sample(&f, middle, 0, f.samples);
    sample(&f, middle, NUDGE, f.noise);
    for (ptrdiff_t k = 0; k < f.count; k++)
        f.noise[k] = cg_max(fabs(f.noise[k] - f.samples[k]), 0);
    scan(&f, step->start, run->t, 0);
    run->worker->until_poll -=
        f.pieces * NODES * (double)(100 + 10 * run->worker->job->terms->cost);
}

void cg_note_terms(cg_run *run, double t, const double *x, double time)
{
    fit f;
    if (!open_fit(&f, run, NULL))
        return;
    cg_copy(f.x, x, run->worker->n);
    evaluate(&f, t, 0, f.samples);
    for (ptrdiff_t k = 0; k < f.count; k++) {
        cg_note_sample(run, run->worker->n + k, f.samples[k]);
        run->integral[run->worker->n + k] += time * f.samples[k];
    }
}
