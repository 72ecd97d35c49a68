/* What generated kernels call: f_name takes doubles and v_name takes vectors. */
#ifndef CG_FUNCTIONS_H
#define CG_FUNCTIONS_H

#include <math.h>

#include "lanes.h"
#include "tables.h"

#define CG_LANEWISE(call)                                                    \
    cg_vec result = {0};                                                     \
    _Pragma("omp simd") for (int k = 0; k < CG_LANES; k++) result[k] = call; \
    return result;
#define CG_LANEWISE_1(name, of) \
    static inline cg_vec v_##name(cg_vec a) { CG_LANEWISE(f_##of(a[k])) }
#define CG_LANEWISE_2(name, of) \
    static inline cg_vec v_##name(cg_vec a, cg_vec b) { CG_LANEWISE(f_##of(a[k], b[k])) }

/* glibc's SIMD functions keep NaN and infinity, but its headers offer them only to -ffast-math,
   so they are called by their ABI names. Since 2.35 it has all that we use. */
#ifndef CG_VECTOR_LIBM
#if defined(__x86_64__) && defined(__GLIBC__) && (__GLIBC__ > 2 || __GLIBC_MINOR__ >= 35)
#define CG_VECTOR_LIBM 1
#else
#define CG_VECTOR_LIBM 0
#endif
#endif
#if CG_VECTOR_LIBM
#if CG_LANES == 8
#define CG_VECTOR_ABI "_ZGVeN8"
#elif CG_LANES == 2
#define CG_VECTOR_ABI "_ZGVbN2"
#else
#define CG_VECTOR_ABI "_ZGVdN4"
#endif
#define CG_LIBM_1(name) \
    __attribute__((const)) cg_vec v_##name(cg_vec) __asm__(CG_VECTOR_ABI "v_" #name);
#define CG_LIBM_2(name) \
    __attribute__((const)) cg_vec v_##name(cg_vec, cg_vec) __asm__(CG_VECTOR_ABI "vv_" #name);
#else
#define CG_LIBM_1(name) CG_LANEWISE_1(name, name)
#define CG_LIBM_2(name) CG_LANEWISE_2(name, name)
#endif

/* No instruction; the compiler moves no load or store across it. */
#define CG_FENCE __asm__ volatile("" ::: "memory")

/* A product that is 0 when its first factor is, whatever the second. */
CG_INLINE double f_scale(double a, double b) { return a == 0 ? 0 : a * b; }
CG_INLINE cg_vec v_scale(cg_vec a, cg_vec b) { return v_select((cg_mask)(a == 0), a * a, a * b); }

/* The value as it is. The empty statement hides that it is a product, so it is not fused. */
CG_INLINE double f_rounded(double a)
{
    CG_OPAQUE(a);
    return a;
}
CG_INLINE cg_vec v_rounded(cg_vec a)
{
    CG_OPAQUE(a);
    return a;
}

/* `reciprocal`, which came by way of 1 / (left * right); or 1 / `of` in the lanes where that way
   could have left the range of doubles. The test does not wait for the division. */
CG_INLINE cg_vec v_mend(cg_vec left, cg_vec right, cg_vec reciprocal, cg_vec of)
{
#if CG_LANES == 8
    typedef uint64_t bits __attribute__((vector_size(64)));
    typedef uint8_t bytes __attribute__((vector_size(8)));
    /* Adding this clears the exponent's two leading bits for magnitudes from 2^-255 to 2^257. */
    const uint64_t shift = (uint64_t)1280 << 52;
    const bits leading = (((bits)left + shift) | ((bits)(left * right) + shift)) >> 61;
    const uint64_t outside = (uint64_t)__builtin_convertvector(leading, bytes) & 0x0303030303030303;
    if (__builtin_expect(!outside, 1))
        return reciprocal;
    return v_select((cg_mask)((leading & 3) == 0), reciprocal, 1 / of);
#else /* narrower vectors merge no divisions */
    return 1 / of;
#endif
}

/* The remainder has the divisor's sign, as in sympy and unlike fmod. */
static inline double cg_mod(double a, double b)
{
    const double rest = fmod(a, b);
    return rest != 0 && (rest < 0) != (b < 0) ? rest + b : rest;
}

static inline double cg_digamma(double x)
{
    const double pi = 3.14159265358979323846;
    double result = 0;
    if (x <= 0) {
        if (x == floor(x))
            return NAN;
        result = -pi / tan(pi * (x - round(x)));
        x = 1 - x;
    }
    for (; x < 16; x += 1)
        result -= 1 / x;
    /* The asymptotic series, in B(2k) / (2k x^2k). */
    const double s = 1 / (x * x);
    const double tail = 1.0 / 240 - s * (1.0 / 132 - s * (691.0 / 32760));
    const double series = s * (1.0 / 12 - s * (1.0 / 120 - s * (1.0 / 252 - s * tail)));
    return result + log(x) - 0.5 / x - series;
}

/* The primitives of graph/functions.py. These have a SIMD form in the C library. */
#define CG_LIBRARY_FUNCTIONS(X) \
    X(exp)                      \
    X(log)                      \
    X(expm1)                    \
    X(log1p)                    \
    X(sin)                      \
    X(cos)                      \
    X(tan) X(asin) X(acos) X(atan) X(sinh) X(cosh) X(tanh) X(asinh) X(acosh) X(atanh) X(erf) X(erfc)

/* Kernels are compiled with -fno-builtin, since a compiler's own exp(1.0) may round differently.
   So what is exact asks for the builtin by name. */
#define CG_OTHER_FUNCTIONS(X)       \
    X(sqrt, __builtin_sqrt(a))      \
    X(floor, __builtin_floor(a))    \
    X(magnitude, __builtin_fabs(a)) \
    X(sech, 1.0 / cosh(a)) X(gamma, tgamma(a)) X(digamma, cg_digamma(a))

/* The sum turns -0.0, for which atan2 would give -pi, into 0.0. */
#define CG_FUNCTIONS_OF_TWO(X) X(atan2, atan2(a + 0.0, b)) X(mod, cg_mod(a, b))

#define CG_DEFINE_FROM_LIBRARY(name)                            \
    static inline double f_##name(double a) { return name(a); } \
    CG_LIBM_1(name)                                             \
    CG_LANEWISE_1(name##_by_lane, name)
#define CG_DEFINE_OF_ONE(name, value)                         \
    static inline double f_##name(double a) { return value; } \
    CG_LANEWISE_1(name, name)
#define CG_DEFINE_OF_TWO(name, value)                                   \
    static inline double f_##name(double a, double b) { return value; } \
    CG_LANEWISE_2(name, name)

CG_LIBRARY_FUNCTIONS(CG_DEFINE_FROM_LIBRARY)
CG_OTHER_FUNCTIONS(CG_DEFINE_OF_ONE)
CG_FUNCTIONS_OF_TWO(CG_DEFINE_OF_TWO)

static inline double f_pow(double a, double b) { return pow(a, b); }
CG_LIBM_2(pow)
CG_LANEWISE_2(pow_by_lane, pow)

static inline cg_vec cg_lookup_lanes(const double *tables, cg_vec a)
{
    CG_LANEWISE(cg_lookup(tables, a[k]))
}
static inline cg_vec cg_locate_lanes(const double *tables, cg_vec a, cg_vec b)
{
    CG_LANEWISE(cg_locate(tables, a[k], b[k]))
}

/* These read the `cg_tables` that is in scope. */
extern const double *cg_tables;
#define f_lookup(a) cg_lookup(cg_tables, a)
#define v_lookup(a) cg_lookup_lanes(cg_tables, a)
#define f_locate(a, b) cg_locate(cg_tables, a, b)
#define v_locate(a, b) cg_locate_lanes(cg_tables, a, b)

#endif
