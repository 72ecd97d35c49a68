#include "cycles/rule.h"

#define M CG_DEGREE
#define MAY_HIDE 0.1 /* of the range: so far below the best node, a peak could still be higher */
#define MOST_ITERATIONS 40
#define FLAT 1e-8 /* of an interval: the value then has every digit */

struct cg_rule cg_rule;

/* P_M - P_(M-1), whose zeros are the nodes. */
static double radau(double s)
{
    double before = 1, now = s;
    for (int k = 1; k < M; k++) {
        const double next = ((2 * k + 1) * s * now - k * before) / (k + 1);
        before = now;
        now = next;
    }
    return now - before;
}

/* Of the monic polynomial through the nodes from `first`, at one of them. */
static double slope_at_node(int j, int first)
{
    double product = 1;
    for (int l = first; l <= M; l++)
        product *= l == j ? 1 : cg_rule.nodes[j] - cg_rule.nodes[l];
    return product;
}

void cg_fill_rule(void)
{
    double *nodes = cg_rule.nodes, pair[M + 1][2 * M + 2];
    FOR (j, M - 1) {
        double low = -cos(M_PI * j / (M - 0.5)), high = -cos(M_PI * (j + 1) / (M - 0.5));
        FOR (halving, 60) {
            const double middle = 0.5 * (low + high);
            *(radau(middle) * radau(low) > 0 ? &low : &high) = middle;
        }
        nodes[j + 1] = 0.5 * (low + 1);
    }
    nodes[M] = 1;
    FOR (j, M + 1)
        FOR (l, M + 1) {
            pair[j][l] = pow(2 * nodes[j] - 1, l);
            pair[j][M + 1 + l] = j == l;
        }
    cg_solve(M + 1, M + 1, pair[0], 2 * M + 2);
    FOR (j, M + 1)
        FOR (l, M + 1)
            cg_rule.powers[j][l] = pair[j][M + 1 + l];
    FOR (j, M + 1) {
        double *row = cg_rule.slopes[j];
        row[j] = 0;
        FOR (l, M + 1)
            if (l != j) {
                row[l] = slope_at_node(j, 0) / slope_at_node(l, 0) / (nodes[j] - nodes[l]);
                row[j] -= row[l];
            }
    }
    FOR (j, M) {
        cg_rule.weights[j] = 0;
        for (int power = 0; power <= M; power += 2)
            cg_rule.weights[j] += cg_rule.powers[power][j + 1] / (power + 1);
        cg_rule.highest[j] = ldexp(1, 3 - 2 * M) / slope_at_node(j + 1, 1);
    }
}

void cg_values_at(const cg_orbit *orbit, int count, const double *times, double *values)
{
    const int d = orbit->d;
    double start = 0, coefficients[d + 1][M + 1];
    for (int j = 0, k = 0, known = -1; j < count; j++) {
        while (times[j] > start + orbit->h[k]) {
            start += orbit->h[k];
            k = (k + 1) % orbit->intervals;
        }
        if (known != k)
            FOR (i, d)
                FOR (power, M + 1)
                    coefficients[i][power] = cg_coefficient(orbit, k, power, i);
        known = k;
        const double s = 2 * (times[j] - start) / orbit->h[k] - 1;
        FOR (i, d) {
            double sum = 0;
            for (int power = M; power >= 0; power--)
                sum = sum * s + coefficients[i][power];
            values[(ptrdiff_t)j * d + i] = sum;
        }
    }
}

typedef struct {
    double height, time;
} peak;

/* Newton's method on the slope of sign * y, between the neighbours of a node. */
static void climb(const cg_orbit *orbit, int i, double sign, int k, int node, double start,
                  peak *best)
{
    double a[M + 1], s = 2 * cg_rule.nodes[node] - 1;
    double left = 2 * cg_rule.nodes[node ? node - 1 : 0] - 1;
    double right = 2 * cg_rule.nodes[node < M ? node + 1 : M] - 1;
    FOR (power, M + 1)
        a[power] = sign * cg_coefficient(orbit, k, power, i);
    FOR (iteration, MOST_ITERATIONS) {
        double value = 0, slope = 0, half_bend = 0;
        for (int power = M; power >= 0; power--) {
            half_bend = half_bend * s + slope;
            slope = slope * s + value;
            value = value * s + a[power];
        }
        *(slope > 0 ? &left : &right) = s;
        double next = s - slope / (2 * half_bend);
        if (!(half_bend < 0 && left <= next && next <= right))
            next = 0.5 * (left + right);
        if (fabs(next - s) < FLAT) {
            if (value >= best->height)
                *best = (peak){value, start + 0.5 * (next + 1) * orbit->h[k]};
            return;
        }
        s = next;
    }
}

static peak highest(const cg_orbit *orbit, int i, double sign, double top, double range)
{
    const int count = orbit->intervals * M;
    const double *y = orbit->y + i;
    peak best = {range > 0 ? -INFINITY : top, 0};
    double start = 0;
    FOR (k, range > 0 ? orbit->intervals : 0) {
        FOR (j, M) {
            const ptrdiff_t place = k * M + j;
            const double here = sign * y[place * orbit->d];
            if (here < top - MAY_HIDE * range ||
                here < sign * y[(place ? place - 1 : count - 1) * orbit->d] ||
                here <= sign * y[(place + 1 < count ? place + 1 : 0) * orbit->d])
                continue;
            climb(orbit, i, sign, k, j + 1, start, &best);
            if (j + 1 == M)
                climb(orbit, i, sign, (k + 1) % orbit->intervals, 0, start + orbit->h[k], &best);
        }
        start += orbit->h[k];
    }
    best.height = larger(best.height, top);
    return best;
}

void cg_extremes(const cg_orbit *orbit, int i, double found[3])
{
    double low = INFINITY, high = -INFINITY;
    FOR (j, orbit->intervals * M) {
        low = lesser(orbit->y[(ptrdiff_t)j * orbit->d + i], low);
        high = larger(orbit->y[(ptrdiff_t)j * orbit->d + i], high);
    }
    const double range = high - low > 1e-14 * fabs(high) ? high - low : 0;
    const peak top = highest(orbit, i, 1, high, range);
    found[0] = -highest(orbit, i, -1, -low, range).height;
    found[1] = top.height;
    found[2] = top.time;
}
