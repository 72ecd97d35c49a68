/* Threads that live for one call. Nothing outlives it, so a fork has no pool to hang on, as it has
   with OpenMP. Without CG_THREADS the caller does all the work. */
#ifndef CG_PARALLEL_H
#define CG_PARALLEL_H

#include <stdlib.h>

#define CG_MOST_THREADS 256

#ifdef CG_THREADS
#include <pthread.h>
#include <sched.h>
#include <unistd.h>

/* The cores that this process may use, limited by OMP_NUM_THREADS. Call it with the GIL held. */
static inline int cg_available_threads(void)
{
    long cores = sysconf(_SC_NPROCESSORS_ONLN);
#ifdef CPU_COUNT
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) == 0)
        cores = CPU_COUNT(&allowed);
#endif
    const char *setting = getenv("OMP_NUM_THREADS");
    const long limit = setting ? strtol(setting, NULL, 10) : 0;
    if (limit > 0 && limit < cores)
        cores = limit;
    return cores < 1 ? 1 : cores > CG_MOST_THREADS ? CG_MOST_THREADS : (int)cores;
}

/* Run `worker` on up to `threads` threads, this one included. Workers claim their tasks from the
   job, so none is lost if a thread cannot start. */
static inline void cg_run_threads(int threads, void *(*worker)(void *), void *job)
{
    pthread_t helpers[CG_MOST_THREADS];
    int started = 0;
    while (started < threads - 1 && pthread_create(&helpers[started], NULL, worker, job) == 0)
        started++;
    worker(job);
    while (started > 0)
        pthread_join(helpers[--started], NULL);
}
#else
static inline int cg_available_threads(void) { return 1; }

static inline void cg_run_threads(int threads, void *(*worker)(void *), void *job) { worker(job); }
#endif

#endif
