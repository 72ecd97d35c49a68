#include "search.h"

#include <string.h>

#define N CG_MOST_VARIABLES
#define FINEST 1e-7   /* relative width; a double root is undecidable within about 1e-8 */
#define TINIEST 1e-40 /* size of a box around 0 */
#define DEEPEST 1500

/* The equations linearised over a box, without the variables and equations that are exactly 0. */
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
            if (!(matrix[i][i] < 0.9))
                return 0;
            image[i] = 0;
            for (int j = 0; j < n; j++)
                image[i] += matrix[i][j] * v[j];
            shrinks &= image[i] < 0.9 * v[i];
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
        if (!is_zero(box[i])) {
            offsets[l->variables] = difference(box[i], centre[i]);
            l->variable[l->variables++] = i;
        }
        if (search->active[i] && !is_zero(tape->values[tape->roots[i]]))
            l->equation[l->equations++] = i;
        l->is_smooth &= !(search->active[i] && tape->rough[tape->roots[i]]);
    }
    for (int i = 0; i < l->equations; i++)
        for (int j = 0; j < l->variables; j++) {
            const int k = tape->jacobian[l->equation[i] * tape->n + l->variable[j]];
            slopes[i][j] = tape->values[k];
            l->is_smooth &= !tape->rough[k] && size(slopes[i][j]) < INFINITY;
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

/* Whether the box holds a root, since Krawczyk's image falls strictly inside it. If not, the box is
   made larger around the image and tried again. */
static int encloses_root(const cg_search *search, interval *box)
{
    linearisation l;
    for (int attempt = 0; attempt < 6; attempt++) {
        linearise(search, box, &l);
        if (!l.has_image)
            return 0;
        int inside = 1;
        for (int j = 0; j < l.variables; j++)
            inside &=
                l.image[j].lo > box[l.variable[j]].lo && l.image[j].hi < box[l.variable[j]].hi;
        for (int j = 0; j < l.variables; j++) {
            const double margin =
                inside ? 0 : width(l.image[j]) + 4 * DBL_EPSILON * size(l.image[j]) + 1e-290;
            box[l.variable[j]] = (interval){l.image[j].lo - margin, l.image[j].hi + margin};
        }
        if (inside)
            return 1;
    }
    return 0;
}

/* `box` is tiny. Prove that it holds no root but one, and enclose that one: with exact zeros if
   that can be done. */
static int prove(cg_search *search, const interval *box)
{
    const int n = search->tape->n;
    interval root[N], both[N];
    linearisation l;
    for (int with_zeros = 1; with_zeros >= 0; with_zeros--) {
        int zeros = 0;
        for (int i = 0; i < n; i++) {
            const int snaps = with_zeros && holds(box[i], 0);
            root[i] = snaps ? exactly(0) : box[i];
            zeros += snaps;
        }
        if ((with_zeros && !zeros) || !encloses_root(search, root))
            continue;
        for (int i = 0; i < n; i++)
            both[i] = hull(root[i], box[i]);
        linearise(search, both, &l);
        if (l.is_unique) {
            memcpy(search->roots + search->root_count++ * n, root, (size_t)n * sizeof *root);
            return 1;
        }
    }
    return 0;
}

static int shrank(int n, const interval *before, const interval *after, double factor)
{
    for (int i = 0; i < n; i++)
        if (width(after[i]) < factor * width(before[i]) && width(before[i]) > 1e-60)
            return 1;
    return 0;
}

/* Narrow the box as far as is quick. Returns 0 if it holds no root. */
static int contract(const cg_search *search, interval *box, linearisation *l)
{
    const int n = search->tape->n;
    interval before[N];
    for (int round = 0; round < 30; round++) {
        for (int pass = 0; pass < 10; pass++) {
            memcpy(before, box, (size_t)n * sizeof *box);
            if (!cg_narrow(search->tape, search->active, box))
                return 0;
            if (!shrank(n, before, box, 0.75))
                break;
        }
        for (int i = 0; i < n; i++)
            if (search->nonzero[i] && is_zero(box[i]))
                return 0;
        linearise(search, box, l);
        if (l->is_excluded)
            return 0;
        memcpy(before, box, (size_t)n * sizeof *box);
        for (int j = 0; l->has_image && j < l->variables; j++)
            if (is_empty(box[l->variable[j]] = meet(box[l->variable[j]], l->image[j])))
                return 0;
        if (!shrank(n, before, box, 0.6))
            break;
    }
    return 1;
}

static int is_finest(interval a) { return width(a) <= FINEST * size(a) || size(a) < TINIEST; }

/* The variable to split, or -1 if none is worth it. A variable counts by its share in each
   equation's spread, unless rounding or an unsplittable variable outweighs it there. */
static int variable_to_split(const linearisation *l, const interval *box, int depth)
{
    double scores[N] = {0};
    for (int i = 0; l->is_smooth && i < l->equations; i++) {
        double blur = 4 * l->noise[i], total = 0;
        for (int j = 0; j < l->variables; j++) {
            total += l->smear[i][j];
            if (is_finest(box[l->variable[j]]))
                blur = most(l->smear[i][j], blur);
        }
        for (int j = 0; j < l->variables; j++)
            if (l->smear[i][j] > blur || !(total + blur < INFINITY))
                scores[j] += total < INFINITY ? l->smear[i][j] / total : 1;
    }
    int best = -1, candidates[N], count = 0;
    for (int j = 0; j < l->variables; j++)
        if (!is_finest(box[l->variable[j]]) && (scores[j] > 0 || !l->is_smooth)) {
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

/* By orders of magnitude while the interval spans several. The odd factors keep round numbers,
   where roots like to sit, off the cuts. */
static double cut(interval a)
{
    if (a.lo < 0 && -a.lo > a.hi)
        return -cut(negated(a));
    if (a.lo < -1e-3 * a.hi && a.hi > 16)
        return -0.0137;
    if (a.lo < 1e-3 * a.hi && a.hi > 16 && a.lo < 0.9)
        return 1.137;
    if (a.lo < 1e-6 * a.hi && a.lo > -1e-3 * a.hi && a.hi <= 16)
        return 0.117 * a.hi;
    return a.lo > 0 && a.hi > 8 * a.lo ? sqrt(a.lo) * sqrt(a.hi) : a.lo + 0.493 * width(a);
}

/* Returns the variable to split, or -1 if the box is dealt with. Not inlined, so that its large
   frame is not part of the recursion. */
static __attribute__((noinline)) int examine(cg_search *search, interval *box, int depth)
{
    const int n = search->tape->n;
    linearisation l;
    if (!contract(search, box, &l))
        return -1;
    const int variable = depth < DEEPEST ? variable_to_split(&l, box, depth) : -1;
    if (variable >= 0 || prove(search, box))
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
        const double at = cut(box[variable]);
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
