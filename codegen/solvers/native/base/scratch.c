#include <stdlib.h>

#include "base/scratch.h"

#define ALIGNMENT 64

void *cg_scratch(cg_worker *worker, int use, size_t doubles)
{
    if (!worker->scratch[use] || doubles > worker->scratch_sizes[use]) {
        free(worker->allocations[use]);
        worker->allocations[use] = calloc(doubles * sizeof(double) + ALIGNMENT, 1);
        const uintptr_t address = (uintptr_t)worker->allocations[use];
        worker->scratch[use] = (void *)((address + ALIGNMENT - 1) & -(uintptr_t)ALIGNMENT);
        worker->scratch_sizes[use] = doubles;
    }
    return worker->scratch[use];
}
