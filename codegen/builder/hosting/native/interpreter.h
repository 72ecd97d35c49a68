/* The functions that stand in a model's table until their compiled forms take over. */
#ifndef CG_INTERPRETER_H
#define CG_INTERPRETER_H

#include "model.h"

/* For one number at a time, `kernel` has only its `point`; for lanes, only the other two. */
typedef struct {
    cg_kernel kernel;
    cg_taylor taylor;
} cg_interpreter;

#endif
