/* The field is the mean of the two sides' in which the guard stands still. */
#include "step/sliding.h"

#define CANCELLED (8 * DBL_EPSILON) /* of its two terms, a rate is only their rounding */
#define DIFFERENCE 1e-5             /* of a state's size */

typedef struct {
    double *slopes[2]; /* below and above */
    double approaches[2];
} sides;

double cg_approach(const cg_run *run, ptrdiff_t k, double t, const double *x, const double *motion,
                   double dt)
{
    const cg_worker *worker = run->worker;
    const cg_kernel *kernel = worker->flow->approach;
    double *directions = worker->for_sliding + 2 * worker->n;
    double *rates = worker->for_sliding + CG_VECTORS * worker->n;
    cg_copy(directions, motion, worker->n);
    directions[worker->n] = dt;
    kernel->point(run->origin + t, x, run->p, directions, rates, worker->work, kernel);
    return rates[k];
}

static sides both_sides(cg_run *run, double t, const double *x)
{
    const cg_worker *worker = run->worker;
    double *mode = cg_mode(run, run->sliding);
    const double modes[2] = {cg_mode_below(run, run->sliding, *mode), *mode};
    sides s = {{worker->for_sliding, worker->for_sliding + worker->n}};
    for (int side = 0; side < 2; side++) {
        *mode = modes[side];
        cg_evaluate(run, worker->flow->rhs, t, x, s.slopes[side]);
        s.approaches[side] = cg_approach(run, run->sliding, t, x, s.slopes[side], 1);
    }
    return s;
}

CG_INLINE double share_of(const sides *s, int side)
{
    return s->approaches[!side] / (s->approaches[!side] - s->approaches[side]);
}

double cg_sliding_slopes(cg_run *run, double t, const double *x, double *f)
{
    const sides s = both_sides(run, t, x);
    const double shares[2] = {share_of(&s, 0), share_of(&s, 1)};
    for (ptrdiff_t i = 0; f && i < run->worker->n; i++) {
        const double below = shares[0] * s.slopes[0][i], above = shares[1] * s.slopes[1][i];
        f[i] = s.slopes[0][i] == s.slopes[1][i]                 ? s.slopes[0][i]
               : fabs(below + above) <= CANCELLED * fabs(below) ? 0
                                                                : below + above;
    }
    const int converges = run->worker->direction * (s.approaches[0] - s.approaches[1]) > 0;
    return converges ? shares[0] * shares[1] : -1;
}

/* Only Newton's iteration needs it, so a difference will do for the gradient of the share. */
void cg_sliding_jacobian(cg_run *run, double *jacobian, double *left, double *right)
{
    const cg_worker *worker = run->worker;
    const ptrdiff_t n = worker->n;
    const sides here = both_sides(run, run->t, run->x);
    const double share = share_of(&here, 1);
    double *x = worker->for_sliding + (CG_VECTORS - 1) * n;
    double *below = x + n + CG_VECTORS * worker->flow->guards->values;
    for (ptrdiff_t i = 0; i < n; i++)
        left[i] = here.slopes[1][i] - here.slopes[0][i];
    cg_copy(x, run->x, n);
    for (ptrdiff_t i = 0; i < n; i++) {
        const double shift = DIFFERENCE * cg_max(fabs(x[i]), CG_LOW * run->peak[i]);
        right[i] = 0;
        for (int sign = -1; sign <= 1; sign += 2) {
            x[i] = run->x[i] + sign * shift;
            const sides beside = both_sides(run, run->t, x);
            right[i] += sign * share_of(&beside, 1) / (2 * shift);
        }
        right[i] = isfinite(right[i]) ? right[i] : 0;
        x[i] = run->x[i];
    }
    double *mode = cg_mode(run, run->sliding);
    const double upper = *mode;
    *mode = cg_mode_below(run, run->sliding, upper);
    cg_evaluate(run, worker->flow->jacobian, run->t, run->x, below);
    *mode = upper;
    cg_evaluate(run, worker->flow->jacobian, run->t, run->x, jacobian);
    for (ptrdiff_t k = 0; k < worker->nonzeros; k++)
        jacobian[k] = share * jacobian[k] + (1 - share) * below[k];
}
