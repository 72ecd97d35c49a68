/* Equilibria on a face as a curve: in one parameter, or in two with a critical eigenvalue. */
#ifndef CG_STEADY_H
#define CG_STEADY_H

#include "base/face.h"
#include "continuation/curve.h"

/* u holds the states that are not 0, one more unknown for the last two kinds, and the parameters. */
typedef enum {
    CG_BRANCH,
    CG_FOLD,
    CG_INVASION,  /* a block of the states that are 0 has an eigenvalue 0 */
    CG_HOPF,      /* with the modulus of the critical eigenvalue */
    CG_BRANCHING, /* off the faces; with an imperfection, which stays 0 where branches do cross */
} cg_condition;

typedef struct {
    cg_curve curve;
    cg_face face;
    cg_condition condition;
    const int *kept;      /* the states in u */
    const int *rows;      /* of the parameters in u */
    const int *order_of;  /* by free state: the row of its order among the parameters, or -1 */
    const double *orders; /* or else the order */
    int has_one_order;
    const int *block; /* the places among the free states whose matrix is critical */
    int block_size;
    const double *sizes;                     /* by state: its scale where it is 0 */
    double *jacobian, *restricted, *columns; /* n by n, twice; and n by the model's parameters */
    double complex *factors;                 /* n by n */
} cg_steady;

/* Moves the model to `u`. */
void cg_steady_place(cg_steady *s, const double *u);

/* The equations of an equilibrium, as a curve's first rows. It leaves the whole Jacobian. */
void cg_steady_equations(cg_curve *curve, const double *u, const double *heading, double *rows);

double cg_steady_order(const cg_steady *s, int place);

/* Of the Jacobian that was left; those of the states that are 0 come last. */
void cg_steady_spectrum(cg_steady *s, double complex *values);

/* How far each of these lies inside the unstable wedge, ascending, as a point's first tests. */
void cg_steady_margins(const cg_steady *s, int count, const double complex *values, double *point);

/* A branch's tests are the sorted margins. They are continuous, and each change of sign is an
   eigenvalue that crosses, so a neutral saddle never shows. Its note is the least modulus. */
void cg_branch_test(cg_curve *curve, double *points, int count);

#endif
