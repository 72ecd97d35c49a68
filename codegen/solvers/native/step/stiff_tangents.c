/* An implicit step damps a fast tangent by far too little, so lengths would give wrong exponents.
   Instead the orthonormal frame itself is integrated, and each exponent is the mean of q' J q.

   Vector k moves by M q - (q' M q) q, where M is the Jacobian less what the earlier vectors take. So
   the stages of a diagonally implicit method can be solved vector by vector. The method is Hairer
   and Wanner's SDIRK of order 4, with steps of its own along the state's polynomial. */
#include "base/polling.h"
#include "base/scratch.h"
#include "step/interpolation.h"
#include "step/stiff_tangents.h"
#include "step/tangents.h"

#define STAGES 5
#define DIAGONAL 0.25
#define MOST_ITERATIONS 12
#define ITERATIONS_ON_A_MATRIX 3
#define LOOSER 1000 /* than the state: an average converges far more slowly than that */
#define TIGHTEST 1e-10
#define ROUNDING (64 * DBL_EPSILON)
#define PULL 4 /* times the Jacobian's norm, at which a vector returns square to the earlier ones */

static const double NODES[STAGES] = {0.25, 0.75, 0.55, 0.5, 1};
static const double WEIGHTS[STAGES][STAGES] = {
    {DIAGONAL},
    {0.5, DIAGONAL},
    {17.0 / 50, -1.0 / 25, DIAGONAL},
    {371.0 / 1360, -137.0 / 2720, 15.0 / 544, DIAGONAL},
    {25.0 / 24, -49.0 / 48, 125.0 / 16, -85.0 / 12, DIAGONAL},
};
static const double ERROR_WEIGHTS[STAGES] = {-3.0 / 16, -27.0 / 32, 25.0 / 32, 0, DIAGONAL};

typedef struct {
    cg_run *run;
    ptrdiff_t n;
    double h, tolerance, norm;
    double *frame, *slopes, *rates; /* the last two for each stage */
    double *jacobian, *deflated, *lu;
    double *known, *moved, *change, *pivots, *x, *values;
} follower;

static double dot(const double *a, const double *b, ptrdiff_t n)
{
    double sum = 0;
    for (ptrdiff_t i = 0; i < n; i++)
        sum += a[i] * b[i];
    return sum;
}

/* (matrix + its transpose) q */
static void symmetric_product(const double *matrix, const double *q, ptrdiff_t n, double *out)
{
    for (ptrdiff_t i = 0; i < n; i++)
        out[i] = dot(matrix + i * n, q, n);
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t j = 0; j < n; j++)
            out[j] += matrix[i * n + j] * q[i];
}

static void factor(const follower *s, const double *q, double rate)
{
    const ptrdiff_t n = s->n;
    const double gain = DIAGONAL * s->h, square = dot(q, q, n);
    double *a = s->lu, *gradient = s->change;
    symmetric_product(s->deflated, q, n, gradient);
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t j = 0; j < n; j++)
            a[i * n + j] = (i == j) * (1 + gain * rate) - gain * s->deflated[i * n + j] +
                           gain * q[i] * (gradient[j] - 2 * rate * q[j]) / square;
    for (ptrdiff_t k = 0; k < n; k++) {
        ptrdiff_t pivot = k;
        for (ptrdiff_t i = k + 1; i < n; i++)
            pivot = fabs(a[i * n + k]) > fabs(a[pivot * n + k]) ? i : pivot;
        s->pivots[k] = (double)pivot;
        for (ptrdiff_t j = k; j < n; j++) {
            const double held = a[k * n + j];
            a[k * n + j] = a[pivot * n + j];
            a[pivot * n + j] = held;
        }
        for (ptrdiff_t i = k + 1; i < n; i++) {
            const double share = a[i * n + k] /= a[k * n + k];
            for (ptrdiff_t j = k + 1; j < n; j++)
                a[i * n + j] -= share * a[k * n + j];
        }
    }
}

/* Returns the largest entry of the solution. */
static double solve(const follower *s, double *b)
{
    const ptrdiff_t n = s->n;
    double size = 0;
    for (ptrdiff_t k = 0; k < n; k++) {
        const double value = b[(ptrdiff_t)s->pivots[k]];
        b[(ptrdiff_t)s->pivots[k]] = b[k];
        b[k] = value;
        for (ptrdiff_t i = k + 1; i < n; i++)
            b[i] -= s->lu[i * n + k] * value;
    }
    for (ptrdiff_t k = n - 1; k >= 0; k--) {
        b[k] = (b[k] - dot(s->lu + k * n + k + 1, b + k + 1, n - k - 1)) / s->lu[k * n + k];
        size = cg_worse(size, fabs(b[k]));
    }
    return size;
}

static double rate_along(const follower *s, const double *q)
{
    for (ptrdiff_t i = 0; i < s->n; i++)
        s->moved[i] = dot(s->deflated + i * s->n, q, s->n);
    return dot(q, s->moved, s->n) / dot(q, q, s->n);
}

/* Returns the vector's rate of growth, or NaN. */
static double solve_vector(const follower *s, double *q)
{
    const double enough = cg_max(0.1 * s->tolerance / (1 + s->h * s->norm), ROUNDING);
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        const double rate = rate_along(s, q);
        if (iteration % ITERATIONS_ON_A_MATRIX == 0)
            factor(s, q, rate);
        for (ptrdiff_t i = 0; i < s->n; i++)
            s->change[i] = s->known[i] - q[i] + DIAGONAL * s->h * (s->moved[i] - rate * q[i]);
        const double change = solve(s, s->change);
        for (ptrdiff_t i = 0; i < s->n; i++)
            q[i] += s->change[i];
        if (change <= enough + ROUNDING * s->h * s->norm * (iteration > ITERATIONS_ON_A_MATRIX))
            return rate_along(s, q);
    }
    return NAN;
}

static void take_jacobian(follower *s, const cg_step *step, double t)
{
    const cg_model *model = s->run->worker->job->model;
    cg_state_at(s->run, step, t, s->x, NULL);
    cg_evaluate(s->run, s->run->worker->flow->jacobian, t, s->x, s->values);
    s->norm = 0;
    for (ptrdiff_t i = 0; i < s->n; i++) {
        double sum = 0;
        for (ptrdiff_t k = model->indptr[i]; k < model->indptr[i + 1]; k++)
            sum += fabs(s->jacobian[i * s->n + model->indices[k]] = s->values[k]);
        s->norm = cg_worse(s->norm, sum);
    }
    cg_copy(s->deflated, s->jacobian, s->n * s->n);
}

static double weighted(const double *weights, int stages, const double *values, ptrdiff_t stride)
{
    double sum = 0;
    for (int j = 0; j < stages; j++)
        sum += weights[j] * values[j * stride];
    return sum;
}

/* In tolerances, of the vector that was last solved for and of its growth. */
static double error_of(const follower *s, ptrdiff_t k)
{
    const ptrdiff_t n = s->n;
    for (ptrdiff_t i = 0; i < n; i++)
        s->change[i] = s->h * weighted(ERROR_WEIGHTS, STAGES, s->slopes + k * n + i, n * n);
    const double growth = s->h * fabs(s->rates[(STAGES - 1) * n + k]);
    const double allowed = s->tolerance * (1 + growth) + 16 * ROUNDING * s->h * s->norm;
    return cg_worse(solve(s, s->change) / (s->tolerance + ROUNDING * s->h * s->norm),
                    fabs(s->h * weighted(ERROR_WEIGHTS, STAGES, s->rates + k, n)) / allowed);
}

/* Returns the step's error. */
static double attempt(follower *s, const cg_step *step, double t)
{
    const ptrdiff_t n = s->n;
    const double *start = s->run->x + n;
    double error = 0;
    cg_copy(s->frame, start, n * n);
    for (int stage = 0; stage < STAGES && !isnan(error); stage++) {
        take_jacobian(s, step, t + NODES[stage] * s->h);
        for (ptrdiff_t k = 0; k < n && !isnan(error); k++) {
            double *q = s->frame + k * n, *slopes = s->slopes + k * n;
            for (ptrdiff_t i = 0; i < n; i++)
                s->known[i] =
                    start[k * n + i] + s->h * weighted(WEIGHTS[stage], stage, slopes + i, n * n);
            error += 0 * (s->rates[stage * n + k] = solve_vector(s, q));
            for (ptrdiff_t i = 0; i < n; i++)
                slopes[stage * n * n + i] = (q[i] - s->known[i]) / (DIAGONAL * s->h);
            if (stage == STAGES - 1)
                error = cg_worse(error, error_of(s, k));
            const double square = dot(q, q, n);
            symmetric_product(s->jacobian, q, n, s->moved);
            for (ptrdiff_t i = 0; i < n; i++)
                for (ptrdiff_t j = 0; j < n; j++)
                    s->deflated[i * n + j] -= q[i] / square * (s->moved[j] + PULL * s->norm * q[j]);
        }
    }
    return error;
}

void cg_follow_stiff_tangents(cg_run *run, const cg_step *step)
{
    cg_worker *worker = run->worker;
    const ptrdiff_t n = worker->n,
                    doubles = (4 + STAGES) * n * n + (5 + STAGES) * n + worker->nonzeros;
    double *cursor = cg_scratch(worker, CG_FOR_STIFF_TANGENTS, (size_t)doubles);
    if (!cursor) {
        run->status = CG_NO_MEMORY;
        return;
    }
    follower s = {run, n, .tolerance = cg_max(LOOSER * worker->job->rtol, TIGHTEST)};
    double **squares[] = {&s.frame, &s.jacobian, &s.deflated, &s.lu};
    double **vectors[] = {&s.known, &s.moved, &s.change, &s.pivots, &s.x};
    for (size_t k = 0; k < sizeof squares / sizeof *squares; k++)
        *squares[k] = cg_take(&cursor, n * n);
    for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++)
        *vectors[k] = cg_take(&cursor, n);
    s.slopes = cg_take(&cursor, STAGES * n * n);
    s.rates = cg_take(&cursor, STAGES * n);
    s.values = cursor;

    /* Time counts from the step's start, where a switch may call for very short steps. */
    const double length = run->t - step->start;
    run->tangent_h = run->tangent_h ? run->tangent_h : length;
    for (double done = 0; done < length && run->status == CG_RUNNING;) {
        const double left = length - done;
        s.h = left / ceil(left / run->tangent_h);
        const double error = attempt(&s, step, step->start + done);
        const double next =
            s.h * (isnan(error) ? 0.25 : cg_min(cg_max(0.9 / sqrt(sqrt(error)), 0.2), 5));
        run->tangent_h = error <= 1 && next > s.h ? cg_max(next, run->tangent_h) : next;
        if (error <= 1) {
            done = s.h == left ? length : done + s.h;
            cg_copy(run->x + n, s.frame, n * n);
            cg_renormalise(run, 0);
            for (ptrdiff_t k = 0; k < n && run->origin + step->start >= worker->job->transient; k++)
                run->integral[k] += s.h * weighted(WEIGHTS[STAGES - 1], STAGES, s.rates + k, n);
        } else if (next < cg_smallest_step(done)) {
            run->status = isnan(error) ? CG_NOT_FINITE : CG_STEP_UNDERFLOW;
        }
        if (cg_poll(worker, run, (double)(STAGES * n * n * n * (n + 10))))
            run->status = CG_CANCELLED;
    }
}
