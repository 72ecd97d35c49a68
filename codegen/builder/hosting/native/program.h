/* A kernel as a list of instructions on registers. */
#ifndef CG_PROGRAM_H
#define CG_PROGRAM_H

#include "functions.h"

#define CG_BASIC_OPERATIONS(X) \
    X(load)                    \
    X(const)                   \
    X(store)                   \
    X(add)                     \
    X(sub)                     \
    X(mul)                     \
    X(div)                     \
    X(neg)                     \
    X(fma)                     \
    X(lt)                      \
    X(le)                      \
    X(eq)                      \
    X(and)                     \
    X(or) X(not) X(select) X(scale) X(rounded) X(mend) X(pow) X(pow_by_lane) X(lookup) X(locate)

/* Expands CG_OPERATION(name) for each. */
#define CG_AND_BY_LANE(name) CG_OPERATION(name) CG_OPERATION(name##_by_lane)
#define CG_WITHOUT_VALUE(name, value) CG_OPERATION(name)
#define CG_OPERATIONS                    \
    CG_BASIC_OPERATIONS(CG_OPERATION)    \
    CG_LIBRARY_FUNCTIONS(CG_AND_BY_LANE) \
    CG_OTHER_FUNCTIONS(CG_WITHOUT_VALUE) CG_FUNCTIONS_OF_TWO(CG_WITHOUT_VALUE)

#define CG_OPERATION(name) CG_OP_##name,
enum { CG_OPERATIONS };
#undef CG_OPERATION

#define CG_OPERATION(name) #name " "
static const char cg_operation_names[] = CG_OPERATIONS;
#undef CG_OPERATION

/* What a program reads and writes. Most are a node's kinds of input; c is what is given, as a
   frame or a batch's constants are; o and n receive the results. */
enum { CG_T, CG_XS, CG_P, CG_U, CG_V, CG_W, CG_GIVEN, CG_RESULTS, CG_NEXT, CG_ARRAYS };
static const char cg_array_names[] = "txpuvwcon";

/* `to` and the operands are registers. A load or a store has an array in a and an index in b, and
   a constant has the index of its number in a. */
typedef struct {
    int32_t operation, to, a, b, c, d;
} cg_instruction;

typedef struct {
    const cg_instruction *instructions;
    const double *numbers, *tables;
    ptrdiff_t length, registers;
} cg_program;

typedef struct {
    ptrdiff_t states, parameters;
    cg_program point, prepare, lanes;
} cg_kernel_programs;

typedef struct {
    ptrdiff_t states, sums;
    const int32_t *pairs; /* each sum's two slots */
    int fuses;
    cg_program prepare, start, finish;
} cg_taylor_programs;

#endif
