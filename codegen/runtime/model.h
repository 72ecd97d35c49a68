/* The table through which a model offers its kernels. It holds no vector type, so code built for
   any instruction set can read it. */
#ifndef CG_MODEL_H
#define CG_MODEL_H

#include <stddef.h>
#include <stdint.h>

/* Raise this with every change to the structures below. */
#define CG_MODEL_VERSION 4

#define CG_INLINE static inline __attribute__((always_inline))
#define CG_NOINLINE __attribute__((noinline))

#ifdef __x86_64__
#define CG_EACH_WIDTH(each) each(2) each(4) each(8)
#else
#define CG_EACH_WIDTH(each) each(2)
#endif
#ifdef CG_VARIANT
#define CG_JOINED(a, b) a##b
#define CG_EXPANDED_AND_JOINED(a, b) CG_JOINED(a, b)
#define CG_FOR_THIS_WIDTH(name) CG_EXPANDED_AND_JOINED(name##_, CG_VARIANT)
#else
#define CG_FOR_THIS_WIDTH(name) name
#endif

/* Rows of a batch: consecutive points are adjacent, rows lie `stride` doubles apart. */
typedef struct {
    const double *data;
    ptrdiff_t stride;
} cg_rows;

typedef struct cg_kernel cg_kernel;

/* One point. `d` holds the directions u, v and w, one after the other. */
#define CG_POINT_ARGUMENTS                                                                  \
    double t, const double *restrict x, const double *restrict p, const double *restrict d, \
        double *restrict out, double *restrict work, const cg_kernel *kernel

/* The rows of `p` are the parameters, then time. */
#define CG_PREPARE_ARGUMENTS ptrdiff_t count, cg_rows p, void *constants, const cg_kernel *kernel

/* `count` points, a multiple of the vector width. `in` holds x, u, v and w, and `out` a row per
   value. Each `span` points share one set of constants: all of them, or one vector's worth. */
#define CG_LANES_ARGUMENTS                                                                       \
    ptrdiff_t count, ptrdiff_t span, const cg_rows *restrict in, const void *restrict constants, \
        double *const *restrict out, const cg_kernel *kernel

/* A function here may be the interpreter, and be replaced at any moment by its compiled form. Both
   give the same bits. */
struct cg_kernel {
    ptrdiff_t values;    /* doubles written per point */
    ptrdiff_t work;      /* doubles of scratch that `point` needs */
    ptrdiff_t cost;      /* about the processor cycles of one point */
    ptrdiff_t constants; /* terms in the parameters and time alone, which `prepare` computes */
    void (*point)(CG_POINT_ARGUMENTS);
    void (*prepare)(CG_PREPARE_ARGUMENTS); /* this and `lanes` are NULL for a very long kernel */
    void (*lanes)(CG_LANES_ARGUMENTS);
    const void *programs; /* the interpreter's */
};

typedef enum { CG_REDUCE_NOT, CG_REDUCE_TO_CHARPOLY, CG_REDUCE_TO_HURWITZ } cg_reduction;

typedef struct {
    const char *name;
    const cg_kernel *kernel;
    int directions;
    int ndim;
    ptrdiff_t shape[2];     /* of one point's result; the second is 1 for a vector */
    const ptrdiff_t *slots; /* each value's flat position, ascending; NULL if none is skipped */
    cg_reduction reduction; /* what is still to be made of the Jacobian's values */
} cg_member;

enum {
    CG_RHS,
    CG_JACOBIAN,
    CG_SPARSE_JACOBIAN,
    CG_PARAMETER_JACOBIAN,
    CG_MIXED,
    CG_D2,
    CG_D3,
    CG_CHARPOLY,
    CG_HURWITZ,
    CG_MEMBERS
};

/* An ensemble advances this many vectors together, so that one computes while the other waits. */
#define CG_TAYLOR_GROUPS 2
#define CG_HIGHEST_TAYLOR_ORDER 22
/* Up to here, an implicit ensemble calls `lanes` of the flow's rhs and Jacobian. */
#define CG_MOST_STIFF_STATES_IN_LANES 12

/* 1/k */
#define CG_OVER_FIVE(k) 1.0 / (k), 1.0 / (k + 1), 1.0 / (k + 2), 1.0 / (k + 3), 1.0 / (k + 4)
static const double cg_over[26] = {
    0, CG_OVER_FIVE(1), CG_OVER_FIVE(6), CG_OVER_FIVE(11), CG_OVER_FIVE(16), CG_OVER_FIVE(21),
};

typedef struct cg_taylor cg_taylor;

/* Fill in one group's frame what depends on the parameters alone. */
#define CG_TAYLOR_PREPARE_ARGUMENTS \
    const void *restrict parameters, void *restrict into, const cg_taylor *taylor

/* Fill in the rest, for all groups. */
#define CG_TAYLOR_START_ARGUMENTS                                                   \
    const void *restrict times, const void *restrict states, void *restrict frames, \
        const cg_taylor *taylor

/* `series` is [order][group][slot]. Given the states' coefficients 1, compute up to `order`. */
#define CG_TAYLOR_EXPAND_ARGUMENTS \
    int order, const void *restrict frames, void *restrict series, const cg_taylor *taylor

/* Taylor coefficients. An entry is a double for one run, or a vector for an ensemble. */
struct cg_taylor {
    ptrdiff_t frame; /* entries per group for the values at a step's start; the slopes lead */
    ptrdiff_t slots; /* series per group; the states lead */
    void (*prepare)(CG_TAYLOR_PREPARE_ARGUMENTS);
    void (*start)(CG_TAYLOR_START_ARGUMENTS);
    void (*expand)(CG_TAYLOR_EXPAND_ARGUMENTS);
    const void *programs; /* the interpreter's */
};

/* The equations with every switch held. The modes follow the parameters in `p`: each is the sign or
   the floor of its guard. */
typedef struct {
    ptrdiff_t switches, events;
    const ptrdiff_t *is_floor;
    /* By switch: 0, or the offset of a table, and then the mode counts the times that are passed. */
    const ptrdiff_t *corners;
    const double *tables;
    int is_rational;                 /* no time, switch or transcendental function of a state */
    const cg_kernel *rhs, *jacobian; /* the Jacobian has the model's pattern */
    const cg_kernel *guards;         /* the switches', then the events' */
    const cg_kernel *approach; /* a switch's guard's rate, by u in the states and v[0] in time */
    const cg_kernel *triggers; /* 1 or 0 for each jump that has a condition */
    /* By state: its declared bounds, with 0 for one that seems to stay above it; and whether its
       rate is 0 where it is. */
    const double *lowest, *highest;
    const char *keeps_zero;
    /* The poles' denominators, then the premises; the sensors of pulses: see kernels/hazards.py. */
    const cg_kernel *hazards, *sensors;
    ptrdiff_t poles;
    int has_open_poles;
    int guards_read_states, sensors_read_states; /* or time alone */
    const cg_kernel *noise;                      /* by state, or no values at all */
    int lanes;
    cg_taylor single, wide; /* all zero for a model too large to expand */
} cg_flow;

typedef struct {
    int version;           /* stays first, whatever else changes */
    uint64_t instructions; /* see cpu.h */
    const char *mark;      /* by which a build knows its own files */
    ptrdiff_t states, parameters;
    const ptrdiff_t *indices, *indptr; /* the Jacobian's pattern, as in CSR */
    cg_member members[CG_MEMBERS];
    cg_flow flow;
    const char *definition; /* the system as JSON */
} cg_model;

#endif
