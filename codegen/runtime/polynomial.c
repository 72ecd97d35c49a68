/* The characteristic polynomial and Hurwitz minors of a Jacobian too large to expand in code.
   Both lose digits to cancellation, so they are computed in long double. */
#include <math.h>

#include "point.h"

typedef long double wide;

#define SWAP(a, b)             \
    do {                       \
        const wide held = (a); \
        (a) = (b);             \
        (b) = held;            \
    } while (0)

ptrdiff_t cg_reduction_work(const cg_model *model)
{
    const ptrdiff_t side = model->states + 1;
    return (2 * side * side + 1) * (ptrdiff_t)(sizeof(wide) / sizeof(double));
}

/* Scale by powers of two until each row is about as large as its column, so that pivoting does
   not depend on the units of the states. */
static void balance(ptrdiff_t n, wide *a)
{
    for (int changed = 1, sweep = 0; changed && sweep < 50; sweep++) {
        changed = 0;
        for (ptrdiff_t i = 0; i < n; i++) {
            wide row = 0, column = 0;
            for (ptrdiff_t j = 0; j < n; j++)
                if (j != i) {
                    row += fabsl(a[i * n + j]);
                    column += fabsl(a[j * n + i]);
                }
            if (row == 0 || column == 0 || (row < 4 * column && column < 4 * row))
                continue;
            const wide factor = ldexpl(1, (ilogbl(row) - ilogbl(column)) / 2);
            for (ptrdiff_t j = 0; j < n; j++) {
                a[i * n + j] /= factor;
                a[j * n + i] *= factor;
            }
            changed = 1;
        }
    }
}

/* A similar upper Hessenberg matrix, by elimination with pivoting. */
static void to_hessenberg(ptrdiff_t n, wide *a)
{
    for (ptrdiff_t k = 1; k < n - 1; k++) {
        ptrdiff_t pivot = k;
        for (ptrdiff_t i = k + 1; i < n; i++)
            if (fabsl(a[i * n + k - 1]) > fabsl(a[pivot * n + k - 1]))
                pivot = i;
        for (ptrdiff_t j = 0; j < n; j++)
            SWAP(a[pivot * n + j], a[k * n + j]);
        for (ptrdiff_t i = 0; i < n; i++)
            SWAP(a[i * n + pivot], a[i * n + k]);
        for (ptrdiff_t i = k + 1; i < n; i++) {
            if (a[i * n + k - 1] == 0)
                continue;
            const wide factor = a[i * n + k - 1] / a[k * n + k - 1];
            a[i * n + k - 1] = 0;
            for (ptrdiff_t j = k; j < n; j++)
                a[i * n + j] -= factor * a[k * n + j];
            for (ptrdiff_t j = 0; j < n; j++)
                a[j * n + k] += factor * a[j * n + i];
        }
    }
}

/* La Budde's recurrence. Row k of `table` becomes the polynomial of the leading k by k block,
   its leading 1 first; the last row is returned. */
static const wide *hessenberg_polynomial(ptrdiff_t n, const wide *a, wide *table)
{
    table[0] = 1;
    for (ptrdiff_t k = 1; k <= n; k++) {
        wide *next = table + k * (n + 1), chain = 1;
        for (ptrdiff_t j = 0; j < k; j++)
            next[j] = table[(k - 1) * (n + 1) + j];
        next[k] = 0;
        for (ptrdiff_t i = k - 1; i >= 0 && chain != 0; i--) {
            const wide weight = chain * a[i * n + k - 1];
            for (ptrdiff_t j = 0; weight != 0 && j <= i; j++)
                next[k - i + j] -= weight * table[i * (n + 1) + j];
            chain = i > 0 ? chain * a[i * n + i - 1] : 0;
        }
    }
    return table + n * (n + 1);
}

/* Each new row is eliminated against the earlier ones with pairwise pivoting. That never mixes in
   a later row, so one pass gives every leading minor, and a zero minor does not stop it. */
static void hurwitz_minors(ptrdiff_t n, const wide *coefficients, wide *h, double *out)
{
    wide sign = 1;
    for (ptrdiff_t i = 0; i < n; i++) {
        wide *row = h + i * n;
        for (ptrdiff_t j = 0; j < n; j++) {
            const ptrdiff_t k = 2 * j - i + 1;
            row[j] = k >= 0 && k <= n ? coefficients[k] : 0;
        }
        wide minor = 1;
        for (ptrdiff_t k = 0; k < i; k++) {
            wide *above = h + k * n;
            if (fabsl(row[k]) > fabsl(above[k])) {
                for (ptrdiff_t j = k; j < n; j++)
                    SWAP(row[j], above[j]);
                sign = -sign;
            }
            if (row[k] != 0) {
                const wide factor = row[k] / above[k];
                for (ptrdiff_t j = k + 1; j < n; j++)
                    row[j] -= factor * above[j];
            }
            minor *= above[k];
        }
        out[i] = (double)(sign * minor * row[i]);
    }
}

void cg_reduce(const cg_model *model, cg_reduction reduction, const double *jacobian, double *out,
               double *work)
{
    const ptrdiff_t n = model->states;
    wide *a = (wide *)(((uintptr_t)work + sizeof(wide) - 1) / sizeof(wide) * sizeof(wide));
    int finite = 1;
    for (ptrdiff_t k = 0; k < n * n; k++)
        a[k] = 0;
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t k = model->indptr[i]; k < model->indptr[i + 1]; k++) {
            a[i * n + model->indices[k]] = jacobian[k];
            finite &= isfinite(jacobian[k]) != 0;
        }
    if (reduction == CG_REDUCE_TO_CHARPOLY)
        *out++ = 1;
    if (!finite) {
        for (ptrdiff_t k = 0; k < n; k++)
            out[k] = NAN;
        return;
    }
    balance(n, a);
    to_hessenberg(n, a);
    const wide *coefficients = hessenberg_polynomial(n, a, a + n * n);
    if (reduction == CG_REDUCE_TO_HURWITZ)
        hurwitz_minors(n, coefficients, a, out);
    else
        for (ptrdiff_t k = 0; k < n; k++)
            out[k] = (double)coefficients[k + 1];
}
