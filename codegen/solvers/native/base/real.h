/* `real` is a double where CG_SINGLE is defined and a vector of lanes elsewhere, so that one text
   serves a single run and an ensemble. */
#ifndef CG_REAL_H
#define CG_REAL_H

#include <math.h>
#include <string.h>

#include "lanes.h"

#ifdef CG_SINGLE
typedef double real;
typedef int flags;
typedef uint64_t bits;
#define LANES 1
#define LANE(value, lane) (value)
#define NOT(condition) (!(condition))
CG_INLINE real splat(double value) { return value; }
CG_INLINE real choose(flags condition, real yes, real no) { return condition ? yes : no; }
CG_INLINE int any(flags condition) { return condition; }
CG_INLINE real magnitude(real value) { return fabs(value); }
CG_INLINE real larger(real a, real b) { return a > b ? a : b; }
CG_INLINE real lesser(real a, real b) { return a < b ? a : b; }
#else
typedef cg_vec real;
typedef cg_mask flags;
typedef uint64_t bits __attribute__((vector_size(sizeof(cg_vec))));
#define LANES CG_LANES
#define LANE(value, lane) (value)[lane]
#define NOT(condition) (~(condition))
#define splat cg_splat
#define choose v_select
#define any cg_any
CG_INLINE real magnitude(real value) { return (real)((bits)value & INT64_MAX); }
CG_INLINE real larger(real a, real b) { return choose(a > b, a, b); }
CG_INLINE real lesser(real a, real b) { return choose(a < b, a, b); }
#endif

CG_INLINE bits bits_of(real value)
{
    bits result;
    memcpy(&result, &value, sizeof result);
    return result;
}

CG_INLINE real from_bits(bits value)
{
    real result;
    memcpy(&result, &value, sizeof result);
    return result;
}

#endif
