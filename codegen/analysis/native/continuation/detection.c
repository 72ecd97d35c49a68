#include "continuation/detection.h"

#include <float.h>
#include <stdlib.h>

#define MOST_HALVINGS 16
#define MOST_POINTS 20000
#define MOST_ITERATIONS 100
#define SHORTEST_HALVED 1e-7
#define CLEAR_BEND 100  /* times a test's rounding */
#define CONTINUOUS 1e-3 /* of a test at the step's ends: what may be left of it at a true zero */

#define POINT(k) cg_point_of(curve, path, k)
#define TEST(k, which) CG_TESTS(curve, POINT(k))[which]
#define FLOOR(k, which) CG_FLOORS(curve, POINT(k))[which]

static void take_notes(const cg_curve *curve, double *point, const double *neighbour)
{
    FOR (k, curve->notes)
        CG_NOTES(curve, point)[k] = CG_NOTES(curve, neighbour)[k];
}

/* How far `u` lies along the chord from `a` to `b`, times the chord's length. */
static double along(const cg_curve *curve, const double *a, const double *b, const double *u)
{
    double scale[curve->size], sum = 0;
    cg_scale(curve, a, scale);
    FOR (i, curve->size)
        sum += (b[i] - a[i]) / scale[i] * ((u[i] - a[i]) / scale[i]);
    return sum;
}

/* A closed path is cut open away from any change, which would go unseen at its ends. */
static void cut_open(cg_curve *curve, cg_path *path)
{
    int cut = 0;
    double clearest = 0;
    FOR (k, path->count - 1) {
        double least = CG_SIDE(curve, POINT(k)) ? INFINITY : 0;
        FOR (which, curve->tests)
            least = lesser(least, fabs(TEST(k, which)));
        if (least > clearest) {
            clearest = least;
            cut = k;
        }
    }
    cg_path turned = {0};
    FOR (k, path->count) {
        cg_insert(curve, &turned, k, POINT((cut + k) % (path->count - 1)));
        if (curve->is_cancelled)
            break;
        FOR (note, curve->notes)
            CG_NOTES(curve, cg_point_of(curve, &turned, k))[note] = NAN;
    }
    free(path->points);
    *path = turned;
    curve->test(curve, path->points, path->count);
}

/* Whether some test bends enough to cross 0 and return between point k and the next. `lengths` are
   those of the step before, of this one and of the one after. */
static int is_risky(const cg_curve *curve, const cg_path *path, int k, const double *lengths)
{
    FOR (which, curve->tests) {
        const double here = TEST(k, which), next = TEST(k + 1, which);
        const double slope = (next - here) / lengths[1];
        double kink = 0;
        if (k > 0)
            kink = larger(fabs(slope - (here - TEST(k - 1, which)) / lengths[0]), kink);
        if (k + 2 < path->count)
            kink = larger(fabs((TEST(k + 2, which) - next) / lengths[2] - slope), kink);
        const double clearance =
            here * next < 0 ? fabs(next - here) / 2 : lesser(fabs(here), fabs(next));
        if (kink * lengths[1] > larger(clearance, CLEAR_BEND * FLOOR(k + 1, which)))
            return 1;
    }
    return 0;
}

static double length_after(const cg_curve *curve, const cg_path *path, int k)
{
    return k + 1 < path->count ? sqrt(along(curve, POINT(k), POINT(k + 1), POINT(k + 1))) : NAN;
}

/* Halves the risky steps once, and returns how many there were. A new point's mark holds its place
   until all have been tested together. */
static int refine(cg_curve *curve, cg_path *path)
{
    double middle[CG_WIDTH(curve)], lengths[3] = {NAN, NAN, length_after(curve, path, 0)};
    cg_path added = {0};
    FOR (k, path->count - 1) {
        lengths[0] = lengths[1];
        lengths[1] = lengths[2];
        lengths[2] = length_after(curve, path, k + 1);
        const double side = CG_SIDE(curve, POINT(k));
        if (lengths[1] > SHORTEST_HALVED && side && side == CG_SIDE(curve, POINT(k + 1)) &&
            is_risky(curve, path, k, lengths) &&
            cg_between(curve, POINT(k), POINT(k + 1), 0.5, middle)) {
            take_notes(curve, middle, POINT(k));
            CG_SIDE(curve, middle) = side;
            CG_MARK(curve, middle) = k + 1;
            cg_insert(curve, &added, added.count, middle);
        }
    }
    if (added.count)
        curve->test(curve, added.points, added.count);
    for (int k = added.count - 1; k >= 0; k--) {
        double *point = cg_point_of(curve, &added, k);
        const int place = (int)CG_MARK(curve, point);
        CG_MARK(curve, point) = CG_PLAIN;
        cg_insert(curve, path, place, point);
    }
    free(added.points);
    return added.count;
}

/* Where several eigenvalues are 0 the corrector is singular, though the curve is smooth. */
static int tested_between(cg_curve *curve, const double *a, const double *b, double share,
                          double *point)
{
    static const double GAPS[] = {1e-8, 1e-4}; /* of the step */
    double other[CG_WIDTH(curve)];
    int is_found = cg_between(curve, a, b, share, point);
    for (int k = 0; k < 2 && !is_found; k++)
        if ((is_found = cg_between(curve, a, b, share - GAPS[k], point) &&
                        cg_between(curve, a, b, share + GAPS[k], other)))
            FOR (i, curve->size)
                point[i] = 0.5 * (point[i] + other[i]);
    if (is_found) {
        take_notes(curve, point, a);
        curve->test(curve, point, 1);
    }
    return is_found;
}

/* Chandrupatla's method: inverse quadratic interpolation where that is monotone, else halving. */
static int locate(cg_curve *curve, const double *a, const double *b, int which, double *zero)
{
    double point[CG_WIDTH(curve)], x[3] = {0, 1, 0};
    double f[3] = {CG_TESTS(curve, a)[which], CG_TESTS(curve, b)[which], 0};
    const double allowed = CONTINUOUS * larger(fabs(f[0]), fabs(f[1]));
    double least = INFINITY, share = f[0] / (f[0] - f[1]);
    FOR (iteration, MOST_ITERATIONS) {
        const double at = x[0] + share * (x[1] - x[0]);
        if (!tested_between(curve, a, b, at, point))
            return 0;
        const double value = CG_TESTS(curve, point)[which];
        if (isnan(value))
            return 0;
        if (fabs(value) < least) {
            least = fabs(value);
            cg_copy_point(curve, zero, point);
        }
        const int dropped = (value < 0) != (f[0] < 0);
        x[2] = x[dropped], f[2] = f[dropped];
        x[1] = x[!dropped], f[1] = f[!dropped];
        x[0] = at, f[0] = value;
        const double margin = 4 * DBL_EPSILON / fabs(x[1] - x[0]);
        if (value == 0 || margin > 0.5)
            break;
        const double place = (x[0] - x[1]) / (x[2] - x[1]), level = (f[0] - f[1]) / (f[2] - f[1]);
        share = 0.5;
        if (square(level) < place && square(1 - level) < 1 - place)
            share = f[0] / (f[1] - f[0]) * (f[2] / (f[1] - f[2])) +
                    (x[2] - x[0]) / (x[1] - x[0]) * (f[0] / (f[2] - f[0])) * (f[1] / (f[2] - f[1]));
        if (share < margin && least <= allowed)
            break;
        share = lesser(larger(share, margin), 1 - margin);
    }
    return least <= allowed; /* or else it jumps, at a pole or a kink */
}

static int is_half_of_a_pair(const cg_curve *curve, const cg_path *path, int k, int which)
{
    return which && fabs(TEST(k, which) - TEST(k, which - 1)) <= FLOOR(k, which);
}

/* Adds to `found` the zeros of one test, each with the index of a point before it as its side. */
static void find_zeros(cg_curve *curve, const cg_path *path, int which, cg_path *found,
                       cg_path *lost)
{
    double zero[CG_WIDTH(curve)];
    int clear = -1; /* the last point with a sign, unless a crossing, which is located, followed */
    FOR (k, path->count) {
        if (!CG_SIDE(curve, POINT(k))) {
            clear = -1;
            continue;
        }
        if (!(fabs(TEST(k, which)) > FLOOR(k, which)))
            continue;
        if (clear >= 0 && (TEST(clear, which) < 0) != (TEST(k, which) < 0) &&
            !(is_half_of_a_pair(curve, path, clear, which) &&
              is_half_of_a_pair(curve, path, k, which))) {
            const double *a = POINT(clear), *b = POINT(k);
            const int is_located = locate(curve, a, b, which, zero);
            if (!is_located)
                cg_copy_point(curve, zero, a);
            while (clear + 1 < k && along(curve, a, b, POINT(clear + 1)) < along(curve, a, b, zero))
                clear++;
            CG_SIDE(curve, zero) = clear;
            CG_MARK(curve, zero) = which;
            cg_insert(curve, is_located ? found : lost, (is_located ? found : lost)->count, zero);
        }
        clear = k;
    }
}

void cg_examine(cg_curve *curve, cg_path *path, int is_closed, cg_path *lost)
{
    curve->test(curve, path->points, path->count);
    if (is_closed)
        cut_open(curve, path);
    FOR (round, path->count > 2 ? MOST_HALVINGS : 0)
        if (curve->is_cancelled || path->count > MOST_POINTS || !refine(curve, path))
            break;
    cg_path found = {0};
    FOR (which, curve->tests)
        find_zeros(curve, path, which, &found, lost);
    /* The last one first, so that the places of the others stay. */
    for (; found.count && !curve->is_cancelled; found.count--) {
        double *last = found.points;
        FOR (k, found.count) {
            double *other = cg_point_of(curve, &found, k);
            const int place = (int)CG_SIDE(curve, other);
            const double *a = POINT(place), *b = POINT(place + 1);
            if (place > CG_SIDE(curve, last) ||
                (place == CG_SIDE(curve, last) &&
                 along(curve, a, b, other) > along(curve, a, b, last)))
                last = other;
        }
        const int place = (int)CG_SIDE(curve, last);
        CG_SIDE(curve, last) = CG_SIDE(curve, POINT(place));
        cg_insert(curve, path, place + 1, last);
        memmove(last, cg_point_of(curve, &found, found.count - 1), CG_WIDTH(curve) * sizeof *last);
    }
    free(found.points);
}
