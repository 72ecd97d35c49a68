/* Threads that share a job's members, and their scratch, progress and events. */
#define _GNU_SOURCE
#include <time.h>

#include "parallel.h"
#include "run.h"

#define CYCLES_BETWEEN_POLLS 2e6
#define SECONDS_BETWEEN_REPORTS 0.05
#define ALIGNMENT 64

#define DECLARE_VARIANT(lanes)                                                                \
    void cg_taylor_##lanes(cg_run *run);                                                      \
    void cg_taylor_ensemble_##lanes(cg_worker *worker);                                       \
    void cg_caputo_##lanes(cg_run *run);                                                      \
    static const cg_variant variant_##lanes = {cg_taylor_##lanes, cg_taylor_ensemble_##lanes, \
                                               cg_caputo_##lanes};

DECLARE_VARIANT(2)
#ifdef __x86_64__
DECLARE_VARIANT(4)
DECLARE_VARIANT(8)
#endif

/* The model's width was checked against the processor when it was imported. */
const cg_variant *cg_variant_for(const cg_flow *flow)
{
#ifdef __x86_64__
    if (flow->lanes > 2)
        return flow->lanes == 8 ? &variant_8 : &variant_4;
#endif
    return &variant_2;
}

/* A population that dies out passes through the subnormal numbers, which are many times slower. So
   they count as 0 while a thread solves, and only then. A `setting` of 0 stands for the present
   one, which is returned. */
static unsigned set_arithmetic(unsigned setting, unsigned added)
{
#ifdef __x86_64__
    const unsigned before = __builtin_ia32_stmxcsr();
    __builtin_ia32_ldmxcsr((setting ? setting : before) | added);
    return before;
#else
    return setting;
#endif
}
#define FLUSH_TO_ZERO 0x8040

int cg_job_threads(void) { return cg_available_threads(); }

void *cg_scratch(cg_worker *worker, int use, size_t doubles)
{
    if (!worker->scratch[use] || doubles > worker->scratch_sizes[use]) {
        free(worker->allocations[use]);
        worker->allocations[use] = calloc(doubles * sizeof(double) + ALIGNMENT, 1);
        const uintptr_t address = (uintptr_t)worker->allocations[use];
        worker->scratch[use] = (void *)((address + ALIGNMENT - 1) & -(uintptr_t)ALIGNMENT);
        worker->scratch_sizes[use] = doubles;
    }
    return worker->scratch[use];
}

void cg_poll_now(cg_worker *worker, const cg_run *run)
{
    cg_job *job = worker->job;
    worker->until_poll = CYCLES_BETWEEN_POLLS;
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
    const unsigned ours = set_arithmetic(worker->usual_arithmetic, 0);
    if (job->report(job->context, done / (double)job->members))
        __atomic_store_n(&job->cancelled, 1, __ATOMIC_RELAXED);
    set_arithmetic(ours, 0);
}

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

static int open_worker(cg_worker *worker, int runs)
{
    const cg_job *job = worker->job;
    const cg_model *model = job->model;
    const cg_flow *flow = worker->flow = &model->flow;
    const ptrdiff_t n = worker->n = model->states;
    worker->size = job->purpose == CG_EXPONENTS ? n + n * n : n;
    worker->parameters = model->parameters + flow->switches;
    worker->guards = flow->switches + (job->watch_events ? flow->events : 0);
    worker->nonzeros = model->indptr[n];
    worker->end = job->times[job->outputs - 1];
    worker->direction = worker->end < job->times[0] ? -1 : 1;
    worker->until_poll = CYCLES_BETWEEN_POLLS;

    const ptrdiff_t work = flow->rhs->work + flow->jacobian->work + flow->guards->work +
                           flow->hazards->work + flow->noise->work +
                           model->members[CG_RHS].kernel->work +
                           model->members[CG_SPARSE_JACOBIAN].kernel->work;
    const ptrdiff_t each = worker->size + worker->parameters + flow->events + 10 * n;
    const ptrdiff_t vectors = CG_VECTORS * n, samples = CG_SAMPLES * flow->hazards->values;
    const ptrdiff_t parts = 5 * vectors + worker->nonzeros + samples;
    double *cursor = cg_scratch(worker, CG_FOR_RUNS, (size_t)(work + parts + runs * each));
    if (!cursor)
        return -1;
    worker->work = cg_take(&cursor, work);
    worker->for_tolerances = cg_take(&cursor, vectors + worker->nonzeros);
    worker->for_hazards = cg_take(&cursor, vectors + samples);
    worker->for_lifts = cg_take(&cursor, vectors);
    worker->for_limits = cg_take(&cursor, vectors);
    worker->for_singular = cg_take(&cursor, vectors);
    for (cg_run *run = worker->runs; run < worker->runs + runs; run++) {
        run->worker = worker;
        run->x = cg_take(&cursor, worker->size);
        run->p = cg_take(&cursor, worker->parameters);
        run->event_signs = cg_take(&cursor, flow->events);
        double **const by_state[] = {&run->low,    &run->high,   &run->integral, &run->atol,
                                     &run->peak,   &run->seed,   &run->lift,     &run->is_refused,
                                     &run->lowest, &run->highest};
        for (size_t k = 0; k < sizeof by_state / sizeof *by_state; k++)
            *by_state[k] = cg_take(&cursor, n);
    }
    return 0;
}

static _Thread_local int is_calling_thread;

/* The calling thread alone may report, so it goes on doing that until the others are done. */
static void wait_for_helpers(cg_worker *worker)
{
    for (long pause = 10000; __atomic_load_n(&worker->job->busy_helpers, __ATOMIC_ACQUIRE);) {
        nanosleep(&(struct timespec){0, pause}, NULL);
        pause += pause < 2000000 ? pause / 8 : 0;
        cg_poll_now(worker, NULL);
    }
}

static void *work_on(void *argument)
{
    cg_job *job = argument;
    cg_worker worker;
    memset(&worker, 0, offsetof(cg_worker, runs)); /* each run is set up when it is claimed */
    worker.job = job;
    worker.reports = is_calling_thread;
    const cg_flow *flow = &job->model->flow;
    const int in_lanes = job->in_lanes && job->method <= CG_TAYLOR && flow->wide.expand;
    if (!worker.reports)
        __atomic_fetch_add(&job->busy_helpers, 1, __ATOMIC_ACQ_REL);
    worker.usual_arithmetic = set_arithmetic(0, FLUSH_TO_ZERO);
    if (open_worker(&worker, in_lanes ? CG_MOST_RUNS : 1) == 0) {
        if (in_lanes)
            cg_variant_for(flow)->taylor_ensemble(&worker);
        while (cg_claim(&worker, worker.runs))
            cg_complete(worker.runs);
    }
    set_arithmetic(worker.usual_arithmetic, 0);
    for (int use = 0; use < CG_SCRATCH_USES; use++)
        free(worker.allocations[use]);
    if (worker.reports)
        wait_for_helpers(&worker);
    else
        __atomic_fetch_sub(&job->busy_helpers, 1, __ATOMIC_ACQ_REL);
    return NULL;
}

void cg_job_run(cg_job *job, int threads)
{
    /* What stays so is a member that no thread had the memory to start. */
    for (ptrdiff_t member = 0; member < job->members; member++)
        job->outcomes[member] = (cg_outcome){.t = job->times[0], .status = CG_NO_MEMORY};
    is_calling_thread = 1;
    cg_run_threads(threads < CG_MOST_THREADS ? threads : CG_MOST_THREADS, work_on, job);
}
