#include "base/matrix.h"
#include "base/scratch.h"

static ptrdiff_t place_of(const cg_job *job, ptrdiff_t state)
{
    return job->position ? job->position[state] : state;
}

cg_matrix *cg_matrix_of(cg_worker *worker)
{
    if (worker->scratch[CG_FOR_MATRIX])
        return worker->scratch[CG_FOR_MATRIX];
    const cg_job *job = worker->job;
    const cg_model *model = job->model;
    const ptrdiff_t n = worker->n;
    cg_matrix shape = {.n = n, .nonzeros = worker->nonzeros, .position = job->position};
    for (ptrdiff_t i = 0; i < n && !job->fronts && !job->listing; i++)
        for (ptrdiff_t k = model->indptr[i]; k < model->indptr[i + 1]; k++) {
            const ptrdiff_t offset = place_of(job, model->indices[k]) - place_of(job, i);
            shape.above = offset > shape.above ? offset : shape.above;
            shape.below = -offset > shape.below ? -offset : shape.below;
        }
    const ptrdiff_t width = 2 * shape.below + shape.above + 1; /* with room for swapped rows */
    shape.stride = width < n ? width - 1 : n;
    shape.origin = width < n ? shape.below : 0;
    shape.size = n * (width < n ? width : n);
    shape.cycles = (double)n * (double)(shape.below + 2) * (double)(shape.above + 2);
    if ((shape.listing = job->listing)) {
        shape.size = n + job->listing[0] + job->listing[1];
        shape.cycles = (double)(shape.size + job->listing[2]);
    }
    for (int kind = 0; job->fronts && kind < 2; kind++)
        if (cg_open_sparse(shape.fronts + kind, worker, CG_FOR_REAL + kind, 1, kind, 1) < 0)
            return NULL;
    shape.cycles += shape.fronts->cycles;

    const ptrdiff_t head = (ptrdiff_t)(sizeof shape / sizeof(double)) + 1;
    double *cursor = cg_scratch(worker, CG_FOR_MATRIX,
                                (size_t)(head + shape.nonzeros + 13 * n + 3 * shape.size));
    if (!cursor)
        return NULL;
    cg_matrix *m = (cg_matrix *)cg_take(&cursor, head);
    *m = shape;
    m->places = (ptrdiff_t *)cg_take(&cursor, m->nonzeros);
    m->rows[0] = (ptrdiff_t *)cg_take(&cursor, 2 * n);
    m->rows[1] = (ptrdiff_t *)cg_take(&cursor, 2 * n);
    m->states = (ptrdiff_t *)cg_take(&cursor, n);
    m->spare = cg_take(&cursor, 2 * n);
    m->sizes = cg_take(&cursor, n);
    m->left = cg_take(&cursor, n);
    m->right = cg_take(&cursor, n);
    m->real_border = cg_take(&cursor, n);
    m->complex_border = (cg_complex *)cg_take(&cursor, 2 * n);
    m->real = cg_take(&cursor, m->size);
    m->complex = (cg_complex *)cursor;
    for (ptrdiff_t i = 0; i < n; i++)
        m->states[place_of(job, i)] = i;
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t k = model->indptr[i]; k < model->indptr[i + 1]; k++)
            m->places[k] =
                m->origin + place_of(job, i) * m->stride + place_of(job, model->indices[k]);
    return m;
}

/* The size of the unknown whose equation is in a row, after the swaps of the columns before `k`. */
static double size_of_row(const cg_matrix *m, const ptrdiff_t *pivots, ptrdiff_t k, ptrdiff_t row)
{
    while (k-- > 0 && k + m->below >= row)
        row = row == pivots[k] ? k : row;
    return m->sizes[m->states[row]];
}

#define NUMBER double
#define KIND real
#define WHICH 0
#define FROM_REAL(a) (a)
#define SIZE(a) fabs(a)
#define PLUS(a, b) ((a) + (b))
#define TIMES(a, b) ((a) * (b))
#define LESS_PRODUCT(c, a, b) ((c) - (a) * (b))
#define INVERSE(a) (1 / (a))
#include "base/elimination.h"

CG_INLINE cg_complex times(cg_complex a, cg_complex b)
{
    return (cg_complex){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

CG_INLINE cg_complex less_product(cg_complex c, cg_complex a, cg_complex b)
{
    const cg_complex product = times(a, b);
    return (cg_complex){c.re - product.re, c.im - product.im};
}

#define NUMBER cg_complex
#define KIND complex
#define WHICH 1
#define FROM_REAL(a) ((cg_complex){a, 0})
#define SIZE(a) (fabs((a).re) + fabs((a).im))
#define PLUS(a, b) ((cg_complex){(a).re + (b).re, (a).im + (b).im})
#define TIMES times
#define LESS_PRODUCT less_product
#define INVERSE cg_inverse
#include "base/elimination.h"
