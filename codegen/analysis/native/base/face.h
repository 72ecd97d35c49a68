/* A model on a face, where some states are 0, and with its conserved totals held. */
#ifndef CG_FACE_H
#define CG_FACE_H

#include "base/dense.h"
#include "model.h"

typedef struct {
    const cg_model *model;
    int n, totals;
    /* The states that no total determines. The first `inside` are not 0 on the face. */
    int free_count, inside;
    const int *free;
    const int *pivots;              /* the state that each total determines */
    const double *weights, *values; /* of the totals */
    double *x, *p;                  /* where the model is evaluated */
    double *scratch;                /* as much as cg_face_scratch says */
    int64_t calls;
} cg_face;

ptrdiff_t cg_face_scratch(const cg_model *model);

/* A member's whole result, zeros included. */
void cg_face_call(cg_face *face, int member, double t, const double *directions, double *out);

/* From the whole Jacobian to that of the free states. */
void cg_face_restrict(const cg_face *face, const double *jacobian, double *restricted);

/* Completes a change of the free states with that of the pivots, which is 0 on entry. */
void cg_face_lift(const cg_face *face, double *change);

#endif
