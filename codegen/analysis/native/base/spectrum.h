/* The eigenvalues of a real matrix, and of a long product of them. */
#ifndef CG_SPECTRUM_H
#define CG_SPECTRUM_H

#include "base/dense.h"

/* `a` is n by n, and is destroyed. They are NaN if it is not finite. */
void cg_eigenvalues(int n, double *a, double complex *values);

/* The logarithms of the eigenvalues of factors[count - 1] ... factors[0], each accurate at its own
   size. `work` holds (count + 4) n^2 doubles. */
void cg_eigenvalues_of_product(int n, int count, const double *factors, double *work,
                               double complex *logarithms);

#endif
