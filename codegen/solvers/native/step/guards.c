/* Locating switches and events along a step.

   Comparing signs at the two ends would miss a guard that dips through zero and back. So each is
   fitted with a Chebyshev series on the step's polynomial, and the step is halved until every
   piece is either clear of the guard's limits or monotone. */
#include "base/scratch.h"
#include "step/events.h"
#include "step/guards.h"
#include "step/interpolation.h"
#include "step/sliding.h"
#include "tables.h"

#define DEGREE 8
#define DEEPEST 60
#define MOST_ROUNDS 300 /* a third of them are halvings at least */
#define OVERSHOOT 0.2
#define FAR 4 /* times the samples' summed distances from one of them: the series stays within it */
#define MOST_PIECES 20000 /* in one step; past that the step is cut short */

/* cos(k pi / 8) */
static const double COSINES[2 * DEGREE] = {
    1,  0.9238795325112867,  0.7071067811865476,  0.3826834323650898,
    0,  -0.3826834323650898, -0.7071067811865476, -0.9238795325112867,
    -1, -0.9238795325112867, -0.7071067811865476, -0.3826834323650898,
    0,  0.3826834323650898,  0.7071067811865476,  0.9238795325112867,
};

typedef enum { CLEAR, CROSSED, UNCLEAR } verdict;

typedef struct {
    cg_run *run;
    const cg_step *step;
    ptrdiff_t all; /* the guards that the kernel computes, watched or not */
    double *x, *samples, *nudged, *crossing;
    int pieces;
    double inside; /* the last time before the crossing that was found */
} search;

static int open_search(search *s, cg_run *run, const cg_step *step)
{
    const ptrdiff_t n = run->worker->n, all = run->worker->flow->guards->values;
    double *cursor = cg_scratch(run->worker, CG_FOR_GUARDS, (size_t)(n + (DEGREE + 3) * all));
    if (!cursor) {
        run->status = CG_NO_MEMORY;
        return 0;
    }
    *s = (search){run, step, all, cursor, cursor + n + 2 * all, cursor + n, cursor + n + all};
    return 1;
}

static double *mode_of(const cg_run *run, ptrdiff_t k)
{
    const ptrdiff_t switches = run->worker->flow->switches;
    return k < switches ? cg_mode(run, k) : run->event_signs + k - switches;
}

static int is_floor(const cg_run *run, ptrdiff_t k)
{
    return k < run->worker->flow->switches && run->worker->flow->is_floor[k];
}

/* The offset of the table whose times are the guard's limits; or 0. */
static ptrdiff_t corners_of(const cg_run *run, ptrdiff_t k)
{
    return k < run->worker->flow->switches ? run->worker->flow->corners[k] : 0;
}

static double mode_for(const cg_run *run, ptrdiff_t k, double value)
{
    if (corners_of(run, k))
        return cg_locate(run->worker->flow->tables, (double)corners_of(run, k), value);
    return is_floor(run, k) ? floor(value) : isnan(value) ? value : (value > 0) - (value < 0);
}

/* How far a value lies beyond what the guard's mode allows; 0 or less if it does not. */
static double excess(const cg_run *run, ptrdiff_t k, double value)
{
    const double mode = *mode_of(run, k);
    if (k == run->sliding) /* its value is then the margin */
        return isnan(value) ? INFINITY : -value;
    if (isnan(value) || isnan(mode))
        return isnan(value) == isnan(mode) ? -INFINITY : INFINITY;
    if (corners_of(run, k)) {
        const double *count = run->worker->flow->tables + corners_of(run, k);
        const double *last_passed = count + (ptrdiff_t)mode;
        return cg_max(mode > 0 ? last_passed[0] - value : -DBL_MAX,
                      mode < *count ? value - last_passed[1] : -DBL_MAX);
    }
    if (is_floor(run, k))
        return value == mode ? 0 : cg_max(mode - value, value - (mode + 1));
    return mode ? -mode * value : fabs(value);
}

const double *cg_settle(cg_run *run, double t, const double *x)
{
    const cg_worker *worker = run->worker;
    search s;
    if (!open_search(&s, run, NULL))
        return NULL;
    /* A guard may hold other switches, so repeat until none moves. */
    for (ptrdiff_t round = 0, moved = 1; moved && round <= worker->flow->switches; round++) {
        cg_evaluate(run, worker->flow->guards, t, x, s.samples);
        moved = 0;
        for (ptrdiff_t k = 0; k < worker->flow->switches; k++) {
            const double before = *mode_of(run, k);
            const double mode = k == run->sliding ? before : mode_for(run, k, s.samples[k]);
            moved |= mode != before && !(isnan(mode) && isnan(before));
            *mode_of(run, k) = mode;
        }
    }
    return s.samples;
}

double cg_event_value(cg_run *run, ptrdiff_t event, double t, const double *x)
{
    const double *values = cg_settle(run, t, x);
    return values ? values[run->worker->flow->switches + event] : NAN;
}

void cg_set_modes(cg_run *run)
{
    const cg_worker *worker = run->worker;
    const double *values = cg_settle(run, run->t, run->x);
    for (ptrdiff_t k = worker->flow->switches; values && k < worker->guards; k++) {
        const double sign = mode_for(run, k, values[k]), before = *mode_of(run, k);
        if (sign * before < 0)
            cg_record_event(run, k - worker->flow->switches, sign, run->t, run->x);
        if (sign != 0 || isnan(before))
            *mode_of(run, k) = sign;
    }
}

void cg_record_final_events(cg_run *run)
{
    for (ptrdiff_t k = 0; k < run->worker->flow->events; k++)
        if (fabs(run->event_signs[k]) == 1 && cg_event_value(run, k, run->t, run->x) == 0)
            cg_record_event(run, k, run->event_signs[k] *= -1, run->t, run->x);
}

/* With a `nudge`, the inputs move by about that share, each differently. */
static void sample(const search *s, double t, double nudge, double *values)
{
    const int reads_states = s->run->worker->flow->guards_read_states || s->run->sliding >= 0;
    if (reads_states)
        cg_state_at(s->run, s->step, t, s->x, NULL);
    for (ptrdiff_t i = 0; nudge && reads_states && i < s->run->worker->n; i++)
        s->x[i] *= 1 + nudge * (double)(i * i % 7 + i % 3 + 2);
    cg_evaluate(s->run, s->run->worker->flow->guards, t * (1 - nudge), s->x, values);
    if (s->run->sliding >= 0)
        values[s->run->sliding] = cg_sliding_slopes(s->run, t * (1 - nudge), s->x, NULL);
}

/* `values` run from the piece's end to its start. `noise` is what rounding does to them. */
static verdict examine(const search *s, ptrdiff_t k, double noise)
{
    const double *values = s->samples + k;
    double c[DEGREE + 1], worst = -INFINITY, spread = 0, bending = 0, range = 0;
    for (int j = 1; j <= DEGREE; j++)
        range += fabs(values[j * s->all] - values[0]);
    if (excess(s->run, k, values[0]) + FAR * range <= 0)
        return CLEAR;
#pragma GCC unroll 9
    for (int m = 0; m <= DEGREE; m++) {
        double sum = 0.5 * (values[0] + (m % 2 ? -1 : 1) * values[DEGREE * s->all]);
#pragma GCC unroll 8
        for (int j = 1; j < DEGREE; j++)
            sum += values[j * s->all] * COSINES[j * m % (2 * DEGREE)];
        c[m] = sum * (m % DEGREE ? 2.0 : 1.0) / DEGREE;
        spread += m ? fabs(c[m]) : 0;
        bending += m > 1 ? m * m * fabs(c[m]) : 0;
    }
    if (!isfinite(spread + c[0])) {
        for (int j = 0; j <= DEGREE; j++)
            worst = cg_max(excess(s->run, k, values[j * s->all]), worst);
        return worst > 0 ? UNCLEAR : CLEAR;
    }
    const double unresolved = fabs(c[DEGREE - 1]) + fabs(c[DEGREE]);
    const double at_end = excess(s->run, k, values[0]);
    if (excess(s->run, k, c[0]) + spread + 4 * unresolved <= 0)
        return CLEAR;
    if (spread <= noise + 16 * DBL_EPSILON * fabs(c[0]))
        return at_end > noise ? CROSSED : CLEAR;
    if (fabs(c[1]) <= bending + 64 * unresolved)
        return UNCLEAR;
    /* It may yet touch its limit in a sharp dip beside an end, as a distance does. */
    const double at_start = excess(s->run, k, values[DEGREE * s->all]);
    const double hidden = 4 * unresolved - noise - 16 * DBL_EPSILON * (fabs(c[0]) + spread);
    if ((at_start < -noise && at_start + hidden > 0) || (at_end <= 0 && at_end + hidden > 0))
        return UNCLEAR;
    return at_end > 0 ? CROSSED : CLEAR;
}

/* The largest excess of the guards that cross, from their `values`. */
static double crossing_excess(const search *s, const double *values)
{
    double largest = -INFINITY;
    for (ptrdiff_t k = 0; k < s->run->worker->guards; k++)
        largest = s->crossing[k] ? cg_max(excess(s->run, k, values[k]), largest) : largest;
    return largest;
}

/* The first time found to lie beyond a limit. Starting there, the new modes are unambiguous. Secants
   take turns with halvings that they fail to beat; each aims a little past the zero, at the end
   that is further from it. */
static double close_in(search *s, double inside, double outside)
{
    double below = crossing_excess(s, s->samples + DEGREE * s->all);
    double above = crossing_excess(s, s->samples);
    for (int round = 0, is_slow = 0; round < MOST_ROUNDS; round++) {
        const double width = outside - inside, share = below / (below - above);
        double t = inside + 0.5 * width;
        if (t == inside || t == outside)
            break;
        if (!is_slow && share >= 0 && share <= 1) {
            const double zero = inside + share * width, far = share < 0.5 ? outside : inside;
            const double past = zero + OVERSHOOT * cg_min(share, 1 - share) * (far - zero) *
                                           fabs(width / (s->step->end - s->step->start));
            const double aim = past == inside || past == outside ? nextafter(past, far) : past;
            t = (aim - inside) * (outside - aim) > 0 ? aim : t;
        }
        sample(s, t, 0, s->samples);
        const double found = crossing_excess(s, s->samples);
        *(found > 0 ? &outside : &inside) = t;
        *(found > 0 ? &above : &below) = found;
        is_slow = is_slow ? 0 : round % 2 && fabs(outside - inside) > 0.5 * fabs(width);
    }
    s->inside = inside;
    return outside;
}

static int scan(search *s, double from, double to, int depth, double *found)
{
    if (++s->pieces > MOST_PIECES) {
        *found = s->inside = from;
        return 1;
    }
    const double half = 0.5 * (to - from);
    const int is_smallest = depth == DEEPEST || fabs(half) <= cg_smallest_step(from);
    for (int j = 0; j <= DEGREE; j++)
        sample(s, j ? from + half * (1 + COSINES[j]) : to, 0, s->samples + j * s->all);
    int crossed = 0, nudged = 0;
    for (ptrdiff_t k = 0; k < s->run->worker->guards; k++) {
        verdict result = examine(s, k, 0);
        if (result != CLEAR) {
            if (!nudged++)
                sample(s, to, 8 * DBL_EPSILON, s->nudged);
            result = examine(s, k, cg_max(fabs(s->nudged[k] - s->samples[k]), 0));
        }
        if (result == UNCLEAR && !is_smallest)
            return scan(s, from, from + half, depth + 1, found) ||
                   scan(s, from + half, to, depth + 1, found);
        s->crossing[k] = result != CLEAR && excess(s->run, k, s->samples[k]) > 0;
        crossed |= s->crossing[k] != 0;
    }
    if (crossed)
        *found = close_in(s, from, to);
    return crossed;
}

int cg_find_crossing(cg_run *run, const cg_step *step, double *t, double *before)
{
    search s;
    if (!open_search(&s, run, step))
        return 0;
    const int found = scan(&s, step->start, step->end, 0, t);
    *before = s.inside;
    run->worker->until_poll -= s.pieces * DEGREE * (double)(100 + run->worker->flow->guards->cost);
    return found;
}
