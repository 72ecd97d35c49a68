/* Compiled for each vector width. */
#include "cycles/stages.h"

#include "lanes.h"

static void fill(int size, int sides, const double *jacobians, int stride, double h, double shift,
                 double *matrix)
{
    const int rows = CG_DEGREE * size, width = cg_stages_stride(size, sides);
    FOR (node, CG_DEGREE)
        FOR (i, size) {
            double *row = matrix + (ptrdiff_t)(node * size + i) * width, kept[3];
            const double *slopes = jacobians + ((ptrdiff_t)node * stride + i) * stride;
            FOR (s, 3)
                kept[s] = row[rows + size + s];
            for (int j = 0; j < width; j += CG_LANES)
                cg_store(row + j, cg_splat(0));
            FOR (s, 3)
                row[rows + size + s] = s < sides ? kept[s] : 0;
            FOR (l, CG_DEGREE)
                row[l * size + i] = cg_rule.slopes[node + 1][l + 1];
            FOR (j, size)
                row[node * size + j] -= h * slopes[j];
            row[node * size + i] += h * shift;
            row[rows + i] = -cg_rule.slopes[node + 1][0];
        }
}

int CG_FOR_THIS_WIDTH(cg_stages_of_width)(int size, int sides, const double *jacobians, int stride,
                                          double h, double shift, double *matrix)
{
    const int rows = CG_DEGREE * size, end = rows + size + sides;
    const ptrdiff_t width = cg_stages_stride(size, sides);
    double *const stop = matrix + rows * width;
    fill(size, sides, jacobians, stride, h, shift, matrix);
    FOR (k, rows) {
        double *top = matrix + k * width, *best = top, largest = 0;
        for (double *row = top; row < stop; row += width) {
            best = fabs(row[k]) > largest ? row : best;
            largest = larger(fabs(row[k]), largest);
        }
        if (!(largest > 0))
            return 0;
        const int first = (k + 1) / CG_LANES * CG_LANES;
        const double reciprocal = 1 / best[k];
        best[k] = top[k];
        for (int j = first; j < end; j += CG_LANES) {
            const cg_vec lead = cg_load(best + j) * reciprocal;
            cg_store(best + j, cg_load(top + j));
            cg_store(top + j, lead);
        }
        double *row = top + width;
        for (; row + width < stop; row += 2 * width) {
            const double factor = row[k], next = row[width + k];
            for (int j = first; j < end; j += CG_LANES) {
                const cg_vec lead = cg_load(top + j);
                cg_store(row + j, cg_load(row + j) - factor * lead);
                cg_store(row + width + j, cg_load(row + width + j) - next * lead);
            }
        }
        if (row < stop) {
            const double factor = row[k];
            for (int j = first; j < end; j += CG_LANES)
                cg_store(row + j, cg_load(row + j) - factor * cg_load(top + j));
        }
    }
    for (int j = rows; j < end; j += CG_LANES)
        for (int k = rows - 1; k > 0; k--) {
            const cg_vec known = cg_load(matrix + k * width + j);
            for (double *row = matrix; row < matrix + k * width; row += width)
                cg_store(row + j, cg_load(row + j) - row[k] * known);
        }
    return 1;
}
