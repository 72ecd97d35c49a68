/* The table through which a model offers its kernels. It holds no vector type, so code built for
   any instruction set can read it. */
#ifndef CG_MODEL_H
#define CG_MODEL_H

#include <stddef.h>
#include <stdint.h>

/* Raise this with every change to the structures below. */
#define CG_MODEL_VERSION 1

#define CG_INLINE static inline __attribute__((always_inline))
#define CG_NOINLINE __attribute__((noinline))

/* Rows of a batch: consecutive points are adjacent, rows lie `stride` doubles apart. */
typedef struct {
    const double *data;
    ptrdiff_t stride;
} cg_rows;

/* One point. `d` holds the directions u, v and w, one after the other. */
#define CG_POINT_ARGUMENTS                                                                  \
    double t, const double *restrict x, const double *restrict p, const double *restrict d, \
        double *restrict out, double *restrict work

/* `count` points, a multiple of the vector width. `in` holds x, u, v and w, and `out` a row per
   value. Each `span` points share one set of constants: all of them, or one vector's worth. */
#define CG_LANES_ARGUMENTS                                                                      \
    ptrdiff_t count, ptrdiff_t span, const cg_rows *restrict in, const void *restrict constants, \
        double *const *restrict out

typedef struct {
    ptrdiff_t values;    /* doubles written per point */
    ptrdiff_t work;      /* doubles of scratch that `point` needs */
    ptrdiff_t cost;      /* about the processor cycles of one point */
    ptrdiff_t constants; /* terms in the parameters and time alone, which `prepare` computes */
    void (*point)(CG_POINT_ARGUMENTS);
    /* Both NULL for a very long kernel. The rows of `p` are the parameters, then time. */
    void (*prepare)(ptrdiff_t count, cg_rows p, void *constants);
    void (*lanes)(CG_LANES_ARGUMENTS);
} cg_kernel;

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

typedef struct {
    int version;
    uint64_t instructions; /* see cpu.h */
    const char *mark;      /* by which a build knows its own files */
    ptrdiff_t states, parameters;
    const ptrdiff_t *indices, *indptr; /* the Jacobian's pattern, as in CSR */
    cg_member members[CG_MEMBERS];
    const char *definition; /* the system as JSON */
} cg_model;

#endif
