/* Expressions as a list of operations, evaluated on intervals. */
#ifndef CG_TAPE_H
#define CG_TAPE_H

#include <stdint.h>

#include "interval.h"

#define CG_MOST_VARIABLES 24 /* of a search */

typedef struct {
    int32_t op, a, b, c; /* the arguments are earlier operations; a variable has its index in a */
} cg_operation;

typedef struct {
    int n, consequences; /* variables and equations; and further equations that follow from them */
    /* The operations come in four runs: constants and parameters, which the caller sets; what
       follows from those alone; the equations; and the Jacobian. These are the runs' ends. */
    int given, steady, equations, length;
    const cg_operation *operations;
    const int32_t *roots, *jacobian; /* n + consequences, and n by n, operations */
    interval *values;
    char *flaws;
    char *needed; /* scratch of the backward pass */
} cg_tape;

/* The code of an operation. One that is not known here is -1, and encloses its result by the whole
   line. */
int cg_operation_code(const char *name);

/* The second run. */
void cg_settle(const cg_tape *tape);

void cg_forward(const cg_tape *tape, const interval *box, int from, int to);

/* Narrow `box` to where the `active` equations can be 0. Returns 0 if they cannot. */
int cg_narrow(const cg_tape *tape, const char *active, interval *box);

#endif
