/* A complex number without the checks of C's own. */
#ifndef CG_COMPLEX_NUMBERS_H
#define CG_COMPLEX_NUMBERS_H

#include <math.h>

#include "model.h"

typedef struct {
    double re, im;
} cg_complex;

CG_INLINE cg_complex cg_inverse(cg_complex a)
{
    const double size = fabs(a.re) + fabs(a.im);
    const double scale = size > 1e-150 && size < 1e150 ? 1 : 1 / size; /* or the squares overflow */
    const double re = a.re * scale, im = a.im * scale, factor = scale / (re * re + im * im);
    return (cg_complex){re * factor, -im * factor};
}

#endif
