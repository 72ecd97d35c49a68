/* A vector of doubles as wide as the target allows, in the extensions that gcc and clang share. */
#ifndef CG_LANES_H
#define CG_LANES_H

#include "model.h"

#if defined(__AVX512F__) && defined(__AVX512DQ__) && defined(__FMA__)
#define CG_LANES 8
#elif defined(__AVX2__) && defined(__FMA__)
#define CG_LANES 4
#else
#define CG_LANES 2
#endif

/* What is installed is compiled once for each width, which setup.py names. On a processor with
   fewer widths the others are never called. */
#if defined(CG_VARIANT) && defined(__x86_64__) && CG_VARIANT != CG_LANES
#error "the flags in setup.py do not give the width that lanes.h derives from them"
#endif

typedef double cg_vec __attribute__((vector_size(8 * CG_LANES)));
typedef double cg_unaligned_vec __attribute__((vector_size(8 * CG_LANES), aligned(8)));
typedef int64_t cg_mask __attribute__((vector_size(8 * CG_LANES)));

CG_INLINE cg_vec cg_splat(double value) { return value - (cg_vec){0}; }

CG_INLINE cg_vec cg_load(const double *from) { return *(const cg_unaligned_vec *)from; }
CG_INLINE void cg_store(double *to, cg_vec value) { *(cg_unaligned_vec *)to = value; }

/* A batch has more rows than the processor follows well by itself, so these ask ahead. */
#define CG_BYTES_AHEAD 384

CG_INLINE cg_vec cg_read(cg_rows rows, ptrdiff_t row, ptrdiff_t i)
{
    const double *from = rows.data + row * rows.stride + i;
    if (CG_LANES >= 4)
        __builtin_prefetch((const char *)from + CG_BYTES_AHEAD, 0);
    return cg_load(from);
}

CG_INLINE void cg_write(double *to, cg_vec value)
{
    if (CG_LANES >= 4)
        __builtin_prefetch((char *)to + CG_BYTES_AHEAD, 1);
    cg_store(to, value);
}

CG_INLINE cg_vec v_select(cg_mask condition, cg_vec yes, cg_vec no)
{
    return (cg_vec)((condition & (cg_mask)yes) | (~condition & (cg_mask)no));
}

CG_INLINE int cg_any(cg_mask condition)
{
#if CG_LANES == 8
    typedef int8_t bytes __attribute__((vector_size(8)));
    return (int64_t)__builtin_convertvector(condition, bytes) != 0;
#elif CG_LANES == 4
    return (condition[0] | condition[1] | condition[2] | condition[3]) != 0;
#else
    return (condition[0] | condition[1]) != 0;
#endif
}

#endif
