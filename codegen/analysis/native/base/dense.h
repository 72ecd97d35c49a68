/* Dense linear algebra. Matrices are stored by rows, `stride` doubles apart. At the usual few
   states a call of LAPACK costs more than the work, so it gets only the large ones. */
#ifndef CG_DENSE_H
#define CG_DENSE_H

#include <complex.h>
#include <math.h>
#include <stddef.h>

#define FOR(i, count) for (int i = 0; i < (count); i++)

/* Unlike fmax and fmin these are no calls. They give `b` if either is NaN. */
static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double lesser(double a, double b) { return a < b ? a : b; }
static inline double square(double a) { return a * a; }
static inline double bulk(double complex a) { return fabs(creal(a)) + fabs(cimag(a)); }

static inline double dot(int n, const double *a, const double *b)
{
    double sum = 0;
    FOR (i, n)
        sum += a[i] * b[i];
    return sum;
}

/* SciPy's, set when the extension loads. */
#define CG_LEAST_FOR_LAPACK 40
extern struct cg_lapack {
    void (*dgetrf)(int *, int *, double *, int *, int *, int *);
    void (*dgetrs)(char *, int *, int *, double *, int *, int *, double *, int *, int *);
    void (*dgeev)(char *, char *, int *, double *, int *, double *, double *, double *, int *,
                  double *, int *, double *, int *, int *);
} cg_lapack;

/* The `sides` columns that follow a square matrix become its solutions. Returns the determinant's
   sign, and 0 if it is singular. */
int cg_solve(int n, int sides, double *a, ptrdiff_t stride);

/* Householder's reflections make the first `pivots` columns triangular, and act on all `columns`.
   Returns the reflections' determinant. */
int cg_triangulate(int rows, int pivots, int columns, double *a, ptrdiff_t stride);

/* Gauss's elimination with complete pivoting, which leaves a matrix's singularity in the last
   pivot. `rows` and `columns` receive the order of the pivots. */
typedef struct {
    int n;
    double complex *a; /* n by n */
    int *rows, *columns;
    int sign; /* of a real matrix: that of its determinant over the last pivot */
} cg_pivoted;

void cg_factor(cg_pivoted *m);

/* Returns the last pivot g, which changes by w.dA v. Where it is 0, v and w are null vectors. */
double complex cg_null_vectors(const cg_pivoted *m, double complex *v, double complex *w);

/* In place. Of a singular matrix, the last equation is left out and the last unknown is 0. */
void cg_substitute(const cg_pivoted *m, int is_singular, double complex *side);

#endif
