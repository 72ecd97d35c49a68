/* The implicit method, for one run.

   Its unknowns are the states, or for a dying state its logarithm: see logarithms.h. */
#include "base/matrix.h"
#include "base/polling.h"
#include "base/scratch.h"
#include "ordinary/logarithms.h"
#include "ordinary/radau.h"
#include "ordinary/radau_tableau.h"
#include "step/accept.h"
#include "step/first_step.h"
#include "step/lifts.h"
#include "step/singular.h"
#include "step/slopes.h"
#include "step/stiffness.h"
#include "step/summary.h"
#include "step/tolerances.h"

#define HIGHEST_UNSEEN_PEAK 0.5 /* of a logarithm, above both ends of a step */
#define CHECK_EVERY 4           /* steps: whether it has settled, or a state is dying */
#define COSTLY 4                /* solves, a factorisation */
#define TANGENT_STEPS 16        /* within one of the state, beyond which that gains nothing */

typedef struct {
    cg_run *run;
    cg_matrix *matrix;
    ptrdiff_t n;
    double rtol, newton_tolerance;
    double *z, *f;      /* [stage][state]: each stage less the step's start, and its slope */
    double *slope;      /* at the step's start */
    double *weights;    /* 1 / tolerance */
    double *polynomial; /* of the last accepted step */
    double *jacobian, *real, *stage;
    cg_complex *complex;
    logarithms logs;
    double *start;             /* the unknowns at the step's start */
    double *rounding;          /* of each rate */
    int is_settled;            /* every state's rate is below that */
    double last_h, last_error; /* 0 if there is no last step to build on */
    double factored_h;
    double rate; /* at which Newton's iteration last converged */
    int iterations, jacobian_is_fresh, met_nan;
} stepper;

CG_INLINE double mix(const double *row, const double *stages, ptrdiff_t n)
{
    return row[0] * stages[0] + row[1] * stages[n] + row[2] * stages[2 * n];
}

static void refresh_jacobian(stepper *s)
{
    cg_run *run = s->run;
    if ((s->matrix->is_bordered = run->sliding >= 0))
        cg_sliding_jacobian(run, s->jacobian, s->matrix->left, s->matrix->right);
    else
        cg_evaluate(run, run->worker->flow->jacobian, run->t, run->x, s->jacobian);
    if (s->logs.count)
        transform_jacobian(&s->logs, run, s->slope, s->jacobian, s->matrix);
    s->jacobian_is_fresh = 1;
    s->factored_h = 0;
}

/* At an equilibrium the rates are rounding errors, which a conserved total would add up over
   steps of any length. So once all are, they count as 0. */
static int drop_rounding(const stepper *s, double *f)
{
    for (ptrdiff_t i = 0; i < s->n; i++)
        if (!(fabs(f[i]) <= s->rounding[i]) && !s->logs.signs[i])
            return 0;
    for (ptrdiff_t i = 0; i < s->n; i++)
        f[i] = s->logs.signs[i] ? f[i] : 0;
    return 1;
}

static int has_settled(stepper *s)
{
    const cg_run *run = s->run;
    const cg_model *model = run->worker->job->model;
    for (ptrdiff_t i = 0; i < s->n; i++) {
        if (s->logs.signs[i])
            continue;
        double terms = 0; /* a logarithm's column holds its terms already */
        for (ptrdiff_t k = model->indptr[i]; k < model->indptr[i + 1]; k++) {
            const ptrdiff_t j = model->indices[k];
            terms += fabs(s->jacobian[k] * (s->logs.signs[j] ? 1 : run->x[j]));
        }
        s->rounding[i] = terms < INFINITY ? SETTLED * terms : 0;
        if (!(fabs(s->slope[i]) <= s->rounding[i]))
            return 0;
    }
    return drop_rounding(s, s->slope);
}

/* The unknowns' rates. `unknowns` become the states. */
CG_INLINE void rates_at(const stepper *s, int is_plain, double t, double *unknowns, double *f)
{
    if (!is_plain && s->logs.count)
        cg_from_logarithms(s->run, s->logs.signs, unknowns, NULL);
    cg_slopes(s->run, t, unknowns, f);
    if (!is_plain && s->logs.count)
        divide_rates(&s->logs, s->n, unknowns, f);
    if (!is_plain && s->is_settled)
        drop_rounding(s, f);
}

static void start_step(stepper *s)
{
    cg_run *run = s->run;
    cg_slopes(run, run->t, run->x, s->slope);
    cg_copy(s->start, run->x, s->n);
    if (s->logs.count) {
        divide_rates(&s->logs, s->n, run->x, s->slope);
        take_logarithms(&s->logs, run, s->start);
    }
    s->is_settled = s->last_h && (s->is_settled || run->steps % CHECK_EVERY == 0) && has_settled(s);
}

static void restart(stepper *s)
{
    s->last_h = s->last_error = 0;
    s->rate = 1;
    start_step(s);
    refresh_jacobian(s);
}

static int factor(stepper *s, double h)
{
    if (fabs(h - s->factored_h) <= 1e-6 * fabs(h))
        return 0;
    const ptrdiff_t apart = s->logs.count > 0;
    for (ptrdiff_t i = 0; i < (apart ? s->n : 1); i++) {
        const double shift = apart ? s->logs.shifts[i] : 0;
        s->real[i] = REAL_EIGENVALUE / h + shift;
        s->complex[i] = (cg_complex){COMPLEX_EIGENVALUE.re / h + shift, COMPLEX_EIGENVALUE.im / h};
    }
    for (ptrdiff_t i = 0; i < s->n; i++)
        s->matrix->sizes[i] =
            s->logs.signs[i] ? s->rtol : s->run->atol[i] + s->rtol * fabs(s->start[i]);
    const int singular = cg_factor_real(s->matrix, s->jacobian, s->real, apart) ||
                         cg_factor_complex(s->matrix, s->jacobian, s->complex, apart);
    s->factored_h = singular ? 0 : h;
    return -singular;
}

/* The last step's cubic at u, less its value at that step's end. */
CG_INLINE double last_cubic(const stepper *s, ptrdiff_t i, double u)
{
    const double *c = s->polynomial + i;
    return (u - 1) * (c[s->n] + c[2 * s->n] * (u + 1) + c[3 * s->n] * (u * u + u + 1));
}

/* The right-hand sides of Newton's two systems. This and the next are for the vectoriser. */
CG_INLINE void residuals(ptrdiff_t n, double over_h, const double *restrict z,
                         const double *restrict f, double *restrict real,
                         cg_complex *restrict complex)
{
    const cg_complex mu = {COMPLEX_EIGENVALUE.re * over_h, COMPLEX_EIGENVALUE.im * over_h};
    for (ptrdiff_t i = 0; i < n; i++) {
        const double re = mix(TO_BASIS[1], z + i, n), im = mix(TO_BASIS[2], z + i, n);
        real[i] =
            mix(TO_BASIS[0], f + i, n) - REAL_EIGENVALUE * over_h * mix(TO_BASIS[0], z + i, n);
        complex[i].re = mix(TO_BASIS[1], f + i, n) - (mu.re * re - mu.im * im);
        complex[i].im = mix(TO_BASIS[2], f + i, n) - (mu.re * im + mu.im * re);
    }
}

/* Each state's summed changes replace its real solution. */
CG_INLINE void correct(const stepper *s, ptrdiff_t n, double *restrict first,
                       double *restrict second, double *restrict last, double *restrict real,
                       double *restrict weights)
{
    const double *start = s->start, *atol = s->run->atol, rtol = s->rtol;
    const cg_complex *complex = s->complex;
    for (ptrdiff_t i = 0; i < n; i++) {
        const double w[3] = {real[i], complex[i].re, complex[i].im};
        const double dz[3] = {mix(FROM_BASIS[0], w, 1), mix(FROM_BASIS[1], w, 1), w[0] + w[1]};
        first[i] += dz[0];
        second[i] += dz[1];
        last[i] += dz[2];
        real[i] = fabs(dz[0]) + fabs(dz[1]) + fabs(dz[2]);
        weights[i] = 1 / (atol[i] + rtol * cg_max(fabs(start[i]), fabs(start[i] + last[i])));
    }
}

/* One simplified Newton iteration. Returns the size of its change, in tolerances. */
CG_INLINE double iterate(stepper *s, ptrdiff_t n, int is_plain, double end)
{
    cg_run *run = s->run;
    const double h = end - run->t;
    for (int j = 0; j < 3; j++) {
        for (ptrdiff_t i = 0; i < n; i++)
            s->stage[i] = s->start[i] + s->z[j * n + i];
        rates_at(s, is_plain, j == 2 ? end : run->t + NODES[j] * h, s->stage, s->f + j * n);
    }
    residuals(n, 1 / h, s->z, s->f, s->real, s->complex);
    cg_solve_real(s->matrix, s->real);
    cg_solve_complex(s->matrix, s->complex);
    correct(s, n, s->z, s->z + n, s->z + 2 * n, s->real, s->weights);
    double change = 0, total = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        if (!is_plain && s->logs.signs[i]) {
            const double scale = cg_max(fabs(s->start[i]), fabs(s->start[i] + s->z[2 * n + i]));
            s->weights[i] = 1 / tolerance_of_logarithm(run, i, s->rtol, scale);
        }
        change = cg_max(s->real[i] * s->weights[i], change);
        total += s->real[i];
    }
    return total - total + change / 3; /* NaN if anything was not finite */
}

static int converge(stepper *s, double end)
{
    const double ratio = s->last_h ? (end - s->run->t) / s->last_h : 0;
    const int is_plain = !s->logs.count && !s->is_settled;
    for (int j = 0; j < 3; j++)
        for (ptrdiff_t i = 0; i < s->n; i++)
            s->z[j * s->n + i] = ratio ? last_cubic(s, i, 1 + NODES[j] * ratio) : 0;
    for (ptrdiff_t k = 0; s->is_settled && k < 3 * s->n; k++)
        s->z[k] = s->logs.signs[k % s->n] ? s->z[k] : 0;
    /* The first iteration is judged by the last step's rate, trusted less each time. */
    s->rate = cg_min(cg_max(3 * s->rate, 1e-6), 0.9);
    double previous = 0;
    for (s->iterations = 1; s->iterations <= MOST_ITERATIONS; s->iterations++) {
        const double change =
            !is_plain   ? iterate(s, s->n, 0, end)
            : s->n == 2 ? iterate(s, 2, 1, end) /* its loops would cost as much as their work */
                        : iterate(s, s->n, 1, end);
        if ((s->met_nan = isnan(change)))
            return 0;
        if (change <= 4 * DBL_EPSILON / s->rtol)
            return 1;
        if (previous)
            s->rate = change / previous;
        if (s->rate >= 1)
            return change <= STAGNATION;
        if (s->rate * change <= (1 - s->rate) * s->newton_tolerance)
            return 1;
        previous = change;
    }
    return 0;
}

/* The embedded estimate, filtered through the matrix so that it stays bounded when stiff. */
static double filtered_error(const stepper *s, const double *slope, double h)
{
    double error = 0;
    const double over_h = 1 / h;
    for (ptrdiff_t i = 0; i < s->n; i++)
        s->real[i] = slope[i] + mix(ERROR_WEIGHTS, s->z + i, s->n) * over_h;
    cg_solve_real(s->matrix, s->real);
    for (ptrdiff_t i = 0; i < s->n; i++)
        error = cg_worse(error, fabs(s->real[i]) * s->weights[i]);
    return error;
}

static double step_error(const stepper *s, double h, int doubtful)
{
    const double error = filtered_error(s, s->slope, h);
    if (error <= 1 || !doubtful)
        return error;
    for (ptrdiff_t i = 0; i < s->n; i++)
        s->stage[i] = s->start[i] + s->real[i];
    rates_at(s, 0, s->run->t, s->stage, s->f);
    return cg_min(filtered_error(s, s->f, h), error);
}

/* A stiff component is right at the end of a step however long, yet the cubic may be far off inside
   it. Judge the cubic by one more point: a stage of the last step, or else the first slope. */
static double interior_error(const stepper *s, double h)
{
    const double u = (NODES[1] - 1) * s->last_h / h;
    const double nodal_product = (u - NODES[0]) * (u - NODES[1]) * (u - 1);
    double error = 0;
    for (ptrdiff_t i = 0; i < s->n; i++) {
        const double *z = s->z + i;
        const double secant = mix(TO_POWERS[0], z, s->n) +
                              u * (mix(TO_POWERS[1], z, s->n) + u * mix(TO_POWERS[2], z, s->n));
        const double known = u ? last_cubic(s, i, NODES[1]) / u : h * s->slope[i];
        error = cg_max(fabs(secant - known) * s->weights[i], error);
    }
    return error * LARGEST_NODAL_PRODUCT / fabs(nodal_product);
}

/* A logarithm that rises and falls again within a step is a pulse that no stage may have seen. */
static int hides_a_peak(const stepper *s)
{
    for (ptrdiff_t i = 0; s->logs.count && i < s->n; i++) {
        const double *z = s->z + i;
        if (s->logs.signs[i] &&
            cg_max(z[0], z[s->n]) > cg_max(z[2 * s->n], 0) + HIGHEST_UNSEEN_PEAK)
            return 1;
    }
    return 0;
}

static void accept(stepper *s, double end, double error)
{
    cg_run *run = s->run;
    const ptrdiff_t n = s->n;
    const double h = end - run->t;
    for (ptrdiff_t i = 0; i < n; i++) {
        s->polynomial[i] = s->start[i];
        for (int k = 0; k < 3; k++)
            s->polynomial[(k + 1) * n + i] = mix(TO_POWERS[k], s->z + i, n);
        run->x[i] = s->start[i] + s->z[2 * n + i];
    }
    const double *signs = s->logs.count ? s->logs.signs : NULL;
    const cg_step step = {run->t, end, 1 / h, 3, s->polynomial, n, 1, signs};
    if (signs)
        cg_from_logarithms(run, signs, run->x, run->lift);
    run->steps++;
    const int restarted = cg_accept(run, &step);
    cg_summarise(run, &step);
    if (restarted && run->worker->size > n) /* after a switch's jump */
        cg_renormalise(run, step.start >= run->worker->job->transient);
    s->last_h = h;
    s->last_error = cg_max(error, 1e-2);
    s->jacobian_is_fresh = 0;
    const int is_due = run->steps >= run->next_tending;
    const int is_deep = signs && has_deep_logarithm(&s->logs, run);
    if (is_due || is_deep)
        cg_tend(run, cg_min(fabs(h), run->h));
    const int may_change =
        run->worker->job->adapts && (is_due || signs || run->steps % CHECK_EVERY == 0);
    const cg_step *last = restarted && is_due ? NULL : &step; /* beyond a switch it says nothing */
    if ((may_change && choose_logarithms(&s->logs, run, last)) || restarted)
        restart(s);
    else
        start_step(s);
    if (run->status == CG_RUNNING && run->steps >= run->next_check)
        cg_review(run, run->h);
}

/* Gustafsson's controller: the smaller of the usual factor and one that follows the trend. */
static double step_factor(const stepper *s, double h, double error)
{
    const double safety = 0.9 * (2 * MOST_ITERATIONS + 1) / (2 * MOST_ITERATIONS + s->iterations);
    error = cg_max(error, 1e-10);
    double factor = safety / sqrt(sqrt(error));
    if (s->last_h && error <= 1)
        factor *= cg_min(h / s->last_h * sqrt(sqrt(s->last_error / cg_max(error, 1e-2))), 1);
    return cg_min(cg_max(factor, 0.2), 8);
}

/* Where a factorisation costs several iterations, slower ones and shorter steps are put up with. */
static int is_worth_keeping(const stepper *s, double change)
{
    const cg_sparse *fronts = s->matrix->fronts;
    if (fronts->cycles > COSTLY * fronts->cycles_of_a_solve)
        return (s->iterations <= 4 || s->rate < 0.1) && change > 0.85 && change < 2;
    return IS_WORTH_KEEPING(s->iterations, s->rate, change);
}

/* Try one step. Returns whether it was accepted. */
static int attempt(stepper *s, int after_rejection)
{
    cg_run *run = s->run;
    const double end = cg_step_end(run, run->h), h = end - run->t;
    double error = NAN;
    if (factor(s, h) == 0 && converge(s, end) && !hides_a_peak(s))
        error = step_error(s, h, after_rejection || !s->last_h);
    if (error <= 1 && cg_needs_polynomial(run, end, NULL))
        error = cg_max(interior_error(s, h), error);
    const double change = isnan(error) ? 0.5 : step_factor(s, h, error);
    if (!(error <= 1)) {
        run->h = fabs(h) * change;
        if (!cg_reject(run, h))
            cg_give_up(run, fabs(h), s->met_nan);
        else if (cg_tend(run, run->h) && choose_logarithms(&s->logs, run, NULL))
            restart(s);
        if (!s->jacobian_is_fresh)
            refresh_jacobian(s);
        return 0;
    }
    const int keeps_matrix = is_worth_keeping(s, change);
    if (end != run->stop)
        run->h = fabs(h) * (keeps_matrix ? 1 : after_rejection ? cg_min(change, 1) : change);
    if (run->worker->size > s->n)
        run->h = cg_min(run->h, TANGENT_STEPS * cg_max(run->tangent_h, fabs(h) / TANGENT_STEPS));
    accept(s, end, error);
    if (!keeps_matrix && !s->jacobian_is_fresh)
        refresh_jacobian(s);
    return 1;
}

void cg_radau(cg_run *run)
{
    cg_worker *worker = run->worker;
    const ptrdiff_t n = worker->n;
    stepper s = {run, cg_matrix_of(worker), n, cg_max(worker->job->rtol, TIGHTEST_RTOL)};
    double *cursor = cg_scratch(worker, CG_FOR_RADAU, (size_t)(20 * n + worker->nonzeros));
    if (!cursor || !s.matrix) {
        run->status = CG_NO_MEMORY;
        return;
    }
    s.newton_tolerance = newton_tolerance(s.rtol);
    s.z = cg_take(&cursor, 3 * n);
    s.f = cg_take(&cursor, 3 * n);
    s.slope = cg_take(&cursor, n);
    s.weights = cg_take(&cursor, n);
    s.polynomial = cg_take(&cursor, 4 * n);
    s.real = cg_take(&cursor, n);
    s.stage = cg_take(&cursor, n);
    s.complex = (cg_complex *)cg_take(&cursor, 2 * n);
    s.start = cg_take(&cursor, n);
    s.rounding = cg_take(&cursor, n);
    s.logs = (logarithms){cg_take(&cursor, n)};
    s.logs.shifts = cg_take(&cursor, n);
    s.jacobian = cursor;
    memset(s.logs.signs, 0, (size_t)n * sizeof(double));
    cg_tend(run, run->h);
    if (run->h == 0) {
        cg_slopes(run, run->t, run->x, s.slope);
        run->h = cg_first_step(run, s.slope, 3, s.f);
        cg_tend(run, run->h);
    }
    choose_logarithms(&s.logs, run, NULL);
    restart(&s);
    const double cycles = 1000 + 10 * ((double)worker->flow->rhs->cost + s.matrix->cycles);
    for (int accepted = 1; cg_goes_on(run, CG_RADAU);) {
        if (cg_all_finite(s.slope, n))
            accepted = attempt(&s, !accepted);
        else if (!cg_pass_undefined(run))
            run->status = CG_NOT_FINITE;
        if (cg_poll(worker, run, cycles))
            run->status = CG_CANCELLED;
    }
}
