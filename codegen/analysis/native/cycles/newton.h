/* Newton's method for a periodic orbit, on a mesh that moves with it.

   Each interval's nodes are eliminated, which leaves the equations of multiple shooting. Their
   solutions differ by sliding mesh points along the orbit, and the one that moves the points least
   is taken. A spike then carries its part of the mesh along, and a long pause stretches only its
   own, so steps are limited by the orbit's shape and not by its timing. */
#ifndef CG_NEWTON_H
#define CG_NEWTON_H

#include "cycles/field.h"
#include "cycles/stages.h"

/* In a length, the weight of the intervals' relative changes beside the mesh points' own. */
#define CG_STRETCH_WEIGHT 0.05

typedef struct {
    cg_field field;
    cg_stages *stages;
    const double *scale; /* of the coordinates and the parameter */
    /* By interval, from the last linearisation and in those scales. */
    double *jacobians; /* [node][free][free] */
    double *solved;    /* [node][d][d + 3]: by the start, the stretch, the parameter; the rest */
    double *speeds;    /* [d], at its end */
    double *work;      /* cg_work_per_interval each, and for four intervals more */
    double *matrix;    /* of one interval's stages */
    int side;          /* as for a curve: it changes where another family crosses */
    double log_determinant; /* whose sign that is; it is smooth while the mesh is not renewed */
} cg_collocation;

static inline ptrdiff_t cg_work_per_interval(int free_count)
{
    return 3 * free_count * free_count + (CG_DEGREE + 9) * free_count + 16;
}

double cg_inner(const cg_orbit *at, const double *scale, const cg_orbit *a, const cg_orbit *b);

/* Corrects `orbit` square to `heading`, until a correction is below `tolerance`, and gives its
   tangent. Returns the number of iterations, or 0. With no tolerance the orbit stays as it is. */
int cg_correct_orbit(cg_collocation *c, cg_orbit *orbit, const cg_orbit *heading, double tolerance,
                     cg_orbit *tangent);

/* Where two families cross: the direction in their plane that is square to `heading`. */
int cg_other_direction(cg_collocation *c, const cg_orbit *orbit, const cg_orbit *heading,
                       cg_orbit *direction);

#endif
