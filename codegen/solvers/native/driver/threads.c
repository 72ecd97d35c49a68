/* Threads that share a job's members. */
#define _GNU_SOURCE
#include <time.h>

#include "parallel.h"
#include "base/polling.h"
#include "base/scratch.h"
#include "driver/ensembles.h"
#include "driver/members.h"
#include "driver/threads.h"
#include "step/agenda.h"

int cg_job_threads(void) { return cg_available_threads(); }

/* Of the kernels that come with the job. */
static ptrdiff_t most_work(const cg_job *job)
{
    ptrdiff_t most = job->terms ? job->terms->work : 0;
    for (ptrdiff_t j = 0; j < job->jump_count; j++) {
        const cg_jump *jump = job->jumps + j;
        const ptrdiff_t work =
            jump->values->work + jump->slopes->work + jump->timing->work + jump->schedule->work;
        most = work > most ? work : most;
    }
    return most;
}

static int open_worker(cg_worker *worker)
{
    const cg_job *job = worker->job;
    const cg_model *model = job->model;
    const cg_flow *flow = worker->flow = &model->flow;
    const ptrdiff_t n = worker->n = model->states;
    worker->size = job->purpose == CG_EXPONENTS ? n + n * n : n;
    worker->columns = n + (job->terms ? job->terms->values : 0);
    worker->parameters = model->parameters + flow->switches;
    worker->guards = flow->switches + (job->watch_events ? flow->events : 0);
    worker->nonzeros = model->indptr[n];
    worker->end = job->times[job->outputs - 1];
    worker->direction = worker->end < job->times[0] ? -1 : 1;
    worker->until_poll = CG_CYCLES_BETWEEN_POLLS;
    const int runs = worker->slots = cg_slots_for(worker);

    const ptrdiff_t work = flow->rhs->work + flow->jacobian->work + flow->guards->work +
                           flow->approach->work + flow->hazards->work + flow->sensors->work +
                           flow->noise->work + flow->triggers->work + most_work(job) +
                           model->members[CG_RHS].kernel->work +
                           model->members[CG_SPARSE_JACOBIAN].kernel->work;
    const ptrdiff_t each = worker->size + worker->parameters + flow->events + 13 * worker->columns;
    const ptrdiff_t vectors = CG_VECTORS * n;
    const ptrdiff_t samples = CG_SAMPLES * (flow->hazards->values + flow->sensors->values);
    const ptrdiff_t sliding =
        flow->switches ? vectors + CG_VECTORS * flow->guards->values + worker->nonzeros : 0;
    const ptrdiff_t parts = 5 * vectors + worker->nonzeros + samples + sliding;
    double *cursor = cg_scratch(worker, CG_FOR_RUNS, (size_t)(work + parts + runs * each));
    if (!cursor)
        return -1;
    worker->work = cg_take(&cursor, work);
    worker->for_tolerances = cg_take(&cursor, vectors + worker->nonzeros);
    worker->for_hazards = cg_take(&cursor, vectors + samples);
    worker->for_lifts = cg_take(&cursor, vectors);
    worker->for_limits = cg_take(&cursor, vectors);
    worker->for_singular = cg_take(&cursor, vectors);
    worker->for_sliding = cg_take(&cursor, sliding);
    for (cg_run *run = worker->runs; run < worker->runs + runs; run++) {
        run->worker = worker;
        run->agenda = NULL;
        run->x = cg_take(&cursor, worker->size);
        run->p = cg_take(&cursor, worker->parameters);
        run->event_signs = cg_take(&cursor, flow->events);
        double **const by_state[] = {
            &run->low,   &run->high,   &run->integral,   &run->atol,   &run->peak,
            &run->seed,  &run->lift,   &run->is_refused, &run->lowest, &run->highest,
            &run->crest, &run->trough, &run->peaks_seen};
        for (size_t k = 0; k < sizeof by_state / sizeof *by_state; k++)
            *by_state[k] = cg_take(&cursor, worker->columns);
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
    if (!worker.reports)
        __atomic_fetch_add(&job->busy_helpers, 1, __ATOMIC_ACQ_REL);
    worker.usual_arithmetic = cg_set_arithmetic(0, CG_FLUSH_TO_ZERO);
    if (open_worker(&worker) == 0) {
        if (worker.slots > 1)
            cg_run_in_lanes(&worker);
        while (cg_claim(&worker, worker.runs))
            cg_complete(worker.runs);
        for (int k = 0; k < worker.slots; k++)
            cg_close_agenda(worker.runs + k);
    }
    cg_set_arithmetic(worker.usual_arithmetic, 0);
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
    job->threads = threads < CG_MOST_THREADS ? threads : CG_MOST_THREADS;
    cg_run_threads(job->threads, work_on, job);
}
