#include "equilibria/critical.h"

#define ASIDE 0.03      /* of each scale: where a row that vanishes here has its usual size */
#define DIFFERENCE 1e-5 /* of each scale */
#define CANCELLED 1e-9  /* of the terms of a coefficient: it is rounding */
#define TINY 1e-140     /* the size of a row of zeros; its inverse squared must not overflow */

typedef double complex number;

/* J - diag(shifts) on some of the free states, each in its scale and with its row divided by
   `rates`. Vectors are by place in the block, and in those scales. */
typedef struct {
    cg_steady *steady;
    const int *block;
    cg_pivoted matrix;
    double *units, *rates;
} pencil;

#define STATE(m, i) ((m)->steady->face.free[(m)->block[i]])
#define DECLARE_PENCIL(name, s, places, size)                                 \
    int name##_order[2][size];                                                \
    double name##_sizes[2][size];                                             \
    pencil name = {s,                                                         \
                   places,                                                    \
                   {size, (s)->factors, name##_order[0], name##_order[1], 1}, \
                   name##_sizes[0],                                           \
                   name##_sizes[1]}

static double entry_of(const pencil *m, int i, int j)
{
    const cg_steady *s = m->steady;
    return s->restricted[m->block[i] * s->face.free_count + m->block[j]] * m->units[j] /
           m->units[i];
}

/* Slow states would otherwise take the last pivot from the critical one. The model stays at `u`. */
static void measure(pencil *m, const double *u)
{
    cg_steady *s = m->steady;
    const int size = m->matrix.n;
    cg_steady_place(s, u);
    FOR (i, size) {
        double *x = s->face.x + STATE(m, i);
        m->units[i] = larger(CG_STEPS_PER_UNIT * fabs(*x), s->sizes[STATE(m, i)]);
        m->rates[i] = TINY;
        *x += ASIDE * m->units[i] * (1 + 0.37 * (i % 3));
    }
    FOR (pass, 2) {
        cg_face_call(&s->face, CG_JACOBIAN, 0, NULL, s->jacobian);
        cg_face_restrict(&s->face, s->jacobian, s->restricted);
        FOR (i, size)
            FOR (j, size)
                m->rates[i] = larger(fabs(entry_of(m, i, j)), m->rates[i]);
        cg_steady_place(s, u);
    }
}

static void factor(pencil *m, const number *shifts)
{
    const int size = m->matrix.n;
    FOR (i, size)
        FOR (j, size)
            m->matrix.a[i * size + j] =
                (entry_of(m, i, j) - (i == j ? shifts[i] : 0)) / m->rates[i];
    cg_factor(&m->matrix);
}

/* Returns g. `w` applies to a vector of rates in the block's scales. */
static number null_vectors(pencil *m, const number *shifts, number *v, number *w)
{
    FOR (i, m->matrix.n)
        m->rates[i] += bulk(shifts[i]);
    factor(m, shifts);
    const number g = cg_null_vectors(&m->matrix, v, w);
    const int sign = m->steady->condition == CG_HOPF ? 1 : m->matrix.sign; /* as a determinant's */
    FOR (i, m->matrix.n)
        w[i] *= sign / m->rates[i];
    return sign * g;
}

static void solve(pencil *m, int is_singular, number *side)
{
    FOR (i, m->matrix.n)
        side[i] /= m->rates[i];
    cg_substitute(&m->matrix, is_singular, side);
}

/* The real or the imaginary part of `v`, as a change of all states. */
static void lift(const pencil *m, const number *v, int part, double *change)
{
    FOR (i, m->steady->face.n)
        change[i] = 0;
    FOR (i, m->matrix.n)
        change[STATE(m, i)] = (part ? cimag(v[i]) : creal(v[i])) * m->units[i];
    cg_face_lift(&m->steady->face, change);
}

/* Of w and a change of all rates, whose entries lie `stride` apart. */
static number projected(const pencil *m, const number *w, const double *rates, ptrdiff_t stride)
{
    number sum = 0;
    FOR (i, m->matrix.n)
        sum += w[i] * (rates[STATE(m, i) * stride] / m->units[i]);
    return sum;
}

/* (i omega)^order of each state, where `modulus` is that of the first. */
static void shifts_at(const pencil *m, double modulus, number *shifts)
{
    const cg_steady *s = m->steady;
    FOR (i, m->matrix.n) {
        const double order = cg_steady_order(s, m->block[i]);
        const double size =
            s->has_one_order ? modulus : pow(modulus, order / cg_steady_order(s, 0));
        shifts[i] = order == 1 ? CMPLX(0, size) : size * cexp(CMPLX(0, order * M_PI_2));
    }
}

/* The slopes of w.J v by each unknown. */
static void slopes_of_the_matrix(const pencil *m, const number *v, const number *w, number *slopes)
{
    cg_steady *s = m->steady;
    const cg_curve *curve = &s->curve;
    const int n = s->face.n, first = curve->size - 2;
    double directions[2 * n], rates[n];
    FOR (j, curve->size)
        slopes[j] = 0;
    FOR (part, 1 + (s->condition == CG_HOPF)) {
        const number unit = part ? I : 1;
        lift(m, v, part, directions);
        FOR (j, curve->states) {
            FOR (i, n)
                directions[n + i] = i == s->kept[j];
            cg_face_call(&s->face, CG_D2, 0, directions, rates);
            slopes[j] += unit * projected(m, w, rates, 1);
        }
        cg_face_call(&s->face, CG_MIXED, 0, directions, s->columns);
        FOR (k, 2)
            slopes[first + k] +=
                unit * projected(m, w, s->columns + s->rows[k], s->face.model->parameters);
    }
}

static void add_slopes_of_the_shifts(const pencil *m, double modulus, const number *shifts,
                                     const number *v, const number *w, number *slopes)
{
    const cg_steady *s = m->steady;
    const int first = s->curve.size - 2;
    const double leading = cg_steady_order(s, 0);
    FOR (i, m->matrix.n) {
        const double power = cg_steady_order(s, m->block[i]) / leading;
        const number term = w[i] * shifts[i] * v[i];
        slopes[s->curve.states] -= term * (power / modulus);
        FOR (k, 2) {
            const int own = s->order_of[m->block[i]] == s->rows[k];
            const int of_first = s->order_of[0] == s->rows[k];
            if (own || of_first)
                slopes[first + k] -=
                    term * CMPLX(log(modulus) * (own - of_first * power) / leading, own * M_PI_2);
        }
    }
}

/* Where branches cross, w.f_p is 0 too. It is taken across the curve, where that is a condition,
   and the equations get the imperfection that makes up for it. */
static void add_branching(pencil *m, const double *u, const double *heading, const number *w,
                          double *rows)
{
    cg_steady *s = m->steady;
    cg_curve *curve = &s->curve;
    const int size = curve->size, states = curve->states, first = size - 2, count = m->matrix.n;
    const int stride = size + 2;
    double scale[size], direction[size], beside[size], change[s->face.n], length = 0,
                                                                          weights[states + 1];
    double *last = rows + (states + 1) * stride, *others = (double *)s->factors;
    number drift[count];
    cg_scale(curve, u, scale);
    direction[states] = 0;
    direction[first] = -heading[first + 1] / scale[first + 1] * scale[first];
    direction[first + 1] = heading[first] / scale[first] * scale[first + 1];
    FOR (i, states) {
        weights[i] = 0;
        FOR (k, count)
            if (STATE(m, k) == s->kept[i]) {
                weights[i] = creal(w[k]) / m->units[k];
                drift[k] = -dot(2, rows + i * stride + first, direction + first) / m->units[k];
                rows[i * stride + states] = creal(w[k]) * square(m->rates[k]) * m->units[k];
                rows[i * stride + size] += u[states] * rows[i * stride + states];
            }
    }
    FOR (j, size + 1)
        last[j] = 0;
    FOR (k, count)
        last[size] -= creal(w[k] * drift[k]);
    solve(m, 1, drift);
    lift(m, drift, 0, change);
    FOR (i, states)
        direction[i] = change[s->kept[i]];
    FOR (j, size)
        length = larger(fabs(direction[j]) / scale[j], length);
    for (int side = -1; side < 2; side += 2) {
        FOR (j, size)
            beside[j] = u[j] + side * DIFFERENCE / length * direction[j];
        cg_steady_equations(curve, beside, heading, others);
        FOR (i, states)
            FOR (j, size)
                last[j] += side * length / (2 * DIFFERENCE) * weights[i] * others[i * stride + j];
    }
}

void cg_critical_equations(cg_curve *curve, const double *u, const double *heading, double *rows)
{
    cg_steady *s = (cg_steady *)curve;
    const int size = curve->size, count = s->block_size;
    double *row = rows + curve->states * (size + 2);
    number shifts[count], v[count], w[count], slopes[size + 1];
    DECLARE_PENCIL(m, s, s->block, count);
    measure(&m, u);
    cg_steady_equations(curve, u, heading, rows);
    FOR (i, count)
        shifts[i] = 0;
    if (s->condition == CG_HOPF)
        shifts_at(&m, u[curve->states], shifts);
    slopes[size] = null_vectors(&m, shifts, v, w);
    slopes_of_the_matrix(&m, v, w, slopes);
    if (s->condition == CG_HOPF) {
        add_slopes_of_the_shifts(&m, u[curve->states], shifts, v, w, slopes);
        FOR (j, size + 1)
            row[size + 2 + j] = cimag(slopes[j]);
    }
    FOR (j, size + 1)
        row[j] = creal(slopes[j]);
    if (s->condition == CG_BRANCHING)
        add_branching(&m, u, heading, w, rows);
}

/* Adds `factor` times D2f(a, b), or D3f(a, b, c). */
static void add_form(const pencil *m, double factor, const number *a, const number *b,
                     const number *c, number *sum)
{
    static const number POWERS_OF_I[] = {1, I, -1, -I};
    cg_face *face = &m->steady->face;
    const int n = face->n, count = c ? 3 : 2;
    const number *vectors[] = {a, b, c};
    double directions[3 * n], rates[n];
    FOR (parts, m->steady->condition == CG_HOPF ? 1 << count : 1) {
        FOR (k, count)
            lift(m, vectors[k], parts >> k & 1, directions + k * n);
        cg_face_call(face, c ? CG_D3 : CG_D2, 0, directions, rates);
        const number unit = factor * POWERS_OF_I[__builtin_popcount(parts)];
        FOR (i, m->matrix.n)
            sum[i] += unit * (rates[STATE(m, i)] / m->units[i]);
    }
}

static void normalise(int n, number *v)
{
    double sum = 0;
    FOR (i, n)
        sum += square(creal(v[i])) + square(cimag(v[i]));
    FOR (i, n)
        v[i] /= sqrt(sum);
}

/* l1 has a pole where another eigenvalue of the block is 0, and grows without bound towards a
   double zero. The test has neither, so that a pole cannot hide a zero beside it. */
static void test_hopf(cg_steady *s, double *point, int others, const number *spectrum)
{
    const cg_curve *curve = &s->curve;
    const int count = s->block_size, last = curve->tests - 1, n = s->face.n;
    const double omega = point[curve->states];
    number shifts[count], q[count], p[count], other[count], mean[count], harmonic[count];
    number terms[3][count], overlap = 0, cubic = 0, clearance = 1;
    double change[n], length = 0, size = 0;
    DECLARE_PENCIL(m, s, s->block, count);
    measure(&m, point);
    shifts_at(&m, omega, shifts);
    null_vectors(&m, shifts, q, p);
    normalise(count, q);
    normalise(count, p);
    FOR (i, count) {
        other[i] = conj(q[i]);
        overlap += p[i] * q[i];
        mean[i] = harmonic[i] = terms[0][i] = terms[1][i] = terms[2][i] = 0;
        shifts[i] *= 2;
    }
    add_form(&m, -1, q, q, NULL, harmonic);
    factor(&m, shifts);
    solve(&m, 0, harmonic);
    add_form(&m, -1, q, other, NULL, mean);
    FOR (i, count)
        shifts[i] = 0;
    factor(&m, shifts);
    solve(&m, 0, mean);
    add_form(&m, 1, q, q, other, terms[0]);
    add_form(&m, 2, q, mean, NULL, terms[1]);
    add_form(&m, 1, other, harmonic, NULL, terms[2]);
    FOR (k, 3)
        FOR (i, count) {
            cubic += p[i] * terms[k][i];
            size += bulk(p[i] * terms[k][i]);
        }
    FOR (part, 2) {
        lift(&m, q, part, change);
        length += dot(n, change, change);
    }
    FOR (i, others)
        clearance *= spectrum[i] / hypot(cabs(spectrum[i]), omega);
    const double test = creal(cubic * conj(overlap)), floor = CANCELLED * size * cabs(overlap);
    CG_NOTES(curve, point)[0] = creal(cubic / overlap) / (2 * omega * length);
    CG_TESTS(curve, point)[last] = test * creal(clearance);
    CG_FLOORS(curve, point)[last] = floor * fabs(creal(clearance));
}

/* A null vector's sign is free, so it follows the neighbour's in `kept`, and then replaces it. */
static void align(int n, number *v, double *kept)
{
    double agreement = 0;
    normalise(n, v);
    FOR (i, n)
        agreement += creal(v[i]) * kept[i];
    FOR (i, n)
        kept[i] = creal(v[i] *= agreement < 0 ? -1 : 1);
}

/* w.D2f(v, v). At an invasion it also changes sign where the face itself folds, and so does w.v. */
static void test_zero(cg_steady *s, double *point)
{
    const cg_curve *curve = &s->curve;
    const int count = s->condition == CG_INVASION ? s->face.free_count : s->block_size;
    const int last = curve->tests - 1;
    int places[count];
    number shifts[count], v[count], w[count], second[count], any[count], beside[count];
    double value = 0, size = 0, overlap = 0;
    FOR (i, count) {
        places[i] = s->condition == CG_INVASION ? i : s->block[i];
        shifts[i] = second[i] = beside[i] = 0;
        any[i] = cos(i);
    }
    DECLARE_PENCIL(m, s, places, count);
    measure(&m, point);
    null_vectors(&m, shifts, v, w);
    align(count, v, CG_NOTES(curve, point) + 1);
    align(count, w, CG_NOTES(curve, point) + 1 + count);
    add_form(&m, 1, v, v, NULL, second);
    add_form(&m, 1, v, any, NULL, beside); /* terms may cancel within one equation too */
    FOR (i, count) {
        value += creal(w[i] * second[i]);
        size += bulk(w[i] * second[i]) + bulk(w[i] * beside[i]);
        overlap += creal(w[i] * v[i]);
    }
    const double divisor = s->condition == CG_INVASION ? overlap : 1;
    CG_TESTS(curve, point)[last] = value / divisor;
    CG_FLOORS(curve, point)[last] = CANCELLED * size / fabs(divisor);
}

static int nearest(int count, const number *values, number aim)
{
    int best = 0;
    FOR (i, count)
        best = bulk(values[i] - aim) < bulk(values[best] - aim) ? i : best;
    return best;
}

/* Keeps the order of the others. Rounding splits a double zero by its square root, but leaves the
   sum, so the neighbour inherits the difference. */
static void take_out(int count, number *values, number aim)
{
    const int k = nearest(count, values, aim);
    const number rest = values[k] - aim;
    memmove(values + k, values + k + 1, (size_t)(count - 1 - k) * sizeof *values);
    if (aim == 0 && count > 1)
        values[nearest(count - 1, values, 0)] += rest;
}

void cg_critical_test(cg_curve *curve, double *points, int count)
{
    cg_steady *s = (cg_steady *)curve;
    const int all = s->face.free_count, last = curve->tests - 1, width = CG_WIDTH(curve);
    number values[all];
    for (int k = 0; k < count && !curve->is_cancelled; k++) {
        double *point = points + (ptrdiff_t)k * width, *notes = CG_NOTES(curve, point);
        if (k && isnan(notes[1]))
            FOR (i, curve->notes - 1)
                notes[i + 1] = notes[i + 1 - width];
        FOR (i, curve->tests)
            CG_TESTS(curve, point)[i] = CG_FLOORS(curve, point)[i] = NAN;
        notes[0] = NAN;
        if (CG_MARK(curve, point) == CG_AT_ZERO)
            continue;
        cg_count_work(curve);
        cg_steady_place(s, point);
        cg_face_call(&s->face, CG_JACOBIAN, 0, NULL, s->jacobian);
        cg_steady_spectrum(s, values);
        if (s->condition != CG_HOPF) {
            take_out(all, values, 0);
            if (s->condition != CG_BRANCHING)
                test_zero(s, point);
        } else if (s->has_one_order) {
            const number aim =
                point[curve->states] * cexp(CMPLX(0, cg_steady_order(s, 0) * M_PI_2));
            take_out(all, values, aim);
            take_out(all - 1, values, conj(aim));
            if (s->order_of[0] < 0 && s->orders[0] == 1)
                test_hopf(s, point, s->block_size - 2, values);
        }
        cg_steady_margins(s, last, values, point);
    }
}
