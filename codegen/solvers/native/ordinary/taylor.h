/* Taylor's method, compiled once for each vector width. */
#ifndef CG_TAYLOR_H
#define CG_TAYLOR_H

#include "base/run.h"

#define CG_DECLARE_TAYLOR(lanes)         \
    void cg_taylor_##lanes(cg_run *run); \
    void cg_taylor_ensemble_##lanes(cg_worker *worker);
CG_EACH_WIDTH(CG_DECLARE_TAYLOR)

#endif
