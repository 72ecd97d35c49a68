/* The implicit equation of a Caputo step. */
#ifndef CG_NEWTON_H
#define CG_NEWTON_H

#include "base/matrix.h"

typedef struct {
    cg_matrix *matrix;
    double *diagonal, *jacobian, *change, *back;
    int is_factored;
} cg_newton;

int cg_open_newton(cg_newton *newton, cg_run *run, const double *gains);

/* Solve x = known + gains * f(t, x) from the guess in `x`, and leave f there in `f`. Returns 0, or
   -1 if the iteration fails. */
int cg_solve_implicit(cg_newton *newton, cg_run *run, double t, const double *known, double *x,
                      double *f);

#endif
