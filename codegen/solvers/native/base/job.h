/* What Python asks of the solvers: one problem, for one member or many. */
#ifndef CG_JOB_H
#define CG_JOB_H

#include "model.h"

typedef enum {
    CG_AUTO,
    CG_TAYLOR,
    CG_DOP853,
    CG_RADAU,
    CG_COLLOCATION, /* this and the rest have memory */
    CG_PECE,
    CG_TRAPEZOID,
    CG_METHODS
} cg_method;

typedef enum {
    CG_RUNNING,
    CG_DONE,
    CG_BAD_START,      /* a state or parameter is NaN, or a state infinite */
    CG_NOT_FINITE,     /* the right-hand side */
    CG_STEP_UNDERFLOW, /* as at a blow-up */
    CG_NO_EXPANSION,   /* the right-hand side is finite, but not its Taylor series */
    CG_SLIDING,
    CG_TOO_SLOW,
    CG_NEWTON_FAILED,
    CG_NO_MEMORY,
    CG_CANCELLED,
    CG_POLE,
    CG_PILE_UP,   /* of jumps */
    CG_BAD_TIMES, /* a jump's time, period or delay */
    CG_BAD_JUMP,  /* its new value is not finite */
    CG_TIED,      /* two jumps have one priority, and their order matters */
    CG_UNSTABLE,  /* found by comparing runs, in Python */
} cg_status;

typedef enum { CG_TRAJECTORY, CG_SUMMARY, CG_EXPONENTS } cg_purpose;

/* The rows of a summary. The last three are for judging the Caputo methods, which always give one. */
enum { CG_MINIMUM, CG_MAXIMUM, CG_MEAN, CG_VARIATION, CG_ROUGHNESS, CG_TOLERANCE, CG_SUMMARY_ROWS };

typedef struct {
    double t;     /* where the run ended */
    double value; /* after a failure: of the state most to blame */
    int64_t steps, rejected;
    int32_t state, status;
    int32_t methods; /* a bit for each that took a step */
    /* 1 + the first state that left its bounds, or -1 - a jump whose pile-up it passed; or 0 */
    int32_t strayed;
    int32_t switches[2]; /* that it would slide along at once, or the jumps to blame; or -1 */
} cg_outcome;

typedef struct {
    const cg_kernel *values;
    const cg_kernel *slopes;   /* of those, by u in the states and v[0] in time */
    const cg_kernel *drifts;   /* [delay, period or time][sensitivity], if any are carried */
    const cg_kernel *timing;   /* its delay and its priority */
    const cg_kernel *schedule; /* its period, and then its times */
    const ptrdiff_t *states;   /* that get the values */
    const char *touches; /* by state: whether it changes it, or minds that another jump does */
    ptrdiff_t trigger;   /* its place among the flow's; or -1 */
    int recurs, has_priority, at_start, persistent, values_at_trigger, past_pile_up;
} cg_jump;

/* Of a model that carries its own sensitivities: see sensitivities.h. */
typedef struct {
    ptrdiff_t states, slopes; /* that it had before, and of each of them */
    const ptrdiff_t *by;      /* each slope's parameter; or -1 */
    ptrdiff_t count;          /* of the shifts: that of the slopes, or 0 with no switch or jump */
    const cg_kernel *guards;  /* [switch][slope]: the slopes of the guards at a fixed time */
} cg_carried;

/* A vector per member, `step` doubles apart: 0 if all share one. */
typedef struct {
    const double *data;
    ptrdiff_t step;
} cg_per_member;

typedef struct {
    const cg_model *model;
    const ptrdiff_t *position; /* of each state in an order that narrows the Jacobian; or NULL */
    const ptrdiff_t *fronts;   /* see sparse.h; NULL unless preferred, or for collocation */
    const int32_t *listing;    /* see listing.h; NULL unless preferred */
    double matrix_cycles;      /* of a real factorisation and the solves that go with it */
    cg_method method;
    cg_purpose purpose;
    int in_lanes, threads;
    ptrdiff_t members;
    cg_per_member x0, p, orders, dx0;
    const double *bases;    /* see caputo/coupled.h */
    cg_per_member basis_of; /* an index into those, or -1 with unequal orders */
    const double *times;    /* the start, and then the other output times */
    ptrdiff_t outputs;
    double rtol;
    const double *atol;
    int adapts;           /* no atol was given, so each member finds its own: see tolerances.c */
    int lifts;            /* no number in the equations is so small that lifts.c could disturb it */
    const char *declared; /* by state: its lower bound is the spec's, and not a presumption */
    int64_t most_steps;   /* or 0 */
    double max_step;
    double transient; /* the time from which a summary or the exponents count */
    double step;      /* of a Caputo grid, or the unit of collocation's ladder */
    int watch_events;
    ptrdiff_t peaks; /* how many of each state's last ones a summary keeps, in further rows */
    const cg_jump *jumps;
    ptrdiff_t jump_count;
    cg_carried carried;
    const cg_kernel *terms; /* that a summary has in further columns; or NULL */

    double *y;       /* [state][member][output] */
    double *summary; /* [row][state or term][member]; the exponents are in the row of means */
    cg_outcome *outcomes;
    double *events; /* rows of member, event or jump, direction, time and state; caller frees it */
    ptrdiff_t event_count, event_capacity;

    /* Called now and then on the calling thread, with the share done. Non-zero cancels. */
    int (*report)(void *context, double done);
    void *context;

    /* Shared between threads, and so read and written atomically. */
    ptrdiff_t claimed, finished;
    int cancelled, busy_helpers, events_locked;
} cg_job;

#endif
