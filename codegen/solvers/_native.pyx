# cython: language_level=3, binding=False, auto_pickle=False
"""The door to the C solvers. Arguments arrive checked."""

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport int32_t, int64_t, uintptr_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

import numpy

from codegen.problem.elimination import Fronts
from codegen.problem.listing import Listing

cnp.import_array()

cdef extern from "driver/threads.h":
    enum:
        CG_SUMMARY_ROWS
        CG_AUTO, CG_TAYLOR, CG_DOP853, CG_RADAU, CG_COLLOCATION, CG_PECE, CG_TRAPEZOID
        CG_TRAJECTORY, CG_SUMMARY, CG_EXPONENTS
        CG_MINIMUM, CG_MAXIMUM, CG_MEAN, CG_VARIATION, CG_ROUGHNESS, CG_TOLERANCE
        CG_DONE, CG_BAD_START, CG_NOT_FINITE, CG_STEP_UNDERFLOW, CG_NO_EXPANSION, CG_SLIDING
        CG_TOO_SLOW, CG_NEWTON_FAILED, CG_NO_MEMORY, CG_POLE, CG_UNSTABLE
        CG_PILE_UP, CG_BAD_TIMES, CG_BAD_JUMP, CG_TIED

    ctypedef struct cg_kernel:
        Py_ssize_t values

    ctypedef struct cg_jump:
        const cg_kernel *values
        const cg_kernel *slopes
        const cg_kernel *timing
        const cg_kernel *drifts
        const cg_kernel *schedule
        const Py_ssize_t *states
        const char *touches
        Py_ssize_t trigger
        int recurs, has_priority, at_start, persistent, values_at_trigger, past_pile_up

    ctypedef struct cg_flow:
        Py_ssize_t events

    ctypedef struct cg_model:
        Py_ssize_t states, parameters
        cg_flow flow

    ctypedef struct cg_outcome:
        int64_t steps, rejected
        int32_t status, methods, strayed

    ctypedef struct cg_per_member:
        const double *data
        Py_ssize_t step

    ctypedef struct cg_carried:
        Py_ssize_t states, slopes, count
        const Py_ssize_t *by
        const cg_kernel *guards

    ctypedef struct cg_job:
        cg_carried carried
        const cg_model *model
        const Py_ssize_t *position
        const Py_ssize_t *fronts
        const int32_t *listing
        int method, purpose, in_lanes, watch_events, adapts, lifts
        int64_t most_steps
        const char *declared
        Py_ssize_t members, outputs, event_count, peaks, jump_count
        const cg_jump *jumps
        const cg_kernel *terms
        cg_per_member x0, p, orders, dx0, basis_of
        const double *bases
        const double *times
        const double *atol
        double rtol, max_step, transient, step, matrix_cycles
        double *y
        double *summary
        double *events
        cg_outcome *outcomes
        int (*report)(void *, double) noexcept nogil
        void *context

    void cg_job_run(cg_job *job, int threads) nogil
    int cg_job_threads()

cdef extern from "caputo/ladder.h":
    enum:
        CG_NODES
    void cg_fill_ladder()
    void cg_integral_matrix(double order, double (*matrix)[CG_NODES])

OUTCOME = numpy.dtype(
    [("t", "f8"), ("value", "f8"), ("steps", "i8"), ("rejected", "i8"), ("state", "i4"),
     ("status", "i4"), ("methods", "i4"), ("strayed", "i4"), ("switches", "i4", 2)]
)
assert OUTCOME.itemsize == sizeof(cg_outcome)
DONE, BAD_START, NOT_FINITE, STEP_UNDERFLOW = CG_DONE, CG_BAD_START, CG_NOT_FINITE, CG_STEP_UNDERFLOW
NO_EXPANSION, SLIDING, TOO_SLOW, POLE = CG_NO_EXPANSION, CG_SLIDING, CG_TOO_SLOW, CG_POLE
NEWTON_FAILED, NO_MEMORY, UNSTABLE = CG_NEWTON_FAILED, CG_NO_MEMORY, CG_UNSTABLE
PILE_UP, BAD_TIMES, BAD_JUMP, TIED = CG_PILE_UP, CG_BAD_TIMES, CG_BAD_JUMP, CG_TIED
METHODS = dict(
    auto=CG_AUTO, taylor=CG_TAYLOR, dop853=CG_DOP853, radau=CG_RADAU,
    collocation=CG_COLLOCATION, pece=CG_PECE, trapezoid=CG_TRAPEZOID,
)
PURPOSES = CG_TRAJECTORY, CG_SUMMARY, CG_EXPONENTS
SUMMARY_ROWS = CG_MINIMUM, CG_MAXIMUM, CG_MEAN, CG_VARIATION, CG_ROUGHNESS, CG_TOLERANCE
cdef object empty = numpy.empty


cdef const cg_model *model_in(object capsule) except NULL:
    return <const cg_model *>PyCapsule_GetPointer(capsule, "codegen.model")


cdef cnp.ndarray packed(cnp.ndarray array):
    if array is None:  # a typed argument admits it
        raise TypeError("expected an array")
    return array if cnp.PyArray_ISCARRAY_RO(array) else array.copy()


cdef const double *doubles(cnp.ndarray array, Py_ssize_t size) except? NULL:
    if cnp.PyArray_TYPE(array) != cnp.NPY_DOUBLE or not cnp.PyArray_ISCARRAY_RO(array):
        raise TypeError("expected contiguous doubles")
    if cnp.PyArray_SIZE(array) != size:
        raise ValueError(f"expected {size} values")
    return <const double *>cnp.PyArray_DATA(array)


cdef cg_per_member per_member(cnp.ndarray array, Py_ssize_t members, Py_ssize_t width) except *:
    """`array` is (width,) if the members share it, else (members, width)."""
    if array.ndim == 1:
        return cg_per_member(doubles(array, width), 0)
    return cg_per_member(doubles(array, members * width), width)


cdef int report(void *context, double done) noexcept with gil:
    cdef list listener = <list>context
    try:
        PyErr_CheckSignals()
        listener[0](done)
    except BaseException as error:
        listener[1] = error
        return 1
    return 0


cdef const cg_kernel *kernel_in(interpreted) except NULL:
    return <const cg_kernel *><uintptr_t>interpreted.address


cdef bytearray jump_table(jumps, carried):
    """It points into `jumps`, which must outlive it."""
    cdef bytearray table = bytearray(len(jumps) * sizeof(cg_jump))
    cdef cg_jump *entry = <cg_jump *><char *>table
    for place, jump in enumerate(jumps):
        if carried is not None:
            entry.drifts = kernel_in(carried.drifts[place])
        entry.values, entry.slopes = kernel_in(jump.values), kernel_in(jump.slopes)
        entry.timing, entry.schedule = kernel_in(jump.timing), kernel_in(jump.schedule)
        entry.states = <const Py_ssize_t *>cnp.PyArray_DATA(jump.states)
        entry.touches = <const char *>cnp.PyArray_DATA(jump.touches)
        rule, entry.trigger = jump.rule, jump.trigger
        entry.recurs, entry.has_priority = bool(rule.every), bool(rule.priority)
        entry.at_start, entry.persistent = rule.at_start, rule.persistent
        entry.values_at_trigger, entry.past_pile_up = rule.values_at_trigger, rule.past_pile_up
        entry += 1
    return table


cdef int take_settings(cg_job *job, request) except -1:
    """What does not depend on the times and the members. `request` must outlive the job."""
    memset(job, 0, sizeof(cg_job))
    job.model = model_in(request.model.kernels)
    job.method, job.purpose, job.rtol = request.method, request.purpose, request.rtol
    job.atol = doubles(request.atol, job.model.states)
    job.adapts, job.lifts, job.most_steps = request.adapts, request.model.lifts, request.most_steps
    job.declared = <const char *>cnp.PyArray_DATA(request.model.declared)
    if (carried := request.model.carried) is not None:
        job.carried.states, job.carried.slopes = carried.states, len(carried.by)
        job.carried.by = <const Py_ssize_t *>cnp.PyArray_DATA(carried.by)
        if carried.guards is not None and job.method < CG_COLLOCATION:
            job.carried.count, job.carried.guards = len(carried.by), kernel_in(carried.guards)
        job.lifts = False  # a slope changes its sign, and could not be lifted with its state
    if job.method == CG_COLLOCATION:
        chosen = request.model.fronts
    elif request.may_be_implicit:
        chosen = request.model.elimination
    else:
        return 0
    job.matrix_cycles = chosen.cycles
    if isinstance(chosen, Listing):
        job.listing = <const int32_t *>cnp.PyArray_DATA(chosen.table)
    elif isinstance(chosen, Fronts):
        job.fronts = <const Py_ssize_t *>cnp.PyArray_DATA(chosen.table)
    elif chosen.position is not None:
        job.position = <const Py_ssize_t *>cnp.PyArray_DATA(chosen.position)
    return 0


cdef int carry_out(cg_job *job, int threads, progress) except -1:
    listener = [progress, None]
    job.report, job.context = report, <void *>listener
    with nogil:
        cg_job_run(job, threads)
    if listener[1] is not None:
        raise listener[1]
    return 0


def integral_matrix(double order):
    """Collocation's fractional integral: from values at its nodes, to values there."""
    cdef double[CG_NODES][CG_NODES] matrix
    cg_fill_ladder()
    cg_integral_matrix(order, matrix)
    return numpy.array(matrix).T


def run(request, progress):
    """Run a `Job`. Returns (y, summary, outcomes, events); `progress` may raise to cancel."""
    cdef cg_job job
    take_settings(&job, request)
    cdef Py_ssize_t n = job.model.states
    job.members, job.in_lanes = request.members, request.is_ensemble
    job.watch_events = job.model.flow.events and job.purpose == CG_TRAJECTORY
    # Held here for as long as the GIL is released.
    x0, p, times = packed(request.x0), packed(request.p), packed(request.times)
    job.x0 = per_member(x0, job.members, n)
    job.p = per_member(p, job.members, job.model.parameters)
    if job.method >= CG_COLLOCATION:
        orders, dx0 = packed(request.orders), packed(request.dx0)
        job.orders = per_member(orders, job.members, n)
        job.dx0 = per_member(dx0, job.members, n)
        job.step = request.step
    if job.method == CG_COLLOCATION:
        cg_fill_ladder()
        bases, basis_of = packed(request.bases), packed(request.basis_of)
        job.bases, job.basis_of = doubles(bases, bases.size), per_member(basis_of, job.members, 1)
    job.outputs = len(times)
    job.times = doubles(times, job.outputs)
    job.max_step, job.transient = request.max_step, request.transient
    cdef bytearray jumps = jump_table(request.jumps, request.model.carried)
    if jumps:
        job.jumps, job.jump_count = <const cg_jump *><char *>jumps, len(request.jumps)
    if request.terms is not None:
        job.terms = kernel_in(request.terms)

    cdef cnp.npy_intp[3] shape = [n, job.members, job.outputs]
    y, summary, events = cnp.PyArray_EMPTY(3, shape, cnp.NPY_DOUBLE, 0), None, None
    job.y = <double *>cnp.PyArray_DATA(y)
    if job.purpose != CG_TRAJECTORY or job.method >= CG_COLLOCATION:
        job.peaks = request.peaks
        shape = [CG_SUMMARY_ROWS + job.peaks, n + (job.terms.values if job.terms else 0), job.members]
        summary = cnp.PyArray_ZEROS(3, shape, cnp.NPY_DOUBLE, 0)
        job.summary = <double *>cnp.PyArray_DATA(summary)
    outcomes = empty(job.members, OUTCOME)
    job.outcomes = <cg_outcome *>cnp.PyArray_DATA(outcomes)

    cdef int threads = 1
    if job.members > 1:
        threads = min(request.threads or cg_job_threads(), job.members)
    try:
        carry_out(&job, threads, progress)
        if job.event_count:
            events = empty((job.event_count, 4 + n))
            memcpy(cnp.PyArray_DATA(events), job.events, events.nbytes)
    finally:
        free(job.events)
    return y, summary, outcomes, events


cdef class SingleRuns:
    """Runs like a `Job` of one ordinary member and no events, from other starts and over other
    times. Planning a job anew would cost a fifth of a short run."""

    cdef cg_job settings
    cdef double longest_share
    cdef object request

    def __init__(self, request):
        """The request's times span 1."""
        take_settings(&self.settings, request)
        self.request, self.longest_share = request, request.max_step

    def run(self, cnp.ndarray times not None, x0, p, progress):
        """Returns (y, steps, rejected, methods, None), with the outcome last if the run failed or
        left its bounds."""
        cdef cg_job job = self.settings
        cdef cg_outcome outcome
        x0, p = packed(x0), packed(p)
        job.members, job.outputs, job.outcomes = 1, times.shape[0], &outcome
        job.x0.data, job.p.data = doubles(x0, job.model.states), doubles(p, job.model.parameters)
        job.times = doubles(times, job.outputs)
        job.transient = job.times[0]
        job.max_step = self.longest_share * (abs(job.times[job.outputs - 1] - job.times[0]) or 1)
        cdef cnp.npy_intp[2] shape = [job.model.states, job.outputs]
        y, failed = cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, 0), None
        job.y = <double *>cnp.PyArray_DATA(y)
        carry_out(&job, 1, progress)
        if outcome.status != CG_DONE or outcome.strayed:
            failed = numpy.frombuffer((<char *>&outcome)[: sizeof(outcome)], OUTCOME)[0]
        return y, outcome.steps, outcome.rejected, outcome.methods, failed
