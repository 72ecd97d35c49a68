#include <stdlib.h>

#include "step/events.h"

void cg_record_event(cg_run *run, ptrdiff_t event, double direction, double t, const double *x)
{
    cg_job *job = run->worker->job;
    const ptrdiff_t width = 4 + run->worker->n;
    while (__atomic_exchange_n(&job->events_locked, 1, __ATOMIC_ACQUIRE))
        ;
    if (job->event_count == job->event_capacity) {
        const ptrdiff_t capacity = 2 * job->event_capacity + 16;
        double *grown = realloc(job->events, (size_t)(capacity * width) * sizeof(double));
        if (grown) {
            job->events = grown;
            job->event_capacity = capacity;
        }
    }
    if (job->event_count < job->event_capacity) {
        double *row = job->events + job->event_count++ * width;
        row[0] = (double)run->member;
        row[1] = (double)event;
        row[2] = direction * run->worker->direction;
        row[3] = run->origin + t;
        for (ptrdiff_t i = 0; i < run->worker->n; i++)
            row[4 + i] = cg_unlifted(x[i], run->lift[i]);
    } else {
        run->status = CG_NO_MEMORY;
    }
    __atomic_store_n(&job->events_locked, 0, __ATOMIC_RELEASE);
}
