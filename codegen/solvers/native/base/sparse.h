/* A multifrontal LU of a block diagonal minus the Jacobian, with its pivots on the diagonal.

   problem/elimination.py analyses the pattern once. Its table has the number of fronts, where each
   starts, and then the fronts, children first:

       pivots, size, entries, children
       the states, pivots first
       for each entry: its index among the Jacobian's values, its row and its column
       for each child, the last first: how many states it hands on, and their places */
#ifndef CG_SPARSE_H
#define CG_SPARSE_H

#include "base/run.h"

typedef struct cg_sparse cg_sparse;

/* A state has `block` real unknowns, on each of which the Jacobian acts alike, or one complex one. */
struct cg_sparse {
    const ptrdiff_t *table;
    ptrdiff_t block, unknowns;
    ptrdiff_t triangle, each; /* doubles in one factor, and in one factorisation */
    double *factors, *front, *stack, *vector;
    double cycles, cycles_of_a_solve;
    /* `diagonal` advances by `step` doubles per state, and holds its block by rows. Entries of the
       Jacobian that are not finite count as 0. Returns 0, or -1 at a pivot that is 0. */
    int (*factor)(const cg_sparse *m, int copy, const double *jacobian, const double *diagonal,
                  ptrdiff_t step);
    void (*solve)(const cg_sparse *m, int copy, double *b);
};

/* With room for several factorisations, in the scratch of `use`, which must serve no other shape.
   Returns -1 if memory ran out. */
#define CG_DECLARE(width)                                                                 \
    int cg_open_sparse_##width(cg_sparse *m, cg_worker *worker, int use, ptrdiff_t block, \
                               int is_complex, int copies);
CG_EACH_WIDTH(CG_DECLARE)
#undef CG_DECLARE

CG_INLINE int cg_open_sparse(cg_sparse *m, cg_worker *worker, int use, ptrdiff_t block,
                             int is_complex, int copies)
{
#define CG_CALL(width)                \
    if (worker->flow->lanes == width) \
        return cg_open_sparse_##width(m, worker, use, block, is_complex, copies);
    CG_EACH_WIDTH(CG_CALL)
#undef CG_CALL
    return -1;
}

#endif
