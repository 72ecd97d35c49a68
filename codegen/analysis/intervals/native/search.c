#include "search.h"

#include <string.h>

#define N CG_MOST_VARIABLES
#define FINEST 1e-7   /* relative width; a double root is undecidable within about 1e-8 */
#define TINIEST 1e-40 /* units: the size of a box around 0 */
#define DEEPEST 1500
#define CONTRACTS 0.9 /* a bound on a spectral radius, with room for the rounding of its test */
#define TIGHT 1e-13   /* relative width of a root's box at which its middle has every digit */
#define MOST_INFLATIONS 6
#define SMALLEST_MARGIN 1e-290 /* above what the intervals lose to underflow */
/* A way of narrowing is repeated while it shrinks some variable to this share of its width. */
#define PROPAGATION_PAYS 0.75
#define NEWTON_PAYS 0.6
#define MOST_PASSES 10
#define MOST_ROUNDS 30
#define WIDE 16 /* units; an interval that reaches beyond is first cut near one unit */
/* Odd shares, which keep round numbers, where roots like to sit, off the cuts. */
#define NEAR_ONE 1.137
#define NEAR_A_HALF 0.493
#define NEAR_A_TENTH 0.117
#define NEAR_ZERO -0.0137

/* The equations linearised over a box, without the variables that are fixed and the equations that
   are exactly 0. */
typedef struct {
    int variables, equations;
    int variable[N], equation[N];
    int is_smooth, is_excluded;
    int is_unique; /* no two roots can lie in the box */
    int has_image; /* `image` is Krawczyk's: it holds every root of the box */
    interval image[N];
    double smear[N][N]; /* by equation and variable: how far the variable moves the equation */
    double noise[N];    /* how far rounding does */
} linearisation;

static int invert(int n, double a[N][N], double inverse[N][N])
{
    for (int i = 0; i < n; i++) {
        double largest = 0;
        for (int j = 0; j < n; j++)
            largest = most(fabs(a[i][j]), largest);
        for (int j = 0; j < n; j++) {
            a[i][j] /= largest;
            inverse[i][j] = (i == j) / largest;
        }
    }
    for (int k = 0; k < n; k++) {
        int pivot = k;
        for (int i = k + 1; i < n; i++)
            pivot = fabs(a[i][k]) > fabs(a[pivot][k]) ? i : pivot;
        const double scale = 1 / a[pivot][k];
        if (!isfinite(scale))
            return 0;
        for (int j = 0; j < n; j++) {
            const double left = a[pivot][j] * scale, right = inverse[pivot][j] * scale;
            a[pivot][j] = a[k][j];
            inverse[pivot][j] = inverse[k][j];
            a[k][j] = left;
            inverse[k][j] = right;
        }
        for (int i = 0; i < n; i++) {
            const double factor = i == k ? 0 : a[i][k];
            for (int j = 0; factor != 0 && j < n; j++) {
                a[i][j] -= factor * a[k][j];
                inverse[i][j] -= factor * inverse[k][j];
            }
        }
    }
    for (int k = 0; k < n * n; k++)
        if (!isfinite(inverse[k / n][k % n]))
            return 0;
    return 1;
}

/* A positive vector that the matrix shrinks shows that its spectral radius is below 1. */
static int contracts(int n, double matrix[N][N])
{
    double v[N], image[N];
    for (int i = 0; i < n; i++)
        v[i] = 1;
    for (int round = 0; round < n + 4; round++) {
        int shrinks = 1;
        for (int i = 0; i < n; i++) {
            if (!(matrix[i][i] < CONTRACTS))
                return 0;
            image[i] = 0;
            for (int j = 0; j < n; j++)
                image[i] += matrix[i][j] * v[j];
            shrinks &= image[i] < CONTRACTS * v[i];
        }
        if (shrinks)
            return 1;
        for (int i = 0; i < n; i++)
            v[i] = 0.25 * v[i] + 1.25 * image[i];
    }
    return 0;
}

/* K = c - Y f(c) + (I - Y J(X)) (X - c), with Y an approximate inverse of J. */
static void krawczyk(linearisation *l, interval slopes[N][N], const interval *at_centre,
                     const interval *centre, const interval *offsets)
{
    const int n = l->variables;
    double middles[N][N], y[N][N], leftover[N][N];
    for (int k = 0; k < n * n; k++)
        middles[k / n][k % n] = middle(slopes[k / n][k % n]);
    if (!(l->has_image = invert(n, middles, y)))
        return;
    for (int i = 0; i < n; i++) {
        interval shift = exactly(0);
        for (int j = 0; j < n; j++) {
            interval entry = exactly(i == j);
            for (int k = 0; k < n; k++)
                if (y[i][k] != 0 && !is_zero(slopes[k][j]))
                    entry = difference(entry, product(exactly(y[i][k]), slopes[k][j]));
            leftover[i][j] = size(entry);
            shift = sum(shift, difference(product(entry, offsets[j]),
                                          product(exactly(y[i][j]), at_centre[j])));
        }
        l->image[i] = sum(centre[l->variable[i]], shift);
        l->has_image &= !is_empty(l->image[i]);
    }
    l->is_unique = l->has_image && contracts(n, leftover);
}

static void linearise(const cg_search *search, const interval *box, linearisation *l)
{
    const cg_tape *tape = search->tape;
    interval slopes[N][N], centre[N], offsets[N], at_centre[N];
    cg_forward(tape, box, tape->steady, tape->length);
    l->variables = l->equations = l->is_excluded = l->is_unique = l->has_image = 0;
    l->is_smooth = 1;
    for (int i = 0; i < tape->n; i++) {
        centre[i] = exactly(middle(box[i]));
        if (!is_zero(box[i]) && search->units[i]) {
            offsets[l->variables] = difference(box[i], centre[i]);
            l->variable[l->variables++] = i;
        }
        if (search->active[i] && !is_zero(tape->values[tape->roots[i]]))
            l->equation[l->equations++] = i;
        l->is_smooth &= !(search->active[i] && tape->flaws[tape->roots[i]]);
    }
    for (int i = 0; i < l->equations; i++)
        for (int j = 0; j < l->variables; j++) {
            const int k = tape->jacobian[l->equation[i] * tape->n + l->variable[j]];
            slopes[i][j] = tape->values[k];
            l->is_smooth &= !tape->flaws[k] && size(slopes[i][j]) < INFINITY;
            l->smear[i][j] = times(size(slopes[i][j]), width(offsets[j]));
        }
    if (!l->is_smooth)
        return;
    cg_forward(tape, centre, tape->steady, tape->equations);
    for (int i = 0; i < l->equations; i++) {
        interval range = at_centre[i] = tape->values[tape->roots[l->equation[i]]];
        l->noise[i] = width(range);
        for (int j = 0; j < l->variables; j++)
            range = sum(range, product(slopes[i][j], offsets[j]));
        l->is_excluded |= range.lo > 0 || range.hi < 0;
    }
    if (!l->is_excluded && l->variables == l->equations)
        krawczyk(l, slopes, at_centre, centre, offsets);
}

/* Newton's steps on a box that holds a root, for as long as they shrink it. Returns 1. */
static int tighten(const cg_search *search, interval *box)
{
    linearisation l;
    for (int round = 0, pays = 1; pays && round < DEEPEST; round++) {
        int is_wide = 0;
        for (int i = 0; i < search->tape->n; i++)
            is_wide |= width(box[i]) > TIGHT * size(box[i]);
        if (!is_wide)
            break;
        linearise(search, box, &l);
        pays = 0;
        for (int j = 0; l.has_image && j < l.variables; j++) {
            interval *side = box + l.variable[j];
            const interval narrower = meet(*side, l.image[j]);
            pays |= width(narrower) < 0.95 * width(*side) &&
                    width(*side) > TINIEST * search->units[l.variable[j]];
            *side = narrower;
        }
    }
    return 1;
}

/* Whether the box holds a root, since Krawczyk's image falls strictly inside it. If not, the box is
   made larger around the image and tried again. */
static int encloses_root(const cg_search *search, interval *box)
{
    linearisation l;
    for (int attempt = 0; attempt < MOST_INFLATIONS; attempt++) {
        linearise(search, box, &l);
        if (!l.has_image)
            return 0;
        int inside = 1;
        for (int j = 0; j < l.variables; j++)
            inside &=
                l.image[j].lo > box[l.variable[j]].lo && l.image[j].hi < box[l.variable[j]].hi;
        for (int j = 0; j < l.variables; j++) {
            const double margin =
                inside ? 0
                       : width(l.image[j]) + 4 * DBL_EPSILON * size(l.image[j]) + SMALLEST_MARGIN;
            box[l.variable[j]] = (interval){l.image[j].lo - margin, l.image[j].hi + margin};
        }
        if (inside)
            return tighten(search, box);
    }
    return 0;
}

static int is_unique_in_hull(const cg_search *search, const interval *a, const interval *b)
{
    interval both[N];
    linearisation l;
    for (int i = 0; i < search->tape->n; i++)
        both[i] = hull(a[i], b[i]);
    linearise(search, both, &l);
    return l.is_unique;
}

/* A root near a cut is found from both sides. Returns 0 if it cannot be told from a known one. */
static int record_root(cg_search *search, const interval *root)
{
    const int n = search->tape->n;
    for (const interval *known = search->roots; known < search->roots + search->root_count * n;
         known += n) {
        int overlaps = 1;
        for (int i = 0; overlaps && i < n; i++)
            overlaps = !is_empty(meet(known[i], root[i]));
        if (overlaps)
            return !memcmp(known, root, (size_t)n * sizeof *root) ||
                   is_unique_in_hull(search, known, root);
    }
    memcpy(search->roots + search->root_count++ * n, root, (size_t)n * sizeof *root);
    return 1;
}

/* Prove that `box` holds no root but one, and enclose that one: with exact zeros if that can be
   done. */
static int prove(cg_search *search, const interval *box)
{
    interval root[N];
    for (int with_zeros = 1; with_zeros >= 0; with_zeros--) {
        int zeros = 0;
        for (int i = 0; i < search->tape->n; i++) {
            const int snaps = with_zeros && holds(box[i], 0);
            root[i] = snaps ? exactly(0) : box[i];
            zeros += snaps;
        }
        if ((zeros || !with_zeros) && encloses_root(search, root) &&
            is_unique_in_hull(search, root, box))
            return record_root(search, root);
    }
    return 0;
}

static int shrank(const cg_search *search, const interval *before, const interval *after,
                  double share)
{
    for (int i = 0; i < search->tape->n; i++)
        if (width(after[i]) < share * width(before[i]) &&
            width(before[i]) > TINIEST * search->units[i])
            return 1;
    return 0;
}

static int is_cleared(const cg_search *search, const interval *box)
{
    const int n = search->tape->n;
    for (int k = 0; k < search->cleared_count; k++) {
        const interval *cleared = search->cleared + k * n;
        int inside = 1;
        for (int i = 0; i < n; i++)
            inside &= box[i].lo >= cleared[i].lo && box[i].hi <= cleared[i].hi;
        if (inside)
            return 1;
    }
    return 0;
}

/* Narrow the box as far as is quick. Returns 0 if it holds no root. */
static int contract(const cg_search *search, interval *box, linearisation *l)
{
    const int n = search->tape->n;
    interval before[N];
    for (int round = 0; round < MOST_ROUNDS; round++) {
        for (int pass = 0; pass < MOST_PASSES; pass++) {
            memcpy(before, box, (size_t)n * sizeof *box);
            if (!cg_narrow(search->tape, search->active, box))
                return 0;
            if (!shrank(search, before, box, PROPAGATION_PAYS))
                break;
        }
        for (int i = 0; i < n; i++)
            if (search->nonzero[i] && is_zero(box[i]))
                return 0;
        if (is_cleared(search, box))
            return 0;
        linearise(search, box, l);
        if (l->is_excluded)
            return 0;
        memcpy(before, box, (size_t)n * sizeof *box);
        for (int j = 0; l->has_image && j < l->variables; j++)
            if (is_empty(box[l->variable[j]] = meet(box[l->variable[j]], l->image[j])))
                return 0;
        if (!shrank(search, before, box, NEWTON_PAYS))
            break;
    }
    return 1;
}

static int is_finest(interval a, double unit)
{
    return width(a) <= FINEST * size(a) || size(a) < TINIEST * unit;
}

/* The variable to split, or -1 if none is worth it. A variable counts by its share in each
   equation's spread, unless rounding or an unsplittable variable outweighs it there. */
static int variable_to_split(const linearisation *l, const interval *box, const double *units,
                             int depth)
{
    double scores[N] = {0};
    for (int i = 0; l->is_smooth && i < l->equations; i++) {
        double blur = 4 * l->noise[i], total = 0;
        for (int j = 0; j < l->variables; j++) {
            total += l->smear[i][j];
            if (is_finest(box[l->variable[j]], units[l->variable[j]]))
                blur = most(l->smear[i][j], blur);
        }
        for (int j = 0; j < l->variables; j++)
            if (l->smear[i][j] > blur || !(total + blur < INFINITY))
                scores[j] += total < INFINITY ? l->smear[i][j] / total : 1;
    }
    int best = -1, candidates[N], count = 0;
    for (int j = 0; j < l->variables; j++)
        if (!is_finest(box[l->variable[j]], units[l->variable[j]]) &&
            (scores[j] > 0 || !l->is_smooth)) {
            best = best < 0 || scores[j] > scores[best] ? j : best;
            candidates[count++] = j;
        }
    if (best < 0)
        return -1;
    /* Taking turns now and then keeps one variable from starving the others. */
    if (!l->is_smooth)
        best = candidates[depth % count];
    else if (depth % 4 == 3)
        best = candidates[depth / 4 % count];
    return l->variable[best];
}

/* By orders of magnitude while the interval spans several, and towards 0 by ever more of them. */
static double cut(interval a, double unit)
{
    if (a.lo < 0 && -a.lo > a.hi)
        return -cut(negated(a), unit);
    const int reaches_zero = fabs(a.lo) < 1e-3 * a.hi;
    if (a.hi > WIDE * unit && a.lo < 0 && !reaches_zero)
        return NEAR_ZERO * least(unit, -a.lo);
    if (a.hi > WIDE * unit && reaches_zero && a.lo < unit)
        return NEAR_ONE * unit;
    if (reaches_zero && a.hi <= WIDE * unit)
        return most(NEAR_A_TENTH * a.hi * least(1, sqrt(sqrt(a.hi / unit))),
                    sqrt(most(a.lo, 0)) * sqrt(a.hi));
    return a.lo > 0 && a.hi > 8 * a.lo ? sqrt(a.lo) * sqrt(a.hi) : a.lo + NEAR_A_HALF * width(a);
}

/* Returns the variable to split, or -1 if the box is dealt with. Not inlined, so that its large
   frame is not part of the recursion. */
static __attribute__((noinline)) int examine(cg_search *search, interval *box, int depth)
{
    const int n = search->tape->n;
    linearisation l;
    if (!contract(search, box, &l))
        return -1;
    const int variable = depth < DEEPEST ? variable_to_split(&l, box, search->units, depth) : -1;
    /* Where no two roots fit, splitting would only find the same one again and again. */
    if ((variable < 0 || l.is_unique) && prove(search, box))
        return -1;
    if (variable >= 0)
        return variable;
    memcpy(search->open + search->open_count++ * n, box, (size_t)n * sizeof *box);
    return -1;
}

static int explore(cg_search *search, interval *box, int depth)
{
    const int n = search->tape->n;
    for (;; depth++) {
        if (search->budget-- <= 0 || search->root_count == search->capacity ||
            search->open_count == search->capacity)
            return 0;
        const int variable = examine(search, box, depth);
        if (variable < 0)
            return 1;
        /* The half nearer to 0 first, so that the likelier roots come within the budget. */
        interval near[n];
        memcpy(near, box, sizeof near);
        const double at = cut(box[variable], search->units[variable]);
        *(at > 0 ? &near[variable].hi : &near[variable].lo) = at;
        *(at > 0 ? &box[variable].lo : &box[variable].hi) = at;
        if (!explore(search, near, depth + 1))
            return 0;
    }
}

int cg_search_box(cg_search *search, const interval *box)
{
    interval own[N];
    memcpy(own, box, (size_t)search->tape->n * sizeof *box);
    return explore(search, own, 0);
}
