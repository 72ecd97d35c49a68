#include "base/front.h"
#include "base/scratch.h"
#include "base/sparse.h"

/* Of the factors, each pivot has a strip of L and one of U: the whole vectors that hold what lies
   beyond it in its front, with zeros before. */

typedef struct {
    ptrdiff_t pivots, size, entries, children;
    ptrdiff_t states[];
} record;

CG_INLINE const record *record_of(const cg_sparse *m, ptrdiff_t k)
{
    return (const record *)(m->table + m->table[1 + k]);
}

CG_INLINE ptrdiff_t strip_start(ptrdiff_t pivot) { return (pivot + 1) & -CG_LANES; }

/* Returns the stack's new top. */
CG_INLINE double *assemble(front f, const record *r, ptrdiff_t block, const double *jacobian,
                           const double *diagonal, ptrdiff_t step, double *top, int two)
{
    memset(f.entries, 0, (size_t)(f.plane << two) * sizeof(double));
    const ptrdiff_t *at = r->states + r->size;
    for (ptrdiff_t k = 0; k < r->entries; k++, at += 3)
        for (ptrdiff_t j = 0; j < block && isfinite(jacobian[at[0]]); j++)
            f.entries[(at[2] * block + j) * f.stride + at[1] * block + j] = -jacobian[at[0]];
    for (ptrdiff_t k = 0; k < r->pivots; k++) {
        const double *own = diagonal + r->states[k] * step;
        double *to = f.entries + k * block * (f.stride + 1);
        for (ptrdiff_t i = 0; i < block; i++)
            for (ptrdiff_t j = 0; j < block; j++)
                to[j * f.stride + i] += own[i * block + j];
        if (two)
            to[f.plane] = own[1];
    }
    for (ptrdiff_t child = 0; child < r->children; child++, at += 1 + at[0]) {
        const ptrdiff_t count = at[0], *places = at + 1, side = count * block;
        const double *from = top -= side * side << two;
        for (int part = 0; part <= two; part++)
            for (ptrdiff_t j = 0; j < side; j++) {
                double *to =
                    f.entries + part * f.plane + (places[j / block] * block + j % block) * f.stride;
                for (ptrdiff_t i = 0; i < count; i++)
                    for (ptrdiff_t inner = 0; inner < block; inner++)
                        to[places[i] * block + inner] += *from++;
            }
    }
    return top;
}

CG_INLINE int factor(const cg_sparse *m, int copy, const double *jacobian, const double *diagonal,
                     ptrdiff_t step, ptrdiff_t block, int two)
{
    double *lower = m->factors + copy * m->each, *upper = lower + m->triangle;
    double *inverses = upper + m->triangle, *top = m->stack;
    for (ptrdiff_t index = 0; index < m->table[0]; index++) {
        const record *r = record_of(m, index);
        const front f = front_of(m->front, r->pivots * block, r->size * block);
        top = assemble(f, r, block, jacobian, diagonal, step, top, two);
        if (!eliminate(f, two))
            return -1;
        const ptrdiff_t end = rounded_up(f.size, CG_LANES), rest = f.size - f.pivots;
        for (ptrdiff_t k = 0; k < f.pivots; k++)
            for (int part = 0; part <= two; part++) {
                const double *plane = f.entries + part * f.plane;
                *inverses++ = plane[k * f.stride + k];
                for (ptrdiff_t i = strip_start(k); i < end; i += CG_LANES, lower += CG_LANES)
                    cg_store(lower, v_select(is_below(i, k), cg_load(plane + k * f.stride + i),
                                             cg_splat(0)));
                for (ptrdiff_t j = k + 1; j < f.size; j++) /* the others stay 0 */
                    upper[j - strip_start(k)] = plane[j * f.stride + k];
                upper += end - strip_start(k);
            }
        for (int part = 0; part <= two; part++)
            for (ptrdiff_t j = f.pivots; j < f.size; j++, top += rest)
                memcpy(top, f.entries + part * f.plane + j * f.stride + f.pivots,
                       (size_t)rest * sizeof(double));
    }
    return 0;
}

/* Between the caller's vector and a front's, for its first `count` states. */
CG_INLINE void exchange(const record *r, ptrdiff_t count, ptrdiff_t block, double *b, double *y,
                        ptrdiff_t plane, int is_gathering, int two)
{
    for (ptrdiff_t k = 0; k < count; k++)
        for (ptrdiff_t j = 0; j < block; j++)
            for (int part = 0; part <= two; part++) {
                double *theirs = b + ((r->states[k] * block + j) << two) + part;
                double *ours = y + part * plane + k * block + j;
                *(is_gathering ? ours : theirs) = *(is_gathering ? theirs : ours);
            }
}

CG_INLINE ptrdiff_t gather(const record *r, ptrdiff_t block, double *b, double *y, int two)
{
    const ptrdiff_t end = rounded_up(r->size * block, CG_LANES);
    store(y + end - CG_LANES, end, (numbers){0}, two);
    exchange(r, r->size, block, b, y, end, 1, two);
    return end;
}

CG_INLINE double total(cg_vec value)
{
    double sum = value[0];
    UNROLLED for (int lane = 1; lane < CG_LANES; lane++) sum += value[lane];
    return sum;
}

CG_INLINE void solve(const cg_sparse *m, int copy, double *b, ptrdiff_t block, int two)
{
    const double *strip = m->factors + copy * m->each;
    double *y = m->vector;
    for (ptrdiff_t index = 0; index < m->table[0]; index++) {
        const record *r = record_of(m, index);
        const ptrdiff_t end = gather(r, block, b, y, two);
        for (ptrdiff_t k = 0; k < r->pivots * block; k++) {
            const ptrdiff_t start = strip_start(k), length = end - start;
            const numbers known = spread(y + k, end, two);
            for (ptrdiff_t i = start; i < end; i += CG_LANES)
                store(y + i, end,
                      less_product(loaded(y + i, end, two), loaded(strip + i - start, length, two),
                                   known, two),
                      two);
            strip += length << two;
        }
        exchange(r, r->size, block, b, y, end, 0, two);
    }
    strip += m->triangle;
    const double *inverse = strip + (m->unknowns << two);
    for (ptrdiff_t index = m->table[0]; index-- > 0;) {
        const record *r = record_of(m, index);
        const ptrdiff_t end = gather(r, block, b, y, two);
        for (ptrdiff_t k = r->pivots * block; k-- > 0;) {
            const ptrdiff_t start = strip_start(k), length = end - start;
            strip -= length << two;
            inverse -= 1 << two;
            /* From the far end, which does not wait for the last pivot's result. */
            numbers sum = {0}, other = {0};
            ptrdiff_t i = end - CG_LANES;
            for (; i > start; i -= 2 * CG_LANES) {
                sum = less_product(sum, loaded(strip + i - start, length, two),
                                   loaded(y + i, end, two), two);
                other = less_product(other, loaded(strip + i - CG_LANES - start, length, two),
                                     loaded(y + i - CG_LANES, end, two), two);
            }
            if (i == start)
                sum = less_product(sum, loaded(strip, length, two), loaded(y + i, end, two), two);
            const double re = y[k] + total(sum.re + other.re);
            const double im = two ? y[end + k] + total(sum.im + other.im) : 0;
            const numbers found = {
                cg_splat(two ? re * inverse[0] - im * inverse[1] : re * inverse[0]),
                cg_splat(two ? re * inverse[1] + im * inverse[0] : 0)};
            /* As a whole vector, since the next load of one would otherwise stall. */
            const ptrdiff_t at = k & -CG_LANES;
            const cg_mask is_own = is_below(at, k - 1) & ~is_below(at, k);
            store(y + at, end, where(is_own, found, loaded(y + at, end, two)), two);
        }
        exchange(r, r->pivots, block, b, y, end, 0, two);
    }
}

#define KIND(name, block, two)                                                     \
    static int factor_##name(const cg_sparse *m, int copy, const double *jacobian, \
                             const double *diagonal, ptrdiff_t step)               \
    {                                                                              \
        return factor(m, copy, jacobian, diagonal, step, block, two);              \
    }                                                                              \
    static void solve_##name(const cg_sparse *m, int copy, double *b)              \
    {                                                                              \
        solve(m, copy, b, block, two);                                             \
    }
KIND(real, 1, 0)
KIND(complex, 1, 1)
KIND(blocks, m->block, 0)

int CG_FOR_THIS_WIDTH(cg_open_sparse)(cg_sparse *m, cg_worker *worker, int use, ptrdiff_t block,
                                      int is_complex, int copies)
{
    *m = (cg_sparse){worker->job->fronts, block, worker->n * block};
    m->factor = is_complex ? factor_complex : block > 1 ? factor_blocks : factor_real;
    m->solve = is_complex ? solve_complex : block > 1 ? solve_blocks : solve_real;
    ptrdiff_t widest = 0, top = 0, highest = 0;
    for (ptrdiff_t index = 0; index < m->table[0]; index++) {
        const record *r = record_of(m, index);
        const ptrdiff_t size = r->size * block, rest = size - r->pivots * block;
        const ptrdiff_t *at = r->states + r->size + 3 * r->entries;
        for (ptrdiff_t child = 0; child < r->children; child++, at += 1 + at[0])
            top -= at[0] * block * at[0] * block;
        top += rest * rest;
        highest = top > highest ? top : highest;
        widest = size > widest ? size : widest;
        for (ptrdiff_t k = 0; k < size - rest; k++)
            m->triangle += (rounded_up(size, CG_LANES) - strip_start(k)) << is_complex;
        const double products = (double)size * size * size - (double)rest * rest * rest;
        m->cycles += (0.1 * products + 1.5 * (double)(size * size)) * (is_complex ? 3 : 1);
    }
    m->cycles_of_a_solve = (double)(m->triangle + 30 * m->unknowns);
    m->cycles += m->cycles_of_a_solve;
    m->each = rounded_up(2 * m->triangle + (m->unknowns << is_complex), TILE_ROWS);
    const ptrdiff_t plane = front_of(NULL, 0, widest).plane, vector = rounded_up(widest, TILE_ROWS);
    const ptrdiff_t work = (plane + vector + highest) << is_complex;
    double *cursor = cg_scratch(worker, use, (size_t)(copies * m->each + work));
    if (!cursor)
        return -1;
    m->factors = cg_take(&cursor, copies * m->each);
    m->front = cg_take(&cursor, plane << is_complex);
    m->vector = cg_take(&cursor, vector << is_complex);
    m->stack = cursor;
    return 0;
}
