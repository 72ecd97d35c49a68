#include "step/peaks.h"

/* Of the tolerance: a lesser rise or fall may be the method's error about an equilibrium. */
#define PROMINENT 100

/* The peaks follow the summary's own rows, as a ring. */
static double *slot(const cg_run *run, ptrdiff_t state, ptrdiff_t k)
{
    return cg_summary(run, (int)(CG_SUMMARY_ROWS + k), state);
}

void cg_start_peaks(cg_run *run)
{
    for (ptrdiff_t i = 0; i < run->worker->columns; i++) {
        run->crest[i] = NAN;
        run->trough[i] = INFINITY;
        run->peaks_seen[i] = 0;
    }
}

void cg_note_value(cg_run *run, ptrdiff_t i, double value)
{
    const cg_job *job = run->worker->job;
    const double floor = i >= run->worker->n ? job->rtol * cg_max(-run->low[i], run->high[i])
                         : cg_is_population(run, i) && job->adapts ? 0
                                                                   : run->atol[i];
    const double noise = PROMINENT * ((job->rtol + DBL_EPSILON) * fabs(value) + floor);
    if (isnan(run->crest[i])) {
        run->trough[i] = cg_min(value, run->trough[i]);
        if (value > run->trough[i] + noise)
            run->crest[i] = value;
    } else if (value < run->crest[i] - noise) {
        *slot(run, i, (ptrdiff_t)run->peaks_seen[i]++ % job->peaks) = run->crest[i];
        run->crest[i] = NAN;
        run->trough[i] = value;
    } else {
        run->crest[i] = cg_max(value, run->crest[i]);
    }
}

void cg_note_sample(cg_run *run, ptrdiff_t i, double value)
{
    run->low[i] = cg_min(value, run->low[i]);
    run->high[i] = cg_max(value, run->high[i]);
    if (run->worker->job->peaks && !isnan(value))
        cg_note_value(run, i, value);
}

static void reverse(cg_run *run, ptrdiff_t state, ptrdiff_t from, ptrdiff_t to)
{
    for (to--; from < to; from++, to--) {
        const double kept = *slot(run, state, from);
        *slot(run, state, from) = *slot(run, state, to);
        *slot(run, state, to) = kept;
    }
}

void cg_finish_peaks(cg_run *run)
{
    const ptrdiff_t room = run->worker->job->peaks;
    for (ptrdiff_t i = 0; room && i < run->worker->columns; i++) {
        const ptrdiff_t seen = run->status == CG_DONE ? (ptrdiff_t)run->peaks_seen[i] : 0;
        for (ptrdiff_t k = seen; k < room; k++)
            *slot(run, i, k) = NAN;
        if (seen > room) {
            reverse(run, i, 0, seen % room);
            reverse(run, i, seen % room, room);
            reverse(run, i, 0, room);
        }
    }
}
