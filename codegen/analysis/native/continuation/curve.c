#include "continuation/curve.h"

#include <stdlib.h>

#define MOST_ITERATIONS 12
#define TINY 1e-300
#define WORK_BETWEEN_CALLS 2e7 /* operations: some tens of milliseconds */
#define WORK_OF_A_SMALL_SYSTEM 1000
/* Of a Newton correction. */
#define CONVERGED 1e-10       /* the next would be its square */
#define DOWN_TO_ROUNDING 1e-8 /* if it has stopped halving */
#define MAY_GROW 1e-7         /* below this, growth is rounding and not divergence */
#define AT_A_CROSSING 1e-13   /* of Moore's system, and of the residual that it leaves */
#define BESIDE 1e-3 /* at a crossing a row may vanish, so its size is taken this far away */
#define DIFFERENCE 1e-8

void cg_insert(cg_curve *curve, cg_path *path, int place, const double *point)
{
    const size_t bytes = (size_t)CG_WIDTH(curve) * sizeof *point;
    if (path->count == path->capacity) {
        double *grown = realloc(path->points, (size_t)(2 * path->capacity + 64) * bytes);
        if (!grown) {
            curve->is_cancelled = 1;
            return;
        }
        path->points = grown;
        path->capacity = 2 * path->capacity + 64;
    }
    double *at = cg_point_of(curve, path, place);
    memmove(at + CG_WIDTH(curve), at, (size_t)(path->count++ - place) * bytes);
    memcpy(at, point, bytes);
}

void cg_count_work(cg_curve *curve)
{
    curve->work += WORK_OF_A_SMALL_SYSTEM + square(curve->size) * curve->size;
    if (curve->work > WORK_BETWEEN_CALLS) {
        curve->work = 0;
        curve->is_cancelled = curve->is_cancelled || curve->attend(curve->context);
    }
}

static void evaluate(cg_curve *curve, const double *u, const double *heading)
{
    cg_count_work(curve);
    curve->evaluate(curve, u, heading, curve->matrix);
}

/* Each equation has a unit of its own, which would sway the pivots. */
static double weight_of(int n, const double *row, const double *scale)
{
    double sum = TINY;
    FOR (j, n)
        sum += fabs(row[j]) * scale[j];
    return 1 / sum;
}

int cg_correct(cg_curve *curve, const double *guess, const double *normal, double *point)
{
    const int n = curve->size;
    double (*rows)[n + 2] = (void *)curve->matrix;
    double scale[n], weights[n], before = INFINITY;
    cg_scale(curve, guess, scale);
    FOR (i, n)
        point[i] = guess[i];
    for (int iteration = 0; iteration < MOST_ITERATIONS && !curve->is_cancelled; iteration++) {
        evaluate(curve, point, normal);
        FOR (j, n)
            rows[n - 1][j] = normal[j] / scale[j] / scale[j];
        rows[n - 1][n] = 0;
        FOR (i, n) {
            if (!iteration)
                weights[i] = weight_of(n, rows[i], scale);
            FOR (j, n)
                rows[i][j] = rows[i][j] * scale[j] * weights[i];
            rows[i][n] *= weights[i];
            rows[i][n + 1] = i == n - 1;
        }
        const int side = cg_solve(n, 2, rows[0], n + 2);
        double change = 0, length = 0, poison = 0;
        FOR (i, n) {
            change = larger(fabs(rows[i][n]), change);
            length += square(rows[i][n + 1]);
            poison += 0 * rows[i][n];
        }
        if (!side || !(change + poison + 0 * length < larger(before, MAY_GROW)))
            return 0;
        FOR (i, n)
            point[i] -= rows[i][n] * scale[i];
        if (change < CONVERGED || (0.5 * before < change && change < DOWN_TO_ROUNDING)) {
            FOR (i, n)
                CG_TANGENT(curve, point)[i] = rows[i][n + 1] * scale[i] / sqrt(length);
            CG_SIDE(curve, point) = side;
            CG_MARK(curve, point) = CG_PLAIN;
            FOR (k, 2 * curve->tests + curve->notes)
                CG_TESTS(curve, point)[k] = NAN;
            return 1;
        }
        before = change;
    }
    return 0;
}

int cg_between(cg_curve *curve, const double *a, const double *b, double share, double *point)
{
    double guess[curve->size], chord[curve->size];
    FOR (i, curve->size) {
        chord[i] = b[i] - a[i];
        guess[i] = a[i] + share * chord[i];
    }
    return cg_correct(curve, guess, chord, point);
}

/* `pair` is n by `columns` + n, and begins with a matrix. Gives the unit vector that is square to
   its columns, of which there are fewer than n. */
static const double *square_to_columns(int n, int columns, double *pair)
{
    const int stride = columns + n;
    FOR (i, n)
        FOR (j, n)
            pair[(ptrdiff_t)i * stride + columns + j] = i == j;
    cg_triangulate(n, columns, stride, pair, stride);
    return pair + (ptrdiff_t)(n - 1) * stride + columns;
}

static double *allocated(cg_curve *curve, size_t doubles)
{
    double *block = calloc(doubles, sizeof *block);
    if (!block)
        curve->is_cancelled = 1;
    return block;
}

int cg_start_at(cg_curve *curve, const double *u, const double *heading, double *point)
{
    const int n = curve->size;
    double (*rows)[n + 2] = (void *)curve->matrix;
    double (*pair)[2 * n - 1] = (void *)allocated(curve, 2 * (size_t)n * (size_t)n);
    double scale[n], direction[n];
    if (!pair)
        return 0;
    cg_scale(curve, u, scale);
    evaluate(curve, u, heading);
    FOR (i, n - 1) {
        const double weight = weight_of(n, rows[i], scale);
        FOR (j, n)
            pair[j][i] = rows[i][j] * scale[j] * weight;
    }
    const double *null = square_to_columns(n, n - 1, pair[0]);
    FOR (i, n)
        direction[i] = null[i] * scale[i] * copysign(1, null[n - 1]);
    free(pair);
    return cg_correct(curve, u, direction, point);
}

typedef struct {
    double *scale, *weights;
} balance;

/* Leaves the balanced rows in the curve's matrix. */
static void evaluate_balanced(cg_curve *curve, const double *u, balance by)
{
    const int n = curve->size;
    double (*rows)[n + 2] = (void *)curve->matrix;
    evaluate(curve, u, by.scale);
    FOR (i, n - 1)
        FOR (j, n + 1)
            rows[i][j] *= (j < n ? by.scale[j] : 1) * by.weights[i];
}

/* The combination psi of the equations that is nearest to having no slope: inverse iteration with
   J J^T, whose smallest eigenvalue is far below the others. */
static int weakest_combination(const cg_curve *curve, double *work, double *psi)
{
    const int n = curve->size, m = n - 1;
    const double (*rows)[n + 2] = (void *)curve->matrix;
    double (*gram)[n] = (void *)work;
    FOR (i, m)
        psi[i] = cos(i);
    FOR (round, 2) {
        FOR (i, m) {
            FOR (j, m)
                gram[i][j] = dot(n, rows[i], rows[j]) + (i == j) * AT_A_CROSSING;
            gram[i][m] = psi[i];
        }
        if (!cg_solve(m, 1, work, n))
            return 0;
        double length = 0;
        FOR (i, m)
            length += square(gram[i][m]);
        FOR (i, m)
            psi[i] = gram[i][m] / sqrt(length);
    }
    return 1;
}

/* Moore's system is regular at a crossing: F + mu psi = 0, psi F_u = 0 and |psi| = 1, in the
   unknowns u, psi and mu. It is a true crossing if mu comes out 0. */
static int solve_moores_system(cg_curve *curve, double *u, balance by, double *work)
{
    const int n = curve->size, m = n - 1, last = 2 * n - 1;
    const double (*rows)[n + 2] = (void *)curve->matrix;
    double (*a)[2 * n + 1] = (void *)work;
    double psi[n], mu = 0;
    evaluate_balanced(curve, u, by);
    if (!weakest_combination(curve, work, psi))
        return 0;
    for (int iteration = 0; iteration < MOST_ITERATIONS && !curve->is_cancelled; iteration++) {
        memset(work, 0, 2 * (size_t)n * sizeof *a);
        evaluate_balanced(curve, u, by);
        FOR (i, m) {
            FOR (j, n) {
                a[i][j] = a[m + j][n + i] = rows[i][j];
                a[m + j][last + 1] += psi[i] * rows[i][j];
            }
            a[i][n + i] = mu;
            a[i][last] = a[last][n + i] = psi[i];
            a[i][last + 1] = rows[i][n] + mu * psi[i];
        }
        a[last][last + 1] = (dot(m, psi, psi) - 1) / 2;
        /* This is only Newton's matrix, so differences do not limit the accuracy. */
        FOR (k, n) {
            const double kept = u[k];
            u[k] += DIFFERENCE * by.scale[k];
            evaluate_balanced(curve, u, by);
            u[k] = kept;
            FOR (i, m)
                FOR (j, n)
                    a[m + j][k] += psi[i] * (rows[i][j] - a[i][j]) / DIFFERENCE;
        }
        if (!cg_solve(2 * n, 1, work, 2 * n + 1))
            return 0;
        double change = 0;
        FOR (j, n) {
            u[j] -= a[j][last + 1] * by.scale[j];
            change = larger(change, fabs(a[j][last + 1]));
        }
        FOR (i, m)
            psi[i] -= a[n + i][last + 1];
        mu -= a[last][last + 1];
        if (!(change >= AT_A_CROSSING))
            return change < AT_A_CROSSING && fabs(mu) < AT_A_CROSSING;
    }
    return 0;
}

int cg_crossing_near(cg_curve *curve, double *u)
{
    const int n = curve->size;
    const double (*rows)[n + 2] = (void *)curve->matrix;
    double scale[n], weights[n], beside[n];
    cg_scale(curve, u, scale);
    FOR (j, n)
        beside[j] = u[j] + BESIDE * scale[j] * cos(j);
    evaluate(curve, u, scale);
    FOR (i, n - 1)
        weights[i] = weight_of(n, rows[i], scale);
    evaluate(curve, beside, scale);
    FOR (i, n - 1)
        weights[i] = lesser(weight_of(n, rows[i], scale), weights[i]);
    double *work = allocated(curve, 2 * (size_t)n * (2 * (size_t)n + 1));
    const int is_found = work && solve_moores_system(curve, u, (balance){scale, weights}, work);
    free(work);
    return is_found;
}
