/* The equations of a cycle: on its face, and with populations as logarithms. */
#ifndef CG_FIELD_H
#define CG_FIELD_H

#include "base/face.h"

typedef struct {
    cg_face face;
    const char *is_log;      /* by coordinate, of which there are face.inside */
    const double *log_sizes; /* by free state, of its typical size */
    const int *block_ends;   /* among the free states, of the groups that invade together */
    int blocks;
    int row;          /* of the parameter; or -1 for a weight that turns the forcing on */
    double low, high; /* of its range */
    /* Time is counted in periods of the forcing, period * value^power; 0 if there is none. */
    double period, power;
    double *jacobians; /* n by n, twice */
} cg_field;

/* Sets face.x. */
void cg_field_place(cg_field *field, const double *y);

/* The rates, their slopes by the parameter, and the Jacobian of all free states. The coordinates
   and then the parameter are measured in `scale`. */
void cg_field_at(cg_field *field, double t, const double *y, double value, const double *scale,
                 double *rates, double *by_value, double *jacobian);

#endif
