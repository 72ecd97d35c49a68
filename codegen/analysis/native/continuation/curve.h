/* A curve F(u) = 0, with one equation fewer than unknowns. Nothing in this folder knows what the
   equations mean. Lengths and angles are measured after dividing each unknown by its scale. */
#ifndef CG_CURVE_H
#define CG_CURVE_H

#include <string.h>

#include "base/dense.h"

#define CG_STEPS_PER_UNIT 5 /* so an unknown changes by a tenth of itself in a step of 0.02 */

typedef struct cg_curve cg_curve;

struct cg_curve {
    int size;               /* of u */
    int states, parameters; /* with which u begins and ends */
    const double *limits;   /* [size][2] */
    const double *units;    /* [size][2]: the least and the greatest scale */
    const char *keeps_off;  /* by unknown: the curve is singular where it is 0, and ends there */
    int locates_crossings;  /* F is smooth enough for Moore's system */
    double longest_step, largest_turn;

    /* Writes a row for each equation, `size` + 2 apart: its slopes, then its value. `heading` lies
       roughly along the curve. */
    void (*evaluate)(cg_curve *curve, const double *u, const double *heading, double *rows);

    /* Writes the tests, floors and notes of adjacent points. On entry a point's notes are those of
       a neighbour, or NaN if the point before it is that. */
    void (*test)(cg_curve *curve, double *points, int count);
    int tests, notes;

    double *matrix;               /* size by size + 2 */
    double work;                  /* since `attend` was last called */
    int (*attend)(void *context); /* non-zero cancels */
    void *context;
    int is_cancelled; /* by that, or for lack of memory */
};

/* A point is an array: u, its tangent, and these. */
#define CG_TANGENT(curve, point) ((point) + (curve)->size)
/* The sign of the determinant of the Jacobian bordered by the tangent. It changes where another
   curve crosses, and is 0 at such a point. */
#define CG_SIDE(curve, point) ((point)[2 * (curve)->size])
#define CG_MARK(curve, point) ((point)[2 * (curve)->size + 1]) /* the test that is 0, or a mark */
#define CG_TESTS(curve, point) ((point) + 2 * (curve)->size + 2)
#define CG_FLOORS(curve, point) (CG_TESTS(curve, point) + (curve)->tests) /* of their rounding */
#define CG_NOTES(curve, point) (CG_FLOORS(curve, point) + (curve)->tests)
#define CG_WIDTH(curve) (2 * (curve)->size + 2 + 2 * (curve)->tests + (curve)->notes)

enum {
    CG_PLAIN = -1,
    CG_CROSSING = -2,
    CG_AT_ZERO = -3,  /* of an unknown that keeps off it; the point is extrapolated */
    CG_DEAD_END = -4, /* inside the limits */
};

typedef struct {
    double *points;
    int count, capacity;
} cg_path;

static inline double *cg_point_of(const cg_curve *curve, const cg_path *path, int k)
{
    return path->points + (ptrdiff_t)k * CG_WIDTH(curve);
}

static inline void cg_copy_point(const cg_curve *curve, double *to, const double *from)
{
    memcpy(to, from, (size_t)CG_WIDTH(curve) * sizeof *to);
}

/* For each unknown, a change that counts as large near `u`. Wide ranges are followed by ratios. */
static inline void cg_scale(const cg_curve *curve, const double *u, double *scale)
{
    FOR (i, curve->size)
        scale[i] = lesser(larger(CG_STEPS_PER_UNIT * fabs(u[i]), curve->units[2 * i]),
                          curve->units[2 * i + 1]);
}

/* Of one factorisation. Now and then it lets the caller attend. */
void cg_count_work(cg_curve *curve);

/* Without memory the curve is cancelled, and the path stays as it is. */
void cg_insert(cg_curve *curve, cg_path *path, int place, const double *point);

/* Newton's method within the plane through `guess` that is square to `normal`. These return 0 if
   they fail. */
int cg_correct(cg_curve *curve, const double *guess, const double *normal, double *point);

/* The point of the curve that lies a given share of the way from `a` to `b`. */
int cg_between(cg_curve *curve, const double *a, const double *b, double share, double *point);

/* The point of the curve nearest to `u`, heading the way in which the last unknown grows. */
int cg_start_at(cg_curve *curve, const double *u, const double *heading, double *point);

/* Moves `u` to a point nearby where two curves cross. */
int cg_crossing_near(cg_curve *curve, double *u);

#endif
