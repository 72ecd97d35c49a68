#include "equilibria/reduction.h"

#define ROUNDING 1e-12 /* of the terms of a sum */

static void lift(const cg_face *face, const cg_unfolding *r, const double *v, double *change)
{
    FOR (i, face->n)
        change[i] = 0;
    FOR (i, face->free_count)
        change[face->free[i]] = v[i] * r->units[i];
    cg_face_lift(face, change);
}

/* A member along the directions, or its column for the parameter. */
static void call(cg_face *face, const cg_unfolding *r, int member, const double *directions,
                 double *part)
{
    const int has_columns = member == CG_PARAMETER_JACOBIAN || member == CG_MIXED;
    const ptrdiff_t stride = has_columns ? face->model->parameters : 1;
    cg_face_call(face, member, 0, directions, r->work);
    FOR (i, face->free_count)
        part[i] = r->work[face->free[i] * stride + has_columns * r->row] / r->units[i];
}

/* Leaves the inverse in the right half of `pair`. */
static int invert_bordered(cg_face *face, const cg_unfolding *r, int m, double pair[][2 * m + 2])
{
    double poison = 0;
    cg_face_call(face, CG_JACOBIAN, 0, NULL, r->work);
    cg_face_restrict(face, r->work, r->jacobian);
    FOR (i, m) {
        FOR (j, m)
            poison += 0 * (pair[i][j] = r->jacobian[i * m + j] *= r->units[j] / r->units[i]);
        pair[i][m] = r->w[i];
        pair[m][i] = r->v[i];
    }
    pair[m][m] = 0;
    FOR (i, m + 1)
        FOR (j, m + 1)
            pair[i][m + 1 + j] = (i == j) + poison;
    return isnan(poison) || cg_solve(m + 1, m + 1, pair[0], 2 * m + 2);
}

int cg_reduce(cg_face *face, const cg_unfolding *r)
{
    const int n = face->n, m = face->free_count;
    double (*pair)[2 * m + 2] = (void *)(r->work + n * (n + face->model->parameters));
    double directions[3 * n], parts[CG_REDUCED_TERMS][m], shift[m], overlap = 0, size = 0;
    if (!invert_bordered(face, r, m, pair))
        return 0;
    FOR (i, m) {
        r->v[i] = pair[i][2 * m + 1];
        r->w[i] = pair[m][m + 1 + i];
        overlap += r->w[i] * r->v[i];
        size += fabs(r->w[i] * r->v[i]);
    }
    FOR (i, fabs(overlap) > ROUNDING * size ? m : 0)
        r->w[i] /= overlap;
    FOR (k, 3)
        lift(face, r, r->v, directions + k * n);
    static const int PLAIN[] = {CG_PARAMETER_JACOBIAN, CG_MIXED, CG_D2, CG_D3};
    FOR (k, 4)
        call(face, r, PLAIN[k], directions, parts[k]);
    FOR (i, m) {
        r->drift[i] = -dot(m, pair[i] + m + 1, parts[0]);
        shift[i] = -3 * dot(m, pair[i] + m + 1, parts[2]);
    }
    FOR (k, 2) {
        lift(face, r, k ? shift : r->drift, directions + n);
        call(face, r, CG_D2, directions, parts[4 + k]);
    }
    FOR (k, CG_REDUCED_TERMS) {
        r->terms[k] = dot(m, r->w, parts[k]);
        r->terms[CG_REDUCED_TERMS + k] = 0;
        FOR (i, m)
            r->terms[CG_REDUCED_TERMS + k] += fabs(r->w[i] * parts[k][i]);
    }
    return 1;
}
