#include "continuation/following.h"

#include <stdlib.h>

#define MOST_POINTS 20000
#define SHORTEST_STEP 1e-10
#define STEP_AT_A_CROSSING 1e-4 /* closer than this the corrector is too ill-conditioned */
#define STEP_TO_GIVE_UP 1e-7 /* a crossing or a limit that is not located from so near is passed */
#define NEAR_A_LIMIT 1e-6 /* a curve that stops so shortly before it leaves has not stopped early */
#define NEAR_ZERO 1e-6    /* from here the tangent reaches a singular end, to its square */
#define NEAR_ENOUGH 2e-4  /* if rounding, which grows on the way, has shortened the step to */
#define STUCK 1e-2        /* of the way */
#define TOWARDS_ZERO 0.75 /* of the way there, in one step */
#define ROUNDING 1e-12    /* a point so little beyond a limit is on it */
#define STILL 1e-9        /* of a step: a change of the parameters along an asymptote */
#define OFF_A_FACE 1e-10
#define FALL 1e-8       /* of itself: a state that shrinks more in one step has changed curves */
#define STEEP_FALL 0.05 /* the same for an unknown that keeps off 0 */
#define SAGGING 0.01    /* the square of an arc's distance from its chord, over that of the chord */
#define BEHIND 1e-8     /* of a chord: so far before its start is rounding */
#define SAME_POINT 1e-7
#define ON_A_CHORD 1e-3     /* of its length: a point corrected from one is so near its aim */
#define SHORT_CHORD 1e-3    /* as at a crossing, where nothing can be corrected */
#define LONGEST_DETOUR 1.05 /* by way of a point on the arc, over the chord */

/* Of b - a and d - c. */
static double product(int n, const double *scale, const double *a, const double *b, const double *c,
                      const double *d)
{
    double sum = 0;
    FOR (i, n)
        sum += (b[i] - (a ? a[i] : 0)) / scale[i] * ((d[i] - (c ? c[i] : 0)) / scale[i]);
    return sum;
}

static double farthest(int n, const double *scale, const double *a, const double *b)
{
    double most = 0;
    FOR (i, n)
        most = larger(most, fabs(b[i] - a[i]) / scale[i]);
    return most;
}

static int is_beyond(const cg_curve *curve, const double *u, const double *scale)
{
    int is_outside = 0;
    FOR (i, curve->size)
        is_outside |= larger(curve->limits[2 * i] - u[i], u[i] - curve->limits[2 * i + 1]) >
                      ROUNDING * scale[i];
    return is_outside;
}

int cg_is_beyond_limits(const cg_curve *curve, const double *u)
{
    double scale[curve->size];
    cg_scale(curve, u, scale);
    return is_beyond(curve, u, scale);
}

static double clipped(const cg_curve *curve, int i, double value)
{
    return lesser(larger(value, curve->limits[2 * i]), curve->limits[2 * i + 1]);
}

/* The angle between the tangents, or twice that between the first and the chord. */
static double turn_of(const cg_curve *curve, const double *a, const double *b, const double *scale)
{
    const int n = curve->size;
    const double *s = CG_TANGENT(curve, a), *t = CG_TANGENT(curve, b);
    const double first = product(n, scale, 0, s, 0, s), chord = product(n, scale, a, b, a, b);
    if (!(chord > 0))
        return INFINITY;
    const double along =
        product(n, scale, 0, s, 0, t) / sqrt(first * product(n, scale, 0, t, 0, t));
    const double ahead = product(n, scale, 0, s, a, b) / sqrt(first * chord);
    return larger(acos(lesser(along, 1)), 2 * acos(lesser(ahead, 1)));
}

/* A curve that meets u_i = 0 at a small angle is easily exchanged for one that lies in it. */
static int fell_onto_a_face(const cg_curve *curve, const double *a, const double *b,
                            const double *scale)
{
    int fell = 0;
    FOR (i, curve->states)
        fell |= fabs(a[i]) > OFF_A_FACE * scale[i] && fabs(b[i]) < FALL * fabs(a[i]);
    FOR (i, curve->size)
        fell |= curve->keeps_off[i] && b[i] < STEEP_FALL * a[i];
    return fell;
}

/* Whether `u` is as near to the chord as the arc from `a` to `b` could be. */
static int is_on_chord(int n, const double *scale, const double *a, const double *b,
                       const double *u)
{
    const double length = product(n, scale, a, b, a, b), along = product(n, scale, a, b, a, u);
    return -BEHIND * length <= along && along <= length &&
           product(n, scale, a, u, a, u) - along * along / length <= SAGGING * length;
}

static int at_the_limit(cg_curve *curve, const double *inside, const double *outside, double *last)
{
    const int n = curve->size;
    double guess[n], normal[n], scale[n], share = INFINITY;
    int k = 0;
    FOR (i, n) {
        const double bound = clipped(curve, i, outside[i]);
        if (bound != outside[i] && (bound - inside[i]) / (outside[i] - inside[i]) < share) {
            share = (bound - inside[i]) / (outside[i] - inside[i]);
            k = i;
        }
    }
    FOR (i, n) {
        guess[i] = inside[i] + share * (outside[i] - inside[i]);
        normal[i] = i == k ? outside[i] - inside[i] : 0;
    }
    guess[k] = clipped(curve, k, outside[k]);
    cg_scale(curve, guess, scale);
    if (!cg_correct(curve, guess, normal, last) || !is_on_chord(n, scale, inside, outside, last))
        return 0;
    last[k] = guess[k];
    return 1;
}

/* How far along the tangent an unknown that keeps off 0 would be 0. */
static double reach_of(const cg_curve *curve, const double *point, int i)
{
    const double slope = CG_TANGENT(curve, point)[i];
    return curve->keeps_off[i] && slope < 0 ? point[i] / -slope : INFINITY;
}

/* An unknown that falls like the square of another seems half as far from 0. */
static void extrapolate_to_zero(const cg_curve *curve, const double *point, double nearest,
                                double *end)
{
    double reach = 0;
    FOR (i, curve->size)
        if (reach_of(curve, point, i) < 4 * nearest)
            reach = larger(reach_of(curve, point, i), reach);
    cg_copy_point(curve, end, point);
    FOR (i, curve->size) {
        const double ahead = point[i] + reach * CG_TANGENT(curve, point)[i];
        end[i] = reach_of(curve, point, i) <= reach ? 0 : clipped(curve, i, ahead);
    }
    CG_MARK(curve, end) = CG_AT_ZERO;
}

typedef enum { GO_ON, SHORTEN, STOP } verdict;

/* Either another curve crosses, or the step has jumped to one that only comes close. */
static verdict at_a_crossing(cg_curve *curve, const double *here, const double *next, double step,
                             const double *scale, cg_path *path)
{
    const int n = curve->size;
    if (step > STEP_AT_A_CROSSING)
        return SHORTEN;
    double crossing[CG_WIDTH(curve)];
    cg_copy_point(curve, crossing, next);
    FOR (i, n)
        crossing[i] = 0.5 * (here[i] + next[i]);
    if (curve->locates_crossings &&
        !(cg_crossing_near(curve, crossing) && farthest(n, scale, here, crossing) < 2 * step))
        return step > STEP_TO_GIVE_UP ? SHORTEN : GO_ON;
    if (is_beyond(curve, crossing, scale))
        return GO_ON;
    FOR (i, n)
        crossing[i] = clipped(curve, i, crossing[i]);
    CG_SIDE(curve, crossing) = 0;
    CG_MARK(curve, crossing) = CG_CROSSING;
    cg_insert(curve, path, path->count, crossing);
    return is_beyond(curve, next, scale) ? STOP : GO_ON;
}

/* Along an asymptote the parameters stop changing, and soon rounding is all there is. */
static int is_along_an_asymptote(const cg_curve *curve, const double *here, const double *next,
                                 double step, const double *scale, const double *far,
                                 double *still_for)
{
    const int first = curve->size - curve->parameters;
    const double change = farthest(curve->parameters, scale + first, here + first, next + first);
    *still_for = change < STILL * step ? *still_for + step : 0;
    int is_far = 0;
    FOR (i, curve->states)
        is_far |= fabs(next[i]) > far[i];
    return is_far && *still_for > 3 * curve->longest_step;
}

/* Returns whether it came back to `start`. */
static int follow_one_way(cg_curve *curve, const double *start, const double *far, cg_path *path)
{
    const int n = curve->size, before = path->count;
    double here[CG_WIDTH(curve)], next[CG_WIDTH(curve)], last[CG_WIDTH(curve)], scale[n], guess[n];
    double step = curve->longest_step / 4, still_for = 0;
    cg_copy_point(curve, here, start);
    cg_insert(curve, path, path->count, here);
    while (step > SHORTEST_STEP && path->count - before < MOST_POINTS && !curve->is_cancelled) {
        double reach = INFINITY;
        FOR (i, n)
            reach = lesser(reach_of(curve, here, i), reach);
        if (reach < NEAR_ZERO || (reach < NEAR_ENOUGH && step < STUCK * reach)) {
            extrapolate_to_zero(curve, here, reach, last);
            cg_insert(curve, path, path->count, last);
            return 0;
        }
        step = lesser(step, TOWARDS_ZERO * reach);
        cg_scale(curve, here, scale);
        FOR (i, n)
            guess[i] = here[i] + step * CG_TANGENT(curve, here)[i];
        const int is_found = cg_correct(curve, guess, CG_TANGENT(curve, here), next);
        const double turn = is_found ? turn_of(curve, here, next, scale) : INFINITY;
        if (!(turn <= curve->largest_turn) || fell_onto_a_face(curve, here, next, scale)) {
            step /= 2;
            continue;
        }
        const int crosses = CG_SIDE(curve, next) != CG_SIDE(curve, here);
        const verdict said = crosses ? at_a_crossing(curve, here, next, step, scale, path) : GO_ON;
        if (said == STOP)
            return 0;
        if (said == SHORTEN) {
            step /= 4;
            continue;
        }
        if (is_beyond(curve, next, scale)) {
            const int has_last = at_the_limit(curve, here, next, last);
            if (!has_last && step > STEP_TO_GIVE_UP) {
                step /= 2;
                continue;
            }
            if (has_last && farthest(n, scale, here, last) > ROUNDING)
                cg_insert(curve, path, path->count, last);
            return 0;
        }
        if (path->count - before > 3 && is_on_chord(n, scale, here, next, start) &&
            product(n, scale, 0, CG_TANGENT(curve, here), 0, CG_TANGENT(curve, start)) > 0) {
            cg_insert(curve, path, path->count, start);
            return 1;
        }
        if (is_along_an_asymptote(curve, here, next, step, scale, far, &still_for))
            return 0;
        cg_insert(curve, path, path->count, next);
        cg_copy_point(curve, here, next);
        const double growth = crosses ? 8 : lesser(0.6 * curve->largest_turn / turn, 2);
        step = lesser(step * growth, curve->longest_step);
    }
    int stays_inside = !curve->is_cancelled;
    FOR (i, n) {
        const double ahead = here[i] + NEAR_A_LIMIT * CG_TANGENT(curve, here)[i];
        stays_inside &= ahead == clipped(curve, i, ahead);
    }
    if (stays_inside)
        CG_MARK(curve, cg_point_of(curve, path, path->count - 1)) = CG_DEAD_END;
    return 0;
}

static void turn_round(const cg_curve *curve, double *point)
{
    FOR (i, curve->size + 1)
        CG_TANGENT(curve, point)[i] *= -1; /* and the side */
}

int cg_follow(cg_curve *curve, const double *start, const double *far, cg_path *path)
{
    if (follow_one_way(curve, start, far, path) || curve->is_cancelled)
        return !curve->is_cancelled;
    double point[CG_WIDTH(curve)], again[CG_WIDTH(curve)];
    cg_path both = {0};
    cg_copy_point(curve, point, start);
    turn_round(curve, point);
    if (cg_correct(curve, point, CG_TANGENT(curve, point), again)) /* F may depend on the heading */
        CG_SIDE(curve, point) = CG_SIDE(curve, again);
    follow_one_way(curve, point, far, &both);
    FOR (k, both.count / 2) {
        double *a = cg_point_of(curve, &both, k),
               *b = cg_point_of(curve, &both, both.count - 1 - k);
        cg_copy_point(curve, point, a);
        cg_copy_point(curve, a, b);
        cg_copy_point(curve, b, point);
    }
    FOR (k, both.count)
        turn_round(curve, cg_point_of(curve, &both, k));
    if (both.count && CG_MARK(curve, path->points) == CG_DEAD_END)
        CG_MARK(curve, cg_point_of(curve, &both, both.count - 1)) = CG_DEAD_END;
    for (int k = 1; k < path->count; k++)
        cg_insert(curve, &both, both.count, cg_point_of(curve, path, k));
    free(path->points);
    *path = both;
    return 0;
}

int cg_passes_through(cg_curve *curve, const double *places, int count, ptrdiff_t stride,
                      const double *u)
{
    const int n = curve->size;
    double scale[n], point[CG_WIDTH(curve)], from_a = INFINITY;
    cg_scale(curve, u, scale);
    FOR (k, count) {
        const double *b = places + k * stride, *a = k ? b - stride : b;
        const double from_b = sqrt(product(n, scale, u, b, u, b)), detour = from_a + from_b;
        const double length = sqrt(product(n, scale, a, b, a, b));
        if ((from_a = from_b) < SAME_POINT)
            return 1;
        if (!(detour < LONGEST_DETOUR * length))
            continue;
        if (!cg_between(curve, a, b, product(n, scale, a, b, a, u) / square(length), point)) {
            if (length < SHORT_CHORD)
                return 1;
        } else if (farthest(n, scale, u, point) < SAME_POINT + ON_A_CHORD * length)
            return 1;
    }
    return 0;
}
