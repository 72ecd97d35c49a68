#include <math.h>

#include "caputo/ladder.h"

#define UPWARDS_IS_STABLE 128 /* the argument from which Bessel's recurrence may rise */

cg_ladder cg_the_ladder;
static double shared_room[CG_MOST_MODES * CG_DOUBLES_PER_RATE];

void cg_legendre(double s, double *values)
{
    values[0] = 1;
    values[1] = 2 * s - 1;
    for (int l = 2; l <= CG_NODES; l++)
        values[l] = ((2 * l - 1) * values[1] * values[l - 1] - (l - 1) * values[l - 2]) / l;
}

/* They are exp(-z) times the modified spherical Bessel functions of z, which is half the rate. */
static void fill_moments(double rate, double *moments, ptrdiff_t stride)
{
    const double z = rate / 2;
    moments[0] = -expm1(-rate) / rate;
    if (z >= UPWARDS_IS_STABLE) {
        moments[stride] = moments[0] * (1 - 1 / z);
        for (int l = 2; l < CG_NODES; l++)
            moments[l * stride] =
                moments[(l - 2) * stride] - (2 * l - 1) / z * moments[(l - 1) * stride];
        return;
    }
    double ratio = 0;
    for (int l = CG_NODES + (int)(sqrt(40 * z) + 4 * fmin(100 * z, 1)); l > 0; l--) {
        ratio = z / (2 * l + 1 + z * ratio);
        if (l < CG_NODES)
            moments[l * stride] = ratio;
    }
    for (int l = 1; l < CG_NODES; l++) { /* what is dropped would only underflow */
        const double moment = moments[l * stride] * moments[(l - 1) * stride];
        moments[l * stride] = moment > 1e-100 ? moment : 0;
    }
}

static cg_rung laid_out(ptrdiff_t count, double *room)
{
    double *rises = room + count * CG_NODES, *losses = rises + count * CG_NODES;
    return (cg_rung){count, count, room, rises, losses, losses + count};
}

static cg_rung filled(double share, ptrdiff_t count, double *room)
{
    const cg_rung rung = laid_out(count, room);
    for (ptrdiff_t k = 0; k < count; k++) {
        const double rate = cg_the_ladder.rates[k] * share;
        for (int j = 0; j < CG_NODES; j++) {
            rung.losses[k] = -expm1(-rate * cg_the_ladder.nodes[j]);
            rung.decays[k * CG_NODES + j] = 1 - rung.losses[k];
            rung.rises[k * CG_NODES + j] = rung.losses[k] / rate;
        }
        fill_moments(rate, rung.moments + k, rung.stride);
    }
    return rung;
}

static ptrdiff_t rates_at(ptrdiff_t rung)
{
    return (rung + CG_SLOW_RUNGS + CG_FAST_RUNGS + CG_RATES_AT_ONCE) & -CG_RATES_AT_ONCE;
}

ptrdiff_t cg_rates_for(double share)
{
    return rates_at((ptrdiff_t)fmin(ceil(-CG_RUNGS_PER_OCTAVE * log2(share)), CG_LOWEST_RUNG));
}

cg_rung cg_rung_for(double share, double *room) { return filled(share, cg_rates_for(share), room); }

cg_rung cg_rung_at(int rung)
{
    const cg_rung all = laid_out(CG_MOST_MODES, shared_room);
    const ptrdiff_t first = CG_LOWEST_RUNG - rung;
    return (cg_rung){
        rates_at(rung),
        all.stride,
        all.decays + first * CG_NODES,
        all.rises + first * CG_NODES,
        all.losses + first,
        all.moments + first,
    };
}

/* The nodes are where the last two Legendre polynomials meet. Those of Chebyshev's kind lie near. */
static void fill_nodes(cg_ladder *ladder)
{
    for (int j = 0; j < CG_NODES; j++) {
        double s = (1 + cos(2 * M_PI * (CG_NODES - 1 - j) / (2 * CG_NODES - 1))) / 2;
        double values[CG_NODES + 1];
        cg_legendre(s, values);
        for (int round = 0; round < 8 && j < CG_NODES - 1; round++) {
            const double last = values[CG_NODES], before = values[CG_NODES - 1];
            s -= (last - before) * s / (CG_NODES * (last + before));
            cg_legendre(s, values);
        }
        ladder->nodes[j] = s;
        const double weight = s / pow(CG_NODES * values[CG_NODES - 1], 2);
        for (int l = 0; l < CG_NODES; l++)
            ladder->to_legendre[j][l] = (2 * l + 1) * weight * values[l];
    }
}

static double power_of_a_rung(int k)
{
    const int within = (k % CG_RUNGS_PER_OCTAVE + CG_RUNGS_PER_OCTAVE) % CG_RUNGS_PER_OCTAVE;
    return ldexp(exp2((double)within / CG_RUNGS_PER_OCTAVE), (k - within) / CG_RUNGS_PER_OCTAVE);
}

void cg_fill_ladder(void)
{
    cg_ladder *ladder = &cg_the_ladder;
    if (ladder->steps[0])
        return;
    fill_nodes(ladder);
    for (int l = 0; l <= CG_NODES; l++) {
        double ways = 1, factorial = 1; /* (l + p)! / (p! p! (l - p)!), and p! */
        for (int p = 0; p <= l; p++) {
            ladder->to_powers[l][p] = (l + p) % 2 ? -ways : ways;
            if (l < CG_NODES)
                ladder->to_derivatives[l][p] = ways * factorial;
            ways = ways * (l + p + 1) * (l - p) / ((p + 1) * (p + 1));
            factorial *= p + 1;
        }
    }
    for (int k = 0; k < CG_MOST_MODES; k++)
        ladder->rates[k] = power_of_a_rung(k - CG_SLOW_RUNGS);
    for (int k = 0; k <= CG_LOWEST_RUNG; k++)
        ladder->steps[k] = power_of_a_rung(-k);
    filled(ladder->steps[CG_LOWEST_RUNG], CG_MOST_MODES, shared_room);
}

/* The integral of a Legendre polynomial is a power times a Jacobi polynomial. */
void cg_integral_matrix(double order, double matrix[CG_NODES][CG_NODES])
{
    const cg_ladder *ladder = &cg_the_ladder;
    const double first = 1 / tgamma(order + 1);
    for (int to = 0; to < CG_NODES; to++) {
        const double x = 2 * ladder->nodes[to] - 1;
        double values[CG_NODES] = {1, x - order}, factor = first * pow(ladder->nodes[to], order);
        for (int l = 2; l < CG_NODES; l++)
            values[l] = ((2 * l - 1) * x * values[l - 1] -
                         (l - 1 - order * order / (l - 1)) * values[l - 2]) /
                        l;
        for (int l = 0; l < CG_NODES; l++) {
            values[l] *= factor;
            factor *= (l + 1) / (l + 1 + order);
        }
        for (int from = 0; from < CG_NODES; from++) {
            double sum = 0;
            for (int l = CG_NODES - 1; l >= 0; l--)
                sum += ladder->to_legendre[from][l] * values[l];
            matrix[from][to] = sum;
        }
    }
}
