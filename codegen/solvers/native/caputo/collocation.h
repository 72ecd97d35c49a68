/* Caputo equations with steps of their own choosing. */
#ifndef CG_COLLOCATION_H
#define CG_COLLOCATION_H

#include "base/run.h"

#define CG_DECLARE(width) void cg_collocation_##width(cg_run *run);
CG_EACH_WIDTH(CG_DECLARE)
#undef CG_DECLARE

#endif
