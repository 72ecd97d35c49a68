/* One step of radau.c's method, in lanes. The matrices are dense and are not pivoted. Every lane has
   its own step, and what one does never depends on the others. */
#ifndef CG_RADAU_STEP_H
#define CG_RADAU_STEP_H

#include "base/real.h"
#include "ordinary/radau_tableau.h"

#define MOST CG_MOST_STIFF_STATES_IN_LANES
#define POINTS 4 /* the stages, and then the step's start */
#define EACH(i) _Pragma("GCC unroll 3") for (ptrdiff_t i = 0; i < n; i++)

typedef struct {
    real re, im;
} complex;

typedef struct {
    const cg_model *model;
    double rtol, newton_tolerance;
    real t, h, last_h; /* the last is 0 if there is no step to build on */
    real rate, iterations;
    real x[MOST], atol[MOST], slope[MOST], weights[MOST], estimate[MOST];
    real z[MOST][3], stages[MOST][3], f[MOST][3];
    real polynomial[4 * MOST]; /* of the last accepted step, by power and then state */
    real keeps_jacobian; /* 1 or 0. It would cost nothing to renew, but a run alone keeps it. */
    real jacobian[MOST * MOST], kept[MOST * MOST], real_lu[MOST * MOST];
    complex complex_lu[MOST * MOST];
    real *constants, *jacobian_constants; /* the first for each of the POINTS */
    double *to_f[MOST], *to_slope[MOST], *to_jacobian[MOST * MOST];
} lanes_step;

CG_INLINE real mix(const double *row, const real *v)
{
    return row[0] * v[0] + row[1] * v[1] + row[2] * v[2];
}

CG_INLINE complex less_product(complex c, complex a, complex b)
{
    return (complex){c.re - a.re * b.re + a.im * b.im, c.im - a.re * b.im - a.im * b.re};
}

CG_INLINE complex times(complex a, complex b)
{
    return (complex){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

CG_INLINE real square_root(real value)
{
    _Pragma("GCC unroll 8") for (int lane = 0; lane < LANES; lane++) value[lane] =
        __builtin_sqrt(value[lane]);
    return value;
}

CG_INLINE void rates_at_start(lanes_step *s, const real *x, double *const *to)
{
    const cg_kernel *rhs = s->model->flow.rhs;
    const cg_rows in[4] = {{(const double *)x, LANES}};
    rhs->lanes(LANES, LANES, in, s->constants + 3 * rhs->constants, to, rhs);
}

/* Marks the lanes whose rates are all rounding, or not finite. The rows are multiplied by the step,
   and each pivot is left inverted. */
CG_INLINE flags factor(lanes_step *s, ptrdiff_t n)
{
    const cg_model *model = s->model;
    const cg_rows in[4] = {{(const double *)s->x, LANES}};
    rates_at_start(s, s->x, s->to_slope);
    model->flow.jacobian->lanes(LANES, LANES, in, s->jacobian_constants, s->to_jacobian,
                                model->flow.jacobian);
    real *a = s->real_lu, zero = splat(0);
    complex *b = s->complex_lu;
    flags is_settled = zero == 0;
    EACH (i) {
        real terms = splat(0);
        EACH (j) {
            const real given = s->jacobian[i * n + j],
                       finite = choose(given - given == 0, given, splat(0));
            const real entry = s->kept[i * n + j] =
                choose(s->keeps_jacobian > 0, s->kept[i * n + j], finite);
            terms += magnitude(entry * s->x[j]);
            a[i * n + j] = (i == j ? REAL_EIGENVALUE : 0) - s->h * entry;
            b[i * n + j] = (complex){(i == j ? COMPLEX_EIGENVALUE.re : 0) - s->h * entry,
                                     splat(i == j ? COMPLEX_EIGENVALUE.im : 0)};
        }
        is_settled &= magnitude(s->slope[i]) <= SETTLED * terms;
        zero += 0 * s->slope[i];
    }
    EACH (k) {
        const complex pivot = b[k * n + k];
        const real over_square = 1 / (pivot.re * pivot.re + pivot.im * pivot.im);
        a[k * n + k] = 1 / a[k * n + k];
        b[k * n + k] = (complex){pivot.re * over_square, -pivot.im * over_square};
        for (ptrdiff_t i = k + 1; i < n; i++) {
            a[i * n + k] *= a[k * n + k];
            b[i * n + k] = times(b[i * n + k], b[k * n + k]);
            for (ptrdiff_t j = k + 1; j < n; j++) {
                a[i * n + j] -= a[i * n + k] * a[k * n + j];
                b[i * n + j] = less_product(b[i * n + j], b[i * n + k], b[k * n + j]);
            }
        }
    }
    return (is_settled & (s->last_h != 0)) | (zero != 0);
}

/* `v` may be NULL. */
CG_INLINE void solve(const lanes_step *s, ptrdiff_t n, real *u, complex *v)
{
    EACH (i)
        for (ptrdiff_t k = 0; k < i; k++) {
            u[i] -= s->real_lu[i * n + k] * u[k];
            if (v)
                v[i] = less_product(v[i], s->complex_lu[i * n + k], v[k]);
        }
    EACH (back) {
        const ptrdiff_t i = n - 1 - back;
        for (ptrdiff_t k = n - 1; k > i; k--) {
            u[i] -= s->real_lu[i * n + k] * u[k];
            if (v)
                v[i] = less_product(v[i], s->complex_lu[i * n + k], v[k]);
        }
        u[i] *= s->real_lu[i * n + i];
        if (v)
            v[i] = times(v[i], s->complex_lu[i * n + i]);
    }
}

/* The last step's cubic at u, less its value at that step's end. */
CG_INLINE real last_cubic(const lanes_step *s, ptrdiff_t n, ptrdiff_t i, real u)
{
    const real *c = s->polynomial + i;
    return (u - 1) * (c[n] + c[2 * n] * (u + 1) + c[3 * n] * (u * u + u + 1));
}

/* Returns the size of the change, in tolerances. */
CG_INLINE real iterate(lanes_step *s, ptrdiff_t n, flags moving)
{
    const cg_kernel *rhs = s->model->flow.rhs;
    const cg_rows in[4] = {{(const double *)s->stages, 3 * LANES}};
    EACH (i)
        _Pragma("GCC unroll 3") for (int j = 0; j < 3; j++) s->stages[i][j] = s->x[i] + s->z[i][j];
    rhs->lanes(3 * LANES, s->model->flow.is_rational ? 3 * LANES : LANES, in, s->constants, s->to_f,
               rhs);
    real u[MOST], change = splat(0), total = change;
    complex v[MOST];
    const complex eigenvalue = {splat(COMPLEX_EIGENVALUE.re), splat(COMPLEX_EIGENVALUE.im)};
    EACH (i) {
        const real *z = s->z[i], *f = s->f[i];
        u[i] = s->h * mix(TO_BASIS[0], f) - REAL_EIGENVALUE * mix(TO_BASIS[0], z);
        v[i] = less_product((complex){s->h * mix(TO_BASIS[1], f), s->h * mix(TO_BASIS[2], f)},
                            eigenvalue, (complex){mix(TO_BASIS[1], z), mix(TO_BASIS[2], z)});
    }
    solve(s, n, u, v);
    EACH (i) {
        const real w[3] = {u[i], v[i].re, v[i].im};
        real size = splat(0);
        _Pragma("GCC unroll 3") for (int j = 0; j < 3; j++)
        {
            const real dz = mix(FROM_BASIS[j], w);
            s->z[i][j] = choose(moving, s->z[i][j] + dz, s->z[i][j]);
            size += magnitude(dz);
        }
        const real scale = larger(magnitude(s->x[i]), magnitude(s->x[i] + s->z[i][2]));
        s->weights[i] = 1 / (s->atol[i] + s->rtol * scale);
        change = larger(size * s->weights[i], change);
        total += size;
    }
    return total - total + change * (1.0 / 3);
}

/* Marks the lanes that have converged. */
CG_INLINE flags converge(lanes_step *s, ptrdiff_t n, flags moving)
{
    const real ratio = s->h / s->last_h;
    EACH (i)
        _Pragma("GCC unroll 3") for (int j = 0; j < 3; j++) s->z[i][j] =
            choose(s->last_h != 0, last_cubic(s, n, i, 1 + NODES[j] * ratio), splat(0));
    s->rate = lesser(larger(3 * s->rate, splat(1e-6)), splat(0.9));
    real previous = splat(0);
    flags converged = {0};
    for (int iteration = 1; iteration <= MOST_ITERATIONS && any(moving); iteration++) {
        const real change = iterate(s, n, moving);
        const flags is_rounding = change <= 4 * DBL_EPSILON / s->rtol;
        if (iteration > 1)
            s->rate = choose(moving & NOT(is_rounding), change / previous, s->rate);
        const flags is_done = is_rounding | ((s->rate >= 1) & (change <= STAGNATION)) |
                              (s->rate * change <= (1 - s->rate) * s->newton_tolerance);
        s->iterations = choose(moving, splat(iteration), s->iterations);
        converged |= moving & is_done;
        moving &= NOT(is_done) & (s->rate < 1) & (change == change);
        previous = change;
    }
    return converged;
}

CG_INLINE real filtered_error(lanes_step *s, ptrdiff_t n)
{
    real error = splat(0), zero = error;
    EACH (i)
        s->estimate[i] = s->h * s->estimate[i] + mix(ERROR_WEIGHTS, s->z[i]);
    solve(s, n, s->estimate, NULL);
    EACH (i) {
        error = larger(magnitude(s->estimate[i]) * s->weights[i], error);
        zero += 0 * s->estimate[i];
    }
    return error + zero;
}

CG_INLINE real step_error(lanes_step *s, ptrdiff_t n, flags doubtful)
{
    EACH (i)
        s->estimate[i] = s->slope[i];
    const real error = filtered_error(s, n);
    if (!any(doubtful &= error > 1))
        return error;
    real x[MOST];
    EACH (i)
        x[i] = s->x[i] + s->estimate[i];
    rates_at_start(s, x, s->to_f);
    EACH (i)
        s->estimate[i] = s->f[i][0];
    return choose(doubtful, lesser(filtered_error(s, n), error), error);
}

CG_INLINE real interior_error(const lanes_step *s, ptrdiff_t n)
{
    const real u = (NODES[1] - 1) * s->last_h / s->h;
    real error = splat(0);
    EACH (i) {
        const real *z = s->z[i];
        const real secant =
            mix(TO_POWERS[0], z) + u * (mix(TO_POWERS[1], z) + u * mix(TO_POWERS[2], z));
        const real known =
            choose(u != 0, last_cubic(s, n, i, splat(NODES[1])) / u, s->h * s->slope[i]);
        error = larger(magnitude(secant - known) * s->weights[i], error);
    }
    return error * LARGEST_NODAL_PRODUCT / magnitude((u - NODES[0]) * (u - NODES[1]) * (u - 1));
}

CG_INLINE real step_factor(const lanes_step *s, real error, real last_error)
{
    const real safety = 0.9 * (2 * MOST_ITERATIONS + 1) / (2 * MOST_ITERATIONS + s->iterations);
    const real ratio = s->h / s->last_h, square = ratio * ratio;
    const real trend = lesser(square * square * last_error / larger(error, splat(1e-2)), splat(1));
    const real power =
        choose((s->last_h != 0) & (error <= 1), trend, splat(1)) / larger(error, splat(1e-10));
    return lesser(larger(safety * square_root(square_root(power)), splat(0.2)), splat(8));
}

#endif
