#include "base/spectrum.h"

#include <float.h>
#include <stdlib.h>
#include <string.h>

#define MOST_SHIFTS 300
#define SHIFTS_BEFORE_AN_ODD_ONE 10 /* which breaks the cycles that symmetric matrices allow */
#define MOST_BALANCINGS 100
#define MOST_SWEEPS 40
#define DECOUPLED 1e-13    /* an entry of an orthogonal matrix */
#define WIDEST_CLUSTER 9.0 /* a logarithm: the smallest of a cluster keeps 12 digits */

/* A state that feeds no other, or is fed by none, has an eigenvalue of its own. Those are taken
   out exactly, and the number left is returned. */
static int isolate(int n, double *a, double complex *values)
{
    const int stride = n;
    for (int k = n - 1; k >= 0; k--) {
        int in_row = 0, in_column = 0;
        FOR (j, n) {
            in_row |= j != k && a[k * stride + j] != 0;
            in_column |= j != k && a[j * stride + k] != 0;
        }
        if (in_row && in_column)
            continue;
        values[--n] = a[k * stride + k];
        FOR (j, n + 1)
            a[k * stride + j] = a[n * stride + j];
        FOR (i, n)
            a[i * stride + k] = a[i * stride + n];
        k = n;
    }
    for (int i = 1; i < n; i++)
        memmove(a + i * n, a + i * stride, (size_t)n * sizeof *a);
    return n;
}

/* Takes the states' units out, by powers of two. */
static void balance(int n, double (*a)[n])
{
    for (int round = 0, changed = 1; changed && round < MOST_BALANCINGS; round++) {
        changed = 0;
        FOR (k, n) {
            double row = 0, column = 0;
            FOR (j, n) {
                row += j == k ? 0 : fabs(a[k][j]);
                column += j == k ? 0 : fabs(a[j][k]);
            }
            if ((row < 8 * column && column < 8 * row) || row == 0 || column == 0)
                continue;
            const double factor = ldexp(1, (ilogb(row) - ilogb(column)) / 2);
            FOR (j, n)
                if (j != k) {
                    a[k][j] /= factor;
                    a[j][k] *= factor;
                }
            changed = 1;
        }
    }
}

/* The similarity on the rows and columns from `first` that turns `v` into a multiple of its first
   axis. It is applied from `low` to `high`, which is all that eigenvalues need. */
static inline void reflect(int n, double (*a)[n], int first, int length, double *v, int low,
                           int high)
{
    const double rest = dot(length - 1, v + 1, v + 1);
    if (rest == 0)
        return;
    const double norm = copysign(sqrt(rest + square(v[0])), v[0]);
    v[0] += norm;
    const double weight = 1 / (norm * v[0]);
    for (int j = first > low ? first - 1 : low; j <= high; j++) {
        double sum = 0;
        FOR (i, length)
            sum += v[i] * a[first + i][j];
        FOR (i, length)
            a[first + i][j] -= weight * sum * v[i];
    }
    for (int i = 1; first > low && i < length; i++)
        a[first + i][first - 1] = 0;
    for (int i = low; i <= high && i <= first + length; i++) {
        const double sum = weight * dot(length, a[i] + first, v);
        FOR (j, length)
            a[i][first + j] -= sum * v[j];
    }
}

static void of_two_by_two(double a, double b, double c, double d, double complex *values)
{
    const double half = 0.5 * (a - d), discriminant = half * half + b * c;
    if (discriminant < 0) {
        values[0] = CMPLX(d + half, sqrt(-discriminant));
        values[1] = conj(values[0]);
        return;
    }
    const double far = half + copysign(sqrt(discriminant), half);
    const double shift = far == 0 ? 0 : b * c / far;
    values[0] = a + shift;
    values[1] = d - shift;
}

/* A small eigenvalue beside a large one must not be changed by more than its own rounding. */
static int is_negligible(int n, double (*a)[n], int k)
{
    const double upper = fabs(a[k - 1][k - 1]), lower = fabs(a[k][k]), entry = fabs(a[k][k - 1]);
    if (entry < DBL_EPSILON * DBL_EPSILON) /* the largest entry is near 1 */
        return 1;
    return entry <= DBL_EPSILON * (upper + lower) &&
           entry * fabs(a[k - 1][k]) <=
               DBL_EPSILON * lesser(upper, lower) * fabs(a[k][k] - a[k - 1][k - 1]);
}

/* Francis's double shifts. Returns 0 if they do not converge. */
static int by_shifts(int n, double (*a)[n], double complex *values)
{
    double v[n];
    for (int k = 1; k < n - 1; k++) {
        FOR (i, n - k)
            v[i] = a[k + i][k - 1];
        reflect(n, a, k, n - k, v, 0, n - 1);
    }
    for (int high = n - 1, shifts = 0; high >= 0;) {
        int low = high;
        while (low > 0 && !is_negligible(n, a, low))
            low--;
        if (low >= high - 1) {
            if (low == high)
                values[low] = a[low][low];
            else
                of_two_by_two(a[low][low], a[low][high], a[high][low], a[high][high], values + low);
            high = low - 1;
            shifts = 0;
            continue;
        }
        if (++shifts > MOST_SHIFTS)
            return 0;
        double first = a[high - 1][high - 1], second = a[high][high];
        double coupling = a[high - 1][high] * a[high][high - 1];
        if (shifts % SHIFTS_BEFORE_AN_ODD_ONE == 0) {
            const double size = fabs(a[high][high - 1]) + fabs(a[high - 1][high - 2]);
            first = second = second + 0.7 * size;
            coupling = -0.4 * size * size;
        }
        first -= a[low][low];
        second -= a[low][low];
        v[0] = first * second - coupling + a[low][low + 1] * a[low + 1][low];
        v[1] = a[low + 1][low] * (a[low + 1][low + 1] - a[low][low] - first - second);
        v[2] = a[low + 1][low] * a[low + 2][low + 1];
        for (int k = low; k < high - 1; k++) {
            reflect(n, a, k, 3, v, low, high);
            FOR (i, 3)
                v[i] = k + 1 + i <= high ? a[k + 1 + i][k] : 0;
        }
        reflect(n, a, high - 1, 2, v, low, high);
    }
    return 1;
}

static int by_lapack(int n, double *a, double complex *values)
{
    int one = 1, room = 64 * n, failed = 1;
    double real[n], imaginary[n], *work = malloc((size_t)room * sizeof *work);
    if (work)
        cg_lapack.dgeev("N", "N", &n, a, &n, real, imaginary, NULL, &one, NULL, &one, work, &room,
                        &failed);
    free(work);
    FOR (i, failed ? 0 : n)
        values[i] = CMPLX(real[i], imaginary[i]);
    return !failed;
}

static int of_finite(int n, double *a, double complex *values)
{
    if (n >= CG_LEAST_FOR_LAPACK)
        return by_lapack(n, a, values);
    if (!(n = isolate(n, a, values)))
        return 1;
    if (n > 2)
        balance(n, (void *)a);
    double largest = DBL_MIN;
    FOR (k, n * n)
        largest = larger(fabs(a[k]), largest);
    if (n == 2) /* whose entries off the diagonal count only as a product */
        largest = fabs(a[0]) + fabs(a[3]) + sqrt(fabs(a[1])) * sqrt(fabs(a[2])) + DBL_MIN;
    const double unit = ldexp(1, ilogb(largest)), reciprocal = 1 / unit;
    FOR (k, n * n)
        a[k] *= reciprocal;
    if (n == 2)
        of_two_by_two(a[0], a[1], a[2], a[3], values);
    else if (!by_shifts(n, (void *)a, values))
        return 0;
    FOR (i, n)
        values[i] *= unit;
    return 1;
}

void cg_eigenvalues(int n, double *a, double complex *values)
{
    double poison = 0;
    FOR (k, n * n)
        poison += 0 * a[k];
    if (poison != 0 || !of_finite(n, a, values))
        FOR (i, n)
            values[i] = CMPLX(NAN, NAN);
}

/* Carries an orthonormal `frame`, whose rows are its axes, through one factor: F Q = Q' R. */
static void carry(int n, const double *factor, double *frame, double *triangle, double *pair)
{
    FOR (i, n)
        FOR (j, n) {
            pair[i * 2 * n + j] = dot(n, factor + i * n, frame + j * n);
            pair[i * 2 * n + n + j] = i == j;
        }
    cg_triangulate(n, n, 2 * n, pair, 2 * n);
    FOR (i, n)
        FOR (j, n) {
            triangle[i * n + j] = pair[i * 2 * n + j];
            frame[i * n + j] = pair[i * 2 * n + n + j];
        }
}

/* Where the block of `turn` that begins at `first` ends. */
static int cluster_end(int n, const double *turn, int first)
{
    int end = first + 1;
    for (int j = first; j < end; j++)
        for (int i = end; i < n; i++)
            end = fabs(turn[i * n + j]) > DECOUPLED ? i + 1 : end;
    return end;
}

/* Of the diagonal block from `first`, whose eigenvalues are alike in size. Returns their spread. */
static double of_cluster(int n, int count, const double *triangles, const double *turn, int first,
                         int size, double *work, double complex *logarithms)
{
    double *product = work, *next = work + size * size, level = 0, scale = 1;
    FOR (i, size)
        FOR (j, size)
            product[i * size + j] = turn[(first + i) * n + first + j];
    FOR (k, count) {
        const double *triangle = triangles + ((ptrdiff_t)k * n + first) * n + first;
        double largest = DBL_MIN;
        FOR (i, size)
            FOR (j, size) {
                double sum = 0;
                for (int l = i; l < size; l++)
                    sum += triangle[i * n + l] * product[l * size + j];
                largest = larger(fabs(next[i * size + j] = sum), largest);
            }
        FOR (i, size * size)
            product[i] = next[i] / largest;
        scale *= largest;
        if (!(scale > 1e-100 && scale < 1e100)) {
            level += log(scale);
            scale = 1;
        }
    }
    cg_eigenvalues(size, product, logarithms);
    double low = INFINITY, high = -INFINITY;
    FOR (i, size) {
        const double modulus = log(cabs(logarithms[i]) * scale) + level;
        logarithms[i] = CMPLX(modulus, carg(logarithms[i]));
        low = lesser(modulus, low);
        high = larger(modulus, high);
    }
    return high - low;
}

/* The product is never formed. Each sweep of a frame through the factors separates eigenvalues of
   different sizes further, and only those that stay together are multiplied out. */
void cg_eigenvalues_of_product(int n, int count, const double *factors, double *work,
                               double complex *logarithms)
{
    const ptrdiff_t area = n * n;
    double *frame = work, *turn = frame + area, *pair = turn + area, *triangles = pair + 2 * area;
    FOR (k, area)
        frame[k] = k / n == k % n;
    FOR (sweep, MOST_SWEEPS) {
        memcpy(turn, frame, (size_t)area * sizeof *turn);
        FOR (k, count)
            carry(n, factors + k * area, frame, triangles + k * area, pair);
        FOR (i, n)
            FOR (j, n)
                pair[i * n + j] = dot(n, turn + i * n, frame + j * n);
        memcpy(turn, pair, (size_t)area * sizeof *turn);
        int is_wide = 0;
        for (int first = 0, end; first < n; first = end) {
            end = cluster_end(n, turn, first);
            is_wide |= of_cluster(n, count, triangles, turn, first, end - first, pair,
                                  logarithms + first) > WIDEST_CLUSTER;
        }
        if (!is_wide)
            return;
    }
}
