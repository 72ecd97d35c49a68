#include "caputo/kernel_sum.h"

#include <math.h>
#include <string.h>

#include "weights.h"

#define PI 3.14159265358979323846
#define SPACING 0.28     /* of the quadrature in u; it leaves a relative error near 1e-14 */
#define FASTEST_DECAY 33 /* e-foldings by the shortest far lag */

static void set_exact_weights(cg_kernel_sum *sum)
{
    const double a = sum->order, scale[2] = {1 / tgamma(a + 1), 1 / tgamma(a + 2)};
    double weights[2][2 * CG_BLOCK] = {{0}}, earlier[3] = {0};
    for (int lag = 1; lag < 2 * CG_BLOCK; lag++) {
        const double trapezoid = cg_trapezoid_weight(a, lag);
        const double now[3] = {cg_rectangle_weight(a, lag) * scale[0], trapezoid * scale[1],
                               (cg_first_trapezoid_weight(a, lag) - trapezoid) * scale[1]};
        weights[CG_PREDICTOR][lag] = now[0] - sum->carry * earlier[0];
        weights[CG_CORRECTOR][lag] = now[1] - sum->carry * earlier[1];
        sum->first_near[lag] = now[2] - sum->carry * earlier[2];
        memcpy(earlier, now, sizeof now);
    }
    for (int j = 0; j < CG_BLOCK; j++)
        for (int kind = 0; kind < 2; kind++)
            for (int place = 0; place < CG_BLOCK; place++) {
                sum->near[j][kind][place] = place > j ? weights[kind][place - j] : 0;
                sum->previous[j][kind][place] = weights[kind][CG_BLOCK + place - j];
            }
    sum->own_weight = scale[1];
}

/* (exp(s) - 1) / s */
static double mean_growth(double s) { return s == 0 ? 1 : expm1(s) / s; }

/* (exp(-s) - 1 + s) / s^2, by its series, since that cancels. */
static double half_hat(double s)
{
    double term = 0.5, total = 0;
    for (int k = 3; fabs(term) > 1e-18; term *= -s / k++)
        total += term;
    return total;
}

/* The kernel's term weight * exp(-s t), integrated against each rule's basis function. */
static void add_rate(cg_kernel_sum *sum, double s, double weight)
{
    const ptrdiff_t q = sum->rates++;
    const double decay = exp(-s), rectangle = mean_growth(s), hat = rectangle * rectangle * decay;
    if (sum->carry)
        weight *= rectangle;
    double power = 1;
    for (int place = 0; place < CG_BLOCK; place++, power *= decay) {
        sum->far[q][CG_PREDICTOR][place] = weight * rectangle * power;
        sum->far[q][CG_CORRECTOR][place] = weight * hat * power;
    }
    for (int j = CG_BLOCK - 1; j >= 0; j--)
        sum->deposit[j][q] = power *= decay;
    /* Not the factor itself: a number so near 1 rounds by the same amount in every block. */
    sum->loss[q] = -expm1(-s * CG_BLOCK);
    sum->first_far[q] = -half_hat(s) / hat * power;
}

/* t^(a-1) / Gamma(a) = sin(pi a) / pi * integral of s^-a exp(-s t) ds.
   With s = exp(u - exp(-u)) / T the integrand dies off doubly exponentially both ways, and the
   trapezoid rule is near ideal. */
static void set_rates(cg_kernel_sum *sum)
{
    const double a = sum->order - sum->carry, span = fmax(sum->steps, 4 * CG_BLOCK);
    const double factor = SPACING * sin(PI * fmin(a, 1 - a)) / PI;
    double still = 0; /* the weight of rates too slow to show within the span */
    for (int k = (int)ceil(log(span * FASTEST_DECAY / CG_BLOCK) / SPACING); a > 0; k--) {
        const double u = k * SPACING, log_s = u - exp(-u) - log(span);
        const double weight = factor * exp((1 - a) * log_s) * (1 + exp(-u));
        if (exp(log_s) * span > 1e-15) {
            add_rate(sum, exp(log_s), weight);
            continue;
        }
        still += weight;
        if ((1 - a) * (exp(-u) - u) > 45) {
            add_rate(sum, 0, still);
            break;
        }
    }
    while (sum->rates % 8)
        add_rate(sum, 1, 0);
}

void cg_prepare_kernel_sum(cg_kernel_sum *sum, double order, double steps)
{
    if (sum->order == order && sum->steps == steps)
        return;
    sum->order = order;
    sum->steps = steps;
    sum->carry = order >= 1;
    sum->rates = 0;
    set_exact_weights(sum);
    set_rates(sum);
}
