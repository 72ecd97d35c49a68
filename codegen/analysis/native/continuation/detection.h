/* Where a curve's tests change sign. */
#ifndef CG_DETECTION_H
#define CG_DETECTION_H

#include "continuation/curve.h"

/* Tests the points of a path, and adds those where a test is 0, each marked with it. `lost` gets
   the point before each change that could not be located, marked likewise. */
void cg_examine(cg_curve *curve, cg_path *path, int is_closed, cg_path *lost);

#endif
