# Scans of short paths, on which NumPy's overhead would outweigh the continuation.

from libc.math cimport fabs

cdef double CLEAR_DIP = 10  # times a margin's rounding
cdef double DEEP_DIP = 3  # beside a round closed curve, a margin grows fivefold to the next line


def scale_of(const double[:] u, const double[:, :] units):
    """As `cg_scale`: for each unknown, a change that counts as large near `u`."""
    cdef cnp.ndarray scale = new(u.shape[0])
    cdef Py_ssize_t i
    for i in range(u.shape[0]):
        data(scale)[i] = min(max(CG_STEPS_PER_UNIT * fabs(u[i]), units[i, 0]), units[i, 1])
    return scale


cdef cnp.ndarray towards(const double[:, :] z, Py_ssize_t row, Py_ssize_t a, Py_ssize_t b, double share):
    """A row, moved by a share of the way from row `a` to row `b`."""
    cdef cnp.ndarray point = new(z.shape[1])
    cdef Py_ssize_t i
    for i in range(z.shape[1]):
        data(point)[i] = z[row, i] + share * (z[b, i] - z[a, i])
    return point


def passes(const double[:, :] z, Py_ssize_t column, const double[:] levels):
    """Where a path's chords cross the levels in one column, each with the level's index."""
    cdef Py_ssize_t k, j
    cdef double before, after
    found = []
    for k in range(z.shape[0] - 1):
        before, after = z[k, column], z[k + 1, column]
        for j in range(levels.shape[0]):
            if (before > levels[j]) != (after > levels[j]):
                found.append((j, towards(z, k, k, k + 1, (levels[j] - before) / (after - before))))
    return found


cdef bint is_deep(const double[:] values, const double[:] test, Py_ssize_t k, double reach) except -1:
    cdef Py_ssize_t j, way
    for way in range(-1, 2, 2):
        j = k
        while 0 <= j + way < values.shape[0] and fabs(values[j] - values[k]) <= reach:
            j += way
            if not test[j] / test[k] >= 1:
                return False
        if not test[j] / test[k] > DEEP_DIP:
            return False
    return True


def dips(
    const double[:, :] z, Py_ssize_t column, const double[:] levels,
    const double[:, :] tests, const double[:, :] floors,
):
    """Where a test comes near to 0 and turns back, so sharply that it could cross 0 halfway to the
    next level. Each is the vertex of a parabola."""
    cdef Py_ssize_t k, which, j
    cdef double before, after, fall, rise, shift
    found = []
    for k in range(1, z.shape[0] - 1):
        before, after = z[k, column] - z[k - 1, column], z[k + 1, column] - z[k, column]
        for which in range(tests.shape[1] if before * after > 0 else 0):
            fall = fabs(tests[k - 1, which]) - fabs(tests[k, which])
            rise = fabs(tests[k + 1, which]) - fabs(tests[k, which])
            if tests[k, which] == 0 or not min(fall, rise) > CLEAR_DIP * floors[k, which]:
                continue
            j = 1
            while j + 1 < levels.shape[0] and levels[j] < z[k, column]:
                j += 1
            if is_deep(z[:, column], tests[:, which], k, levels[j] - levels[j - 1]):
                shift = fall * after / (fall * after + rise * before) - before / (before + after)
                found.append(towards(z, k, k - 1, k + 1, shift / 2))
    return found
