/* The methods with memory, compiled once for each vector width. */
#ifndef CG_CAPUTO_H
#define CG_CAPUTO_H

#include "base/run.h"

#define CG_DECLARE_CAPUTO(lanes) void cg_caputo_##lanes(cg_run *run);
CG_EACH_WIDTH(CG_DECLARE_CAPUTO)

#endif
