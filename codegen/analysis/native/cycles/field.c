#include "cycles/field.h"

#define DIFFERENCE 3e-8 /* of the parameter; it serves only Newton's matrix and the tangent */
/* Logarithms. A population so far below its size would soon underflow. Since only ratios near 1
   matter, the wide gaps between such populations are narrowed. */
#define DEEPEST 400
#define WIDEST_GAP 100

static void narrow_gaps(const cg_field *field, const double *y, double *lifted)
{
    const int d = field->face.inside;
    for (double above = 0, lift = 0;;) {
        double next = INFINITY;
        FOR (i, d)
            if (field->is_log[i] && field->log_sizes[i] - y[i] > above)
                next = lesser(field->log_sizes[i] - y[i], next);
        if (next == INFINITY)
            return;
        lift += larger(next - above - WIDEST_GAP, 0);
        FOR (i, d)
            if (field->is_log[i] && field->log_sizes[i] - y[i] == next)
                lifted[i] = y[i] + lift;
        above = next;
    }
}

void cg_field_place(cg_field *field, const double *y)
{
    cg_face *face = &field->face;
    double lifted[face->inside + 1];
    int is_deep = 0;
    FOR (i, face->inside) {
        lifted[i] = y[i];
        is_deep |= field->is_log[i] && field->log_sizes[i] - y[i] > DEEPEST;
    }
    if (is_deep)
        narrow_gaps(field, y, lifted);
    FOR (i, face->inside)
        face->x[face->free[i]] = field->is_log[i] ? exp(lifted[i]) : y[i];
    FOR (k, face->totals)
        face->x[face->pivots[k]] = 0;
    FOR (k, face->totals)
        face->x[face->pivots[k]] =
            face->values[k] - dot(face->n, face->weights + k * face->n, face->x);
}

/* Returns the length of a unit of time. */
static double call(cg_field *field, int member, int count, double t, double value, double *out,
                   double *frozen)
{
    const double unit =
        !field->period ? 1 : field->period * (field->power ? pow(value, field->power) : 1);
    if (field->row >= 0)
        field->face.p[field->row] = value;
    cg_face_call(&field->face, member, t * unit, NULL, out);
    if (field->row < 0) {
        cg_face_call(&field->face, member, 0, NULL, frozen);
        FOR (i, count)
            out[i] = frozen[i] + value * (out[i] - frozen[i]);
    }
    return unit;
}

void cg_field_at(cg_field *field, double t, const double *y, double value, const double *scale,
                 double *rates, double *by_value, double *jacobian)
{
    cg_face *face = &field->face;
    const int n = face->n, d = face->inside, count = face->free_count;
    double here[n], beside[n], frozen[n], units[count], reciprocals[count];
    const double inwards = value - field->low < field->high - value ? 1 : -1;
    const double other = value + inwards * DIFFERENCE * larger(fabs(value), scale[d]);
    const double per_change = scale[d] / (other - value);
    cg_field_place(field, y);
    const double other_time = call(field, CG_RHS, n, t, other, beside, frozen);
    const double time = call(field, CG_RHS, n, t, value, here, frozen);
    call(field, CG_JACOBIAN, n * n, t, value, field->jacobians, field->jacobians + n * n);
    cg_face_restrict(face, field->jacobians, jacobian);
    FOR (i, count) {
        units[i] = i >= d ? exp(field->log_sizes[i])
                          : scale[i] * (field->is_log[i] ? face->x[face->free[i]] : 1);
        reciprocals[i] = 1 / units[i];
    }
    FOR (i, count)
        FOR (j, count)
            jacobian[i * count + j] = jacobian[i * count + j] * reciprocals[i] * units[j] * time;
    FOR (i, d) {
        rates[i] = here[face->free[i]] * reciprocals[i] * time;
        by_value[i] = (beside[face->free[i]] * reciprocals[i] * other_time - rates[i]) * per_change;
        if (field->is_log[i])
            jacobian[i * count + i] -= rates[i] * scale[i];
    }
}
