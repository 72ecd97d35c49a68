#include "memory_sums.h"

#include <stdlib.h>
#include <string.h>

#include "functions.h"
#include "weights.h"

#define ROWS_AT_ONCE 4
#define SPARE_ORDERS 4 /* kept beyond one per state, for callers that alternate */

/* The weights of one order, longest lag first, so that they run the same way as the history. */
typedef struct cg_weights {
    double order, rectangle_gamma, trapezoid_gamma;
    ptrdiff_t lags;
    double *rectangle, *trapezoid;
    unsigned long long last_used;
} weights;

static int extend(weights *w, ptrdiff_t needed)
{
    /* Room for a history that grows by one step per call. */
    const ptrdiff_t lags = needed + needed / 4 + 64, added = lags - w->lags;
    double *rectangle = malloc(2 * (size_t)lags * sizeof(double));
    if (!rectangle)
        return -1;
    double *trapezoid = rectangle + lags;
    for (ptrdiff_t i = 0; i < added; i++) {
        rectangle[i] = cg_rectangle_weight(w->order, (double)(lags - i));
        trapezoid[i] = cg_trapezoid_weight(w->order, (double)(lags - i));
    }
    if (w->lags) {
        memcpy(rectangle + added, w->rectangle, (size_t)w->lags * sizeof(double));
        memcpy(trapezoid + added, w->trapezoid, (size_t)w->lags * sizeof(double));
    }
    free(w->rectangle);
    w->lags = lags;
    w->rectangle = rectangle;
    w->trapezoid = trapezoid;
    return 0;
}

static const weights *weights_for(cg_kept_weights *store, double order, ptrdiff_t lags,
                                  ptrdiff_t states)
{
    if (!store->by_order &&
        !(store->by_order = calloc((size_t)states + SPARE_ORDERS, sizeof(weights))))
        return NULL;
    weights *kept = store->by_order, *w = kept;
    for (ptrdiff_t i = 1; i < states + SPARE_ORDERS && w->order != order; i++)
        if (kept[i].order == order || kept[i].last_used < w->last_used)
            w = &kept[i];
    if (w->order != order) {
        free(w->rectangle);
        *w = (weights){order, tgamma(order + 1), tgamma(order + 2)};
    }
    w->last_used = ++store->uses;
    return w->lags >= lags || extend(w, lags) == 0 ? w : NULL;
}

/* sum + a * b, fused where that is fast, and never at the compiler's whim. */
CG_INLINE cg_vec plus_product(cg_vec sum, cg_vec a, cg_vec b)
{
    return CG_LANES == 2 ? sum + a * b : v_fma(a, b, sum);
}

/* Less than a vector, among zeros. Term j always joins the partial sum j mod CG_LANES, so that the
   result does not depend on where the history lies in memory. */
static CG_NOINLINE cg_vec edge(const double *values, ptrdiff_t from, ptrdiff_t to, ptrdiff_t head)
{
    cg_vec lanes = {0};
    for (ptrdiff_t j = from; j < to; j++)
        lanes[(j - head) & (CG_LANES - 1)] = values[j];
    return lanes;
}

/* By halves, which gives the same sum however the lanes are rotated. */
static CG_NOINLINE double total(cg_vec sum)
{
    double lanes[CG_LANES];
    cg_store(lanes, sum);
#pragma GCC unroll 4
    for (int half = CG_LANES / 2; half > 0; half /= 2)
#pragma GCC unroll 4
        for (int k = 0; k < half; k++)
            lanes[k] += lanes[k + half];
    return lanes[0];
}

/* Both sums of `rows` rows in one pass, with the loads of the first on cache lines. It is inlined
   for each number of rows, so that the partial sums stay in registers. `v_rounded` keeps the terms
   there too, which gcc would load again for each use. */
CG_INLINE void sum_rows(int rows, ptrdiff_t length, const double *history, ptrdiff_t stride,
                        const double *rectangle, const double *trapezoid, double *predictor,
                        double *corrector)
{
    cg_vec first[ROWS_AT_ONCE] = {{0}}, second[ROWS_AT_ONCE] = {{0}};
    ptrdiff_t head = (-(uintptr_t)history & (sizeof(cg_vec) - 1)) / sizeof(double);
    head = head < length ? head : length;
    const ptrdiff_t tail = head + ((length - head) & -CG_LANES);
#define EACH_ROW _Pragma("GCC unroll 4") for (int row = 0; row < rows; row++)
#define ADD_TERMS(of_rectangle, of_trapezoid, of_row)                          \
    do {                                                                       \
        const cg_vec b = v_rounded(of_rectangle), a = v_rounded(of_trapezoid); \
        EACH_ROW {                                                             \
            const double *values = history + row * stride;                     \
            const cg_vec f = v_rounded(of_row);                                \
            first[row] = plus_product(first[row], b, f);                       \
            second[row] = plus_product(second[row], a, f);                     \
        }                                                                      \
    } while (0)
    ADD_TERMS(edge(rectangle, 0, head, head), edge(trapezoid, 0, head, head),
              edge(values, 0, head, head));
    /* Asking ahead pays only for the weights, whose loads straddle cache lines. */
    for (ptrdiff_t j = head; j < tail; j += CG_LANES)
        ADD_TERMS(cg_read((cg_rows){rectangle}, 0, j), cg_read((cg_rows){trapezoid}, 0, j),
                  cg_load(values + j));
    ADD_TERMS(edge(rectangle, tail, length, head), edge(trapezoid, tail, length, head),
              edge(values, tail, length, head));
    EACH_ROW {
        predictor[row] = total(first[row]);
        corrector[row] = total(second[row]);
    }
}

int CG_FOR_THIS_WIDTH(cg_memory_sums_of_width)(cg_kept_weights *kept, ptrdiff_t states,
                                               ptrdiff_t length, const double *history,
                                               ptrdiff_t stride, const double *orders, double step,
                                               double *predictor, double *corrector)
{
    for (ptrdiff_t i = 0; i < states;) {
        int rows = 1;
        while (rows < ROWS_AT_ONCE && i + rows < states && orders[i + rows] == orders[i])
            rows++;
        const weights *w = weights_for(kept, orders[i], length, states);
        if (!w)
            return -1;
        const double *rectangle = w->rectangle + w->lags - length;
        const double *trapezoid = w->trapezoid + w->lags - length;
#define SUM_ROWS(count)                                                              \
    case count:                                                                      \
        sum_rows(count, length - 1, history + i * stride + 1, stride, rectangle + 1, \
                 trapezoid + 1, predictor + i, corrector + i);                       \
        break;
        switch (rows) {
            SUM_ROWS(1) SUM_ROWS(2) SUM_ROWS(3) SUM_ROWS(4)
        }

        const double scale = pow(step, w->order);
        const double first_weight = cg_first_trapezoid_weight(w->order, (double)length);
        for (; rows > 0; rows--, i++) {
            const double first = history[i * stride];
            predictor[i] = (predictor[i] + rectangle[0] * first) * scale / w->rectangle_gamma;
            corrector[i] = (corrector[i] + first_weight * first) * scale / w->trapezoid_gamma;
        }
    }
    return 0;
}
