/* From the points of a Caputo grid to what was asked for. */
#include "caputo/grid.h"
#include "step/events.h"
#include "step/guards.h"
#include "step/peaks.h"
#include "step/terms.h"

/* Beyond this many steps the solution is smooth on the scale of one. */
#define SINGULAR_STEPS 64

static double time_at(const cg_grid *grid, double index) { return grid->start + index * grid->h; }

/* The parabola through the points index - 2, index - 1 and index, at `at` on the same scale.

   A solution starts as t^order, which no polynomial in t follows. So near the start it is a
   parabola in t^order, once the initial slope is taken out. */
static double interpolate(const cg_grid *grid, const double *last, int64_t index, ptrdiff_t i,
                          double at)
{
    const ptrdiff_t n = grid->run->worker->n;
    const double order = grid->orders[i], drift = order > 1 ? grid->dx0[i] * grid->h : 0;
    double nodes[3] = {(double)index - 2, (double)index - 1, (double)index}, u = at;
    if (index < SINGULAR_STEPS) {
        for (int j = index == 1; j < 3; j++)
            nodes[j] = pow(nodes[j], order);
        u = pow(at, order);
    }
    const double slope = (last[i] - last[i - n] - drift) / (nodes[2] - nodes[1]);
    const double earlier =
        index == 1 ? slope : (last[i - n] - last[i - 2 * n] - drift) / (nodes[1] - nodes[0]);
    const double bend = (slope - earlier) / (nodes[2] - nodes[0]);
    return last[i] + drift * (at - (double)index) +
           (u - nodes[2]) * (slope + (u - nodes[1]) * bend);
}

static void write_outputs(cg_grid *grid, int count)
{
    cg_run *run = grid->run;
    const cg_job *job = run->worker->job;
    const int64_t last = grid->reported + count;
    for (; run->next_output < job->outputs; run->next_output++) {
        const double at = (job->times[run->next_output] - grid->start) / grid->h;
        const double wanted =
            cg_min(cg_max(ceil(at), (double)grid->reported + 1), (double)grid->steps);
        if (wanted > (double)last)
            break;
        const int64_t index = (int64_t)wanted;
        const double *point = grid->points + (index - grid->reported + 1) * run->worker->n;
        for (ptrdiff_t i = 0; i < run->worker->n; i++)
            cg_output(run, i)[run->next_output] = interpolate(grid, point, index, i, at);
    }
}

/* Events are sign changes from point to point, placed on the interpolant. */
static void find_events(cg_grid *grid, const double *point, int64_t index)
{
    cg_run *run = grid->run;
    const cg_worker *worker = run->worker;
    const double end = cg_min((double)index, (worker->end - grid->start) / grid->h);
    for (ptrdiff_t k = 0; k < worker->flow->events; k++) {
        const double before = run->event_signs[k];
        double inside = (double)index - 1, outside = end, at = end, t = 0;
        for (int halving = 0; halving <= 50; halving++, at = 0.5 * (inside + outside)) {
            for (ptrdiff_t i = 0; i < worker->n; i++)
                grid->event_state[i] = interpolate(grid, point, index, i, at);
            t = time_at(grid, at);
            const double value = cg_event_value(run, k, t, grid->event_state);
            if (halving == 0 && value != 0)
                run->event_signs[k] = isnan(value) ? 0 : value > 0 ? 1 : -1;
            if (halving == 0 && !(value * before < 0 || (value == 0 && index == grid->steps)))
                break;
            *(value * before > 0 ? &inside : &outside) = at;
            if (halving == 50 && fabs(before) == 1)
                cg_record_event(run, k, -before, t, grid->event_state);
        }
    }
}

/* The part of the interval that ends at `index` and lies within the summary's span. */
static void summarise_interval(cg_grid *grid, const double *point, int64_t index, double first,
                               double last)
{
    cg_run *run = grid->run;
    const double from = cg_max((double)index - 1, first), to = cg_min((double)index, last);
    for (ptrdiff_t i = 0; from < to && i < run->worker->n; i++) {
        const double a = interpolate(grid, point, index, i, from);
        const double b = interpolate(grid, point, index, i, to);
        run->low[i] = cg_min(cg_min(a, b), run->low[i]);
        run->high[i] = cg_max(cg_max(a, b), run->high[i]);
        run->integral[i] += 0.5 * (a + b) * (to - from) * grid->h;
        grid->variation[i] += fabs(b - a);
    }
}

/* Whole intervals, with each extremum at the vertex of the parabola through three points. */
static void summarise_points(cg_grid *grid, int begin, int end)
{
    cg_run *run = grid->run;
    const ptrdiff_t n = run->worker->n;
    const int has_peaks = run->worker->job->peaks > 0;
    for (ptrdiff_t i = 0; begin < end && i < n; i++) {
        const double *x = grid->points + (begin + 2) * n + i;
        double low = run->low[i], high = run->high[i], area = 0, variation = 0;
        double value = x[-n], rise = value - x[-2 * n];
        for (int k = begin; k < end; k++, x += n) {
            const double next_rise = *x - value;
            if (rise * next_rise < 0) {
                const double vertex =
                    value - (rise + next_rise) * (rise + next_rise) / (8 * (next_rise - rise));
                low = cg_min(vertex, low);
                high = cg_max(vertex, high);
                if (has_peaks)
                    cg_note_value(run, i, vertex);
            }
            if (has_peaks)
                cg_note_value(run, i, *x);
            area += value + *x;
            variation += fabs(rise = next_rise);
            low = cg_min(value = *x, low);
            high = cg_max(value, high);
        }
        run->low[i] = low;
        run->high[i] = high;
        run->integral[i] += 0.5 * area * grid->h;
        grid->variation[i] += variation;
    }
}

/* Each point within the span stands for the time that is nearest to it. */
static void summarise_terms(cg_grid *grid, int count, double first, double last)
{
    for (int k = grid->reported ? 0 : -1; k < count; k++) {
        const double index = (double)(grid->reported + k + 1);
        const double from = index - 1 < first ? first : index - 0.5;
        const double to = index + 1 > last ? last : index + 0.5;
        if (index >= first && index <= last)
            cg_note_terms(grid->run, time_at(grid, index),
                          grid->points + (k + 2) * grid->run->worker->n, (to - from) * grid->h);
    }
}

static void summarise(cg_grid *grid, int count)
{
    const cg_worker *worker = grid->run->worker;
    const double first = (worker->job->transient - grid->start) / grid->h;
    const double last = (worker->end - grid->start) / grid->h, reported = (double)grid->reported;
    if (reported + count <= first)
        return;
    const int begin = (int)cg_min(cg_max(ceil(first) + 1 - reported, 0), count);
    const int end = (int)cg_max(cg_min(floor(last) - reported, count), begin);
    summarise_points(grid, begin, end);
    if (worker->job->terms)
        summarise_terms(grid, count, first, last);
    for (int k = begin ? 0 : end; k < count; k = k + 1 == begin ? end : k + 1)
        summarise_interval(grid, grid->points + (k + 2) * worker->n, grid->reported + k + 1, first,
                           last);
}

void cg_report_points(cg_grid *grid, int count)
{
    const cg_worker *worker = grid->run->worker;
    const ptrdiff_t n = worker->n;
    write_outputs(grid, count);
    summarise(grid, count);
    for (int k = 0; worker->job->watch_events && k < count; k++)
        find_events(grid, grid->points + (k + 2) * n, grid->reported + k + 1);
    memmove(grid->points, grid->points + count * n, 2 * (size_t)n * sizeof(double));
    grid->reported += count;
}
