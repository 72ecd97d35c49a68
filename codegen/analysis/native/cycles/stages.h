/* The linear collocation equations of one interval. */
#ifndef CG_STAGES_H
#define CG_STAGES_H

#include "cycles/rule.h"
#include "model.h"

/* Of the matrix: whole vectors of any width, and one more. */
static inline int cg_stages_stride(int size, int sides)
{
    return (CG_DEGREE * size + size + sides + 15) / 8 * 8;
}

/* `jacobians` has a matrix for each node, whose rows lie `stride` apart, `stride` squared apart.
   Row [node][i] of `matrix` has the equations' columns, `size` for the interval's start, and
   `sides` more that the caller has filled. All but the first become the solutions of
   y' = (J - shift) y. Returns 0 if the equations are singular. */
typedef int cg_stages(int size, int sides, const double *jacobians, int stride, double h,
                      double shift, double *matrix);

#define CG_DECLARE_STAGES(lanes) cg_stages cg_stages_of_width_##lanes;
CG_EACH_WIDTH(CG_DECLARE_STAGES)

static inline cg_stages *cg_stages_of_width(int wanted)
{
#define CG_RETURN_STAGES(lanes) \
    if (wanted == lanes)        \
        return cg_stages_of_width_##lanes;
    CG_EACH_WIDTH(CG_RETURN_STAGES)
    return cg_stages_of_width_2;
}

#endif
