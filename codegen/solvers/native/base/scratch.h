/* Memory that a thread keeps for its later members. */
#ifndef CG_SCRATCH_H
#define CG_SCRATCH_H

#include "base/run.h"

#define CG_DOUBLES_IN(type) ((ptrdiff_t)(sizeof(type) / sizeof(double)))

/* Zeroed on first use, and aligned for any vector. Growing it loses what it held. */
void *cg_scratch(cg_worker *worker, int use, size_t doubles);

/* Hand out consecutive parts of a scratch block. */
CG_INLINE double *cg_take(double **cursor, ptrdiff_t count)
{
    *cursor += count;
    return *cursor - count;
}

#endif
