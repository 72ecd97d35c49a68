/* The history sums of Diethelm, Ford and Freed's predictor-corrector. */
#ifndef CG_MEMORY_SUMS_H
#define CG_MEMORY_SUMS_H

#include "model.h"

/* The weights that a model keeps between calls. All zero at first. */
typedef struct {
    struct cg_weights *by_order;
    unsigned long long uses;
} cg_kept_weights;

/* `history` has a row of `length` contiguous doubles per state, `stride` doubles apart. Hold the
   GIL, for the sake of `kept`. Returns 0, or -1 if memory ran out. */
typedef int cg_memory_sums(cg_kept_weights *kept, ptrdiff_t states, ptrdiff_t length,
                           const double *history, ptrdiff_t stride, const double *orders,
                           double step, double *predictor, double *corrector);

cg_memory_sums CG_FOR_THIS_WIDTH(cg_memory_sums_of_width);

#endif
