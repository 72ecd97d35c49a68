/* Running a job. */
#ifndef CG_THREADS_H
#define CG_THREADS_H

#include "base/job.h"

/* Needs no GIL. Every member's outcome says what became of it. */
void cg_job_run(cg_job *job, int threads);

int cg_job_threads(void);

#endif
