/* One member on its way, and the thread that carries it. */
#ifndef CG_RUN_H
#define CG_RUN_H

#include <float.h>
#include <math.h>
#include <string.h>

#include "base/job.h"

#define CG_MOST_RUNS 96 /* that a thread has under way */

#define CG_VECTORS 5
#define CG_SAMPLES 5

typedef struct cg_worker cg_worker;
typedef struct cg_agenda cg_agenda;

typedef struct {
    cg_worker *worker;
    ptrdiff_t member;
    cg_status status;
    cg_method method; /* a stepper returns when this is no longer its own */
    int methods;
    int taylor_failed;
    int goes_alone; /* it is not to come into lanes again */
    enum { CG_FREE, CG_IN_A_LANE, CG_WAITING } place;
    int interrupted; /* or when this is set: time or the state has changed under it */
    double t, h;     /* h is a size to try next, or 0 */
    double stop;   /* a time that a step must end on: a jump's, the transient's end, or the last */
    double origin; /* not 0 within an instant, whose time counts from here: see singular.c */
    double *x, *p;
    const double *orders; /* NULL without memory */
    double *event_signs;
    double *low, *high, *integral;
    ptrdiff_t next_output;
    int64_t steps, rejected;
    int64_t next_check, check_interval, checked_steps, window_steps;
    int64_t next_trial; /* the step at which radau was last tried, or may next be */
    double checked_time, window_start, widest_window;
    int idle_switches; /* in a row, with no time gained between them */

    /* peaks.c: a state's highest value since it began to rise, or else NaN and its lowest */
    double *crest, *trough, *peaks_seen;

    /* sliding.c: the switch that it slides along, and the other of two at once; or -1 */
    ptrdiff_t sliding, also_sliding;
    cg_method before_sliding;

    /* stiff_tangents.c: its step, or 0 */
    double tangent_h;

    /* tolerances.c */
    double *atol, *peak;
    double *seed;     /* a size to go by until the state has arrived, and negative from then on */
    double assumed_h; /* the step by whose length a tolerance is loose, or 0 */
    int64_t next_tending, tending_interval;

    /* lifts.c: a state's true value is x / 2^lift */
    double *lift, *is_refused;
    int may_lift, lifted;

    /* hazards.c: a bound is infinite once the state has truly left it */
    double *lowest, *highest;
    int watches_poles, strayed;

    /* jumps.c */
    cg_agenda *agenda;
    double next_jump; /* the time that is set for one; or infinity */
    ptrdiff_t blamed_jumps[2];

    /* singular.c */
    int takes_limits;
    int64_t instant_steps;
} cg_run;

/* Scratch that a part of the solver gets on first use and keeps for the thread's later members. */
enum {
    CG_FOR_RUNS,
    CG_FOR_SINGLE,
    CG_FOR_LANES,
    CG_FOR_DOP853,
    CG_FOR_RADAU,
    CG_FOR_RADAU_LANES,
    CG_FOR_MATRIX,
    CG_FOR_REAL,
    CG_FOR_COMPLEX,
    CG_FOR_GUARDS,
    CG_FOR_JUMPS,
    CG_FOR_TERMS,
    CG_FOR_SENSITIVITIES,
    CG_FOR_STIFFNESS,
    CG_FOR_TANGENTS,
    CG_FOR_STIFF_TANGENTS,
    CG_FOR_CAPUTO,
    CG_FOR_HISTORY,
    CG_FOR_NEWTON,
    CG_FOR_RUNG,
    CG_SCRATCH_USES
};

struct cg_worker {
    cg_job *job;
    const cg_flow *flow;
    ptrdiff_t n, size;    /* the states; and with the tangent vectors, if any */
    ptrdiff_t columns;    /* of a summary: the states, and then the terms */
    ptrdiff_t parameters; /* with the modes */
    ptrdiff_t guards;     /* that are watched */
    ptrdiff_t nonzeros;
    double direction, end;
    /* The driver's, with which an ensemble refills its lanes. `take` gives NULL if it has no run. */
    cg_run *(*take)(cg_worker *worker, cg_method method);
    void (*give_back)(cg_run *run);
    int slots;       /* of `runs` that are in use */
    int stiff_lanes; /* radau has lanes too */
    double *work;    /* for the model's kernels */
    /* Scratch of the parts that any step may call, each CG_VECTORS vectors of the states long. Some
       have more: the Jacobian's values, and CG_SAMPLES sets of hazards and sensors. */
    double *for_tolerances, *for_lifts, *for_hazards, *for_limits, *for_singular;
    double *for_sliding; /* with CG_VECTORS sets of the guards too, and the Jacobian's values */
    void *scratch[CG_SCRATCH_USES], *allocations[CG_SCRATCH_USES];
    size_t scratch_sizes[CG_SCRATCH_USES];
    unsigned usual_arithmetic; /* the thread's floating-point setting outside the solvers */
    int reports;               /* this is the calling thread */
    double until_poll;         /* cycles of work, roughly */
    double last_report;        /* seconds */
    cg_run runs[CG_MOST_RUNS]; /* stays last */
};

/* The solution over one step: a polynomial in (t - start) * scale. */
typedef struct {
    double start, end, scale;
    int degree;
    const double *coefficients;
    ptrdiff_t order_stride, state_stride;
    const double *signs; /* not 0 for a state whose polynomial is of its logarithm; or NULL */
} cg_step;

CG_INLINE double cg_max(double a, double b) { return a > b ? a : b; }
CG_INLINE double cg_min(double a, double b) { return a < b ? a : b; }

/* The larger; NaN if either is, so that a NaN error never passes a test. */
CG_INLINE double cg_worse(double a, double b) { return b > a || b != b ? b : a; }

CG_INLINE void cg_copy(double *to, const double *from, ptrdiff_t count)
{
    for (ptrdiff_t i = 0; i < count; i++)
        to[i] = from[i];
}

CG_INLINE int cg_all_finite(const double *values, ptrdiff_t count)
{
    double zero = 0;
    for (ptrdiff_t i = 0; i < count; i++)
        zero += values[i] - values[i];
    return zero == 0;
}

/* Room is left below it for Taylor coefficients. jobs.py has the same number. */
#define CG_SMALLEST_ATOL 1e-280

CG_INLINE int cg_is_outside(const cg_run *run, const double *x)
{
    int outside = 0;
    for (ptrdiff_t i = 0; i < run->worker->n; i++)
        outside |= (x[i] < run->lowest[i]) | (x[i] > run->highest[i]);
    return outside;
}

#define CG_LOW 0.01 /* of its peak: a state below it may be followed by its logarithm */

/* It does not change its sign. */
CG_INLINE int cg_is_population(const cg_run *run, ptrdiff_t state)
{
    return run->lowest[state] == 0 || run->worker->flow->keeps_zero[state];
}

/* What a steady rate of 1 adds to a state within a span of time, about. */
CG_INLINE double cg_gain(const cg_run *run, ptrdiff_t state, double span)
{
    return run->orders ? pow(span, run->orders[state]) : span;
}

CG_INLINE double *cg_mode(const cg_run *run, ptrdiff_t k)
{
    return run->p + run->worker->job->model->parameters + k;
}

/* Tangent vectors have no recurrences. */
CG_INLINE int cg_may_expand(const cg_worker *worker)
{
    return worker->flow->single.expand && worker->size == worker->n;
}

CG_INLINE int cg_goes_on(const cg_run *run, cg_method method)
{
    return run->status == CG_RUNNING && run->method == method && !run->interrupted;
}

CG_INLINE double cg_unlifted(double value, double lift)
{
    return lift ? ldexp(value, (int)-cg_min(lift, 4 * DBL_MAX_EXP)) : value;
}

#define CG_RELATIVE_STEP_FLOOR (8 * DBL_EPSILON)
#define CG_ABSOLUTE_STEP_FLOOR 1e-300

CG_INLINE double cg_smallest_step(double t)
{
    return CG_RELATIVE_STEP_FLOOR * fabs(t) + CG_ABSOLUTE_STEP_FLOOR;
}

/* The end of a step of about `size`. */
CG_INLINE double cg_step_end(const cg_run *run, double size)
{
    size = cg_max(cg_min(size, run->worker->job->max_step), cg_smallest_step(run->t));
    return size >= fabs(run->stop - run->t) ? run->stop : run->t + run->worker->direction * size;
}

/* Count a rejected step. Returns whether a smaller one can be tried. */
CG_INLINE int cg_reject(cg_run *run, double h)
{
    run->rejected++;
    return fabs(h) > 1.5 * cg_smallest_step(run->t);
}

CG_INLINE void cg_evaluate(const cg_run *run, const cg_kernel *kernel, double t, const double *x,
                           double *out)
{
    kernel->point(run->origin + t, x, run->p, NULL, out, run->worker->work, kernel);
}

CG_INLINE double *cg_output(const cg_run *run, ptrdiff_t state)
{
    const cg_job *job = run->worker->job;
    return job->y + (state * job->members + run->member) * job->outputs;
}

CG_INLINE double *cg_summary(const cg_run *run, int row, ptrdiff_t state)
{
    const cg_job *job = run->worker->job;
    return job->summary + (row * run->worker->columns + state) * job->members + run->member;
}

#endif
