/* One member evaluated over arrays that have been broadcast against each other. */
#ifndef CG_BATCH_H
#define CG_BATCH_H

#include "model.h"

#define CG_MOST_DIMS 32
#define CG_MICROSECONDS_PER_THREAD 150 /* several times what it costs to start one */
#define CG_MOST_SHARED 256             /* parameters and time, where they lie on the stack */

/* The types that are read in place; any other is converted to double first. */
typedef enum { CG_DOUBLE, CG_COMPLEX, CG_FLOAT, CG_INT64, CG_INT32 } cg_type;

typedef struct {
    char *data;
    cg_type type;
    ptrdiff_t first_row; /* of a parameter operand: the first parameter that it sets */
    ptrdiff_t rows;
    ptrdiff_t row_stride;            /* all strides are in bytes */
    ptrdiff_t strides[CG_MOST_DIMS]; /* along the batch; 0 where it is broadcast */
} cg_operand;

typedef struct {
    const cg_model *model;
    const cg_member *member;
    int ndim;
    ptrdiff_t shape[CG_MOST_DIMS];
    const double *shared; /* the parameters and then time, where no operand sets them */
    /* The result, x, the directions, and then the parameters and time that vary. */
    cg_operand *operands;
    ptrdiff_t operand_count;
    ptrdiff_t column_stride; /* of a result that is a matrix */
} cg_batch;

enum { CG_OUT, CG_X };

typedef struct {
    /* About how long they take on one thread. */
    double (*microseconds)(const cg_model *model, const cg_member *member, ptrdiff_t points);
    int (*threads)(const cg_batch *batch);
    int (*run)(cg_batch *batch, int threads); /* needs no GIL; returns -1 if memory ran out */
    /* For a member in lanes without directions, and at least a vector of points. `x` and `out` are
       contiguous and apart. */
    void (*run_rows)(const cg_model *model, const cg_member *member, const double *shared,
                     const double *x, double *out, ptrdiff_t points);
} cg_batches;

extern const cg_batches CG_FOR_THIS_WIDTH(cg_batches_of_width);

#endif
