# cython: language_level=3, binding=False, auto_pickle=False
"""The door to the interval code. An interval is a pair (low, high) on an array's last axis."""

from libc.math cimport fabs, fmax, fmin
from libc.stdint cimport int32_t

import numpy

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
    CAPACITY = 2000


def operation_code(str name):
    return cg_operation_code(name.encode())


cdef class Machine:
    """A tape with values for its constants and parameters. One thread may use it at a time."""

    cdef cg_tape tape
    cdef object program, values, flags, outputs, found
    cdef interval *box

    def __init__(self, program, given):
        cdef const int32_t[:, ::1] operations = program.operations
        cdef const int32_t[::1] outputs = program.outputs
        cdef int n = program.size
        self.program = program
        self.values = numpy.empty((operations.shape[0] + n, 2))  # and room for a box
        self.values[: program.given] = given
        self.flags = numpy.zeros((2, operations.shape[0]), numpy.int8)
        self.outputs = program.outputs
        cdef double[:, ::1] values = self.values
        cdef signed char[:, ::1] flags = self.flags
        cdef int equations = outputs.shape[0] - n * n * program.has_jacobian
        self.tape = cg_tape(
            n, equations - n, program.given, program.steady, program.equations, operations.shape[0],
            <const cg_operation *>&operations[0, 0], &outputs[0], &outputs[0] + equations,
            <interval *>&values[0, 0], <char *>&flags[0, 0], <char *>&flags[1, 0],
        )
        self.box = self.tape.values + self.tape.length
        cg_settle(&self.tape)

    cdef const interval *intervals(self, const double[:, ::1] box) except NULL:
        if box.shape[0] != self.tape.n or box.shape[1] != 2:
            raise ValueError("the box has the wrong shape")
        return <const interval *>&box[0, 0]

    def enclose(self, box):
        """The range of each output; and whether it may jump or be undefined."""
        cg_forward(&self.tape, self.intervals(box), self.tape.steady, self.tape.length)
        return self.values.take(self.outputs, 0), self.flags[0].take(self.outputs) != 0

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

    def search(
        self, box, bytes active, bytes nonzero, const double[::1] units,
        const double[:, :, ::1] cleared, long budget, int capacity,
    ):
        """(boxes of one root each, undecided boxes, whether that is all, the budget left).

        It stops at `capacity` boxes of either kind.
        """
        cdef int n = self.tape.n, count = cleared.shape[0]
        fits = len(active) == n + self.tape.consequences and len(nonzero) == len(units) == n
        if not (fits and self.program.has_jacobian and cleared.shape[1] == n <= CG_MOST_VARIABLES):
            raise ValueError("the program has the wrong size")
        if self.found is None:
            self.found = numpy.empty((2, CAPACITY, n, 2))
        cdef double[:, :, :, ::1] found = self.found
        cdef const interval *start = self.intervals(box)
        cdef const interval *skipped = NULL
        if count:
            skipped = <const interval *>&cleared[0, 0, 0]
        cdef cg_search search = cg_search(
            &self.tape, active, nonzero, &units[0], skipped, count, budget,
            <interval *>&found[0, 0, 0, 0], <interval *>&found[1, 0, 0, 0], 0, 0,
            min(capacity, CAPACITY),
        )
        cdef bint finished
        with nogil:
            finished = cg_search_box(&search, start)
        roots, undecided = self.found[0, : search.root_count], self.found[1, : search.open_count]
        return roots.copy(), undecided.copy(), finished, search.budget
