/* One state under the collocation method: its values over the step, and its past. */
#ifndef CG_COURSE_H
#define CG_COURSE_H

#include "base/run.h"
#include "caputo/rule.h"
#include "lanes.h"

#if CG_LANES == 2
#define PART 2
#else
#define PART 4 /* eight do not divide the nodes */
#endif
#define PARTS (CG_NODES / PART)
#define EACH_PART _Pragma("GCC unroll 6") for (int v = 0; v < PARTS; v++)

typedef double part __attribute__((vector_size(8 * PART), aligned(8)));

/* A value for each node, or for each degree. */
typedef union {
    part parts[PARTS];
    double at[CG_NODES];
} dozen;

typedef struct {
    /* The state is `origin` + `values`, and `values` are `known` + the integral of `rates`. */
    dozen values, known, rates, change;
    dozen coefficients; /* Legendre's, of the state less its value at the step's start */
    dozen derivatives;  /* of the last step's rate at its end, by that step's own time */
    const cg_rule *rule;
    double *modes; /* each exponential's part in the history */
    double lasting;
    double origin;    /* 0 below order 1, and else the state at the step's start */
    double start;     /* the initial value below order 1, and the initial slope above it */
    double restarted; /* the state after the last jump */
    double floor;     /* of the tolerance */
    double tolerance; /* as the last iteration had it */
    double widest;    /* that the tolerance has been, while not loosened */
} course;

/* The sum of `count` rows, each times its factor. */
CG_INLINE dozen combined(const double *rows, const double *factors, ptrdiff_t count)
{
    dozen even = {0}, odd = {0};
    for (ptrdiff_t k = 0; k < count; k += 2, rows += 2 * CG_NODES)
        EACH_PART {
            even.parts[v] += factors[k] * ((const part *)rows)[v];
            odd.parts[v] += factors[k + 1] * ((const part *)(rows + CG_NODES))[v];
        }
    EACH_PART
        even.parts[v] += odd.parts[v];
    return even;
}

CG_INLINE dozen mapped(const double matrix[CG_NODES][CG_NODES], const dozen *from)
{
    return combined(matrix[0], from->at, CG_NODES);
}

/* Of `shift` + each value. It passes over NaN. */
CG_INLINE double largest(const dozen *values, double shift)
{
    typedef int64_t mask __attribute__((vector_size(sizeof(part))));
    part most = {0};
    EACH_PART {
        const part size = (part)((mask)(values->parts[v] + shift) & INT64_MAX);
        const mask is_larger = size > most;
        most = (part)((is_larger & (mask)size) | (~is_larger & (mask)most));
    }
    return cg_max(cg_max(most[0], most[1]), cg_max(most[PART - 2], most[PART - 1]));
}

/* The past that the states have in common. */
typedef struct {
    double unit;
    double last;    /* step, as a share of the unit */
    ptrdiff_t kept; /* the modes that are up to date */
} past;

/* A faster mode than any kept remembers only the end of the last step. Its series in 1 / rate ends
   with that step's polynomial. `factors` multiply the terms, unless NULL. */
CG_INLINE double fast_mode(const course *c, const past *p, ptrdiff_t k, const double *factors)
{
    const double over = 1 / (cg_the_ladder.rates[k] * p->last);
    double sum = 0;
    for (int order = CG_NODES - 1; order >= 0; order--)
        sum = c->derivatives.at[order] * (factors ? factors[order] : 1) - over * sum;
    return c->rule->weights[k] * p->last * over * sum;
}

/* What the past gives the nodes of a step of `h`. The caller then raises `kept` to the rung's. */
static void recall(course *c, const past *p, const cg_rung *rung, double h)
{
    const cg_rule *rule = c->rule;
    c->known = (dozen){0};
    if (rule->order == 1)
        return;
    for (ptrdiff_t k = p->kept; k < rung->count; k++)
        c->modes[k] = fast_mode(c, p, k, NULL);
    c->known = combined(rule->order < 1 ? rung->decays : rung->rises, c->modes, rung->count);
    if (rule->order < 1) {
        EACH_PART
            c->known.parts[v] += c->start + c->lasting;
        return;
    }
    /* The modes that die before the first node still leave their integrals. */
    const ptrdiff_t beyond = p->kept > rung->count ? p->kept : rung->count;
    double dead = fast_mode(c, p, beyond, rule->tails) / cg_the_ladder.rates[beyond];
    for (ptrdiff_t k = beyond - 1; k >= rung->count; k--)
        dead += c->modes[k] / cg_the_ladder.rates[k];
    for (int j = 0; j < CG_NODES; j++)
        c->known.at[j] = h * (c->known.at[j] + cg_the_ladder.nodes[j] * (c->start + c->lasting)) +
                         p->unit * dead;
}

/* Add the step's rates to the past. */
static void remember(course *c, const cg_rung *rung, double share)
{
    dozen legendre = mapped(cg_the_ladder.to_legendre, &c->rates);
    c->derivatives = mapped(cg_the_ladder.to_derivatives, &legendre);
    if (c->rule->order == 1)
        return;
    EACH_PART
        legendre.parts[v] *= share;
    c->lasting += c->rule->lasting * legendre.at[0];
    for (ptrdiff_t k = 0; k < rung->count; k += CG_LANES) {
        cg_vec added = {0};
#pragma GCC unroll 12
        for (int l = CG_NODES - 1; l >= 0; l--)
            added += legendre.at[l] * cg_load(rung->moments + l * rung->stride + k);
        const cg_vec mode = cg_load(c->modes + k);
        added = added * cg_load(c->rule->weights + k) - mode * cg_load(rung->losses + k);
        cg_store(c->modes + k, mode + added);
    }
}

#endif
