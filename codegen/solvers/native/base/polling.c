#define _GNU_SOURCE
#include <time.h>

#include "base/polling.h"

#define SECONDS_BETWEEN_REPORTS 0.05

void cg_poll_now(cg_worker *worker, const cg_run *run)
{
    cg_job *job = worker->job;
    worker->until_poll = CG_CYCLES_BETWEEN_POLLS;
    if (!worker->reports || __atomic_load_n(&job->cancelled, __ATOMIC_RELAXED))
        return;
    struct timespec clock;
    clock_gettime(CLOCK_MONOTONIC, &clock);
    const double now = (double)clock.tv_sec + 1e-9 * (double)clock.tv_nsec;
    if (worker->last_report == 0)
        worker->last_report = now;
    if (now - worker->last_report < SECONDS_BETWEEN_REPORTS)
        return;
    worker->last_report = now;
    double done = (double)__atomic_load_n(&job->finished, __ATOMIC_RELAXED);
    if (run)
        done += (run->origin + run->t - job->times[0]) / (worker->end - job->times[0]);
    const unsigned ours = cg_set_arithmetic(worker->usual_arithmetic, 0);
    if (job->report(job->context, done / (double)job->members))
        __atomic_store_n(&job->cancelled, 1, __ATOMIC_RELAXED);
    cg_set_arithmetic(ours, 0);
}
