# cython: language_level=3, binding=False, auto_pickle=False
"""The door to the interval code. An interval is a pair (low, high) on an array's last axis."""

cimport numpy as cnp
from cpython.mem cimport PyMem_Calloc, PyMem_Free, PyMem_Malloc
from libc.math cimport INFINITY, fabs, fmax, fmin, fmod, frexp, ldexp, nextafter
from libc.stdint cimport int32_t
from libc.string cimport memcpy

cnp.import_array()

cdef extern from "search.h":
    enum:
        CG_MOST_VARIABLES

    ctypedef struct interval:
        double lo, hi

    ctypedef struct cg_operation:
        pass

    ctypedef struct cg_tape:
        int n, consequences, given, steady, equations, length
        const cg_operation *operations
        const int32_t *roots
        const int32_t *jacobian
        interval *values
        char *flaws
        char *needed

    ctypedef struct cg_search:
        const cg_tape *tape
        const char *active
        const char *nonzero
        const double *units
        const interval *cleared
        int cleared_count
        long budget
        interval *roots
        interval *open
        int root_count, open_count, capacity

    int cg_operation_code(const char *name)
    void cg_settle(const cg_tape *tape)
    void cg_forward(const cg_tape *tape, const interval *box, int start, int stop) nogil
    int cg_search_box(cg_search *search, const interval *box) nogil

cdef enum:
    EXACT_DIGITS = 32  # binary; a rounded decimal has so few once in two million times


def operation_code(str name):
    return cg_operation_code(name.encode())


cdef cnp.ndarray checked(array, Py_ssize_t size, int kind=cnp.NPY_DOUBLE):
    """Contiguous, and of that size unless it is -1. A memoryview would cost more than a search."""
    cdef cnp.ndarray plain = cnp.PyArray_FROM_OTF(array, kind, cnp.NPY_ARRAY_IN_ARRAY)
    if 0 <= size != cnp.PyArray_SIZE(plain):
        raise ValueError(f"expected {size} values")
    return plain


cdef interval around(double value) noexcept:
    """A number like 0.1 stands for the decimal, which lies between its two neighbours. One with few
    binary digits stands for itself."""
    cdef int exponent
    if fabs(fmod(ldexp(frexp(value, &exponent), EXACT_DIGITS), 1)) > 0:
        return interval(nextafter(value, -INFINITY), nextafter(value, INFINITY))
    return interval(value, value)


cdef cnp.ndarray as_boxes(const interval *boxes, int count, int n):
    cdef cnp.npy_intp[3] shape = [count, n, 2]
    cdef cnp.ndarray array = cnp.PyArray_EMPTY(3, shape, cnp.NPY_DOUBLE, 0)
    memcpy(cnp.PyArray_DATA(array), boxes, count * n * sizeof(interval))
    return array


cdef class Machine:
    """A tape with values for its constants and parameters. One thread may use it at a time."""

    cdef cg_tape tape
    cdef cnp.ndarray operations, outputs
    cdef interval *box
    cdef bint has_jacobian

    def __cinit__(self, program, p):
        """`p` holds a value for each parameter, or a range."""
        self.operations = checked(program.operations, -1, cnp.NPY_INT32)
        self.outputs = checked(program.outputs, -1, cnp.NPY_INT32)
        self.has_jacobian = program.has_jacobian
        cdef int n = program.size, length = len(self.operations), k, count = len(p)
        cdef int equations = len(self.outputs) - n * n * self.has_jacobian
        cdef const int32_t *outputs = <const int32_t *>cnp.PyArray_DATA(self.outputs)
        cdef interval *values = <interval *>PyMem_Calloc(length + n, sizeof(interval) + 2)
        if values == NULL:
            raise MemoryError
        cdef char *flags = <char *>(values + length + n)
        self.box = values + length
        self.tape = cg_tape(
            n, equations - n, program.given, program.steady, program.equations, length,
            <const cg_operation *>cnp.PyArray_DATA(self.operations), outputs, outputs + equations,
            values, flags, flags + length,
        )
        cdef bint has_ranges = p.ndim == 2
        cdef cnp.ndarray parameters = checked(p, count * (1 + has_ranges))
        cdef cnp.ndarray constants = checked(program.constants, self.tape.given)
        cdef cnp.ndarray rows = checked(program.rows, self.tape.given, cnp.NPY_INT32)
        cdef const double *given = <const double *>cnp.PyArray_DATA(parameters)
        cdef int32_t row
        for k in range(self.tape.given):
            row = (<const int32_t *>cnp.PyArray_DATA(rows))[k]
            if row >= count:
                raise ValueError("a parameter is missing")
            if row < 0:
                values[k] = around((<const double *>cnp.PyArray_DATA(constants))[k])
            else:
                values[k] = (<const interval *>given)[row] if has_ranges else around(given[row])
        cg_settle(&self.tape)

    def __dealloc__(self):
        PyMem_Free(self.tape.values)

    cdef int load(self, box) except -1:
        cdef cnp.ndarray sides = checked(box, 2 * self.tape.n)
        memcpy(self.box, cnp.PyArray_DATA(sides), self.tape.n * sizeof(interval))
        return 0

    def enclose(self, box):
        """The range of each output; and whether it may jump or be undefined."""
        self.load(box)
        cg_forward(&self.tape, self.box, self.tape.steady, self.tape.length)
        cdef cnp.npy_intp[2] shape = [len(self.outputs), 2]
        cdef cnp.ndarray ranges = cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, 0)
        cdef cnp.ndarray flaws = cnp.PyArray_EMPTY(1, shape, cnp.NPY_BOOL, 0)
        cdef int k
        for k in range(shape[0]):
            (<interval *>cnp.PyArray_DATA(ranges))[k] = self.tape.values[self.tape.roots[k]]
            (<char *>cnp.PyArray_DATA(flaws))[k] = self.tape.flaws[self.tape.roots[k]] != 0
        return ranges, flaws

    def around(self, list x, list radius, double share, list limits):
        """(low, high, whether it is flawed) of each equation, within `radius` and a `share` of `x`.
        The box leaves the `limits` only as far as `x` does."""
        cdef int i, k
        cdef double at, reach
        for i in range(self.tape.n):
            at = x[i]
            reach = <double>radius[i] + share * fabs(at)
            self.box[i].lo = fmax(at - reach, fmin(limits[i][0], at))
            self.box[i].hi = fmin(at + reach, fmax(limits[i][1], at))
        cg_forward(&self.tape, self.box, self.tape.steady, self.tape.equations)
        found = []
        for i in range(self.tape.n):
            k = self.tape.roots[i]
            found.append((self.tape.values[k].lo, self.tape.values[k].hi, self.tape.flaws[k] != 0))
        return found

    def search(self, box, face, units, cleared, long budget, int capacity):
        """(boxes of one root each, undecided boxes, whether that is all, the budget left).

        It stops at `capacity` boxes of either kind.
        """
        cdef bytes free = face.free, active = face.active, nonzero = face.nonzero
        cdef int n = self.tape.n, count = len(cleared), i
        fits = len(active) == n + self.tape.consequences and len(nonzero) == len(free) == n
        if not (fits and self.has_jacobian and n <= CG_MOST_VARIABLES and capacity > 0):
            raise ValueError("the program has the wrong size")
        cdef cnp.ndarray sizes = checked(units, n), skipped = checked(cleared, 2 * n * count)
        self.load(box)
        for i in range(n):  # adding 0 takes the sign off a zero
            self.box[i] = interval(self.box[i].lo + 0.0, self.box[i].hi + 0.0) if free[i] else interval(0, 0)
        cdef interval *found = <interval *>PyMem_Malloc(2 * <size_t>capacity * n * sizeof(interval))
        if found == NULL:
            raise MemoryError
        cdef cg_search search = cg_search(
            &self.tape, active, nonzero, <const double *>cnp.PyArray_DATA(sizes),
            <const interval *>cnp.PyArray_DATA(skipped), count, budget,
            found, found + capacity * n, 0, 0, capacity,
        )
        cdef bint finished
        with nogil:
            finished = cg_search_box(&search, self.box)
        try:
            roots = as_boxes(search.roots, search.root_count, n)
            return roots, as_boxes(search.open, search.open_count, n), finished, search.budget
        finally:
            PyMem_Free(found)
