/* A vector of doubles as wide as the target allows, in the extensions that gcc and clang share. */
#ifndef CG_LANES_H
#define CG_LANES_H

#include "model.h"

#if defined(__AVX512F__)
#define CG_LANES 8
#elif defined(__AVX__)
#define CG_LANES 4
#else
#define CG_LANES 2
#endif

#define CG_INLINE static inline __attribute__((always_inline))

typedef double cg_vec __attribute__((vector_size(8 * CG_LANES)));
typedef double cg_unaligned_vec __attribute__((vector_size(8 * CG_LANES), aligned(8)));
typedef int64_t cg_mask __attribute__((vector_size(8 * CG_LANES)));

CG_INLINE cg_vec cg_splat(double value) { return value - (cg_vec){0}; }

CG_INLINE cg_vec cg_load_at(const double *from) { return *(const cg_unaligned_vec *)from; }

CG_INLINE cg_vec cg_load(cg_rows rows, ptrdiff_t row, ptrdiff_t i)
{
    return cg_load_at(rows.data + row * rows.stride + i);
}

CG_INLINE void cg_store(double *to, cg_vec value) { *(cg_unaligned_vec *)to = value; }

CG_INLINE cg_vec v_select(cg_mask condition, cg_vec yes, cg_vec no)
{
    return (cg_vec)((condition & (cg_mask)yes) | (~condition & (cg_mask)no));
}

#endif
