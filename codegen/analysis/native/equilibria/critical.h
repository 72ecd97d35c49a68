/* Curves of bifurcations in two parameters: an equilibrium, and a matrix that is singular. */
#ifndef CG_CRITICAL_H
#define CG_CRITICAL_H

#include "equilibria/steady.h"

void cg_critical_equations(cg_curve *curve, const double *u, const double *heading, double *rows);

/* The tests are the sorted margins of the other eigenvalues, and last a multiple of the normal
   form's leading coefficient. The notes are l1, then the null vectors on the free states. */
void cg_critical_test(cg_curve *curve, double *points, int count);

#endif
