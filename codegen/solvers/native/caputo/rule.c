#include <math.h>
#include <string.h>

#include "caputo/rule.h"

#define SPACING (M_LN2 / CG_RUNGS_PER_OCTAVE)
#define FOLDED_ONTO 8 /* the rate 0, and the slowest of each of the lowest seven octaves */

static double folded_rate(int j) { return j ? 1 << (j - 1) : 0; }

/* Over the whole run, each exponential slower than the ladder's is a polynomial in its rate. So it
   can be interpolated between some that are kept, and the sums over all of them are geometric. */
static void fold_slow_rates(cg_rule *rule, double power)
{
    double moments[FOLDED_ONTO];
    for (int p = 0; p < FOLDED_ONTO; p++)
        moments[p] = rule->weights[0] / expm1((power + p) * SPACING);
    for (int j = 0; j < FOLDED_ONTO; j++) {
        double basis[FOLDED_ONTO] = {1}, sum = 0;
        for (int other = 0; other < FOLDED_ONTO; other++) {
            const double over_gap = other == j ? 0 : 1 / (folded_rate(j) - folded_rate(other));
            for (int p = FOLDED_ONTO - 1; other != j && p >= 0; p--)
                basis[p] = ((p ? basis[p - 1] : 0) - folded_rate(other) * basis[p]) * over_gap;
        }
        for (int p = FOLDED_ONTO - 1; p >= 0; p--)
            sum += basis[p] * moments[p];
        *(j ? &rule->weights[(j - 1) * CG_RUNGS_PER_OCTAVE] : &rule->lasting) += sum;
    }
}

static void invert(cg_rule *rule)
{
    double (*a)[CG_NODES] = memcpy(rule->inverse, rule->integral, sizeof rule->inverse);
    for (int k = 0; k < CG_NODES; k++) { /* it is nearly triangular, and needs no pivoting */
        const double over_pivot = 1 / a[k][k];
        a[k][k] = 1;
        for (int j = 0; j < CG_NODES; j++)
            a[k][j] *= over_pivot;
        for (int i = 0; i < CG_NODES; i++) {
            const double factor = a[i][k];
            if (i == k)
                continue;
            a[i][k] = 0;
            for (int j = 0; j < CG_NODES; j++)
                a[i][j] -= factor * a[k][j];
        }
    }
}

void cg_prepare_rule(cg_rule *rule, double order, double unit)
{
    const double part = order < 1 ? order : order - 1, power = 1 - part;
    const double scale = sin(M_PI * fmin(part, power)) / M_PI * SPACING * pow(unit, part);
    const double per_octave = exp2(power);
    rule->order = order;
    rule->lasting = 0;
    for (int k = 0; k < CG_MOST_MODES; k++)
        rule->weights[k] = k < CG_RUNGS_PER_OCTAVE
                               ? scale * pow(cg_the_ladder.rates[k], power)
                               : rule->weights[k - CG_RUNGS_PER_OCTAVE] * per_octave;
    fold_slow_rates(rule, power);
    for (int p = 0; p < CG_NODES; p++)
        rule->tails[p] = -1 / expm1(-(1 + part + p) * SPACING);
    cg_integral_matrix(order, rule->integral);
    invert(rule);
}
