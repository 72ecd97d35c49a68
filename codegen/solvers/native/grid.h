/* What the Caputo methods share: a solution on an even grid, and the parts that need no vectors. */
#ifndef CG_GRID_H
#define CG_GRID_H

#include "matrix.h"

typedef struct {
    cg_run *run;
    int64_t steps;
    double start, h;
    const double *orders, *x0, *dx0;
    /* The points not yet reported, [point][state], after the last two that were. */
    double *points;
    int64_t reported; /* the index on the grid of the last one that was */
    double *variation, *roughness;
    double *event_state;
} cg_grid;

/* Turn the next `count` points into outputs, events and the summary. */
void cg_report_points(cg_grid *grid, int count);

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
