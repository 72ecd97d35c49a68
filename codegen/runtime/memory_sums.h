/* The history sums of Diethelm, Ford and Freed's predictor-corrector. */
#ifndef CG_MEMORY_SUMS_H
#define CG_MEMORY_SUMS_H

#include <stddef.h>

/* `history` has a row of `length` contiguous doubles per state, `stride` doubles apart. The weights
   are kept between calls, so hold the GIL. Returns 0, or -1 if memory ran out. */
int cg_memory_sums(ptrdiff_t states, ptrdiff_t length, const double *history, ptrdiff_t stride,
                   const double *orders, double step, double *predictor, double *corrector);

#endif
