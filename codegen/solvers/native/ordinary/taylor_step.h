/* The arithmetic of a Taylor step, which each lane takes at its own size.

   The last two coefficients set the step. That can mislead: x' = t^30 has none at 0, and the series
   of a square root runs on through its branch point. So the slope at the end of each step, which
   the next step needs anyway, is compared with the polynomial's. */
#ifndef CG_TAYLOR_STEP_H
#define CG_TAYLOR_STEP_H

#include "base/real.h"
#include "base/run.h"

#ifdef CG_SINGLE
#define GROUPS 1
#else
#define GROUPS CG_TAYLOR_GROUPS
#endif

#define TOGETHER 4
#define SAFETY 0.85
#define ALLOWED_DEFECT 4 /* in tolerances; the step aims at a tenth of one */

typedef struct {
    real t, end;       /* of the step under way */
    real stop, due;    /* the run's; and its next output time */
    real limit;        /* on the step's size */
    real least;        /* size, below which the tolerances are stale */
    real steps, check; /* the count, and where it is next reviewed */
    flags rejected, attended;
    real *x, *slopes, *p, *frame, *series, *low, *high, *integral;
    real *atol, *lowest, *highest, *unlift; /* the run's; the last is 1 / 2^lift */
    real watchful, lifted; /* 1 where each step is looked at, or a state is lifted */
    cg_run *runs[LANES];   /* NULL where a lane is idle */
    real busy;             /* 1 where it is not */
    int changed;           /* the parameters or modes of a lane */
} group;

typedef struct {
    cg_worker *worker;
    const cg_taylor *kernel;
    ptrdiff_t n, row;
    int order, running, restart, has_ceilings;
    double rtol;
    real times[GROUPS];
    group groups[GROUPS];
} stepper;

/* A double's bits, read as a number, are nearly its logarithm: within 0.09 of log2. */
#define TWO_TO_52 0x1p52
CG_INLINE real rough_log2(real value)
{
    const real shifted = from_bits(bits_of(value) >> 12 | bits_of(splat(TWO_TO_52)));
    return (shifted - TWO_TO_52) * 0x1p-40 - 1023;
}

CG_INLINE real rough_exp2(real value)
{
    return from_bits(bits_of((value + 1023) * 0x1p40 + TWO_TO_52) << 12);
}

CG_INLINE void choose_step(const stepper *s, group *lanes, ptrdiff_t n)
{
    const cg_worker *worker = s->worker;
    const real *last = lanes->series + s->order * s->row, *before = last - s->row;
    real last_size = splat(0), before_size = splat(0);
#pragma GCC unroll 4
    for (ptrdiff_t i = 0; i < n; i++) {
        const real weight = 1 / (lanes->atol[i] + s->rtol * magnitude(lanes->x[i]));
        last_size = larger(magnitude(last[i]) * weight, last_size);
        before_size = larger(magnitude(before[i]) * weight, before_size);
    }
    const real exponent = larger(rough_log2(last_size) * cg_over[s->order],
                                 rough_log2(before_size) * cg_over[s->order - 1]);
    const real smallest = CG_RELATIVE_STEP_FLOOR * magnitude(lanes->t) + CG_ABSOLUTE_STEP_FLOOR;
    const real size = larger(lesser(SAFETY * rough_exp2(-exponent), lanes->limit), smallest);
    lanes->end = choose(size >= magnitude(lanes->stop - lanes->t), lanes->stop,
                        lanes->t + worker->direction * size);
}

/* The polynomial's values and slopes at the step's end. */
CG_INLINE void advance(const stepper *s, group *lanes, ptrdiff_t n)
{
    const real h = lanes->end - lanes->t;
    /* A few states at a time, so that their chains of multiplications overlap. */
    for (ptrdiff_t i = 0; i < n; i += TOGETHER) {
        const real *c = lanes->series + s->order * s->row + i;
        real values[TOGETHER] = {0}, slopes[TOGETHER] = {0};
#define EACH _Pragma("GCC unroll 4") for (int j = 0; j < TOGETHER; j++) if (i + j < n)
        EACH
            values[j] = c[j];
        for (int k = s->order; k > 0; k--) {
            c -= s->row;
            EACH {
                slopes[j] = slopes[j] * h + values[j];
                values[j] = values[j] * h + c[j];
            }
        }
        EACH {
            lanes->x[i + j] = values[j];
            lanes->slopes[i + j] = slopes[j];
        }
    }
}

CG_INLINE void judge(const stepper *s, group *lanes, ptrdiff_t n)
{
    const cg_worker *worker = s->worker;
    const real weight = magnitude(lanes->end - lanes->t) * (cg_over[s->order + 1] / ALLOWED_DEFECT);
    const double rtol = s->rtol + 16 * DBL_EPSILON;
    flags fits = lanes->busy > 0, noted = lanes->watchful > 0;
#pragma GCC unroll 4
    for (ptrdiff_t i = 0; i < n; i++) {
        const real size = larger(magnitude(lanes->series[i]), magnitude(lanes->x[i]));
        const real excess = weight * magnitude(lanes->slopes[i] - lanes->frame[i]) - rtol * size;
        fits &= excess + (size - size) <= lanes->atol[i]; /* NaN if the size is infinite */
        noted |= lanes->x[i] < lanes->lowest[i];
    }
    for (ptrdiff_t i = 0; s->has_ceilings && i < n; i++)
        noted |= lanes->x[i] > lanes->highest[i];
    lanes->rejected = NOT(fits) & (lanes->busy > 0);
    lanes->steps += choose(fits, splat(1), splat(0));
    lanes->limit = lesser(2 * lanes->limit, splat(worker->job->max_step));
    noted |= (worker->direction * (lanes->end - lanes->due) >= 0) | (lanes->end == lanes->stop) |
             (lanes->steps >= lanes->check) | (magnitude(lanes->end - lanes->t) < lanes->least);
    lanes->attended = (lanes->busy > 0) & (noted | NOT(fits));
}

#endif
