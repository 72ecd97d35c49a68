/* What the Caputo methods share: a solution on an even grid. */
#ifndef CG_GRID_H
#define CG_GRID_H

#include "base/run.h"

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

#endif
