#include "base/dense.h"

struct cg_lapack cg_lapack;

#define SWAP(type, a, b)     \
    do {                     \
        const type kept = a; \
        a = b;               \
        b = kept;            \
    } while (0)

/* LAPACK stores by columns, and so factors the transpose. */
static int solve_by_lapack(int n, int sides, double *a, int stride)
{
    int pivots[n], failed, one = 1, sign = 1;
    double side[n];
    cg_lapack.dgetrf(&n, &n, a, &stride, pivots, &failed);
    if (failed)
        return 0;
    FOR (s, sides) {
        FOR (i, n)
            side[i] = a[(ptrdiff_t)i * stride + n + s];
        cg_lapack.dgetrs("T", &n, &one, a, &stride, pivots, side, &n, &failed);
        FOR (i, n)
            a[(ptrdiff_t)i * stride + n + s] = side[i];
    }
    FOR (i, n)
        sign *= (pivots[i] != i + 1) != (a[(ptrdiff_t)i * stride + i] < 0) ? -1 : 1;
    return sign;
}

int cg_solve(int n, int sides, double *a, ptrdiff_t stride)
{
    if (n >= CG_LEAST_FOR_LAPACK)
        return solve_by_lapack(n, sides, a, (int)stride);
    int sign = 1;
    FOR (k, n) {
        double *top = a + k * stride, *best = top;
        for (double *row = top + stride; row < a + n * stride; row += stride)
            best = fabs(row[k]) > fabs(best[k]) ? row : best;
        if (!(fabs(best[k]) > 0))
            return 0;
        sign *= (best != top) != (best[k] < 0) ? -1 : 1;
        const double reciprocal = 1 / best[k];
        for (int j = k; j < n + sides; j++) {
            const double entry = best[j];
            best[j] = top[j];
            top[j] = entry * reciprocal;
        }
        for (double *row = top + stride; row < a + n * stride; row += stride)
            for (int j = k + 1; j < n + sides; j++)
                row[j] -= row[k] * top[j];
    }
    for (int k = n - 1; k > 0; k--)
        FOR (i, k)
            FOR (s, sides)
                a[i * stride + n + s] -= a[i * stride + k] * a[k * stride + n + s];
    return sign;
}

int cg_triangulate(int rows, int pivots, int columns, double *a, ptrdiff_t stride)
{
    int sign = 1;
    double sums[columns];
    FOR (k, pivots) {
        double *top = a + k * stride, below = 0;
        for (int i = k + 1; i < rows; i++)
            below += square(a[i * stride + k]);
        if (below == 0)
            continue;
        const double diagonal = -copysign(sqrt(below + square(top[k])), top[k]);
        top[k] -= diagonal;
        const double weight = 1 / (diagonal * top[k]);
        for (int j = k + 1; j < columns; j++)
            sums[j] = 0;
        for (double *row = top; row < a + rows * stride; row += stride)
            for (int j = k + 1; j < columns; j++)
                sums[j] += row[k] * row[j];
        for (double *row = top; row < a + rows * stride; row += stride) {
            const double factor = weight * row[k];
            for (int j = k + 1; j < columns; j++)
                row[j] += factor * sums[j];
            row[k] = 0;
        }
        top[k] = diagonal;
        sign = -sign;
    }
    return sign;
}

static double complex reciprocal_of(double complex a)
{
    const double size = bulk(a);
    const double complex unit = a / size;
    return conj(unit) / (size * (square(creal(unit)) + square(cimag(unit))));
}

/* The diagonal keeps the reciprocals of all pivots but the last. */
void cg_factor(cg_pivoted *m)
{
    const int n = m->n;
    double complex(*a)[n] = (void *)m->a;
    m->sign = 1;
    FOR (i, n)
        m->rows[i] = m->columns[i] = i;
    FOR (k, n - 1) {
        int row = k, column = k;
        double largest = 0;
        for (int i = k; i < n; i++)
            for (int j = k; j < n; j++)
                if (bulk(a[i][j]) > largest)
                    largest = bulk(a[row = i][column = j]);
        FOR (j, n)
            SWAP(double complex, a[k][j], a[row][j]);
        FOR (i, n)
            SWAP(double complex, a[i][k], a[i][column]);
        SWAP(int, m->rows[k], m->rows[row]);
        SWAP(int, m->columns[k], m->columns[column]);
        m->sign *= (row != k) ^ (column != k) ^ (creal(a[k][k]) < 0) ? -1 : 1;
        a[k][k] = reciprocal_of(a[k][k]);
        for (int i = k + 1; i < n; i++) {
            a[i][k] *= a[k][k];
            for (int j = k + 1; j < n; j++)
                a[i][j] -= a[i][k] * a[k][j];
        }
    }
}

/* Given the last unknown. */
static void substitute_back(const cg_pivoted *m, double complex *x, double complex *into)
{
    const int n = m->n;
    for (int i = n - 2; i >= 0; i--) {
        for (int j = i + 1; j < n; j++)
            x[i] -= m->a[i * n + j] * x[j];
        x[i] *= m->a[i * n + i];
    }
    FOR (i, n)
        into[m->columns[i]] = x[i];
}

double complex cg_null_vectors(const cg_pivoted *m, double complex *v, double complex *w)
{
    const int n = m->n;
    double complex x[n];
    FOR (i, n)
        x[i] = i == n - 1;
    substitute_back(m, x, v);
    for (int j = n - 1; j >= 0; j--) {
        x[j] = j == n - 1;
        for (int i = j + 1; i < n; i++)
            x[j] -= x[i] * m->a[i * n + j];
        w[m->rows[j]] = x[j];
    }
    return m->a[n * n - 1];
}

void cg_substitute(const cg_pivoted *m, int is_singular, double complex *side)
{
    const int n = m->n;
    double complex x[n];
    FOR (i, n) {
        x[i] = side[m->rows[i]];
        FOR (j, i)
            x[i] -= m->a[i * n + j] * x[j];
    }
    x[n - 1] = is_singular ? 0 : x[n - 1] * reciprocal_of(m->a[n * n - 1]);
    substitute_back(m, x, side);
}
