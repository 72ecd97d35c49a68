/* The last local maxima of each state and term, for an orbit diagram. */
#ifndef CG_PEAKS_H
#define CG_PEAKS_H

#include "base/run.h"

/* The state's next value in time. Every local maximum must be among those given. */
void cg_note_value(cg_run *run, ptrdiff_t state, double value);

/* For the least and the greatest value too. */
void cg_note_sample(cg_run *run, ptrdiff_t state, double value);

void cg_start_peaks(cg_run *run);

/* Puts the peaks in the order of time, before any NaN. */
void cg_finish_peaks(cg_run *run);

#endif
