#include "cycles/floquet.h"

#include "base/spectrum.h"

#define M CG_DEGREE
#define LARGEST_SLIP 1e-2 /* radians, between a direction that is carried along and the orbit's */

static const double *corner_at(const cg_collocation *c, int interval, int node, int first)
{
    const ptrdiff_t count = c->field.face.free_count;
    return c->jacobians + ((ptrdiff_t)interval * M + node) * count * count + first * (count + 1);
}

void cg_local_rates(const cg_collocation *c, int interval, int node, int first, int size,
                    double complex *rates)
{
    const double *corner = corner_at(c, interval, node, first);
    double *block = c->matrix;
    FOR (i, size)
        FOR (j, size)
            block[i * size + j] = corner[i * c->field.face.free_count + j];
    cg_eigenvalues(size, block, rates);
    FOR (i, size)
        for (int j = i; j && creal(rates[j]) > creal(rates[j - 1]); j--) {
            const double complex kept = rates[j];
            rates[j] = rates[j - 1];
            rates[j - 1] = kept;
        }
}

/* Liouville's formula for the logarithm of the multipliers' product. */
static double integral_of_trace(const cg_collocation *c, const cg_orbit *orbit, int first, int size)
{
    double sum = 0;
    FOR (k, orbit->intervals)
        FOR (j, M)
            FOR (i, size)
                sum += orbit->h[k] * cg_rule.weights[j] * *corner_at(c, k, j, first + i);
    return sum;
}

/* I - v v^T turns the orbit's direction at an end into the first axis. */
static void mirror_at(const cg_collocation *c, int d, int end, double *v)
{
    const double *speed = c->speeds + end * d, length = sqrt(dot(d, speed, speed));
    FOR (i, d)
        v[i] = speed[i] / length + (i ? 0 : copysign(1, speed[0]));
    const double weight = 1 / sqrt(fabs(v[0]));
    FOR (i, d)
        v[i] *= weight;
}

/* The maps between sections square to the orbit. They have no trivial multiplier, which near a
   homoclinic orbit or a canard would be too sensitive to compute. Returns the largest slip. */
static double between_sections(const cg_collocation *c, const cg_orbit *orbit, double *factors)
{
    const int d = orbit->d;
    double before[d], after[d], a[d][d], slip = 0;
    mirror_at(c, d, orbit->intervals - 1, after);
    FOR (k, orbit->intervals) {
        const double *solved = c->solved + ((ptrdiff_t)k * M + M - 1) * d * (d + 3);
        FOR (i, d)
            before[i] = after[i];
        mirror_at(c, d, k, after);
        FOR (i, d) {
            const double along = dot(d, solved + i * (d + 3), before);
            FOR (j, d)
                a[i][j] = solved[i * (d + 3) + j] - along * before[j];
        }
        FOR (j, d) {
            double along = 0;
            FOR (i, d)
                along += after[i] * a[i][j];
            FOR (i, d)
                a[i][j] -= along * after[i];
        }
        for (int i = 1; i < d; i++) {
            slip = larger(fabs(a[i][0] / a[0][0]), slip);
            for (int j = 1; j < d; j++)
                *factors++ = a[i][j];
        }
    }
    return slip;
}

static void within_the_face(cg_collocation *c, const cg_orbit *orbit, double complex *logarithms)
{
    const int d = orbit->d, trivial = !c->field.period, size = d - trivial;
    double *factors = c->work, *work = factors + (ptrdiff_t)orbit->intervals * size * size;
    if (trivial)
        *logarithms++ = 0;
    if (size == 1)
        *logarithms = integral_of_trace(c, orbit, 0, d);
    if (size < 2)
        return;
    if (trivial && !(between_sections(c, orbit, factors) < LARGEST_SLIP)) {
        FOR (i, size)
            logarithms[i] = CMPLX(NAN, NAN);
        return;
    }
    FOR (k, trivial ? 0 : orbit->intervals)
        FOR (i, d)
            FOR (j, d)
                factors[((ptrdiff_t)k * d + i) * d + j] =
                    c->solved[(((ptrdiff_t)k * M + M - 1) * d + i) * (d + 3) + j];
    cg_eigenvalues_of_product(size, orbit->intervals, factors, work, logarithms);
}

/* Each interval's leading rate is taken out, so a fast invasion needs no finer mesh. */
static void across_the_face(cg_collocation *c, const cg_orbit *orbit, int first, int size,
                            double complex *logarithms)
{
    const int width = cg_stages_stride(size, 0);
    double *factors = c->work, *work = factors + (ptrdiff_t)orbit->intervals * size * size,
           taken = 0;
    FOR (k, orbit->intervals) {
        cg_local_rates(c, k, M / 2, first, size, logarithms);
        const double shift = creal(logarithms[0]);
        taken += shift * orbit->h[k];
        if (!c->stages(size, 0, corner_at(c, k, 0, first), c->field.face.free_count, orbit->h[k],
                       shift, c->matrix))
            taken = NAN;
        FOR (i, size)
            FOR (j, size)
                factors[((ptrdiff_t)k * size + i) * size + j] =
                    c->matrix[((M - 1) * size + i) * width + M * size + j];
    }
    cg_eigenvalues_of_product(size, orbit->intervals, factors, work, logarithms);
    FOR (i, size)
        logarithms[i] += taken;
}

void cg_multipliers(cg_collocation *c, const cg_orbit *orbit, double complex *logarithms)
{
    within_the_face(c, orbit, logarithms);
    for (int b = 0, first = orbit->d; b < c->field.blocks; first = c->field.block_ends[b++]) {
        const int size = c->field.block_ends[b] - first;
        if (size == 1)
            logarithms[first] = integral_of_trace(c, orbit, first, 1);
        else
            across_the_face(c, orbit, first, size, logarithms + first);
    }
}
