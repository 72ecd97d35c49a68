/* Runs programs on doubles (CG_SINGLE) or on vectors. Each operation is the one that the printed C
   has, in emit/printer.py and the templates, so the two agree to the last bit. */
#include "interpreter.h"

#include "program.h"

#ifdef CG_SINGLE
typedef double real;
typedef int64_t condition;
#define LANES 1
#define GROUPS 1
#define CALL(name) f_##name
#define BY_LANE(name) f_##name
#define SPLAT(value) (value)
#define LOAD(from) (*(from))
#define STORE(to, value) (*(to) = (value))
#define NOT(holds) (!(holds))
#define SELECT(holds, yes, no) ((holds) ? (yes) : (no))
#define f_mend(left, right, reciprocal, of) (1 / (of)) /* only lanes merge their divisions */
#else
typedef cg_vec real;
typedef cg_mask condition;
#define LANES CG_LANES
#define GROUPS CG_TAYLOR_GROUPS
#define CALL(name) v_##name
#define BY_LANE(name) v_##name##_by_lane
#define SPLAT cg_splat
#define LOAD cg_load
#define STORE cg_store
#define NOT(holds) (~(holds))
#define SELECT v_select
#endif

typedef union {
    real value;
    condition holds;
} cell;

static void run(const cg_program *program, const cg_rows *arrays, cell *restrict cells)
{
#define A cells[at->a].value
#define B cells[at->b].value
#define C cells[at->c].value
#define PLACE (arrays[at->a].data + at->b * arrays[at->a].stride)
#define VALUE(name, result) \
    case CG_OP_##name: cells[at->to].value = (result); break;
#define HOLDS(name, result) \
    case CG_OP_##name: cells[at->to].holds = (condition)(result); break;
#define FROM_LIBRARY(name) VALUE(name, CALL(name)(A)) VALUE(name##_by_lane, BY_LANE(name)(A))
#define OF_ONE(name, formula) VALUE(name, CALL(name)(A))
#define OF_TWO(name, formula) VALUE(name, CALL(name)(A, B))
    const double *cg_tables = program->tables;
    const cg_instruction *end = program->instructions + program->length;
    for (const cg_instruction *at = program->instructions; at < end; at++)
        switch (at->operation) {
            /* clang-format off */
        case CG_OP_store: STORE((double *)PLACE, cells[at->to].value); break;
        VALUE(load, LOAD(PLACE))
        VALUE(const, SPLAT(program->numbers[at->a]))
        VALUE(add, A + B)
        VALUE(sub, A - B)
        VALUE(mul, A * B)
        VALUE(div, A / B)
        VALUE(neg, -A)
        VALUE(fma, CALL(fma)(A, B, C))
        HOLDS(lt, A < B)
        HOLDS(le, A <= B)
        HOLDS(eq, A == B)
        HOLDS(and, cells[at->a].holds & cells[at->b].holds)
        HOLDS(or, cells[at->a].holds | cells[at->b].holds)
        HOLDS(not, NOT(cells[at->a].holds))
        VALUE(select, SELECT(cells[at->a].holds, B, C))
        VALUE(scale, CALL(scale)(A, B))
        VALUE(rounded, A)
        VALUE(mend, CALL(mend)(A, B, C, cells[at->d].value))
        VALUE(pow, CALL(pow)(A, B))
        VALUE(pow_by_lane, BY_LANE(pow)(A, B))
        VALUE(lookup, CALL(lookup)(A))
        VALUE(locate, CALL(locate)(A, B))
        CG_LIBRARY_FUNCTIONS(FROM_LIBRARY)
        CG_OTHER_FUNCTIONS(OF_ONE)
        CG_FUNCTIONS_OF_TWO(OF_TWO)
            /* clang-format on */
        }
}

CG_INLINE cg_rows packed(const void *reals) { return (cg_rows){reals, LANES}; }

#ifdef CG_SINGLE
static void point(CG_POINT_ARGUMENTS)
{
    const cg_kernel_programs *programs = kernel->programs;
    cg_rows arrays[CG_ARRAYS] = {packed(&t), packed(x), packed(p), [CG_RESULTS] = packed(out)};
    for (int k = 0; d && k < 3; k++)
        arrays[CG_U + k] = packed((const void *)((uintptr_t)d + k * programs->states * sizeof *d));
    run(&programs->point, arrays, (cell *)work);
}
#else
/* Kernels in lanes and Taylor's recurrences are short, so their registers fit the stack. */
static void prepare(CG_PREPARE_ARGUMENTS)
{
    const cg_kernel_programs *programs = kernel->programs;
    cell cells[programs->prepare.registers + 1];
    real *into = constants;
    for (ptrdiff_t i = 0; i < count; i += LANES, into += kernel->constants) {
        const cg_rows arrays[CG_ARRAYS] = {
            [CG_T] = {p.data + programs->parameters * p.stride + i},
            [CG_P] = {p.data + i, p.stride},
            [CG_RESULTS] = packed(into),
        };
        run(&programs->prepare, arrays, cells);
    }
}

static void lanes(CG_LANES_ARGUMENTS)
{
    const cg_program *program = &((const cg_kernel_programs *)kernel->programs)->lanes;
    cell cells[program->registers + 1];
    real results[kernel->values + 1];
    cg_rows arrays[CG_ARRAYS] = {[CG_RESULTS] = packed(results)};
    for (ptrdiff_t i = 0; i < count; i += LANES) {
        arrays[CG_GIVEN] = packed((const real *)constants + i / span * kernel->constants);
        for (int k = 0; k < 4 && in[k].data; k++)
            arrays[k ? CG_U + k - 1 : CG_XS] = (cg_rows){in[k].data + i, in[k].stride};
        run(program, arrays, cells);
        for (ptrdiff_t k = 0; k < kernel->values; k++)
            cg_store(out[k] + i, results[k]);
    }
}
#endif

static void taylor_prepare(CG_TAYLOR_PREPARE_ARGUMENTS)
{
    const cg_program *program = &((const cg_taylor_programs *)taylor->programs)->prepare;
    cell cells[program->registers + 1];
    const cg_rows arrays[CG_ARRAYS] = {[CG_P] = packed(parameters), [CG_RESULTS] = packed(into)};
    run(program, arrays, cells);
}

static void taylor_start(CG_TAYLOR_START_ARGUMENTS)
{
    const cg_taylor_programs *programs = taylor->programs;
    cell cells[programs->start.registers + 1];
    for (int g = 0; g < GROUPS; g++) {
        const cg_rows frame = packed((real *)frames + g * taylor->frame);
        const cg_rows arrays[CG_ARRAYS] = {
            [CG_T] = packed((const real *)times + g),
            [CG_XS] = packed((const real *)states + g * programs->states),
            [CG_GIVEN] = frame,
            [CG_RESULTS] = frame,
        };
        run(&programs->start, arrays, cells);
    }
}

/* The sum over 0 < j < k of a[j] * b[k - j], or half of it if they are the same series. */
CG_INLINE real convolution(const real *a, const real *b, ptrdiff_t k, ptrdiff_t row, int fuses)
{
#define PLUS_PRODUCT(left, right) sum = fuses ? CALL(fma)(left, right, sum) : sum + (left) * (right)
    real sum = SPLAT(0);
    if (k % 2 == 0)
        sum = (a == b ? 0.5 * a[k / 2 * row] : a[k / 2 * row]) * b[k / 2 * row];
    for (ptrdiff_t j = (k - 1) / 2; j > 0; j--) {
        PLUS_PRODUCT(a[j * row], b[(k - j) * row]);
        if (a != b)
            PLUS_PRODUCT(a[(k - j) * row], b[j * row]);
    }
    return sum;
}

static void taylor_expand(CG_TAYLOR_EXPAND_ARGUMENTS)
{
    const cg_taylor_programs *programs = taylor->programs;
    const ptrdiff_t row = GROUPS * taylor->slots;
    cell cells[programs->finish.registers + 1];
    real sums[programs->sums + 1];
    for (ptrdiff_t k = 1; k < order; k++) {
        const real of_order[] = {SPLAT((double)k), SPLAT(cg_over[k]), SPLAT(k == 1 ? 1.0 : 0.0),
                                 SPLAT(cg_over[k + 1])};
        for (int g = 0; g < GROUPS; g++) {
            const real *first = (real *)series + g * taylor->slots, *now = first + k * row;
            for (ptrdiff_t j = 0; j < programs->sums; j++)
                sums[j] = convolution(first + programs->pairs[2 * j],
                                      first + programs->pairs[2 * j + 1], k, row, programs->fuses);
            const cg_rows arrays[CG_ARRAYS] = {
                [CG_U] = packed(now),
                [CG_V] = packed(sums),
                [CG_W] = packed(of_order),
                [CG_GIVEN] = packed((const real *)frames + g * taylor->frame),
                [CG_RESULTS] = packed(now),
                [CG_NEXT] = packed(now + row),
            };
            run(&programs->finish, arrays, cells);
        }
    }
}

#ifdef CG_SINGLE
const cg_interpreter CG_FOR_THIS_WIDTH(cg_interpreter_of_doubles) = {
    {.point = point},
#else
const cg_interpreter CG_FOR_THIS_WIDTH(cg_interpreter_of_vectors) = {
    {.prepare = prepare, .lanes = lanes},
#endif
    {.prepare = taylor_prepare, .start = taylor_start, .expand = taylor_expand},
};
