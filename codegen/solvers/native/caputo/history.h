/* One state's past, as far as the predictor's and the corrector's sums need it. */
#ifndef CG_HISTORY_H
#define CG_HISTORY_H

#include "caputo/kernel_sum.h"
#include "lanes.h"

#define SUM_VECTORS (2 * CG_BLOCK / CG_LANES)

typedef struct {
    double sums[2][CG_BLOCK];     /* for each place of the current block, so far */
    double slopes[2][CG_BLOCK];   /* of the current block and the previous, by turns */
    double memory[CG_MOST_RATES]; /* the exponentials, of all blocks before the previous */
    double first[CG_MOST_RATES];  /* what they lack for the corrector, because of the first slope */
} history;

CG_INLINE void remember(history *past, const cg_kernel_sum *kernel, int64_t step, double slope)
{
    const int place = step & (CG_BLOCK - 1);
    const double *weights = (const double *)kernel->near[place];
    double *sums = (double *)past->sums;
    past->slopes[step / CG_BLOCK & 1][place] = slope;
#pragma GCC unroll 16
    for (int k = 0; k < 2 * CG_BLOCK; k += CG_LANES)
        cg_store(sums + k, cg_load(sums + k) + slope * cg_load(weights + k));
}

CG_INLINE void start_history(history *past, const cg_kernel_sum *kernel, double slope)
{
    memset(past, 0, sizeof *past);
    for (int place = 1; place < CG_BLOCK; place++)
        past->sums[CG_CORRECTOR][place] = slope * kernel->first_near[place];
    remember(past, kernel, 0, slope);
}

/* Let the exponentials decay over a block, and take in the block that is leaving. */
CG_INLINE void age(history *past, const cg_kernel_sum *kernel, const double *leaving)
{
    for (ptrdiff_t q = 0; q < kernel->rates; q += CG_LANES) {
        const cg_vec kept = cg_load(past->memory + q), loss = cg_load(kernel->loss + q);
        cg_vec gains[2] = {-loss * kept, {0}};
#pragma GCC unroll 16
        for (int j = 0; j < CG_BLOCK; j++)
            gains[j % 2] += leaving[j] * cg_load(kernel->deposit[j] + q);
        cg_store(past->memory + q, kept + (gains[0] + gains[1]));
        const cg_vec first = cg_load(past->first + q) - loss * cg_load(past->first + q);
        /* On its way to 0 it would pass through the subnormal numbers, which are slow. */
        cg_store(past->first + q,
                 v_select((first < 1e-290) & (first > -1e-290), (cg_vec){0}, first));
    }
}

/* Start the sums of block `block`, from 1 on, with all that came before it. */
CG_INLINE void open_block(history *past, const cg_kernel_sum *kernel, int64_t block)
{
    const double *leaving = past->slopes[block & 1], *previous = past->slopes[~block & 1];
    age(past, kernel, leaving);
    for (ptrdiff_t q = 0; block == 2 && q < kernel->rates; q++)
        past->first[q] = leaving[0] * kernel->first_far[q];

    double corrected[CG_MOST_RATES];
    for (ptrdiff_t q = 0; q < kernel->rates; q += CG_LANES)
        cg_store(corrected + q, cg_load(past->memory + q) + cg_load(past->first + q));
    /* With wide vectors, two sets of sums keep the adders busy. */
    enum { SETS = SUM_VECTORS <= 4 ? 2 : 1 };
    cg_vec sums[SETS][SUM_VECTORS] = {{{0}}};
#define ADD_ROWS(count, rows, to_predictor, to_corrector)                                  \
    for (ptrdiff_t j = 0; j < (count); j += SETS)                                          \
        _Pragma("GCC unroll 2") for (int set = 0; set < SETS; set++)                       \
            _Pragma("GCC unroll 16") for (int k = 0; k < SUM_VECTORS; k++) sums[set][k] += \
            (2 * k < SUM_VECTORS ? to_predictor : to_corrector)[j + set] *                 \
            cg_load((const double *)rows[j + set] + k * CG_LANES);
    ADD_ROWS(kernel->rates, kernel->far, past->memory, corrected)
    ADD_ROWS(CG_BLOCK, kernel->previous, previous, previous)
#pragma GCC unroll 16
    for (int k = 0; k < SUM_VECTORS; k++)
        cg_store((double *)past->sums + k * CG_LANES,
                 SETS == 2 ? sums[0][k] + sums[SETS - 1][k] : sums[0][k]);
    for (int place = 0; block == 1 && place < CG_BLOCK; place++)
        past->sums[CG_CORRECTOR][place] += previous[0] * kernel->first_near[CG_BLOCK + place];
}

#endif
