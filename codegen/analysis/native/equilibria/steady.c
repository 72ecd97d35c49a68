#include "equilibria/steady.h"

#include "base/spectrum.h"

#define NEUTRAL 1e-13 /* of the largest eigenvalue: a margin below it is rounding */

void cg_steady_place(cg_steady *s, const double *u)
{
    const cg_curve *curve = &s->curve;
    FOR (i, s->face.n)
        s->face.x[i] = 0;
    FOR (i, curve->states)
        s->face.x[s->kept[i]] = u[i];
    FOR (k, curve->parameters)
        s->face.p[s->rows[k]] = u[curve->size - curve->parameters + k];
}

void cg_steady_equations(cg_curve *curve, const double *u, const double *heading, double *rows)
{
    cg_steady *s = (cg_steady *)curve;
    cg_face *face = &s->face;
    const int n = face->n, size = curve->size, first = size - curve->parameters;
    double rates[n];
    cg_steady_place(s, u);
    cg_face_call(face, CG_RHS, 0, NULL, rates);
    cg_face_call(face, CG_JACOBIAN, 0, NULL, s->jacobian);
    cg_face_call(face, CG_PARAMETER_JACOBIAN, 0, NULL, s->columns);
    FOR (i, curve->states) {
        const ptrdiff_t state = s->kept[i];
        const double *slopes = s->jacobian + state * n;
        double *row = rows + (ptrdiff_t)i * (size + 2);
        row[curve->states] = 0;
        FOR (k, curve->parameters)
            row[first + k] = s->columns[state * face->model->parameters + s->rows[k]];
        row[size] = rates[state];
        /* A pivot's equation follows from the others, and its total stands in its place. */
        FOR (k, face->totals)
            if (face->pivots[k] == state) {
                slopes = face->weights + k * n;
                FOR (l, curve->parameters)
                    row[first + l] = 0;
                row[size] = dot(n, slopes, face->x) - face->values[k];
            }
        FOR (j, curve->states)
            row[j] = slopes[s->kept[j]];
    }
}

double cg_steady_order(const cg_steady *s, int place)
{
    return s->order_of[place] < 0 ? s->orders[place] : s->face.p[s->order_of[place]];
}

/* The face feeds no state that is 0, so the matrix is triangular by blocks. */
void cg_steady_spectrum(cg_steady *s, double complex *values)
{
    const int count = s->face.free_count, starts[] = {0, s->face.inside, count};
    double *part = (double *)s->factors;
    cg_face_restrict(&s->face, s->jacobian, s->restricted);
    FOR (k, 2) {
        const int size = starts[k + 1] - starts[k];
        const double *corner = s->restricted + (ptrdiff_t)starts[k] * (count + 1);
        FOR (i, size)
            FOR (j, size)
                part[i * size + j] = corner[(ptrdiff_t)i * count + j];
        cg_eigenvalues(size, part, values + starts[k]);
    }
}

/* Under unequal orders an eigenvalue tells only whether it is positive: the wedge of order 0. */
static double margin_of(const cg_steady *s, double complex value)
{
    const double order = s->has_one_order ? cg_steady_order(s, 0) : 0;
    if (order == 1)
        return creal(value);
    if (order == 0)
        return cimag(value) == 0 ? creal(value) : -cabs(value);
    const double inside = order * M_PI_2 - fabs(carg(value));
    return cabs(value) * sin(lesser(M_PI_2, larger(-M_PI_2, inside)));
}

void cg_steady_margins(const cg_steady *s, int count, const double complex *values, double *point)
{
    double *margins = CG_TESTS(&s->curve, point), largest = 0;
    FOR (i, count) {
        const double margin = margin_of(s, values[i]);
        int place = i;
        for (; place && margins[place - 1] > margin; place--)
            margins[place] = margins[place - 1];
        margins[place] = margin;
        largest = larger(largest, bulk(values[i]));
    }
    FOR (i, count)
        CG_FLOORS(&s->curve, point)[i] = NEUTRAL * largest;
}

void cg_branch_test(cg_curve *curve, double *points, int count)
{
    cg_steady *s = (cg_steady *)curve;
    double complex values[curve->tests + 1];
    for (int k = 0; k < count && !curve->is_cancelled; k++) {
        double *point = points + (ptrdiff_t)k * CG_WIDTH(curve), least = INFINITY;
        cg_count_work(curve);
        cg_steady_place(s, point);
        cg_face_call(&s->face, CG_JACOBIAN, 0, NULL, s->jacobian);
        cg_steady_spectrum(s, values);
        cg_steady_margins(s, curve->tests, values, point);
        FOR (i, curve->tests)
            least = lesser(least, bulk(values[i]));
        CG_NOTES(curve, point)[0] = least;
    }
}
