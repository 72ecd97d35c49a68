#include "tape.h"

#include <string.h>

#include "functions.h"

#define PI 3.14159265358979323846
#define LIBM_ULPS 8 /* glibc documents at most 5 for these functions */

enum {
    VARIABLE,
    ADD,
    SUB,
    MUL,
    SCALE,
    DIV,
    NEG,
    POW,
    SELECT,
    LT,
    LE,
    EQ,
    AND,
    OR,
    NOT,
    SIN,
    COS,
    TAN,
    COSH,
    SECH,
    ATAN2,
    FLOOR,
    MOD,
    GAMMA,
    DIGAMMA,
    UNKNOWN,
    FIRST_MONOTONE
};

static const char *const NAMES[UNKNOWN] = {
    "x",    "add",  "sub",   "mul",   "scale", "div",   "neg",     "pow", "select",
    "lt",   "le",   "eq",    "and",   "or",    "not",   "sin",     "cos", "tan",
    "cosh", "sech", "atan2", "floor", "mod",   "gamma", "digamma",
};

typedef struct {
    const char *name;
    double (*function)(double), (*inverse)(double);
    interval domain, range;
} monotone;

#define ALL {-INFINITY, INFINITY}
static const monotone MONOTONE[] = {
    {"exp", exp, log, ALL, {0, INFINITY}},
    {"log", log, exp, {0, INFINITY}, ALL},
    {"tanh", tanh, atanh, ALL, {-1, 1}},
    {"atanh", atanh, tanh, {-1, 1}, ALL},
    {"sinh", sinh, asinh, ALL, ALL},
    {"asinh", asinh, sinh, ALL, ALL},
    {"acosh", acosh, NULL, {1, INFINITY}, {0, INFINITY}},
    {"asin", asin, NULL, {-1, 1}, ALL},
    {"acos", acos, NULL, {-1, 1}, {0, INFINITY}},
    {"atan", atan, NULL, ALL, ALL},
    {"erf", erf, NULL, ALL, {-1, 1}},
    {"erfc", erfc, NULL, ALL, {0, 2}},
};

int cg_operation_code(const char *name)
{
    for (int op = 0; op < UNKNOWN; op++)
        if (!strcmp(name, NAMES[op]))
            return op;
    for (size_t k = 0; k < sizeof MONOTONE / sizeof *MONOTONE; k++)
        if (!strcmp(name, MONOTONE[k].name))
            return FIRST_MONOTONE + (int)k;
    return UNKNOWN;
}

static interval between(double a, double b, double ulps)
{
    return isnan(a) || isnan(b) ? EMPTY : widened(least(a, b), most(a, b), ulps);
}

static interval image(double (*function)(double), interval a, interval range)
{
    if (is_empty(a))
        return EMPTY;
    const double at_lo = function(a.lo), at_hi = function(a.hi);
    if (isinf(at_lo) && at_lo == at_hi && a.lo == a.hi) /* as log(0) */
        return EMPTY;
    interval result = between(at_lo, at_hi, LIBM_ULPS);
    if (size(result) < UNDERFLOW && size(a) > 1) /* as exp(-1000), but not log(1) or sinh(0) */
        result = (interval){-UNDERFLOW, UNDERFLOW};
    else if (result.lo > 0 && result.lo < UNDERFLOW)
        result.lo = 0;
    return meet(result, range);
}

static interval magnitudes(interval a)
{
    return a.lo >= 0 ? a : a.hi <= 0 ? negated(a) : (interval){0, size(a)};
}

/* The whole number that an exponent stands for, after the rounding of n - 1; or NaN. */
static double whole_number_in(interval exponent)
{
    const double nearest = round(middle(exponent));
    return width(exponent) <= 1e-14 * (1 + fabs(nearest)) && holds(exponent, nearest) ? nearest
                                                                                      : NAN;
}

static interval power_of_positive(interval base, interval exponent)
{
    if (is_empty(base))
        return EMPTY;
    if (exponent.lo == 2 && exponent.hi == 2)
        return product(base, base);
    const double lo = base.lo + 0.0, hi = base.hi + 0.0;
    interval result = between(pow(lo, exponent.lo), pow(hi, exponent.lo), LIBM_ULPS);
    if (exponent.lo != exponent.hi)
        result = hull(result, between(pow(lo, exponent.hi), pow(hi, exponent.hi), LIBM_ULPS));
    return signed_by(result, base, exactly(1));
}

static interval power(interval base, interval exponent, char *rough)
{
    const double whole = whole_number_in(exponent);
    const interval positive = power_of_positive(meet(base, (interval){0, INFINITY}), exponent);
    *rough |= holds(base, 0) && exponent.lo < 0;
    if (base.lo >= 0)
        return positive;
    if (isnan(whole)) {
        *rough = 1;
        return ceil(exponent.lo) <= exponent.hi ? WHOLE : positive;
    }
    const interval mirrored =
        power_of_positive(meet(negated(base), (interval){0, INFINITY}), exactly(whole));
    return hull(positive, fmod(whole, 2) ? negated(mirrored) : mirrored);
}

/* Whether `a` may hold a point phase + k * period. */
static int reaches(interval a, double phase, double period)
{
    const double slack = 1e-15 * (1 + size(a));
    return !(ceil((a.lo - phase) / period - slack) > (a.hi - phase) / period + slack);
}

static interval wave(double (*function)(double), interval a, double crest)
{
    const interval ends = between(function(a.lo), function(a.hi), LIBM_ULPS);
    return (interval){reaches(a, crest + PI, 2 * PI) ? -1 : most(ends.lo, -1),
                      reaches(a, crest, 2 * PI) ? 1 : least(ends.hi, 1)};
}

static interval angle(interval y, interval x, char *rough)
{
    if (x.lo <= 0 && holds(y, 0)) {
        *rough = 1;
        return widened(-PI, PI, 1);
    }
    return hull(between(atan2(y.lo, x.lo), atan2(y.lo, x.hi), LIBM_ULPS),
                between(atan2(y.hi, x.lo), atan2(y.hi, x.hi), LIBM_ULPS));
}

static interval floor_of(interval a, char *rough)
{
    *rough |= floor(a.lo) != floor(a.hi);
    return (interval){floor(a.lo), floor(a.hi)};
}

static interval truth(int may_be_false, int may_be_true)
{
    return (interval){may_be_false ? 0 : 1, may_be_true ? 1 : 0};
}

static interval function_of(int op, interval a, interval b, char *rough)
{
    if (is_empty(a) || is_empty(b))
        return EMPTY;
    switch (op) {
    case POW: return power(a, b, rough);
    case SIN: return wave(sin, a, PI / 2);
    case COS: return wave(cos, a, 0);
    case TAN: return (*rough |= reaches(a, PI / 2, PI)) ? WHOLE : image(tan, a, WHOLE);
    case COSH: return image(cosh, magnitudes(a), (interval){1, INFINITY});
    case SECH: return quotient(exactly(1), function_of(COSH, a, a, rough));
    case ATAN2: return angle(a, b, rough);
    case FLOOR: return floor_of(a, rough);
    case MOD:
        return meet(difference(a, product(b, floor_of(quotient(a, b), rough))),
                    hull(b, exactly(0)));
    case GAMMA:
    case DIGAMMA: /* of parameters only, so the interval is a few units wide */
        if (width(a) <= 1e-13 * size(a) && !(a.lo <= 0 && ceil(a.lo) <= a.hi)) {
            double (*function)(double) = op == GAMMA ? tgamma : cg_digamma;
            return between(function(a.lo), function(a.hi), 64);
        }
        /* fall through */
    case UNKNOWN: *rough = 1; return WHOLE;
    }
    const monotone *f = &MONOTONE[op - FIRST_MONOTONE];
    *rough |= a.lo < f->domain.lo || a.hi > f->domain.hi;
    return image(f->function, meet(a, f->domain), f->range);
}

void cg_forward(const cg_tape *tape, const interval *box, int from, int to)
{
    interval *values = tape->values;
    for (int k = from; k < to; k++) {
        const cg_operation o = tape->operations[k];
        if (o.op == VARIABLE) {
            values[k] = box[o.a];
            continue;
        }
        const interval a = values[o.a], b = values[o.b];
        char rough = tape->rough[o.a] | tape->rough[o.b];
        interval result;
        switch (o.op) {
        case ADD: result = sum(a, b); break;
        case SUB: result = difference(a, b); break;
        case NEG: result = negated(a); break;
        case MUL:
            result = o.a == o.b ? product(magnitudes(a), magnitudes(a)) : product(a, b);
            break;
        case SCALE:
            result = is_zero(a) ? a : product(a, b);
            rough = is_zero(a) ? tape->rough[o.a] : rough;
            break;
        case DIV:
            result = quotient(a, b);
            rough |= holds(b, 0);
            break;
        /* A comparison with an undefined value is false. */
        case LT: result = truth(rough || !(a.hi < b.lo), a.lo < b.hi); break;
        case LE: result = truth(rough || !(a.hi <= b.lo), a.lo <= b.hi); break;
        case EQ:
            result = truth(rough || !(a.lo == b.hi && a.hi == b.lo), !is_empty(meet(a, b)));
            break;
        case AND: result = (interval){least(a.lo, b.lo), least(a.hi, b.hi)}; break;
        case OR: result = (interval){most(a.lo, b.lo), most(a.hi, b.hi)}; break;
        case NOT: result = (interval){1 - a.hi, 1 - a.lo}; break;
        case SELECT: {
            const int branch = a.lo ? o.b : o.c;
            result = a.lo == a.hi ? values[branch] : hull(b, values[o.c]);
            rough = a.lo == a.hi ? tape->rough[branch] : 1;
            break;
        }
        default: result = function_of(o.op, a, b, &rough);
        }
        values[k] = is_empty(result) ? EMPTY : result;
        tape->rough[k] = rough;
    }
}

/* The a for which a * b can be in `result`. */
static interval factor_for(interval result, interval b)
{
    return holds(result, 0) && holds(b, 0) ? WHOLE : quotient(result, b);
}

static interval base_for(interval result, interval base, interval exponent)
{
    if (holds(exponent, 0))
        return WHOLE;
    const interval inverse = quotient(exactly(1), exponent), positive = {0, INFINITY};
    const interval above = meet(power_of_positive(meet(result, positive), inverse), base);
    const double whole = whole_number_in(exponent);
    if (isnan(whole))
        return base.lo < 0 && ceil(exponent.lo) <= exponent.hi ? WHOLE : above;
    const interval mirrored = meet(fmod(whole, 2) ? negated(result) : result, positive);
    return hull(above, meet(negated(power_of_positive(mirrored, inverse)), base));
}

static int require(const cg_tape *tape, int k, interval allowed)
{
    allowed = meet(tape->values[k], allowed);
    if (k >= tape->steady) {
        tape->values[k] = allowed;
        tape->needed[k] = 1;
    }
    return !is_empty(allowed);
}

/* What operation k's narrowed value says of its arguments. Returns 0 if no values fit. */
static int propagate(const cg_tape *tape, int k, interval *box)
{
    const cg_operation o = tape->operations[k];
    const interval *v = tape->values, r = v[k];
    switch (o.op) {
    case VARIABLE: box[o.a] = r; return 1;
    case ADD:
        return require(tape, o.a, difference(r, v[o.b])) &&
               require(tape, o.b, difference(r, v[o.a]));
    case SUB:
        return require(tape, o.a, sum(r, v[o.b])) && require(tape, o.b, difference(v[o.a], r));
    case NEG: return require(tape, o.a, negated(r));
    case MUL:
        return require(tape, o.a, factor_for(r, v[o.b])) &&
               require(tape, o.b, factor_for(r, v[o.a]));
    case DIV:
        return require(tape, o.a, product(r, v[o.b])) && require(tape, o.b, factor_for(v[o.a], r));
    case POW: return require(tape, o.a, base_for(r, v[o.a], v[o.b]));
    case SELECT: return v[o.a].lo != v[o.a].hi || require(tape, v[o.a].lo ? o.b : o.c, r);
    }
    const monotone *f = o.op >= FIRST_MONOTONE ? &MONOTONE[o.op - FIRST_MONOTONE] : NULL;
    return !f || !f->inverse || require(tape, o.a, image(f->inverse, r, f->domain));
}

int cg_narrow(const cg_tape *tape, const char *active, interval *box)
{
    cg_forward(tape, box, tape->steady, tape->equations);
    memset(tape->needed, 0, (size_t)tape->equations);
    for (int i = 0; i < tape->n; i++)
        if (active[i] && !require(tape, tape->roots[i], exactly(0)))
            return 0;
    /* Only what an equation is sure to use may be narrowed: not a branch that might not apply. */
    for (int k = tape->equations - 1; k >= tape->steady; k--)
        if (tape->needed[k] && !propagate(tape, k, box))
            return 0;
    return 1;
}
