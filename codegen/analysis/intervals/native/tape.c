#include "tape.h"

#include <string.h>

#include "enclosures.h"

/* clang-format off */
#define OPERATIONS(each)                                                                          \
    each(x) each(add) each(sub) each(mul) each(scale) each(div) each(neg) each(pow) each(select)  \
    each(lt) each(le) each(eq) each(and) each(or) each(not) each(sin) each(cos) each(tan)         \
    each(sech) each(atan2) each(floor) each(mod) each(gamma) each(digamma) each(logaddexp)        \
    each(share) each(held_max) each(held_unit)
/* clang-format on */
#define AS_CODE(name) OP_##name,
#define AS_NAME(name) #name,

enum { OP_UNKNOWN = -1, OPERATIONS(AS_CODE) FIRST_MONOTONE };
static const char *const NAMES[FIRST_MONOTONE] = {OPERATIONS(AS_NAME)};

int cg_operation_code(const char *name)
{
    for (int op = 0; op < FIRST_MONOTONE; op++)
        if (!strcmp(name, NAMES[op]))
            return op;
    for (size_t k = 0; k < sizeof MONOTONE / sizeof *MONOTONE; k++)
        if (!strcmp(name, MONOTONE[k].name))
            return FIRST_MONOTONE + (int)k;
    return OP_UNKNOWN;
}

static interval truth(int may_be_false, int may_be_true)
{
    return (interval){may_be_false ? 0 : 1, may_be_true ? 1 : 0};
}

static interval function_of(int op, interval a, interval b, interval c, char *flaws)
{
    if (op == OP_pow && (holds(b, 0) || holds(a, 1)) && (is_empty(a) || is_empty(b)))
        return exactly(1); /* as the C library has it */
    if (is_empty(a) || is_empty(b) || is_empty(c))
        return EMPTY;
    switch (op) {
    case OP_pow: return power(a, b, flaws);
    case OP_share: return share(a, b, c, flaws);
    case OP_logaddexp: return logaddexp(a, b);
    case OP_held_max: return exactly(most(most(a.lo, b.lo), -DBL_MAX));
    case OP_held_unit: return held_unit(a, b);
    case OP_sin: return wave(sin, a, PI / 2);
    case OP_cos: return wave(cos, a, 0);
    case OP_tan:
        *flaws |= reaches(a, PI / 2, PI) ? CG_BROKEN : 0;
        return reaches(a, PI / 2, PI) ? WHOLE : image(tan, a, WHOLE, LIBM_ULPS);
    case OP_sech:
        return quotient(exactly(1), image(cosh, magnitudes(a), (interval){1, INFINITY}, LIBM_ULPS));
    case OP_atan2: return angle(a, b, flaws);
    case OP_floor: return floor_of(a, flaws);
    case OP_mod:
        *flaws |= holds(b, 0) ? CG_UNDEFINED : 0;
        if (size(b) == INFINITY)
            return WHOLE;
        return meet(hull(b, (interval){-0.0, 0.0}),
                    difference(a, product(b, floor_of(quotient(a, b), flaws))));
    case OP_gamma:
    case OP_digamma: /* of parameters only, so the interval is a few units wide */
        if (width(a) <= 1e-13 * size(a) && !(a.lo <= 0 && ceil(a.lo) <= a.hi)) {
            double (*function)(double) = op == OP_gamma ? tgamma : cg_digamma;
            return between(function(a.lo), function(a.hi), SHAPE_ULPS);
        }
        /* fall through */
    case OP_UNKNOWN: *flaws = CG_BROKEN | CG_UNDEFINED | CG_INFINITE; return WHOLE;
    }
    return monotone_image(&MONOTONE[op - FIRST_MONOTONE], a, flaws);
}

void cg_forward(const cg_tape *tape, const interval *box, int from, int to)
{
    interval *values = tape->values;
    for (int k = from; k < to; k++) {
        const cg_operation o = tape->operations[k];
        if (o.op == OP_x) { /* a state's zero is +0 */
            values[k] = (interval){box[o.a].lo + 0.0, box[o.a].hi + 0.0};
            continue;
        }
        const interval a = values[o.a], b = values[o.b];
        char flaws = tape->flaws[o.a] | tape->flaws[o.b] | tape->flaws[o.c];
        /* A comparison with an undefined value is false. */
        const int may_fail = flaws & (CG_UNDEFINED | CG_INFINITE);
        interval result;
        switch (o.op) {
        case OP_add: result = sum(a, b); break;
        case OP_sub: result = difference(a, b); break;
        case OP_neg: result = negated(a); break;
        case OP_mul:
            result =
                o.a == o.b && !is_empty(a) ? product(magnitudes(a), magnitudes(a)) : product(a, b);
            break;
        case OP_scale:
            result = holds(a, 0) ? hull(product(a, b), exactly(0)) : product(a, b);
            flaws = is_zero(a) ? tape->flaws[o.a] : flaws;
            break;
        case OP_div:
            result = quotient_with_poles(a, b);
            flaws |= holds(b, 0) ? CG_BROKEN | CG_INFINITE : 0;
            flaws |= holds(b, 0) && holds(a, 0) ? CG_UNDEFINED : 0;
            break;
        case OP_lt: result = truth(may_fail || !(a.hi < b.lo), a.lo < b.hi); break;
        case OP_le: result = truth(may_fail || !(a.hi <= b.lo), a.lo <= b.hi); break;
        case OP_eq:
            result = truth(may_fail || !(a.lo == b.hi && a.hi == b.lo), !is_empty(meet(a, b)));
            break;
        case OP_and: result = (interval){least(a.lo, b.lo), least(a.hi, b.hi)}; break;
        case OP_or: result = (interval){most(a.lo, b.lo), most(a.hi, b.hi)}; break;
        case OP_not: result = (interval){1 - a.hi, 1 - a.lo}; break;
        case OP_select: {
            const int branch = a.lo ? o.b : o.c;
            result = a.lo == a.hi ? values[branch] : hull(b, values[o.c]);
            flaws = a.lo == a.hi ? tape->flaws[branch]
                                 : CG_BROKEN | tape->flaws[o.b] | tape->flaws[o.c];
            break;
        }
        default: result = function_of(o.op, a, b, values[o.c], &flaws);
        }
        if (is_empty(result)) {
            result = EMPTY;
            flaws = CG_UNDEFINED;
        } else if (flaws & CG_INFINITE && size(result) < INFINITY) {
            /* Zero times infinity is NaN, and not what the interval says. */
            const int may_be_nan = o.op == OP_mul || o.op == OP_sin || o.op == OP_cos;
            flaws = (flaws & ~CG_INFINITE) | (may_be_nan ? CG_UNDEFINED : 0);
        }
        values[k] = result;
        tape->flaws[k] = flaws;
    }
}

void cg_settle(const cg_tape *tape)
{
    for (int k = 0; k < tape->given; k++)
        tape->flaws[k] = isnan(tape->values[k].lo) ? CG_UNDEFINED : 0;
    for (int k = 0; k < tape->given; k++)
        if (size(tape->values[k]) == INFINITY) {
            tape->values[k] = widened(tape->values[k].lo, tape->values[k].hi, 0);
            tape->flaws[k] = CG_INFINITE;
        }
    cg_forward(tape, NULL, tape->given, tape->steady);
    for (int k = tape->given; k < tape->steady; k++)
        tape->flaws[k] &= ~CG_BROKEN; /* a constant, however it came about, is smooth */
}

static int require(const cg_tape *tape, int k, interval allowed)
{
    const interval before = tape->values[k];
    allowed = meet(before, allowed);
    if (k >= tape->steady) { /* a value that has not shrunk tells its arguments only their domain */
        tape->values[k] = allowed;
        tape->needed[k] |= allowed.lo != before.lo || allowed.hi != before.hi || tape->flaws[k];
    }
    return !is_empty(allowed);
}

/* What operation k's narrowed value says of its arguments. Returns 0 if no values fit. */
static int propagate(const cg_tape *tape, int k, interval *box)
{
    const cg_operation o = tape->operations[k];
    const interval *v = tape->values, r = v[k];
    if (o.op == OP_x) {
        box[o.a] = r;
        return 1;
    }
    const int has_infinity = (tape->flaws[o.a] | tape->flaws[o.b] | tape->flaws[o.c]) & CG_INFINITE;
    switch (o.op) {
    case OP_add:
        return require(tape, o.a, difference(r, v[o.b])) &&
               require(tape, o.b, difference(r, v[o.a]));
    case OP_sub:
        return require(tape, o.a, sum(r, v[o.b])) && require(tape, o.b, difference(v[o.a], r));
    case OP_neg: return require(tape, o.a, negated(r));
    case OP_mul:
        return require(tape, o.a, factor_for(r, v[o.b])) &&
               require(tape, o.b, factor_for(r, v[o.a]));
    case OP_div: /* a / inf and a / 0 say nothing of a */
        if ((has_infinity && holds(r, 0)) || (holds(v[o.b], 0) && size(r) == INFINITY))
            return 1;
        return require(tape, o.a, product(r, v[o.b])) && require(tape, o.b, factor_for(v[o.a], r));
    case OP_share: { /* a (1 - r b) = r c */
        const interval rest = difference(exactly(1), product(r, v[o.b]));
        return has_infinity || size(r) == INFINITY ||
               (require(tape, o.a, factor_for(product(r, v[o.c]), rest)) &&
                require(tape, o.c, factor_for(product(v[o.a], rest), r)));
    }
    case OP_pow:
        return has_infinity || holds(v[o.b], 0) || is_empty(v[o.b]) ||
               require(tape, o.a, base_for(r, v[o.a], v[o.b]));
    case OP_select: {
        const interval condition = v[o.a];
        const int may_be_yes = condition.hi && !is_empty(meet(r, v[o.b]));
        const int may_be_no = !condition.lo && !is_empty(meet(r, v[o.c]));
        return may_be_yes == may_be_no ? may_be_yes : require(tape, may_be_yes ? o.b : o.c, r);
    }
    }
    const monotone *f = o.op >= FIRST_MONOTONE ? &MONOTONE[o.op - FIRST_MONOTONE] : NULL;
    return !f || !f->inverse || require(tape, o.a, image(f->inverse, r, f->domain, f->ulps));
}

int cg_narrow(const cg_tape *tape, const char *active, interval *box)
{
    cg_forward(tape, box, tape->steady, tape->equations);
    memset(tape->needed, 0, (size_t)tape->equations);
    for (int i = 0; i < tape->n + tape->consequences; i++)
        if (active[i] && !require(tape, tape->roots[i], exactly(0)))
            return 0;
    /* Only what an equation is sure to use may be narrowed: not a branch that might not apply. */
    for (int k = tape->equations - 1; k >= tape->steady; k--)
        if (tape->needed[k] && !propagate(tape, k, box))
            return 0;
    return 1;
}
