/* The matrix of a Newton iteration, a diagonal minus the Jacobian, stored as a band or, where
   the job prefers them, in the fronts of sparse.h or as listing.h has it.

   The band is ours and not LAPACK's because at three states a call costs more than the work, and
   because of the pivoting: see elimination.h. */
#ifndef CG_MATRIX_H
#define CG_MATRIX_H

#include "base/complex_numbers.h"
#include "base/sparse.h"

typedef struct {
    ptrdiff_t n, nonzeros, below, above;
    ptrdiff_t stride, origin, size; /* entry (i, j) is at origin + i * stride + j */
    const ptrdiff_t *position;
    ptrdiff_t *states;  /* at each position */
    ptrdiff_t *places;  /* of the Jacobian's values */
    ptrdiff_t *rows[2]; /* each factor's pivot row and last column, by column */
    double *sizes;      /* of each state's unknown; the caller sets them before a factorisation */
    double *real, *spare;
    cg_complex *complex;
    double cycles; /* of a factorisation, roughly */
    const int32_t *listing;
    cg_sparse fronts[2];
    /* The Jacobian has left * right' added to it, if the caller says so before a factorisation. */
    int is_bordered;
    double *left, *right, *real_border;
    cg_complex *complex_border;
} cg_matrix;

/* The worker's matrix, or NULL if memory ran out. */
cg_matrix *cg_matrix_of(cg_worker *worker);

/* `diagonal` advances by `step` per state. Entries of the Jacobian that are not finite count as 0,
   which only slows the iteration. Both return 0, or -1 if the matrix is singular. */
int cg_factor_real(cg_matrix *m, const double *jacobian, const double *diagonal, ptrdiff_t step);
int cg_factor_complex(cg_matrix *m, const double *jacobian, const cg_complex *diagonal,
                      ptrdiff_t step);

void cg_solve_real(const cg_matrix *m, double *b);
void cg_solve_complex(const cg_matrix *m, cg_complex *b);

#endif
