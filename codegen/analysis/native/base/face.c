#include "base/face.h"

#include <string.h>

ptrdiff_t cg_face_scratch(const cg_model *model)
{
    ptrdiff_t most = 0;
    FOR (k, CG_MEMBERS) {
        const cg_kernel *kernel = model->members[k].kernel;
        if (kernel && kernel->values + kernel->work > most)
            most = kernel->values + kernel->work;
    }
    return most + 1;
}

void cg_face_call(cg_face *face, int member, double t, const double *directions, double *out)
{
    const cg_member *entry = face->model->members + member;
    const cg_kernel *kernel = entry->kernel;
    const ptrdiff_t size = entry->shape[0] * entry->shape[1];
    double *values = kernel->values == size ? out : face->scratch + kernel->work;
    face->calls++;
    kernel->point(t, face->x, face->p, directions, values, face->scratch, kernel);
    if (values == out)
        return;
    memset(out, 0, (size_t)size * sizeof *out);
    for (ptrdiff_t k = 0; k < kernel->values; k++)
        out[entry->slots[k]] = values[k];
}

void cg_face_restrict(const cg_face *face, const double *jacobian, double *restricted)
{
    const int n = face->n, count = face->free_count;
    FOR (i, count) {
        const double *row = jacobian + (ptrdiff_t)face->free[i] * n;
        double *out = restricted + (ptrdiff_t)i * count;
        FOR (j, count)
            out[j] = row[face->free[j]];
        FOR (k, face->totals)
            FOR (j, count)
                out[j] -= row[face->pivots[k]] * face->weights[k * n + face->free[j]];
    }
}

void cg_face_lift(const cg_face *face, double *change)
{
    FOR (k, face->totals)
        change[face->pivots[k]] = -dot(face->n, face->weights + k * face->n, change);
}
