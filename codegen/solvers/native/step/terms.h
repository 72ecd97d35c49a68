/* The summary of named terms. */
#ifndef CG_TERMS_H
#define CG_TERMS_H

#include "base/run.h"

/* Over the part of a step that was accepted. */
void cg_summarise_terms(cg_run *run, const cg_step *step);

/* At a point that stands for so much time. */
void cg_note_terms(cg_run *run, double t, const double *x, double time);

#endif
