/* When jumps come due. */
#ifndef CG_TRIGGERS_H
#define CG_TRIGGERS_H

#include "step/agenda.h"

/* Enter the times of the jumps that have them. */
void cg_start_triggers(cg_run *run);

/* Whether a jump's condition at this point is not what it last was. The modes stay as they are. */
int cg_triggers_differ(cg_run *run, double t, const double *x);

/* Act on each condition that has turned under the run's modes, and on each time that has come.
   `shifts` is as for `cg_jump_values`. */
void cg_notice_triggers(cg_run *run, const double *shifts);

/* A jump's values, and after them how they change with each tangent vector if the run has any. Each
   of those meets the jump later by its entry of `shifts`. The caller frees them. */
double *cg_jump_values(cg_run *run, const cg_jump *jump, const double *shifts);

/* Ends the run if jumps came ever faster and then failed to come, as they do below rounding. */
void cg_watch_for_pile_up(cg_run *run);

CG_INLINE void cg_blame(cg_run *run, cg_status status, ptrdiff_t jump)
{
    run->status = status;
    run->blamed_jumps[0] = jump;
}

#endif
