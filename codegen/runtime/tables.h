/* Reading a model's tables. graph/tables.py lays them out. */
#ifndef CG_TABLES_H
#define CG_TABLES_H

#include <math.h>
#include <stddef.h>

static inline double cg_lookup(const double *tables, double index)
{
    return index > 0 && index < tables[0] ? tables[(ptrdiff_t)index] : NAN;
}

/* How many of a table's times are at most `value`. */
static inline double cg_locate(const double *tables, double offset, double value)
{
    const double *times = tables + (ptrdiff_t)offset + 1;
    ptrdiff_t low = 0, high = (ptrdiff_t)times[-1];
    while (low < high) {
        const ptrdiff_t middle = (low + high) / 2;
        if (times[middle] <= value)
            low = middle + 1;
        else
            high = middle;
    }
    return value == value ? (double)low : value;
}

#endif
