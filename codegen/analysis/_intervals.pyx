# cython: language_level=3, binding=False, auto_pickle=False
"""The door to the interval code. An interval is a pair (low, high) on an array's last axis."""

from libc.stdint cimport int32_t

import numpy

cdef extern from "search.h":
    enum:
        CG_MOST_VARIABLES

    ctypedef struct interval:
        pass

    ctypedef struct cg_operation:
        pass

    ctypedef struct cg_tape:
        int n, given, steady, equations, length
        const cg_operation *operations
        const int32_t *roots
        const int32_t *jacobian
        interval *values
        char *rough
        char *needed

    ctypedef struct cg_search:
        const cg_tape *tape
        const char *active
        const char *nonzero
        long budget
        interval *roots
        interval *open
        int root_count, open_count, capacity

    int cg_operation_code(const char *name)
    void cg_forward(const cg_tape *tape, const interval *box, int start, int stop) nogil
    int cg_search_box(cg_search *search, const interval *box) nogil

cdef enum:
    CAPACITY = 2000


def operation_code(str name):
    return cg_operation_code(name.encode())


cdef class Machine:
    """A tape with values for its constants and parameters. One thread may use it at a time."""

    cdef cg_tape tape
    cdef object program, values, flags, found

    def __init__(self, program, given):
        cdef const int32_t[:, ::1] operations = program.operations
        cdef const int32_t[::1] outputs = program.outputs
        cdef int n = program.size
        self.program = program
        self.values = numpy.empty((operations.shape[0], 2))
        self.values[: program.given] = given
        self.flags = numpy.zeros((2, operations.shape[0]), numpy.int8)
        self.found = numpy.empty((2, CAPACITY, n, 2))
        cdef double[:, ::1] values = self.values
        cdef signed char[:, ::1] flags = self.flags
        if not 0 < n <= CG_MOST_VARIABLES or outputs.shape[0] != n + n * n:
            raise ValueError("the program has the wrong size")
        self.tape = cg_tape(
            n, program.given, program.steady, program.equations, operations.shape[0],
            <const cg_operation *>&operations[0, 0], &outputs[0], &outputs[n],
            <interval *>&values[0, 0], <char *>&flags[0, 0], <char *>&flags[1, 0],
        )
        cg_forward(&self.tape, NULL, self.tape.given, self.tape.steady)

    cdef const interval *intervals(self, const double[:, ::1] box) except NULL:
        if box.shape[0] != self.tape.n or box.shape[1] != 2:
            raise ValueError("the box has the wrong shape")
        return <const interval *>&box[0, 0]

    def enclose(self, box):
        """The ranges of the equations and then of the Jacobian's entries; and which are rough."""
        cg_forward(&self.tape, self.intervals(box), self.tape.steady, self.tape.length)
        return self.values[self.program.outputs], self.flags[0, self.program.outputs] != 0

    def search(self, box, bytes active, bytes nonzero, long budget):
        """(boxes of one root each, undecided boxes, whether that is all, the budget left)."""
        cdef double[:, :, :, ::1] found = self.found
        cdef const interval *start = self.intervals(box)
        cdef cg_search search = cg_search(
            &self.tape, active, nonzero, budget,
            <interval *>&found[0, 0, 0, 0], <interval *>&found[1, 0, 0, 0], 0, 0, CAPACITY,
        )
        cdef bint finished
        with nogil:
            finished = cg_search_box(&search, start)
        roots, undecided = self.found[0, : search.root_count], self.found[1, : search.open_count]
        return roots.copy(), undecided.copy(), finished, search.budget
