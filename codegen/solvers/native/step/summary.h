/* Minima, maxima and means over a run. */
#ifndef CG_SUMMARY_H
#define CG_SUMMARY_H

#include "base/run.h"

/* Add the part of a step that was accepted to the summary. The polynomial must be compact. */
void cg_summarise(cg_run *run, const cg_step *step);

/* The run's own point, which a jump has led to. */
void cg_summarise_point(cg_run *run);

CG_INLINE int cg_is_summarised(const cg_run *run, double start)
{
    const cg_job *job = run->worker->job;
    return job->purpose == CG_SUMMARY && run->origin + start >= job->transient;
}

#endif
