/* One dense front of sparse.c. It is stored by columns, with its imaginary part in a plane of its
   own. `two` is a constant wherever these are inlined, and says whether that plane exists. */
#ifndef CG_FRONT_H
#define CG_FRONT_H

#include "base/complex_numbers.h"
#include "base/run.h"
#include "lanes.h"

#define TILE_ROWS 8
#define TILE_COLUMNS 4 /* half as many complex ones, so that a tile stays in registers */
#define TILE_VECTORS (TILE_ROWS / CG_LANES)
#define UNROLLED _Pragma("GCC unroll 8")

typedef struct {
    cg_vec re, im;
} numbers;

typedef struct {
    double *entries;
    ptrdiff_t pivots, size, stride, plane;
} front;

CG_INLINE ptrdiff_t rounded_up(ptrdiff_t count, ptrdiff_t unit)
{
    return (count + unit - 1) & -unit;
}

CG_INLINE front front_of(double *entries, ptrdiff_t pivots, ptrdiff_t size)
{
    const ptrdiff_t stride = rounded_up(size, TILE_ROWS);
    return (front){entries, pivots, size, stride, stride * rounded_up(size, TILE_COLUMNS)};
}

CG_INLINE numbers loaded(const double *from, ptrdiff_t plane, int two)
{
    return (numbers){cg_load(from), two ? cg_load(from + plane) : cg_splat(0)};
}

CG_INLINE numbers spread(const double *from, ptrdiff_t plane, int two)
{
    return (numbers){cg_splat(from[0]), cg_splat(two ? from[plane] : 0)};
}

CG_INLINE void store(double *to, ptrdiff_t plane, numbers value, int two)
{
    cg_store(to, value.re);
    if (two)
        cg_store(to + plane, value.im);
}

CG_INLINE numbers less_product(numbers c, numbers a, numbers b, int two)
{
    if (!two)
        return (numbers){c.re - a.re * b.re};
    return (numbers){c.re - a.re * b.re + a.im * b.im, c.im - a.re * b.im - a.im * b.re};
}

CG_INLINE numbers where(cg_mask holds, numbers yes, numbers no)
{
    return (numbers){v_select(holds, yes.re, no.re), v_select(holds, yes.im, no.im)};
}

/* Marks the lanes from `row` on that lie below row k. */
CG_INLINE cg_mask is_below(ptrdiff_t row, ptrdiff_t k)
{
    static const double COUNTING[] = {0, 1, 2, 3, 4, 5, 6, 7};
    return cg_load(COUNTING) > (double)(k - row);
}

/* Replaces a pivot by its inverse. Returns whether it has one. */
CG_INLINE int invert(double *pivot, ptrdiff_t plane, int two)
{
    const double size = fabs(pivot[0]) + (two ? fabs(pivot[plane]) : 0);
    if (!two) {
        pivot[0] = 1 / pivot[0];
    } else {
        const cg_complex inverse = cg_inverse((cg_complex){pivot[0], pivot[plane]});
        pivot[0] = inverse.re;
        pivot[plane] = inverse.im;
    }
    return size > 0 && size < INFINITY;
}

/* Subtract what the first `depth` pivots do to a tile. */
CG_INLINE void update_tile(front f, ptrdiff_t row, ptrdiff_t column, ptrdiff_t depth, int two)
{
    const int columns = TILE_COLUMNS >> two;
    const double *upper = f.entries + column * f.stride, *lower = f.entries + row;
    double *tile = f.entries + column * f.stride + row;
    numbers sums[TILE_COLUMNS][TILE_VECTORS];
    UNROLLED for (int j = 0; j < columns; j++) UNROLLED for (int v = 0; v < TILE_VECTORS; v++)
        sums[j][v] = loaded(tile + j * f.stride + v * CG_LANES, f.plane, two);
    for (ptrdiff_t k = 0; k < depth; k++, lower += f.stride)
        UNROLLED for (int j = 0; j < columns; j++) UNROLLED for (int v = 0; v < TILE_VECTORS; v++)
            sums[j][v] = less_product(sums[j][v], loaded(lower + v * CG_LANES, f.plane, two),
                                      spread(upper + j * f.stride + k, f.plane, two), two);
    UNROLLED for (int j = 0; j < columns; j++) UNROLLED for (int v = 0; v < TILE_VECTORS; v++)
        store(tile + j * f.stride + v * CG_LANES, f.plane, sums[j][v], two);
}

/* The same for pivot k, which shares rows or columns with the tile. */
CG_INLINE int finish_tile(front f, ptrdiff_t row, ptrdiff_t column, ptrdiff_t k, int two)
{
    double *lower = f.entries + k * f.stride;
    if (k >= column && k >= row && !invert(lower + k, f.plane, two))
        return 0;
    const numbers over_pivot = spread(lower + k, f.plane, two);
    UNROLLED for (ptrdiff_t v = 0, i = row; v < TILE_VECTORS; v++, i += CG_LANES)
    {
        const numbers old = loaded(lower + i, f.plane, two), none = {0};
        numbers factors = where(is_below(i, k), old, none);
        if (k >= column) {
            factors = less_product(none, (numbers){-factors.re, -factors.im}, over_pivot, two);
            store(lower + i, f.plane, where(is_below(i, k), factors, old), two);
        }
        for (ptrdiff_t j = k < column ? column : k + 1; j < column + (TILE_COLUMNS >> two); j++) {
            double *to = f.entries + j * f.stride;
            const numbers upper = spread(to + k, f.plane, two);
            store(to + i, f.plane, less_product(loaded(to + i, f.plane, two), factors, upper, two),
                  two);
        }
    }
    return 1;
}

/* Leaves L and U in the pivots' columns and rows, and in the rest what the parent takes on. Returns
   whether no pivot was 0. */
CG_INLINE int eliminate(front f, int two)
{
    const int columns = TILE_COLUMNS >> two;
    for (ptrdiff_t column = 0; column < f.size; column += columns)
        for (ptrdiff_t row = 0; row < f.size; row += TILE_ROWS) {
            ptrdiff_t k = row < column ? row : column;
            k = k < f.pivots ? k : f.pivots;
            if (k)
                update_tile(f, row, column, k, two);
            for (; k < f.pivots && k < row + TILE_ROWS && k < column + columns; k++)
                if (!finish_tile(f, row, column, k, two))
                    return 0;
        }
    return 1;
}

#endif
