/* What generated kernels call: f_name takes doubles and v_name takes vectors. */
#ifndef CG_FUNCTIONS_H
#define CG_FUNCTIONS_H

#include <math.h>

#include "lanes.h"

#define CG_LANEWISE(call)                                     \
    cg_vec result;                                            \
    _Pragma("omp simd") for (int k = 0; k < CG_LANES; k++)    \
        result[k] = call;                                     \
    return result;
#define CG_LANEWISE_1(name) \
    static inline cg_vec v_##name(cg_vec a) { CG_LANEWISE(f_##name(a[k])) }
#define CG_LANEWISE_2(name) \
    static inline cg_vec v_##name(cg_vec a, cg_vec b) { CG_LANEWISE(f_##name(a[k], b[k])) }

/* glibc's SIMD functions keep NaN and infinity, but its headers offer them only to -ffast-math,
   so they are called by their ABI names. Since 2.35 it has all that we use. */
#if defined(__x86_64__) && defined(__GLIBC__) && (__GLIBC__ > 2 || __GLIBC_MINOR__ >= 35)
#if CG_LANES == 8
#define CG_VECTOR_ABI "_ZGVeN8"
#elif CG_LANES == 2
#define CG_VECTOR_ABI "_ZGVbN2"
#elif defined(__AVX2__)
#define CG_VECTOR_ABI "_ZGVdN4"
#else
#define CG_VECTOR_ABI "_ZGVcN4"
#endif
#define CG_LIBM_1(name) \
    __attribute__((const)) cg_vec v_##name(cg_vec) __asm__(CG_VECTOR_ABI "v_" #name);
#define CG_LIBM_2(name) \
    __attribute__((const)) cg_vec v_##name(cg_vec, cg_vec) __asm__(CG_VECTOR_ABI "vv_" #name);
#else
#define CG_LIBM_1 CG_LANEWISE_1
#define CG_LIBM_2 CG_LANEWISE_2
#endif

/* A product that is 0 when its first factor is, whatever the second. */
CG_INLINE double f_scale(double a, double b) { return a == 0 ? 0 : a * b; }
CG_INLINE cg_vec v_scale(cg_vec a, cg_vec b) { return v_select((cg_mask)(a == 0), a * a, a * b); }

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

#endif
