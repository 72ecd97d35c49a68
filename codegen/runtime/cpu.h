/* Which instruction sets a module was compiled for, so that import can refuse what would crash. */
#ifndef CG_CPU_H
#define CG_CPU_H

#include <stddef.h>
#include <stdint.h>

#if defined(__x86_64__) || defined(__i386__)
/* The sets that a compiler may draw on by itself: bit, predefined macro, run-time name. */
#define CG_INSTRUCTION_SETS(X)                    \
    X(0, __SSE3__, "sse3")                        \
    X(1, __SSSE3__, "ssse3")                      \
    X(2, __SSE4_1__, "sse4.1")                    \
    X(3, __SSE4_2__, "sse4.2")                    \
    X(4, __SSE4A__, "sse4a")                      \
    X(5, __POPCNT__, "popcnt")                    \
    X(6, __AVX__, "avx")                          \
    X(7, __AVX2__, "avx2")                        \
    X(8, __FMA__, "fma")                          \
    X(9, __FMA4__, "fma4")                        \
    X(10, __XOP__, "xop")                         \
    X(11, __BMI__, "bmi")                         \
    X(12, __BMI2__, "bmi2")                       \
    X(13, __AVX512F__, "avx512f")                 \
    X(14, __AVX512VL__, "avx512vl")               \
    X(15, __AVX512DQ__, "avx512dq")               \
    X(16, __AVX512BW__, "avx512bw")               \
    X(17, __AVX512CD__, "avx512cd")               \
    X(18, __AVX512VBMI__, "avx512vbmi")           \
    X(19, __AVX512VBMI2__, "avx512vbmi2")         \
    X(20, __AVX512IFMA__, "avx512ifma")           \
    X(21, __AVX512VNNI__, "avx512vnni")           \
    X(22, __AVX512BITALG__, "avx512bitalg")       \
    X(23, __AVX512VPOPCNTDQ__, "avx512vpopcntdq") \
    X(24, __GFNI__, "gfni")
#else
#define CG_INSTRUCTION_SETS(X)
#endif

/* A defined macro expands to "1"; an undefined one keeps its long name. */
#define CG_EXPANDED(macro) #macro
#define CG_BIT_IF_DEFINED(bit, macro, name) | ((uint64_t)(sizeof CG_EXPANDED(macro) == 2) << bit)
#define CG_INSTRUCTIONS_USED (0 CG_INSTRUCTION_SETS(CG_BIT_IF_DEFINED))

/* The name of a set among `used` that this processor lacks, or NULL. The caller must itself be
   compiled for the baseline. */
static inline const char *cg_missing_instructions(uint64_t used)
{
#define CG_RETURN_IF_MISSING(bit, macro, name)              \
    if ((used >> bit & 1) && !__builtin_cpu_supports(name)) \
        return name;
    CG_INSTRUCTION_SETS(CG_RETURN_IF_MISSING)
    return NULL;
}

#endif
