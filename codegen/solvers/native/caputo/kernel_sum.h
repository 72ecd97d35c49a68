/* The weights of one Caputo order, arranged so that a step's cost does not depend on the history.

   Steps come in blocks. Lags within the current and the previous block have their exact weights.
   For longer lags the kernel t^(a-1) / Gamma(a), a Laplace transform, is replaced by a quadrature
   sum of decaying exponentials, and each of those remembers the whole past in one number.

   From order 1 up the kernel grows. Its weights' differences are then those of order a - 1, so
   they are used instead, and the results are accumulated. */
#ifndef CG_KERNEL_SUM_H
#define CG_KERNEL_SUM_H

#include <stddef.h>

#define CG_BLOCK 16
#define CG_MOST_RATES 160 /* enough for 1e14 steps */

enum { CG_PREDICTOR, CG_CORRECTOR };

typedef struct {
    /* What f at place j of a block adds to the sums at the places of that block and the next. */
    double near[CG_BLOCK][2][CG_BLOCK], previous[CG_BLOCK][2][CG_BLOCK];
    /* What each exponential, as of a block's start, adds to the sums of that block. */
    double far[CG_MOST_RATES][2][CG_BLOCK];
    /* What f at place j of a block leaves in each exponential, two blocks on. */
    double deposit[CG_BLOCK][CG_MOST_RATES];
    double loss[CG_MOST_RATES]; /* the share of an exponential that decays over a block */
    /* The very first f has a corrector weight of its own: the difference, near and far. */
    double first_near[2 * CG_BLOCK], first_far[CG_MOST_RATES];
    double order, steps;
    double own_weight; /* of the new point in the corrector */
    double carry;      /* 1 if the sums accumulate, else 0 */
    ptrdiff_t rates;   /* a multiple of 8 */
    double padding[3]; /* to a whole number of vectors */
} cg_kernel_sum;

/* For a step of 1, and lags up to `steps`. */
void cg_prepare_kernel_sum(cg_kernel_sum *sum, double order, double steps);

#endif
