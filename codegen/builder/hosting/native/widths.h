/* What is installed for each vector width, and the widest that this processor runs. */
#ifndef CG_WIDTHS_H
#define CG_WIDTHS_H

#include "batch.h"
#include "cpu.h"
#include "interpreter.h"
#include "memory_sums.h"

typedef struct {
    const cg_interpreter *doubles, *vectors;
    const cg_batches *batches;
    cg_memory_sums *memory_sums;
} cg_width;

#define CG_DECLARE_WIDTH(lanes)                                    \
    extern const cg_interpreter cg_interpreter_of_doubles_##lanes, \
        cg_interpreter_of_vectors_##lanes;                         \
    extern const cg_batches cg_batches_of_width_##lanes;           \
    cg_memory_sums cg_memory_sums_of_width_##lanes;
CG_EACH_WIDTH(CG_DECLARE_WIDTH)

static inline cg_width cg_of_width(int wanted)
{
#define CG_RETURN_IF_WANTED(lanes)                                                                \
    if (wanted == lanes)                                                                          \
        return (cg_width){&cg_interpreter_of_doubles_##lanes, &cg_interpreter_of_vectors_##lanes, \
                          &cg_batches_of_width_##lanes, cg_memory_sums_of_width_##lanes};
    CG_EACH_WIDTH(CG_RETURN_IF_WANTED)
    return (cg_width){0};
}

static inline int cg_widest(void)
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") ? 8 : 4;
#endif
    return 2;
}

/* A bit for each instruction set of cpu.h that this processor has. */
static inline uint64_t cg_instructions_present(void)
{
    uint64_t present = 0;
    for (uint64_t bit = 1; bit; bit <<= 1)
        present |= cg_missing_instructions(bit) ? 0 : bit;
    return present;
}

#endif
