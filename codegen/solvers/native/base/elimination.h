/* The matrix's LU for one kind of number. matrix.c includes it once for each.

   In the band, rows are swapped only where the diagonal is very small, both as it stands and for
   the size of its state. A swap leaks a large state's rounding into a small one, and would reseed an
   extinct species; and Newton's iteration corrects the digits that rare swaps cost. */

#define NAMED_WITH(prefix, kind) prefix##kind
#define NAMED(prefix, kind) NAMED_WITH(prefix, kind)
#define PIVOT_THRESHOLD 1e-8

#include "base/listing.h"

static int NAMED(factor_band_, KIND)(cg_matrix *m, const double *jacobian, const NUMBER *diagonal,
                                     ptrdiff_t step)
{
    const ptrdiff_t n = m->n, stride = m->stride;
    ptrdiff_t *pivots = m->rows[WHICH], *ends = pivots + n, reach = 0;
    NUMBER *a = m->KIND + m->origin;
    memset(m->KIND, 0, (size_t)m->size * sizeof(NUMBER));
    for (ptrdiff_t k = 0; k < m->nonzeros; k++)
        if (isfinite(jacobian[k]))
            m->KIND[m->places[k]] = FROM_REAL(-jacobian[k]);
    for (ptrdiff_t i = 0; i < n; i++) {
        NUMBER *entry = a + (m->position ? m->position[i] : i) * (stride + 1);
        *entry = PLUS(*entry, diagonal[i * step]);
    }
    for (ptrdiff_t k = 0; k < n; k++) {
        NUMBER *restrict row = a + k * stride;
        const ptrdiff_t bottom = k + m->below < n ? k + m->below : n - 1;
        ptrdiff_t pivot = k;
        const double least = SIZE(row[k]) / PIVOT_THRESHOLD;
        double best = least;
        for (ptrdiff_t i = k + 1; i <= bottom; i++) {
            const double size = SIZE(a[i * stride + k]);
            if (size > best &&
                size / size_of_row(m, pivots, k, i) >= least / size_of_row(m, pivots, k, k)) {
                best = size;
                pivot = i;
            }
        }
        reach = pivot + m->above > reach ? pivot + m->above : reach;
        ptrdiff_t end = reach < n ? reach : n - 1;
        if (pivot != k) {
            ptrdiff_t others = 0;
            for (ptrdiff_t j = k + 1; j <= end; j++)
                others += SIZE(row[j]) != 0;
            if (!others && SIZE(row[k]) != 0) /* eliminating with it changes no entry */
                pivot = k;
        }
        for (ptrdiff_t j = k; pivot != k && j <= end; j++) {
            const NUMBER held = row[j];
            row[j] = row[(pivot - k) * stride + j];
            row[(pivot - k) * stride + j] = held;
        }
        while (end > k && SIZE(row[end]) == 0)
            end--;
        pivots[k] = pivot;
        ends[k] = end;
        if (!(SIZE(row[k]) > 0))
            return -1;
        const NUMBER over_pivot = row[k] = INVERSE(row[k]);
        for (ptrdiff_t i = k + 1; i <= bottom; i++) {
            NUMBER *lower = row + (i - k) * stride;
            if (SIZE(lower[k]) == 0)
                continue;
            const NUMBER factor = lower[k] = TIMES(lower[k], over_pivot);
            for (ptrdiff_t j = k + 1; j <= end; j++)
                lower[j] = LESS_PRODUCT(lower[j], factor, row[j]);
        }
    }
    return 0;
}

CG_INLINE void NAMED(solve_band_, KIND)(const cg_matrix *m, NUMBER *b, ptrdiff_t n)
{
    const ptrdiff_t stride = m->stride, *pivots = m->rows[WHICH], *ends = pivots + n;
    const NUMBER *a = m->KIND + m->origin;
    NUMBER *x = m->position ? (NUMBER *)m->spare : b;
    for (ptrdiff_t i = 0; m->position && i < n; i++)
        x[m->position[i]] = b[i];
    for (ptrdiff_t k = 0; k < n - 1; k++) {
        const ptrdiff_t bottom = k + m->below < n ? k + m->below : n - 1;
        const NUMBER value = x[pivots[k]];
        if (pivots[k] != k) {
            x[pivots[k]] = x[k];
            x[k] = value;
        }
        for (ptrdiff_t i = k + 1; i <= bottom; i++)
            x[i] = LESS_PRODUCT(x[i], a[i * stride + k], value);
    }
    for (ptrdiff_t k = n - 1; k >= 0; k--) {
        NUMBER sum = x[k];
        for (ptrdiff_t j = ends[k]; j > k; j--)
            sum = LESS_PRODUCT(sum, a[k * stride + j], x[j]);
        x[k] = TIMES(sum, a[k * stride + k]);
    }
    for (ptrdiff_t i = 0; m->position && i < n; i++)
        b[i] = x[m->position[i]];
}

static void NAMED(solve_unbordered_, KIND)(const cg_matrix *m, NUMBER *b)
{
    if (m->listing)
        NAMED(solve_listed_, KIND)(m, b);
    else if (m->fronts[WHICH].table)
        m->fronts[WHICH].solve(m->fronts + WHICH, 0, (double *)b);
    else
        NAMED(solve_band_, KIND)(m, b, m->n);
}

/* `first` less right' b. */
static NUMBER NAMED(less_along_right_, KIND)(const cg_matrix *m, NUMBER first, const NUMBER *b)
{
    for (ptrdiff_t i = 0; i < m->n; i++)
        first = LESS_PRODUCT(first, FROM_REAL(m->right[i]), b[i]);
    return first;
}

/* A border is taken by Sherman and Morrison's formula. */
int NAMED(cg_factor_, KIND)(cg_matrix *m, const double *jacobian, const NUMBER *diagonal,
                            ptrdiff_t step)
{
    const cg_sparse *fronts = m->fronts + WHICH;
    const int status = m->listing      ? NAMED(factor_listed_, KIND)(m, jacobian, diagonal, step)
                       : fronts->table ? fronts->factor(fronts, 0, jacobian,
                                                        (const double *)diagonal, step << WHICH)
                                       : NAMED(factor_band_, KIND)(m, jacobian, diagonal, step);
    if (status || !m->is_bordered)
        return status;
    NUMBER *border = m->NAMED(KIND, _border);
    for (ptrdiff_t i = 0; i < m->n; i++)
        border[i] = FROM_REAL(m->left[i]);
    NAMED(solve_unbordered_, KIND)(m, border);
    const NUMBER divisor = NAMED(less_along_right_, KIND)(m, FROM_REAL(1), border);
    for (ptrdiff_t i = 0; i < m->n; i++)
        border[i] = TIMES(border[i], INVERSE(divisor));
    return SIZE(divisor) > 0 ? 0 : -1;
}

void NAMED(cg_solve_, KIND)(const cg_matrix *m, NUMBER *b)
{
    if (m->n == 2) /* its loops would cost as much as their work */
        NAMED(solve_band_, KIND)(m, b, 2);
    else
        NAMED(solve_unbordered_, KIND)(m, b);
    if (!m->is_bordered)
        return;
    const NUMBER along = NAMED(less_along_right_, KIND)(m, FROM_REAL(0), b);
    for (ptrdiff_t i = 0; i < m->n; i++)
        b[i] = LESS_PRODUCT(b[i], m->NAMED(KIND, _border)[i], along);
}

#undef NUMBER
#undef KIND
#undef WHICH
#undef FROM_REAL
#undef SIZE
#undef PLUS
#undef TIMES
#undef LESS_PRODUCT
#undef INVERSE
