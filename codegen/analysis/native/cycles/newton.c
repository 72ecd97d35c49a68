#include "cycles/newton.h"

#include <string.h>

#define M CG_DEGREE
#define MOST_ITERATIONS 10
#define SETTLING 4 /* iterations */
#define SMALL 1e-2
#define MOST_PASSES 4
#define SPOILING_SLIDE 100 /* times the tangent that it leaves */
#define TELLING 1e-3 /* of a tangent: so much of it in the period and parameter gives its sign */
#define CANCELLED 1e-12
#define LONG_SLIDE 4 /* times the correction that it leaves */
#define LARGEST_CORRECTION 3.0
#define SHORTEST_SHARE 0.05 /* of an interval, that one correction may leave */
#define STALLED 1e-6        /* a correction below it that stops halving is rounding */

/* A change, in scaled units: of each interval's end, of its relative length, of the parameter. */
typedef struct {
    double *ends, *stretches, value;
    double rest;  /* 1 if it is to cancel the residual */
    double along; /* the heading */
} change;

/* A product that cannot overflow. */
typedef struct {
    double digits;
    int exponent;
} determinant;

static void multiply(determinant *product, double factor)
{
    int exponent;
    product->digits = frexp(product->digits * factor, &exponent);
    product->exponent += exponent;
}

static double *last_rows(const cg_collocation *c, int k)
{
    const int d = c->field.face.inside;
    return c->solved + ((ptrdiff_t)k * M + M - 1) * d * (d + 3);
}

static void find_speeds(cg_collocation *c, const cg_orbit *orbit)
{
    FOR (k, orbit->intervals)
        FOR (i, orbit->d)
            c->speeds[k * orbit->d + i] = cg_slope(orbit, k, M, i) / (orbit->h[k] * c->scale[i]);
}

static int linearise(cg_collocation *c, const cg_orbit *orbit)
{
    const int d = orbit->d, count = c->field.face.free_count, width = cg_stages_stride(d, 3);
    double start = 0, rates[d + 1], by_value[d + 1], reciprocals[d + 1];
    FOR (i, d)
        reciprocals[i] = 1 / c->scale[i];
    FOR (k, orbit->intervals) {
        const double h = orbit->h[k];
        double *jacobians = c->jacobians + (ptrdiff_t)k * M * count * count;
        FOR (j, M) {
            cg_field_at(&c->field, start + h * cg_rule.nodes[j + 1], cg_node(orbit, k, j + 1),
                        *orbit->value, c->scale, rates, by_value, jacobians + j * count * count);
            FOR (i, d) {
                double *sides = c->matrix + (j * d + i) * width + (M + 1) * d;
                sides[0] = cg_slope(orbit, k, j + 1, i) * reciprocals[i];
                sides[1] = h * by_value[i];
                sides[2] = h * rates[i] - sides[0];
            }
        }
        if (!c->stages(d, 3, jacobians, count, h, 0, c->matrix))
            return 0;
        double *solved = c->solved + (ptrdiff_t)k * M * d * (d + 3);
        FOR (row, M * d)
            FOR (j, d + 3)
                solved[row * (d + 3) + j] = c->matrix[row * width + M * d + j];
        start += h;
    }
    find_speeds(c, orbit);
    return 1;
}

/* The phase is held at the end that moves fastest. */
static int anchor_of(const cg_collocation *c, int intervals, int d)
{
    int anchor = 0;
    double fastest = 0;
    FOR (k, intervals) {
        const double speed = dot(d, c->speeds + k * d, c->speeds + k * d);
        anchor = speed > fastest ? k : anchor;
        fastest = larger(speed, fastest);
    }
    return anchor;
}

/* `closing` has d + 1 equations in the anchor, the stretch and the parameter, and then their right
   sides. Gives their shortest solution and their null vector, which borders the determinant. */
static void solve_closing(int d, double (*closing)[d + 3], double (*solutions)[d + 2],
                          determinant *product)
{
    const int rows = d + 2, stride = 2 * d + 3;
    double pair[rows][stride], z[d + 1];
    FOR (i, rows) {
        FOR (j, d + 1)
            pair[i][j] = closing[j][i];
        FOR (j, rows)
            pair[i][d + 1 + j] = i == j;
        solutions[0][i] = 0;
    }
    product->digits *= cg_triangulate(rows, d + 1, stride, pair[0], stride);
    FOR (i, d + 1) {
        z[i] = closing[i][d + 2];
        FOR (j, i)
            z[i] -= pair[j][i] * z[j];
        z[i] /= pair[i][i];
        multiply(product, pair[i][i]);
        FOR (j, rows)
            solutions[0][j] += z[i] * pair[i][d + 1 + j];
    }
    FOR (j, rows)
        solutions[1][j] = pair[d + 1][d + 1 + j];
}

/* Eliminates the ends in turn by reflections, which stays stable however the multipliers spread.
   A row has the columns of one end, of the next, of the anchor, the stretch, the parameter and the
   right side. Gives a solution with all intervals stretched alike, and the null vector. */
static determinant solve_round_the_orbit(cg_collocation *c, int intervals, double *kept,
                                         change found[2])
{
    const int d = c->field.face.inside, width = 3 * d + 3, anchor = anchor_of(c, intervals, d);
    double rows[2 * d + 1][width], closing[d + 1][d + 3], solutions[2][d + 2];
    determinant product = {1, 0};
    for (int j = 1; j <= intervals; j++) {
        const double *solved = last_rows(c, (anchor + j) % intervals);
        FOR (i, d) {
            double *top = rows[i], *row = rows[d + i];
            FOR (l, j > 1 ? d : 0)
                top[l] = row[d + l], top[d + l] = 0;
            FOR (l, j > 1 ? d + 3 : 0)
                top[2 * d + l] = row[2 * d + l];
            FOR (l, d) {
                row[l] = j > 1 ? -solved[i * (d + 3) + l] : 0;
                row[d + l] = i == l;
                row[2 * d + l] = j > 1 ? 0 : -solved[i * (d + 3) + l];
            }
            FOR (l, 3)
                row[3 * d + l] = (l < 2 ? -1 : 1) * solved[i * (d + 3) + d + l];
        }
        if (j == 1)
            continue;
        product.digits *= cg_triangulate(2 * d, d, width, rows[0], width);
        FOR (i, d)
            multiply(&product, rows[i][i]);
        memcpy(kept + (ptrdiff_t)(j - 1) * d * width, rows, (size_t)d * sizeof *rows);
    }
    FOR (i, d)
        FOR (l, d + 3)
            closing[i][l] = rows[d + i][2 * d + l] + (l < d ? rows[d + i][d + l] : 0);
    const double *speed = c->speeds + anchor * d;
    FOR (l, d + 3)
        closing[d][l] = c->field.period ? l == d
                        : l < d         ? speed[l] / sqrt(dot(d, speed, speed))
                                        : 0;
    solve_closing(d, closing, solutions, &product);
    multiply(&product, c->field.period ? 1 : 1 / sqrt(dot(d, speed, speed)));

    FOR (s, 2) {
        double *ends = found[s].ends;
        found[s].value = solutions[s][d + 1];
        found[s].rest = s == 0;
        FOR (k, intervals)
            found[s].stretches[k] = c->field.period ? 0 : solutions[s][d];
        FOR (i, d)
            ends[anchor * d + i] = solutions[s][i];
        for (int j = intervals - 1; j > 0; j--) {
            double *end = ends + (anchor + j) % intervals * d;
            const double *next = ends + (anchor + j + 1) % intervals * d;
            for (int i = d - 1; i >= 0; i--) {
                const double *row = kept + ((ptrdiff_t)j * d + i) * width;
                end[i] =
                    (found[s].rest * row[3 * d + 2] - dot(d - 1 - i, row + i + 1, end + i + 1) -
                     dot(d, row + d, next) - dot(d + 2, row + 2 * d, solutions[s])) /
                    row[i];
            }
        }
    }
    return product;
}

/* The slides that make a change shortest solve a ring of resistors, with the ends' squared speeds
   as leaks. Eliminating its nodes in that form subtracts nothing, however uneven the mesh. The ends'
   own movement is returned, squared. */
static double slide(const cg_collocation *c, const cg_orbit *orbit, change *of, double *work)
{
    const int count = orbit->intervals, last = count - 1, d = orbit->d;
    double *slides = work, *onward = work + count, *across = work + 2 * count;
    double to_last = CG_STRETCH_WEIGHT / square(orbit->h[0]), leak = 0, flow = 0;
    double last_leak = 0, last_flow = 0;
    FOR (k, count) {
        const double *speed = c->speeds + k * d, ahead = 1 / orbit->h[k < last ? k + 1 : 0];
        const double link = CG_STRETCH_WEIGHT * square(ahead);
        leak += dot(d, speed, speed);
        flow += CG_STRETCH_WEIGHT *
                    (of->stretches[k < last ? k + 1 : 0] * ahead - of->stretches[k] / orbit->h[k]) -
                dot(d, speed, of->ends + k * d);
        if (k == last)
            break;
        const double share = 1 / (to_last + link + leak);
        slides[k] = flow * share;
        onward[k] = link * share;
        across[k] = to_last * share;
        last_leak += across[k] * leak;
        last_flow += across[k] * flow;
        leak *= onward[k];
        flow *= onward[k];
        to_last *= onward[k];
    }
    slides[last] = (flow + last_flow) / (leak + last_leak);
    for (int k = last - 1; k >= 0; k--)
        slides[k] += onward[k] * slides[k + 1] + across[k] * slides[last];
    double moved = 0;
    FOR (k, count) {
        moved += square(slides[k]) * dot(d, c->speeds + k * d, c->speeds + k * d) / count;
        FOR (i, d)
            of->ends[k * d + i] += slides[k] * c->speeds[k * d + i];
        of->stretches[k] += (slides[k] - slides[k ? k - 1 : last]) / orbit->h[k];
    }
    return moved;
}

static double inner(const cg_orbit *at, const change *a, const change *b)
{
    const int count = at->intervals;
    return (dot(count * at->d, a->ends, b->ends) +
            CG_STRETCH_WEIGHT * dot(count, a->stretches, b->stretches)) /
               count +
           a->value * b->value;
}

double cg_inner(const cg_orbit *at, const double *scale, const cg_orbit *a, const cg_orbit *b)
{
    double sum = 0;
    FOR (k, at->intervals) {
        FOR (i, at->d)
            sum += cg_node(a, k, M)[i] / scale[i] * (cg_node(b, k, M)[i] / scale[i]);
        sum += CG_STRETCH_WEIGHT * (a->h[k] / at->h[k]) * (b->h[k] / at->h[k]);
    }
    return sum / at->intervals + *a->value / scale[at->d] * (*b->value / scale[at->d]);
}

/* Adds `factor` times a change to all nodes. Returns its largest part, or NaN. */
static double add(const cg_collocation *c, const cg_orbit *at, const change *of, double factor,
                  cg_orbit *sum)
{
    const int d = at->d;
    double largest = fabs(of->value), poison = 0 * of->value, given[d + 3];
    given[d + 1] = of->value;
    given[d + 2] = of->rest;
    FOR (k, at->intervals) {
        const double *solved = c->solved + (ptrdiff_t)k * M * d * (d + 3);
        double *y = cg_node(sum, k, 1);
        FOR (i, d)
            given[i] = of->ends[(k ? k - 1 : at->intervals - 1) * d + i];
        given[d] = of->stretches[k];
        FOR (j, M)
            FOR (i, d) {
                const double part = j < M - 1 ? dot(d + 3, solved + (j * d + i) * (d + 3), given)
                                              : of->ends[k * d + i];
                y[j * d + i] += factor * part * c->scale[i];
                largest = larger(fabs(part), largest);
                poison += 0 * part;
            }
        largest = larger(sqrt(CG_STRETCH_WEIGHT) * fabs(given[d]), largest);
        sum->h[k] += factor * given[d] * at->h[k];
    }
    *sum->value += factor * of->value * c->scale[d];
    return largest + poison;
}

/* Of a change, the parts that no sliding alters: of the parameter, and of the period. */
static double agreement(const cg_orbit *at, const change *a, const change *b)
{
    const double period = cg_period(at);
    return a->value * b->value + dot(at->intervals, a->stretches, at->h) / period *
                                     (dot(at->intervals, b->stretches, at->h) / period);
}

/* From a linearisation, into found[0]: the change that has `aim` along the heading. found[1] is
   left as a null vector; the result says whether that had to slide far.

   Sliding is exact only along a true solution. So after a long slide the equations are solved
   again with the stretches that it gave, which leaves a much shorter one. */
static int solve(cg_collocation *c, const cg_orbit *orbit, const cg_orbit *heading, double aim,
                 change found[2])
{
    const int count = orbit->intervals, d = orbit->d;
    const ptrdiff_t each = (ptrdiff_t)count * (d + 1);
    double *given = c->work + 3 * each, *work = given + count;
    FOR (s, 2)
        found[s] = (change){c->work + s * each, c->work + s * each + count * d};
    change ahead = {c->work + 2 * each, c->work + 2 * each + count * d,
                    *heading->value / c->scale[d]};
    FOR (k, count) {
        FOR (i, d)
            ahead.ends[k * d + i] = cg_node(heading, k, M)[i] / c->scale[i];
        ahead.stretches[k] = heading->h[k] / orbit->h[k];
        given[k] = 0;
    }
    for (int pass = 1;; pass++) {
        const determinant product = solve_round_the_orbit(c, count, work, found);
        FOR (k, count)
            found[0].stretches[k] += given[k];
        double moved[2] = {0, 0};
        FOR (s, c->field.period ? 0 : 2)
            moved[s] = slide(c, orbit, found + s, work);
        const double along = inner(orbit, found + 1, &ahead);
        const double excess = (inner(orbit, found, &ahead) - aim) / along, value = found[0].value;
        for (ptrdiff_t k = 0; k < each; k++)
            found[0].ends[k] -= excess * found[1].ends[k];
        found[0].value -= excess * found[1].value;
        if (fabs(found[0].value) < CANCELLED * fabs(value)) /* a fixed parameter stays exact */
            found[0].value = 0;
        found[1].along = along;
        c->side = product.digits < 0 ? -1 : 1;
        c->log_determinant = log(fabs(along * product.digits)) + M_LN2 * product.exponent;
        const double slid = moved[0] + square(excess) * moved[1];
        if (pass == MOST_PASSES || !(slid > square(LONG_SLIDE) * inner(orbit, found, found)))
            return moved[1] > square(SPOILING_SLIDE) * inner(orbit, found + 1, found + 1);
        FOR (k, count) {
            FOR (i, d) {
                double *row = last_rows(c, k) + i * (d + 3);
                row[d + 2] += (found[0].stretches[k] - given[k]) * row[d];
            }
            given[k] = found[0].stretches[k];
        }
    }
}

static int as_unit_vector(const cg_collocation *c, const cg_orbit *at, change of, double sign,
                          cg_orbit *vector)
{
    of.rest = 0;
    memset(vector->y, 0, (size_t)(vector->value + 1 - vector->y) * sizeof *vector->y);
    return isfinite(add(c, at, &of, copysign(1, sign) / sqrt(inner(at, &of, &of)), vector));
}

/* After `solve`, which has left the side of its null vector. */
static int find_tangent(cg_collocation *c, const cg_orbit *orbit, const cg_orbit *heading,
                        int has_slid, change found[2], cg_orbit *tangent)
{
    const int d = orbit->d;
    double sign = found[1].along;
    if (has_slid) {
        FOR (k, orbit->intervals)
            FOR (i, d)
                last_rows(c, k)[i * (d + 3) + d + 2] = 0;
        solve(c, orbit, heading, 1, found);
        if (agreement(orbit, found, found) > square(TELLING) * inner(orbit, found, found))
            sign = agreement(orbit, found, found + 1);
    }
    c->side *= sign < 0 ? -1 : 1;
    return as_unit_vector(c, orbit, found[!has_slid], has_slid ? 1 : sign, tangent);
}

int cg_correct_orbit(cg_collocation *c, cg_orbit *orbit, const cg_orbit *heading, double tolerance,
                     cg_orbit *tangent)
{
    change found[2];
    double before = LARGEST_CORRECTION;
    for (int iteration = 1; iteration <= MOST_ITERATIONS; iteration++) {
        if (!linearise(c, orbit))
            return 0;
        const int has_slid = solve(c, orbit, heading, 0, found);
        if (!tolerance)
            return find_tangent(c, orbit, heading, has_slid, found, tangent);
        FOR (k, orbit->intervals)
            if (!(1 + found[0].stretches[k] > SHORTEST_SHARE))
                return 0;
        const double size = add(c, orbit, found, 1, orbit);
        if (size < tolerance || (size > 0.5 * before && size < STALLED)) {
            const int has_tangent = find_tangent(c, orbit, heading, has_slid, found, tangent);
            find_speeds(c, orbit);
            return iteration * has_tangent;
        }
        /* Until a stiff state has settled, the timing that it drives may get worse. */
        if (!(size < (iteration == 2 ? 2 : 1) * before || (iteration <= SETTLING && size < SMALL)))
            return 0;
        before = size;
    }
    return 0;
}

/* Inverse iteration: the answer to almost any right side lies almost in the null space. */
int cg_other_direction(cg_collocation *c, const cg_orbit *orbit, const cg_orbit *heading,
                       cg_orbit *direction)
{
    const int d = orbit->d;
    change found[2];
    if (!linearise(c, orbit))
        return 0;
    FOR (k, orbit->intervals)
        FOR (i, d)
            last_rows(c, k)[i * (d + 3) + d + 2] = cos(square(1 + k * d + i));
    solve(c, orbit, heading, 0, found);
    return as_unit_vector(c, orbit, found[0], 1, direction);
}
