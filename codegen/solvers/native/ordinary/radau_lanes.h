/* The implicit method for an ensemble of a small model. */
#ifndef CG_RADAU_LANES_H
#define CG_RADAU_LANES_H

#include "base/run.h"

#define CG_DECLARE(width) void cg_radau_ensemble_##width(cg_worker *worker);
CG_EACH_WIDTH(CG_DECLARE)
#undef CG_DECLARE

#endif
