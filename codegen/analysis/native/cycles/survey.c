#include "cycles/survey.h"

#include "cycles/floquet.h"

#define M CG_DEGREE
#define QUIET 1e-2     /* of the largest swing: a coordinate that swings less is measured by that */
#define ROUNDING 1e-13 /* of a coordinate */
#define LOOSER 30      /* for the Jacobian, of which only integrals count */

void cg_all_extremes(cg_collocation *c, const cg_orbit *orbit, double *extremes)
{
    const cg_face *face = &c->field.face;
    const int d = orbit->d, count = d + face->totals;
    const cg_orbit pivots = {orbit->intervals, face->totals, c->work, orbit->h, orbit->value};
    FOR (j, face->totals ? orbit->intervals * M : 0) {
        cg_field_place(&c->field, orbit->y + (ptrdiff_t)j * d);
        FOR (k, face->totals)
            pivots.y[(ptrdiff_t)j * face->totals + k] = face->x[face->pivots[k]];
    }
    FOR (i, count) {
        double found[3];
        cg_extremes(i < d ? orbit : &pivots, i < d ? i : i - d, found);
        FOR (row, 3)
            extremes[row * count + i] = found[row];
    }
}

/* Radau's nodes would step over a layer at an interval's start, which only the kink there shows.
   It is given as the last coefficient of the polynomial that has such a slope at its end. */
static double kink_before(const cg_collocation *c, const cg_orbit *orbit, int k, int i)
{
    const double arriving = c->speeds[(k ? k - 1 : orbit->intervals - 1) * orbit->d + i];
    const double kink = cg_slope(orbit, k, 0, i) - arriving * c->scale[i] * orbit->h[k];
    return fabs(kink) * (1 << (M - 1)) / (2 * M * M);
}

/* The last coefficient may vanish by symmetry, so the one before it counts too. */
static void for_the_orbit(const cg_collocation *c, const cg_orbit *orbit, const double *extremes,
                          double tolerance, double *needs)
{
    const int d = orbit->d;
    const double *low = extremes, *high = extremes + d + c->field.face.totals;
    double swing = 0, allowed[d + 1];
    FOR (i, d)
        swing = larger((high[i] - low[i]) / c->scale[i], swing);
    FOR (i, d) {
        const double range = larger(high[i] - low[i], QUIET * swing * c->scale[i]);
        allowed[i] = tolerance * (c->field.is_log[i] ? lesser(range, 1) : range) +
                     ROUNDING * (fabs(high[i]) + fabs(low[i]) + c->scale[i]);
    }
    const double decay = 2 * pow(tolerance, -1.0 / M);
    FOR (k, orbit->intervals) {
        double last = 0, before = 0;
        FOR (i, d) {
            last = larger(fabs(cg_coefficient(orbit, k, M, i)) / allowed[i], last);
            last = larger(kink_before(c, orbit, k, i) / allowed[i], last);
            before = larger(fabs(cg_coefficient(orbit, k, M - 1, i)) / allowed[i], before);
        }
        needs[k] = pow(larger(last / (1 << (M - 1)), before / (1 << (M - 2)) / decay), 1.0 / M);
    }
}

/* The linearised equations may vary where the orbit does not, as across a face or under forcing. */
static void for_the_jacobian(const cg_collocation *c, const cg_orbit *orbit, int first, int size,
                             double tolerance, double *needs)
{
    const ptrdiff_t count = c->field.face.free_count, area = count * count;
    const double slow = 1 / cg_period(orbit);
    double *worst = c->work;
    FOR (k, orbit->intervals)
        worst[k] = 0;
    FOR (i, size)
        FOR (j, size) {
            const double *entry = c->jacobians + (first + i) * count + first + j;
            double largest = slow;
            FOR (node, orbit->intervals * M)
                largest = larger(fabs(entry[node * area]), largest);
            FOR (k, orbit->intervals) {
                double last = 0;
                FOR (l, M)
                    last += cg_rule.highest[l] * entry[(k * M + l) * area];
                worst[k] = larger(fabs(last) / largest, worst[k]);
            }
        }
    FOR (k, orbit->intervals)
        needs[k] = larger(pow(worst[k] / (LOOSER * tolerance), 1.0 / (M - 1)), needs[k]);
}

/* Where a slow stretch begins to repel, only its last nodes show it. */
static int most_expanding(const cg_collocation *c, int interval)
{
    const int count = c->field.face.free_count;
    int best = 0;
    double largest = -INFINITY;
    FOR (j, M) {
        const double *jacobian = c->jacobians + ((ptrdiff_t)interval * M + j) * count * count;
        double trace = 0;
        FOR (i, c->field.face.inside)
            trace += jacobian[i * (count + 1)];
        best = trace > largest ? j : best;
        largest = larger(trace, largest);
    }
    return best;
}

/* Growth and turning are resolved. A decay that is not comes out as a factor of 30 or so an
   interval, so it gets only as many as outweigh all the growth and leave it `depth` below. */
static void for_the_rates(const cg_collocation *c, const cg_orbit *orbit, int first, int size,
                          cg_accuracy accuracy, double *needs)
{
    const int is_across = first >= orbit->d;
    double complex(*rates)[size] = (void *)c->work, others[size];
    double growth = 0;
    FOR (k, orbit->intervals) {
        cg_local_rates(c, k, is_across ? M / 2 : most_expanding(c, k), first, size, rates[k]);
        const double shift = is_across ? creal(rates[k][0]) : 0;
        growth += larger(creal(rates[k][0]), 0) * orbit->h[k];
        FOR (i, size)
            rates[k][i] = (rates[k][i] - shift) * orbit->h[k];
        FOR (end, is_across ? 2 : 0) {
            cg_local_rates(c, k, end * (M - 1), first, size, others);
            needs[k] =
                larger(2 * fabs(creal(others[0]) - shift) * orbit->h[k] / accuracy.phase, needs[k]);
        }
    }
    /* In a plane the one multiplier comes from an integral. */
    const double worth = !is_across && size - !c->field.period < 2 ? 0 : growth + accuracy.depth;
    FOR (i, size) {
        double decay = 0;
        FOR (k, orbit->intervals)
            decay += larger(-creal(rates[k][i]), 0);
        const double share = lesser(worth / decay, 1);
        FOR (k, orbit->intervals) {
            const double span = sqrt(square(creal(rates[k][i])) + square(cimag(rates[k][i])));
            needs[k] =
                larger(span * (creal(rates[k][i]) < 0 ? share : 1) / accuracy.phase, needs[k]);
        }
    }
}

void cg_needs(cg_collocation *c, const cg_orbit *orbit, const double *extremes,
              cg_accuracy accuracy, double *needs)
{
    for_the_orbit(c, orbit, extremes, accuracy.orbit, needs);
    for (int b = -1, first = 0; b < c->field.blocks; b++) {
        const int end = b < 0 ? orbit->d : c->field.block_ends[b], size = end - first;
        if (b >= 0 || c->field.period)
            for_the_jacobian(c, orbit, first, size, accuracy.orbit, needs);
        if (size > (b >= 0))
            for_the_rates(c, orbit, first, size, accuracy, needs);
        first = end;
    }
}

void cg_departures(cg_collocation *c, const cg_orbit *orbit, double *departures)
{
    const int count = orbit->intervals, d = orbit->d;
    double *times = c->work, *later = departures + (ptrdiff_t)count * d,
           time = cg_period(orbit) / 2;
    FOR (k, count)
        times[k] = time += orbit->h[k];
    cg_values_at(orbit, count, times, later);
    FOR (i, d) {
        double mean = 0;
        FOR (k, count)
            mean += cg_node(orbit, k, M)[i] / count;
        FOR (k, count) {
            departures[k * d + i] = (cg_node(orbit, k, M)[i] - mean) / c->scale[i];
            later[k * d + i] = (cg_node(orbit, k, M)[i] - later[k * d + i]) / c->scale[i];
        }
    }
}

double cg_slowest(const cg_collocation *c, const cg_orbit *orbit, const double *extremes)
{
    const int d = orbit->d;
    const double *low = extremes, *high = extremes + d + c->field.face.totals;
    double least = INFINITY, extent = 0;
    FOR (i, d)
        extent =
            larger(c->field.is_log[i] ? -expm1(low[i] - high[i]) : (high[i] - low[i]) / c->scale[i],
                   extent);
    FOR (k, orbit->intervals) {
        double speed = 0;
        FOR (i, d) {
            const double weight =
                c->field.is_log[i] ? c->scale[i] * exp(cg_node(orbit, k, M)[i] - high[i]) : 1;
            speed = larger(weight * fabs(c->speeds[k * d + i]), speed);
        }
        least = lesser(speed, least);
    }
    return least * cg_period(orbit) / extent;
}
