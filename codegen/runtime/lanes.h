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

/* The processor follows a few rows well by itself, and then asking ahead only takes its time. So
   `cg_read` asks where a vector is a whole cache line, and `cg_write` is for results of many rows. */
#define CG_BYTES_AHEAD 384

CG_INLINE cg_vec cg_read(cg_rows rows, ptrdiff_t row, ptrdiff_t i)
{
    const double *from = rows.data + row * rows.stride + i;
    if (CG_LANES == 8)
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

#ifndef __has_builtin
#define __has_builtin(name) 0
#endif

/* No instruction; it hides from the compiler how a value was made. */
#if defined(__x86_64__)
#define CG_OPAQUE(value) __asm__("" : "+v"(value))
#elif defined(__aarch64__)
#define CG_OPAQUE(value) __asm__("" : "+w"(value))
#else
#define CG_OPAQUE(value) __asm__("" : "+m"(value))
#endif

/* Where to fuse is decided on the graph, so that the interpreter rounds as compiled code does.
   gcc would still turn -fma(a, b, c) into fma(-a, b, -c), whose zero has the other sign. */
CG_INLINE double f_fma(double a, double b, double c)
{
    double result = __builtin_fma(a, b, c);
    CG_OPAQUE(result);
    return result;
}

CG_INLINE cg_vec v_fma(cg_vec a, cg_vec b, cg_vec c)
{
#if __has_builtin(__builtin_elementwise_fma)
    return __builtin_elementwise_fma(a, b, c);
#elif CG_LANES == 8 /* gcc does not always join lanes that are written out */
    enum { EVERY_LANE = 255, USUAL_ROUNDING = 4 };
    return __builtin_ia32_vfmaddpd512_mask(a, b, c, EVERY_LANE, USUAL_ROUNDING);
#elif CG_LANES == 4
    return __builtin_ia32_vfmaddpd256(a, b, c);
#else
    cg_vec result = {__builtin_fma(a[0], b[0], c[0]), __builtin_fma(a[1], b[1], c[1])};
    CG_OPAQUE(result);
    return result;
#endif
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
