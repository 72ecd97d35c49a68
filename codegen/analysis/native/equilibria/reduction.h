/* The equation along a null vector v, projected on the left one w (Lyapunov and Schmidt). */
#ifndef CG_REDUCTION_H
#define CG_REDUCTION_H

#include "base/face.h"

/* Of w and: f_mu, Df_mu(v), D2f(v,v), D3f(v,v,v), D2f(v,drift), and what D2f adds to the cubic. */
#define CG_REDUCED_TERMS 6

/* Vectors are on the m free states, each in its unit. */
typedef struct {
    int row;             /* of the parameter */
    const double *units; /* m */
    double *v, *w;       /* they border the Jacobian, and become its null vectors */
    double *drift;       /* of the state with the parameter, across v */
    double *jacobian;    /* m by m */
    double *terms;       /* followed by the sizes of their summands */
    double *work;        /* n * (n + parameters) + 2 * (m + 1)^2 */
} cg_unfolding;

/* At the face's own place. Bordering gives the null vectors smoothly near a singular point too.
   Returns 0 if the bordered matrix is singular; where it is not finite, the terms are NaN. */
int cg_reduce(cg_face *face, const cg_unfolding *r);

#endif
