/* A run that changes its method waits for the other method's lanes. The two take turns. */
#include "driver/ensembles.h"
#include "driver/members.h"
#include "driver/steppers.h"

#define TURNS_PER_THREAD 4 /* at least, so that no thread claims the others' members */

static int taylor_lanes(const cg_worker *worker) { return CG_TAYLOR_GROUPS * worker->flow->lanes; }

int cg_slots_for(cg_worker *worker)
{
    const cg_job *job = worker->job;
    const cg_flow *flow = worker->flow;
    worker->stiff_lanes = job->in_lanes && !job->peaks && !job->jumps && !job->terms &&
                          (job->method == CG_AUTO || job->method == CG_RADAU) &&
                          job->purpose != CG_EXPONENTS && !flow->switches &&
                          worker->n <= CG_MOST_STIFF_STATES_IN_LANES && flow->rhs->lanes &&
                          flow->jacobian->lanes;
    const cg_method first = cg_first_method(worker);
    if (first == CG_RADAU && worker->stiff_lanes)
        return flow->lanes;
    if (first != CG_TAYLOR || !job->in_lanes)
        return worker->stiff_lanes = 0, 1;
    const double waiting =
        cg_max((double)job->members / (TURNS_PER_THREAD * job->threads), flow->lanes);
    return (int)cg_min(taylor_lanes(worker) + worker->stiff_lanes * waiting, CG_MOST_RUNS);
}

static void give_back(cg_run *run)
{
    const int has_lanes = run->method == CG_RADAU || run->method == CG_TAYLOR;
    const int waits = run->status == CG_RUNNING && run->worker->stiff_lanes && has_lanes &&
                      !run->goes_alone && !run->origin;
    run->place = waits ? CG_WAITING : CG_FREE;
    run->interrupted = 0;
    if (!waits)
        cg_complete(run);
}

static cg_run *take(cg_worker *worker, cg_method method)
{
    cg_run *vacant = NULL;
    int waiting = 0;
    for (cg_run *run = worker->runs; run < worker->runs + worker->slots; run++) {
        if (run->place == CG_WAITING && run->method == method)
            return run->place = CG_IN_A_LANE, run;
        waiting += run->place == CG_WAITING;
        vacant = run->place == CG_FREE && !vacant ? run : vacant;
    }
    /* Once not every lane could go on, none takes a new member, and the other method's turn comes. */
    if (method != cg_first_method(worker) || !vacant ||
        (waiting && waiting + taylor_lanes(worker) > worker->slots))
        return NULL;
    while (cg_claim(worker, vacant)) {
        if (vacant->status == CG_RUNNING)
            return vacant->place = CG_IN_A_LANE, vacant;
        cg_complete(vacant);
    }
    return NULL;
}

static int has_work(const cg_worker *worker)
{
    int found = __atomic_load_n(&worker->job->claimed, __ATOMIC_RELAXED) < worker->job->members;
    for (int k = 0; k < worker->slots; k++)
        found |= worker->runs[k].place == CG_WAITING;
    return found && !__atomic_load_n(&worker->job->cancelled, __ATOMIC_RELAXED);
}

void cg_run_in_lanes(cg_worker *worker)
{
    const cg_steppers *steppers = cg_steppers_for(worker->flow);
    worker->take = take;
    worker->give_back = give_back;
    for (int k = 0; k < worker->slots; k++)
        worker->runs[k].place = CG_FREE;
    while (has_work(worker)) {
        if (cg_first_method(worker) == CG_TAYLOR)
            steppers->taylor_ensemble(worker);
        if (worker->stiff_lanes && has_work(worker))
            steppers->radau_ensemble(worker);
    }
}
