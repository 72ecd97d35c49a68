/* The linear equations of a Newton iteration, which couple all nodes of all states.

   With one order they fall apart, in the eigenvectors of the integral's matrix, into up to seven
   complex systems of the model's size. Small ones are solved side by side in SIMD lanes. With
   unequal orders there is one system, with a block for each state. */
#ifndef CG_COUPLED_H
#define CG_COUPLED_H

#include "base/scratch.h"
#include "base/sparse.h"
#include "caputo/course.h"

#define SYSTEMS 8
#define MOST_STATES_IN_LANES 12
#define EACH_SYSTEM _Pragma("GCC unroll 4") for (int v = 0; v < SYSTEMS / PART; v++)

/* A complex number for each system. */
typedef union {
    struct {
        part re[SYSTEMS / PART], im[SYSTEMS / PART];
    };
    double at[2 * SYSTEMS];
} octet;

/* From collocation.py. One of a complex pair stands for both, and a spare system has no vectors. */
typedef struct {
    octet values; /* of the matrix's inverse */
    octet into[CG_NODES];
    double from[2 * SYSTEMS][CG_NODES];
    double count;
} eigenbasis;

typedef struct {
    const cg_model *model;
    const eigenbasis *basis; /* NULL with unequal orders */
    octet *unknowns, *dense; /* the second is NULL unless the systems go in lanes */
    double *diagonal;
    cg_sparse sparse;
} coupled;

static int open_coupled(coupled *m, cg_worker *worker)
{
    const ptrdiff_t n = worker->n, in_lanes = m->basis && n <= MOST_STATES_IN_LANES;
    const ptrdiff_t more = in_lanes   ? 2 * SYSTEMS * n * n
                           : m->basis ? 2 * n
                                      : n * CG_NODES * CG_NODES;
    m->model = worker->job->model;
    if (!(m->unknowns = cg_scratch(worker, CG_FOR_NEWTON, (size_t)(2 * SYSTEMS * n + more))))
        return -1;
    m->diagonal = (double *)(m->unknowns + n);
    m->dense = in_lanes ? m->unknowns + n : NULL;
    if (in_lanes)
        return 0;
    return cg_open_sparse(&m->sparse, worker, m->basis ? CG_FOR_COMPLEX : CG_FOR_REAL,
                          m->basis ? 1 : CG_NODES, m->basis != NULL, m->basis ? SYSTEMS - 1 : 1);
}

CG_INLINE octet less_times(octet c, const octet *a, const octet *b)
{
    EACH_SYSTEM {
        c.re[v] = c.re[v] - a->re[v] * b->re[v] + a->im[v] * b->im[v];
        c.im[v] = c.im[v] - a->re[v] * b->im[v] - a->im[v] * b->re[v];
    }
    return c;
}

/* The rows are multiplied by the gain, which keeps the pivots' squares in range. Each pivot is left
   as minus its inverse. One that is 0 shows as NaN in the solution. */
static void factor_in_lanes(const coupled *m, const double *jacobian, double gain)
{
    const ptrdiff_t n = m->model->states;
    octet *a = memset(m->dense, 0, (size_t)(n * n) * sizeof(octet));
    for (ptrdiff_t i = 0; i < n; i++) {
        a[i * n + i] = m->basis->values;
        for (ptrdiff_t k = m->model->indptr[i]; k < m->model->indptr[i + 1]; k++)
            EACH_SYSTEM
                a[i * n + m->model->indices[k]].re[v] -=
                    isfinite(jacobian[k]) ? gain * jacobian[k] : 0;
    }
    for (ptrdiff_t k = 0; k < n; k++) {
        octet *pivot = a + k * n + k;
        EACH_SYSTEM {
            const part over = 1 / (pivot->re[v] * pivot->re[v] + pivot->im[v] * pivot->im[v]);
            pivot->re[v] *= -over;
            pivot->im[v] *= over;
        }
        for (octet *row = a + (k + 1) * n; row < a + n * n; row += n) {
            row[k] = less_times((octet){0}, row + k, pivot);
            for (ptrdiff_t j = k + 1; j < n; j++)
                row[j] = less_times(row[j], row + k, a + k * n + j);
        }
    }
}

CG_INLINE void solve_in_lanes(const coupled *m, ptrdiff_t n)
{
    octet *x = m->unknowns;
    for (ptrdiff_t i = 1; i < n; i++)
        for (ptrdiff_t k = 0; k < i; k++)
            x[i] = less_times(x[i], m->dense + i * n + k, x + k);
    for (ptrdiff_t i = n - 1; i >= 0; i--) {
        octet sum = x[i];
        for (ptrdiff_t k = n - 1; k > i; k--)
            sum = less_times(sum, m->dense + i * n + k, x + k);
        x[i] = less_times((octet){0}, &sum, m->dense + i * n + i);
    }
}

/* Returns -1 if the matrix is found to be singular. */
static int factor_coupled(const coupled *m, const course *states, const double *jacobian)
{
    const double gain = states->rule->gain;
    if (m->dense)
        return factor_in_lanes(m, jacobian, gain), 0;
    if (m->basis) {
        for (int e = 0; e < m->basis->count; e++) {
            const double *value = m->basis->values.at + e;
            const double diagonal[2] = {value[0] / gain, value[SYSTEMS] / gain};
            if (m->sparse.factor(&m->sparse, e, jacobian, diagonal, 0) < 0)
                return -1;
        }
        return 0;
    }
    double *to = m->diagonal;
    for (const course *c = states; c < states + m->model->states; c++) {
        const double over_gain = 1 / c->rule->gain;
        for (int k = 0; k < CG_NODES * CG_NODES; k++)
            *to++ = c->rule->inverse[k % CG_NODES][k / CG_NODES] * over_gain;
    }
    return m->sparse.factor(&m->sparse, 0, jacobian, m->diagonal, CG_NODES * CG_NODES);
}

/* In place, on each state's `change`. */
CG_INLINE void solve_coupled(const coupled *m, course *states, ptrdiff_t n)
{
    if (!m->basis) {
        dozen *x = (dozen *)m->unknowns;
        for (ptrdiff_t i = 0; i < n; i++)
            x[i] = states[i].change;
        m->sparse.solve(&m->sparse, 0, (double *)x);
        for (ptrdiff_t i = 0; i < n; i++)
            states[i].change = x[i];
        return;
    }
    for (ptrdiff_t i = 0; i < n; i++) {
        octet sum = {0};
        for (int j = 0; j < CG_NODES; j++)
            EACH_SYSTEM {
                sum.re[v] += states[i].change.at[j] * m->basis->into[j].re[v];
                sum.im[v] += states[i].change.at[j] * m->basis->into[j].im[v];
            }
        EACH_SYSTEM {
            m->unknowns[i].re[v] = sum.re[v] * (m->dense ? states->rule->gain : 1);
            m->unknowns[i].im[v] = sum.im[v] * (m->dense ? states->rule->gain : 1);
        }
    }
    if (m->dense)
        solve_in_lanes(m, n);
    for (int e = 0; !m->dense && e < m->basis->count; e++) {
        for (ptrdiff_t k = 0; k < 2 * n; k++)
            m->diagonal[k] = m->unknowns[k / 2].at[k % 2 * SYSTEMS + e];
        m->sparse.solve(&m->sparse, e, m->diagonal);
        for (ptrdiff_t k = 0; k < 2 * n; k++)
            m->unknowns[k / 2].at[k % 2 * SYSTEMS + e] = m->diagonal[k];
    }
    for (ptrdiff_t i = 0; i < n; i++)
        states[i].change = combined(m->basis->from[0], m->unknowns[i].at, 2 * SYSTEMS);
}

#endif
