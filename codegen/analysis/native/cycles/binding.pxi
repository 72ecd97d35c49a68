cdef extern from "cycles/survey.h":
    enum:
        CG_DEGREE

    struct rule "cg_rule":
        double nodes[CG_DEGREE + 1]

    rule cg_rule

    ctypedef struct cg_orbit:
        int intervals, d
        double *h
        double *value

    ctypedef struct cg_field:
        cg_face face
        const char *is_log
        const double *log_sizes
        const int *block_ends
        int blocks, row
        double low, high, period, power
        double *jacobians

    ctypedef struct cg_collocation:
        cg_field field
        void *stages
        const double *scale
        double *jacobians
        double *solved
        double *speeds
        double *work
        double *matrix
        int side
        double log_determinant

    ctypedef struct cg_accuracy:
        double orbit, phase, depth

    void cg_fill_rule()
    cg_orbit cg_orbit_in(double *array, int intervals, int d)
    double cg_period(const cg_orbit *)
    void cg_values_at(const cg_orbit *, int count, const double *times, double *values)
    void *cg_stages_of_width(int lanes)
    int cg_stages_stride(int size, int sides)
    Py_ssize_t cg_work_per_interval(int free_count)
    double cg_inner(const cg_orbit *at, const double *scale, const cg_orbit *, const cg_orbit *)
    int cg_correct_orbit(cg_collocation *, cg_orbit *, const cg_orbit *, double, cg_orbit *) nogil
    int cg_other_direction(cg_collocation *, const cg_orbit *, const cg_orbit *, cg_orbit *)
    void cg_all_extremes(cg_collocation *, const cg_orbit *, double *extremes)
    void cg_needs(cg_collocation *, const cg_orbit *, const double *, cg_accuracy, double *needs)
    void cg_departures(cg_collocation *, const cg_orbit *, double *departures)
    double cg_slowest(const cg_collocation *, const cg_orbit *, const double *extremes)

cdef extern from "cycles/floquet.h":
    void cg_multipliers(cg_collocation *, const cg_orbit *, void *logarithms)

cg_fill_rule()
NODES = numpy.array(cg_rule.nodes)[1:]


cdef cg_orbit orbit_in(cnp.ndarray array, int d) except *:
    cdef int intervals = (cnp.PyArray_SIZE(array) - 1) // (CG_DEGREE * d + 1)
    if intervals < 2:
        raise ValueError("expected an orbit")
    return cg_orbit_in(doubles(array, intervals * (CG_DEGREE * d + 1) + 1), intervals, d)


cdef cg_orbit like(cnp.ndarray array, cg_orbit other) except *:
    cdef Py_ssize_t size = other.intervals * (CG_DEGREE * other.d + 1) + 1
    return cg_orbit_in(doubles(array, size), other.intervals, other.d)


def values_at(cnp.ndarray u not None, int d, cnp.ndarray times not None):
    """(len(times), d), at finite times that rise from 0 or later."""
    cdef cg_orbit orbit = orbit_in(u, d)
    cdef int count = len(times)
    cdef cnp.ndarray values = new(count * d)
    cg_values_at(&orbit, count, doubles(times, count), <double *>cnp.PyArray_DATA(values))
    return values.reshape(count, d)


cdef class Orbit:
    """A corrected orbit and what was measured of it; the headers in native/cycles say what."""

    cdef readonly cnp.ndarray u, tangent, scale, logarithms, extremes, needs, departures
    cdef readonly double value, length, slope, stretching, shrinking, slowest, worst_need, mean_need
    cdef readonly double log_determinant
    cdef readonly int side, iterations


cdef class Collocation(OnFace):
    """The equations that a `cycles.chart.Chart` describes. An orbit is an array, as in rule.h."""

    cdef cg_collocation c
    cdef int d, capacity
    cdef object arrays

    def __init__(self, given):
        cdef cg_field *field = &self.c.field
        self.settle(&field.face, given.face, given.p)
        cdef int count = field.face.free_count
        self.d, self.c.stages = field.face.inside, cg_stages_of_width(field.face.model.flow.lanes)
        field.is_log = <const char *>self.held(given.is_log, cnp.NPY_BYTE)
        field.log_sizes = self.numbers(given.log_sizes)
        field.block_ends, field.blocks = self.integers(given.block_ends), len(given.block_ends)
        field.row, (field.low, field.high) = given.row, given.span
        field.period, field.power = given.forcing
        field.jacobians = self.room(2 * field.face.n * field.face.n)
        # On a cache line, as its rows are.
        cdef size_t address = <size_t>self.room(CG_DEGREE * count * cg_stages_stride(count, 3) + 8)
        self.c.matrix = <double *>(address + -address % 64)

    cdef cg_orbit ready_for(self, cnp.ndarray u, scale) except *:
        cdef cg_orbit orbit = orbit_in(u, self.d)
        cdef Py_ssize_t count = self.face.free_count, d = self.d, size = 2 * orbit.intervals + 4
        if orbit.intervals + 4 > self.capacity:
            each = CG_DEGREE * count * count, CG_DEGREE * d * (d + 3), d
            self.arrays = [new(size * k) for k in (*each, cg_work_per_interval(self.face.n))]
            self.c.jacobians, self.c.solved = data(self.arrays[0]), data(self.arrays[1])
            self.c.speeds, self.c.work = data(self.arrays[2]), data(self.arrays[3])
            self.capacity = size
        self.c.scale = doubles(scale, d + 1)
        return orbit

    def inner(self, Orbit at not None, a, b):
        cdef cg_orbit orbit = orbit_in(at.u, self.d)
        cdef cg_orbit first = like(a, orbit), second = like(b, orbit)
        return cg_inner(&orbit, data(at.scale), &first, &second)

    def correct(self, cnp.ndarray guess not None, heading, scale, double tolerance, accuracy):
        """The orbit in the plane square to `heading`, or None. `guess` becomes its `u`."""
        cdef cg_orbit orbit = self.ready_for(guess, scale)
        cdef Orbit found = Orbit.__new__(Orbit)
        found.u, found.scale, found.tangent = guess, scale, new(len(guess))
        cdef cg_orbit ahead = like(heading, orbit), tangent = like(found.tangent, orbit)
        cdef int k, iterations, count = orbit.intervals
        for k in range(count):
            if not orbit.h[k] > 0:
                return None
        with nogil:
            iterations = cg_correct_orbit(&self.c, &orbit, &ahead, tolerance, &tangent)
        if not iterations:
            return None
        found.iterations, found.side = iterations, self.c.side
        found.log_determinant = self.c.log_determinant
        found.value, found.length = orbit.value[0], cg_period(&orbit)
        found.slope, found.stretching = tangent.value[0], cg_period(&tangent) / found.length
        found.logarithms = new(self.face.free_count, cnp.NPY_CDOUBLE)
        found.extremes = new(3 * (self.d + self.face.totals)).reshape(3, -1)
        found.needs, found.departures = new(count), new(2 * count * self.d).reshape(2, -1)
        cdef double *needs = data(found.needs)
        cdef cg_accuracy wanted
        wanted.orbit, wanted.phase, wanted.depth = accuracy
        cg_multipliers(&self.c, &orbit, cnp.PyArray_DATA(found.logarithms))
        cg_all_extremes(&self.c, &orbit, data(found.extremes))
        cg_needs(&self.c, &orbit, data(found.extremes), wanted, needs)
        cg_departures(&self.c, &orbit, data(found.departures))
        found.slowest = cg_slowest(&self.c, &orbit, data(found.extremes))
        for k in range(count):
            found.worst_need = max(needs[k], found.worst_need)
            found.mean_need += needs[k] / count
            found.shrinking = max(-tangent.h[k] / orbit.h[k], found.shrinking)
        return found if found.mean_need < 1e300 else None

    def other_direction(self, cnp.ndarray u not None, heading, scale):
        cdef cg_orbit orbit = self.ready_for(u, scale)
        direction = new(len(u))
        cdef cg_orbit ahead = like(heading, orbit), other = like(direction, orbit)
        return direction if cg_other_direction(&self.c, &orbit, &ahead, &other) else None
