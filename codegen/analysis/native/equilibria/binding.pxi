cdef extern from "continuation/following.h":
    enum:
        CG_PLAIN, CG_CROSSING, CG_AT_ZERO, CG_DEAD_END, CG_STEPS_PER_UNIT

    ctypedef struct cg_curve:
        int size, states, parameters, locates_crossings, tests, notes, is_cancelled
        const double *limits
        const double *units
        const char *keeps_off
        double longest_step, largest_turn
        void (*evaluate)(cg_curve *, const double *, const double *, double *) noexcept nogil
        void (*test)(cg_curve *, double *, int) noexcept nogil
        double *matrix
        int (*attend)(void *) noexcept nogil
        void *context

    ctypedef struct cg_path:
        double *points
        int count, capacity

    int CG_WIDTH(const cg_curve *curve) nogil
    int cg_correct(cg_curve *, const double *guess, const double *normal, double *point)
    int cg_start_at(cg_curve *, const double *u, const double *heading, double *point)
    int cg_follow(cg_curve *, const double *start, const double *far, cg_path *) nogil
    int cg_is_beyond_limits(const cg_curve *, const double *u)
    int cg_passes_through(cg_curve *, const double *places, int, Py_ssize_t, const double *u)

cdef extern from "continuation/detection.h":
    void cg_examine(cg_curve *, cg_path *, int is_closed, cg_path *lost) nogil

cdef extern from "equilibria/critical.h":
    ctypedef enum cg_condition:
        CG_BRANCH, CG_FOLD, CG_INVASION, CG_HOPF, CG_BRANCHING

    ctypedef struct cg_steady:
        cg_curve curve
        cg_face face
        cg_condition condition
        const int *kept
        const int *rows
        const int *order_of
        const int *block
        const double *orders
        const double *sizes
        int has_one_order, block_size
        double *jacobian
        double *restricted
        double *columns
        void *factors

    void cg_steady_equations(cg_curve *, const double *, const double *, double *) noexcept nogil
    void cg_critical_equations(cg_curve *, const double *, const double *, double *) noexcept nogil
    void cg_branch_test(cg_curve *, double *, int) noexcept nogil
    void cg_critical_test(cg_curve *, double *, int) noexcept nogil

BRANCH, FOLD, INVASION, HOPF, BRANCHING = CG_BRANCH, CG_FOLD, CG_INVASION, CG_HOPF, CG_BRANCHING
PLAIN, CROSSING, AT_ZERO, DEAD_END = CG_PLAIN, CG_CROSSING, CG_AT_ZERO, CG_DEAD_END
STEPS_PER_UNIT = CG_STEPS_PER_UNIT


cdef int attend(void *context) noexcept with gil:
    cdef SteadyCurve owner = <SteadyCurve>context
    try:
        PyErr_CheckSignals()
        owner.pace(owner.take_calls())
    except BaseException as error:
        owner.error = error
    return owner.error is not None


cdef void test_in_python(cg_curve *curve, double *points, int count) noexcept with gil:
    cdef SteadyCurve owner = <SteadyCurve>curve.context
    if curve.is_cancelled:
        return
    try:
        table = owner.as_table(cg_path(points, count, count))
        table[:, 2 * curve.size + 2 :] = owner.tested(table[:, : curve.size])
        memcpy(points, cnp.PyArray_DATA(table), table.nbytes)
    except BaseException as error:
        owner.error, curve.is_cancelled = error, True


cdef class SteadyCurve(OnFace):
    """The equations of a `branches.paths.Curve`. A point is an array, as in curve.h."""

    cdef cg_steady steady
    cdef cg_curve *curve
    cdef object pace, tested, error

    def __init__(self, given):
        cdef cg_steady *steady = &self.steady
        cdef cg_curve *curve = &steady.curve
        self.settle(&steady.face, given.face, given.p)
        self.curve, self.pace, self.tested = curve, given.pace, given.tested
        cdef Py_ssize_t n = steady.face.n
        curve.size, curve.parameters = len(given.limits), len(given.rows)
        curve.states, curve.tests, curve.notes = len(given.face.kept), given.tests, given.notes
        curve.limits, curve.units = self.numbers(given.limits), self.numbers(given.units)
        curve.keeps_off = <const char *>self.held(given.keeps_off, cnp.NPY_BYTE)
        curve.longest_step, curve.largest_turn = given.longest_step, given.largest_turn
        curve.matrix = self.room(curve.size * (curve.size + 2))
        curve.attend, curve.context = attend, <void *>self
        steady.condition, curve.locates_crossings = given.condition, given.condition == CG_BRANCH
        if steady.condition == CG_BRANCH:
            curve.evaluate, curve.test = cg_steady_equations, cg_branch_test
        else:
            curve.evaluate, curve.test = cg_critical_equations, cg_critical_test
        if self.tested is not None:
            curve.test = test_in_python
        steady.kept, steady.rows = self.integers(given.face.kept), self.integers(given.rows)
        steady.order_of = self.integers(given.orders.rows[given.face.free])
        steady.orders = self.numbers(given.orders.values[given.face.free])
        steady.has_one_order = given.orders.are_equal
        steady.block, steady.block_size = self.integers(given.block), len(given.block)
        steady.sizes = self.numbers(given.sizes)
        steady.jacobian, steady.restricted = self.room(n * n), self.room(n * n)
        steady.columns = self.room(n * steady.face.model.parameters)
        steady.factors = <void *>self.room(2 * (n + 3) * (n + 3))

    cdef cnp.ndarray as_table(self, cg_path path):
        cdef cnp.ndarray table = new(path.count * CG_WIDTH(self.curve))
        if path.count:
            memcpy(cnp.PyArray_DATA(table), path.points, table.nbytes)
        return table.reshape(path.count, CG_WIDTH(self.curve))

    cdef object checked(self, result):
        if self.curve.is_cancelled:
            error, self.error = self.error or MemoryError(), None
            self.curve.is_cancelled = False
            raise error
        return result

    def start(self, u, heading, bint is_normal=False):
        """The point near `u`, or None if there is none within the limits. If `heading` is a
        normal, the point is sought in its plane."""
        cdef cnp.ndarray point = new(CG_WIDTH(self.curve))
        cdef double *into = <double *>cnp.PyArray_DATA(point)
        cdef int size = self.curve.size, is_found
        if is_normal:
            is_found = cg_correct(self.curve, doubles(u, size), doubles(heading, size), into)
        else:
            is_found = cg_start_at(self.curve, doubles(u, size), doubles(heading, size), into)
        return self.checked(point if is_found and not cg_is_beyond_limits(self.curve, into) else None)

    def follow(self, start, far):
        """(the tested points, those before a change that was not located, whether it is closed)."""
        cdef cg_path path = cg_path(NULL, 0, 0), lost = path
        cdef const double *first = doubles(start, CG_WIDTH(self.curve))
        cdef const double *reach = doubles(far, self.curve.states)
        cdef bint is_closed
        with nogil:
            is_closed = cg_follow(self.curve, first, reach, &path)
            if not self.curve.is_cancelled:
                cg_examine(self.curve, &path, is_closed, &lost)
        try:
            return self.checked((self.as_table(path), self.as_table(lost), is_closed))
        finally:
            free(path.points)
            free(lost.points)

    def passes_through(self, cnp.ndarray points not None, u):
        cdef int count = len(points), width = CG_WIDTH(self.curve)
        cdef const double *places = doubles(points, count * width)
        return self.checked(
            cg_passes_through(self.curve, places, count, width, doubles(u, self.curve.size)) != 0
        )


cdef extern from "equilibria/reduction.h":
    enum:
        CG_REDUCED_TERMS

    ctypedef struct cg_unfolding:
        int row
        const double *units
        double *v
        double *w
        double *drift
        double *jacobian
        double *terms
        double *work

    int cg_reduce(cg_face *, const cg_unfolding *)


cdef class Reducer(OnFace):
    """For one parameter, with the free states in their `units`."""

    cdef cg_face own
    cdef cg_unfolding reduction

    def __init__(self, face, p, int row, units):
        self.settle(&self.own, face, p)
        cdef Py_ssize_t n = self.own.n, m = self.own.free_count
        self.reduction.row, self.reduction.units = row, self.numbers(units)
        self.reduction.work = self.room(n * (n + self.own.model.parameters) + 2 * (m + 1) * (m + 1))

    def reduce(self, z, v, w):
        """(v, the drift, the Jacobian, the terms and their sizes), as in reduction.h."""
        cdef Py_ssize_t n = self.own.n, m = self.own.free_count
        cdef const double *place = doubles(z, n + 1)
        cdef cg_unfolding *r = &self.reduction
        memcpy(self.own.x, place, n * sizeof(double))
        self.own.p[r.row] = place[n]
        v, w, drift, jacobian = v.copy(), w.copy(), new(m), new(m * m)
        terms = new(2 * CG_REDUCED_TERMS)
        r.v, r.w, r.drift = doubles(v, m), doubles(w, m), data(drift)
        r.jacobian, r.terms = data(jacobian), data(terms)
        if not cg_reduce(&self.own, r):
            raise numpy.linalg.LinAlgError
        return v, drift, jacobian.reshape(m, m), terms.tolist()
