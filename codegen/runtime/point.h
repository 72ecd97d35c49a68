/* A member's values at one point. */
#ifndef CG_POINT_H
#define CG_POINT_H

#include "model.h"

ptrdiff_t cg_reduction_work(const cg_model *model);
void cg_reduce(const cg_model *model, cg_reduction reduction, const double *jacobian, double *out,
               double *work);

static inline ptrdiff_t cg_values(const cg_member *member)
{
    return member->reduction ? member->shape[0] : member->kernel->values;
}

/* The doubles of scratch that `cg_point` needs. */
static inline ptrdiff_t cg_point_work(const cg_model *model, const cg_member *member)
{
    const cg_kernel *kernel = member->kernel;
    return kernel->work + (member->reduction ? kernel->values + cg_reduction_work(model) : 0);
}

static inline void cg_point(const cg_model *model, const cg_member *member, double t,
                            const double *x, const double *p, const double *d, double *out,
                            double *work)
{
    const cg_kernel *kernel = member->kernel;
    if (!member->reduction) {
        kernel->point(t, x, p, d, out, work, kernel);
        return;
    }
    kernel->point(t, x, p, d, work, work + kernel->values, kernel);
    cg_reduce(model, member->reduction, work, out, work + kernel->values);
}

#endif
