/* An LU factorisation as a list of its products, with its pivots on the diagonal. elimination.h
   includes it once for each kind of number.

   problem/listing.py writes the table. The factors hold the diagonal by state, then L and then U:

       the numbers of entries in L and in U, and of products
       the place of each of the Jacobian's values
       for each pivot: its state, and how many entries of L and of U it has
       the row and the column of each entry of L, and then of U
       the place from which each product is taken away */

static int NAMED(factor_listed_, KIND)(cg_matrix *m, const double *jacobian, const NUMBER *diagonal,
                                       ptrdiff_t step)
{
    const ptrdiff_t n = m->n;
    const int32_t *table = m->listing, *places = table + 3, *pivot = places + m->nonzeros;
    const int32_t *target = pivot + 3 * n + 2 * (table[0] + table[1]);
    NUMBER *a = m->KIND, *lower = a + n, *upper = lower + table[0];
    memset(a, 0, (size_t)m->size * sizeof(NUMBER));
    for (ptrdiff_t k = 0; k < m->nonzeros; k++)
        a[places[k]] = FROM_REAL(isfinite(jacobian[k]) ? -jacobian[k] : 0);
    for (ptrdiff_t i = 0; i < n; i++)
        a[i] = PLUS(a[i], diagonal[i * step]);
    for (ptrdiff_t k = 0; k < n; k++, lower += pivot[1], upper += pivot[2], pivot += 3) {
        if (!(SIZE(a[pivot[0]]) > 0))
            return -1;
        const NUMBER over_pivot = a[pivot[0]] = INVERSE(a[pivot[0]]);
        for (ptrdiff_t i = 0; i < pivot[1]; i++) {
            const NUMBER factor = lower[i] = TIMES(lower[i], over_pivot);
            for (ptrdiff_t j = 0; j < pivot[2]; j++, target++)
                a[*target] = LESS_PRODUCT(a[*target], factor, upper[j]);
        }
        for (ptrdiff_t j = 0; j < pivot[2]; j++)
            upper[j] = TIMES(upper[j], over_pivot);
    }
    return 0;
}

static void NAMED(solve_listed_, KIND)(const cg_matrix *m, NUMBER *restrict b)
{
    const ptrdiff_t n = m->n, lower = m->listing[0], both = lower + m->listing[1];
    const int32_t *at = m->listing + 3 + m->nonzeros + 3 * n;
    const NUMBER *a = m->KIND + n;
    for (ptrdiff_t k = 0; k < lower; k++)
        b[at[2 * k]] = LESS_PRODUCT(b[at[2 * k]], a[k], b[at[2 * k + 1]]);
    for (ptrdiff_t i = 0; i < n; i++)
        b[i] = TIMES(b[i], m->KIND[i]);
    for (ptrdiff_t k = both; k-- > lower;)
        b[at[2 * k]] = LESS_PRODUCT(b[at[2 * k]], a[k], b[at[2 * k + 1]]);
}
