/* What the collocation method needs of one order.

   Below order 1 the kernel is a Laplace transform, and the trapezoid rule in the logarithm of the
   rate makes it a sum of exponentials. From order 1 up, the history is that of the state's slope,
   whose order is less by 1, and a step adds its integral. Nothing then cancels over a long run. */
#ifndef CG_RULE_H
#define CG_RULE_H

#include "caputo/ladder.h"

typedef struct {
    double integral[CG_NODES][CG_NODES], inverse[CG_NODES][CG_NODES]; /* [from][to] */
    double weights[CG_MOST_MODES];
    double lasting; /* the weight of the rate 0 */
    double
        tails[CG_NODES]; /* sums of the geometric series beyond the fastest rate, by derivative */
    double order;
    double gain; /* the step to the power of the order */
} cg_rule;

void cg_prepare_rule(cg_rule *rule, double order, double unit);

#endif
