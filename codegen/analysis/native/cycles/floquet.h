/* Floquet multipliers, from the last linearisation. */
#ifndef CG_FLOQUET_H
#define CG_FLOQUET_H

#include "cycles/newton.h"

/* Their logarithms, by free state: those within the face, then those of each block across it. The
   trivial one, if there is one, comes first and is exact. Where the orbit is too slow for its
   direction to be known, the others within the face are NaN. */
void cg_multipliers(cg_collocation *c, const cg_orbit *orbit, double complex *logarithms);

/* Of the block of `size` free states from `first`, at a node after an interval's start. They are
   sorted by falling real part. */
void cg_local_rates(const cg_collocation *c, int interval, int node, int first, int size,
                    double complex *rates);

#endif
