/* Pseudo-arclength continuation. */
#ifndef CG_FOLLOWING_H
#define CG_FOLLOWING_H

#include "continuation/curve.h"

/* The whole curve through `start`, both ways, as far as the limits. It may end along an asymptote,
   once a state is beyond its entry of `far`. Returns whether it is closed. */
int cg_follow(cg_curve *curve, const double *start, const double *far, cg_path *path);

int cg_is_beyond_limits(const cg_curve *curve, const double *u);

/* Whether the curve through these `count` places, `stride` apart, passes through `u`. */
int cg_passes_through(cg_curve *curve, const double *places, int count, ptrdiff_t stride,
                      const double *u);

#endif
