# cython: language_level=3, binding=False, auto_pickle=False
"""A model's table of kernels, filled in from Python, with the members that a module has."""

from libc.stdint cimport int32_t, uint64_t, uintptr_t

cdef extern from "model.h":
    enum:
        CG_MODEL_VERSION, CG_MOST_STIFF_STATES_IN_LANES

    ctypedef enum cg_reduction:
        CG_REDUCE_NOT, CG_REDUCE_TO_CHARPOLY, CG_REDUCE_TO_HURWITZ

    ctypedef struct cg_kernel:
        ptrdiff_t values, work, cost, constants
        void *point
        void *prepare
        void *lanes
        const void *programs

    ctypedef struct cg_taylor:
        ptrdiff_t frame, slots
        void *prepare
        void *start
        void *expand
        const void *programs

    ctypedef struct cg_member:
        const cg_kernel *kernel
        int directions, ndim
        ptrdiff_t shape[2]
        const ptrdiff_t *slots
        cg_reduction reduction

    ctypedef struct cg_flow:
        ptrdiff_t switches, events, poles
        int is_rational, has_open_poles, guards_read_states, sensors_read_states, lanes
        const ptrdiff_t *is_floor
        const ptrdiff_t *corners
        const double *tables
        const cg_kernel *rhs
        const cg_kernel *jacobian
        const cg_kernel *guards
        const cg_kernel *approach
        const cg_kernel *triggers
        const cg_kernel *hazards
        const cg_kernel *sensors
        const cg_kernel *noise
        const double *lowest
        const double *highest
        const char *keeps_zero
        cg_taylor single, wide

    ctypedef struct cg_model:
        int version
        ptrdiff_t states, parameters
        const ptrdiff_t *indices
        const ptrdiff_t *indptr
        cg_member *members
        cg_flow flow

cdef extern from "program.h":
    enum:
        CG_VECTOR_LIBM
    const char *cg_operation_names
    const char *cg_array_names

    ctypedef struct cg_program:
        const void *instructions
        const double *numbers
        const double *tables
        ptrdiff_t length, registers

    ctypedef struct cg_kernel_programs:
        ptrdiff_t states, parameters
        cg_program point, prepare, lanes

    ctypedef struct cg_taylor_programs:
        ptrdiff_t states, sums
        const int32_t *pairs
        int fuses
        cg_program prepare, start, finish

cdef extern from "widths.h":
    ctypedef struct cg_interpreter:
        cg_kernel kernel
        cg_taylor taylor

    ctypedef struct cg_width:
        const cg_interpreter *doubles
        const cg_interpreter *vectors
        const void *batches
        void *memory_sums

    cg_width cg_of_width(int lanes)
    int cg_widest()
    uint64_t cg_instructions_present()

include "../../emit/templates/binding.pxi"

OPERATIONS = {name: code for code, name in enumerate(cg_operation_names.decode().split())}
ARRAYS = cg_array_names.decode()
HAS_VECTOR_LIBM = CG_VECTOR_LIBM
MOST_STIFF_STATES_IN_LANES = CG_MOST_STIFF_STATES_IN_LANES
WIDEST = cg_widest()
INSTRUCTIONS = cg_instructions_present()

cdef enum:
    SETTLED = -1  # in place of a count of calls


cdef cg_program in_c(program, const double *tables) except *:
    """The caller keeps `program` alive."""
    cdef bytes instructions = program.instructions, numbers = program.numbers
    cdef cg_program result
    result.instructions = <const void *><char *>instructions
    result.numbers = <const double *><char *>numbers
    result.tables, result.length, result.registers = tables, program.length, program.registers
    return result


ctypedef void (*point_function)(
    double, const double *, const double *, const double *, double *, double *, const cg_kernel *
) noexcept nogil


cdef class Interpreted:
    """A kernel outside a model's table. It is never compiled."""

    cdef cg_kernel kernel
    cdef cg_kernel_programs programs
    cdef object kept
    cdef readonly uintptr_t address
    cdef readonly ptrdiff_t values

    def __init__(self, program, values, states, bytes tables not None, int lanes):
        self.kept, self.address, self.values = (program, tables), <uintptr_t>&self.kernel, values
        self.programs.states = states
        self.programs.point = in_c(program, <const double *><char *>tables)
        self.kernel.values, self.kernel.work = values, program.registers
        self.kernel.cost, self.kernel.programs = program.length, &self.programs
        self.kernel.point = cg_of_width(lanes).doubles.kernel.point

    def fill(self, t, x, p, out):
        """Contiguous arrays of doubles: a row of `x` and of `out` for each time of each member, and
        a row of `p` for each member."""
        cdef bytearray block = bytearray(sizeof(double) * (self.kernel.work + 1))
        cdef double *work = <double *><char *>block
        cdef double *ts = doubles_of(t)
        cdef double *xs = doubles_of(x)
        cdef double *ps = doubles_of(p)
        cdef double *values = doubles_of(out)
        cdef Py_ssize_t k, count = len(out), times = len(t), n = x.shape[1], m = p.shape[1]
        with nogil:
            for k in range(count):
                (<point_function>self.kernel.point)(
                    ts[k % times], xs + k * n, ps + k // times * m, NULL, values + k * self.values,
                    work, &self.kernel
                )


cdef double *doubles_of(array) except? NULL:
    return <double *><uintptr_t>array.ctypes.data


cdef class Kernel:
    """Interpreted, until it takes the functions of a compiled piece."""

    cdef cg_kernel kernel
    cdef cg_kernel_programs programs
    cdef Host host

    def __init__(self, Host host not None, values, work, cost, program):
        self.host = host
        host.kept.append(self)
        self.programs.states, self.programs.parameters = host.model.states, host.model.parameters
        self.programs.point = host.held_program(program)
        self.kernel.values, self.kernel.work, self.kernel.cost = values, work, cost
        self.kernel.programs = &self.programs
        self.kernel.point = host.width.doubles.kernel.point

    def add_lanes(self, constants, prepare, lanes):
        cdef cg_program first = self.host.held_program(prepare)
        cdef cg_program second = self.host.held_program(lanes)
        if not self.kernel.lanes:
            self.programs.prepare, self.programs.lanes = first, second
            self.kernel.constants = constants
            self.kernel.prepare = self.host.width.vectors.kernel.prepare
            self.kernel.lanes = self.host.width.vectors.kernel.lanes

    def take_point(self, uintptr_t functions):
        self.kernel.point = (<void **>functions)[0]

    def take_lanes(self, uintptr_t functions):
        self.kernel.prepare, self.kernel.lanes = (<void **>functions)[0], (<void **>functions)[1]


cdef int expect(void *owner, int member, ptrdiff_t points) except -1:
    cdef Host host = <Host>owner
    if not host.batches_settled[member] and (<object>owner)._expect_batch(member, points):
        host.batches_settled[member] = True
    return 0


cdef inline call(Host host, int member, t, x, u, v, w, p, out):
    if host.calls_left[member] != SETTLED:
        host.attend(member)
    return cg_call(&host.binding, member, t, x, u, v, w, p, out)


cdef class Host:
    """A subclass derives and compiles. Each part of the table is set once, and never freed."""

    cdef cg_model model
    cdef cg_binding binding
    cdef cg_width width
    cdef cg_taylor_programs taylor
    cdef ptrdiff_t calls_left[<int>CG_MEMBERS]
    cdef bint batches_settled[<int>CG_MEMBERS]
    cdef list kept

    def _start(self, record, int lanes, bytes tables):
        self.kept, self.width = [], cg_of_width(lanes)
        self.model.flow.tables = <const double *>self.held(tables)
        self.model.version, self.model.flow.lanes = CG_MODEL_VERSION, lanes
        self.model.states = len(record["state_names"])
        self.model.parameters = len(record["parameter_names"])
        self.binding.model, self.binding.batches = &self.model, self.width.batches
        self.binding.memory_sums = self.width.memory_sums
        self.binding.expect, self.binding.owner = expect, <void *>self
        return cg_start(&self.binding, record, _unknown, _by_name)

    cdef const void *held(self, bytes content) except NULL:
        self.kept.append(content)
        return <const char *>content

    cdef cg_program held_program(self, program) except *:
        self.kept.append(program)
        return in_c(program, self.model.flow.tables)

    def _set_member(self, int index, member, Kernel kernel not None, bytes slots, ptrdiff_t calls):
        """After so many `calls`, `_expect_calls` is asked whether the member is settled."""
        cdef cg_member entry = self.model.members[index]
        entry.kernel, entry.directions = &kernel.kernel, len(member.directions)
        entry.ndim = len(member.shape)
        entry.shape[0], entry.shape[1] = (*member.shape, 1)[:2]
        if slots is not None:
            entry.slots = <const ptrdiff_t *>self.held(slots)
        if member.reduced:
            entry.reduction = CG_REDUCE_TO_CHARPOLY if index == CG_CHARPOLY else CG_REDUCE_TO_HURWITZ
        if not self.model.members[index].kernel:
            self.model.members[index], self.calls_left[index] = entry, calls

    def _set_pattern(self, bytes indices, bytes indptr):
        """Returns it as arrays."""
        if not self.model.indptr:
            self.model.indices = <const ptrdiff_t *>self.held(indices)
            self.model.indptr = <const ptrdiff_t *>self.held(indptr)
        return cg_sparsity(&self.binding)

    def _set_flow(self, flow, events, list kernels, is_floor, corners, lowest, highest, keeps_zero):
        """Returns the capsule that the solvers take."""
        cdef cg_flow *table = &self.model.flow
        cdef Kernel rhs, jacobian, guards, approach, triggers, hazards, sensors, noise
        rhs, jacobian, guards, approach, triggers, hazards, sensors, noise = kernels
        table.switches, table.events, table.is_rational = len(flow.is_floor), events, flow.rational
        table.poles, table.has_open_poles = len(flow.hazards.poles), flow.hazards.has_open_poles
        table.guards_read_states = flow.guards_read_states
        table.sensors_read_states = flow.sensors_read_states
        table.is_floor = <const ptrdiff_t *>self.held(is_floor)
        table.corners = <const ptrdiff_t *>self.held(corners)
        table.lowest = <const double *>self.held(lowest)
        table.highest = <const double *>self.held(highest)
        table.keeps_zero = <const char *>self.held(keeps_zero)
        table.rhs, table.jacobian, table.guards = &rhs.kernel, &jacobian.kernel, &guards.kernel
        table.approach, table.hazards, table.noise = &approach.kernel, &hazards.kernel, &noise.kernel
        table.triggers, table.sensors = &triggers.kernel, &sensors.kernel
        return cg_capsule(&self.binding)

    def _set_taylor(self, recurrence, bytes pairs, prepare, start, finish):
        cdef cg_taylor_programs programs
        programs.states, programs.sums = self.model.states, len(recurrence.sums)
        programs.pairs, programs.fuses = <const int32_t *>self.held(pairs), recurrence.fuses
        programs.prepare, programs.start = self.held_program(prepare), self.held_program(start)
        programs.finish = self.held_program(finish)
        cdef cg_taylor single = self.width.doubles.taylor, wide = self.width.vectors.taylor
        single.frame = wide.frame = recurrence.frame
        single.slots = wide.slots = recurrence.slots
        single.programs = wide.programs = &self.taylor
        if not self.model.flow.single.expand:
            self.taylor, self.model.flow.single, self.model.flow.wide = programs, single, wide

    def _take_taylor(self, bint wide, uintptr_t functions):
        cdef cg_taylor *taylor = &self.model.flow.wide if wide else &self.model.flow.single
        cdef void **stages = <void **>functions
        taylor.prepare, taylor.start, taylor.expand = stages[0], stages[1], stages[2]

    cdef int attend(self, int member) except -1:
        if not self.model.members[member].kernel:
            (<object>self)._derive(member)
        elif self.calls_left[member] > 0:
            self.calls_left[member] -= 1
        elif (<object>self)._expect_calls(member):
            self.calls_left[member] = SETTLED
        return 0

    def parameters(self, scenario=None, /, **overrides):
        """parameters($self, scenario=None, /, **overrides)\n--\n
        A fresh parameter vector: the defaults, then the scenario, then the overrides."""
        return cg_parameters(&self.binding, scenario, overrides)

    def rhs(self, t, x, p=None, out=None):
        """rhs($self, t, x, p=None, out=None)\n--\n
        The right-hand side f."""
        return call(self, CG_RHS, t, x, None, None, None, p, out)

    def jacobian(self, t, x, p=None, out=None):
        """jacobian($self, t, x, p=None, out=None)\n--\n
        The Jacobian: [i, j] is df_i/dx_j."""
        return call(self, CG_JACOBIAN, t, x, None, None, None, p, out)

    def sparse_jacobian(self, t, x, p=None, out=None):
        """sparse_jacobian($self, t, x, p=None, out=None)\n--\n
        The Jacobian's values in the CSR order of `sparsity`."""
        return call(self, CG_SPARSE_JACOBIAN, t, x, None, None, None, p, out)

    def parameter_jacobian(self, t, x, p=None, out=None):
        """parameter_jacobian($self, t, x, p=None, out=None)\n--\n
        The derivatives by the parameters: [i, k] is df_i/dp_k."""
        return call(self, CG_PARAMETER_JACOBIAN, t, x, None, None, None, p, out)

    def mixed(self, t, x, u, p=None, out=None):
        """mixed($self, t, x, u, p=None, out=None)\n--\n
        The mixed derivatives: column k is (dJ/dp_k) u."""
        return call(self, CG_MIXED, t, x, u, None, None, p, out)

    def d2(self, t, x, u, v, p=None, out=None):
        """d2($self, t, x, u, v, p=None, out=None)\n--\n
        The second derivative D2F(u, v)."""
        return call(self, CG_D2, t, x, u, v, None, p, out)

    def d3(self, t, x, u, v, w, p=None, out=None):
        """d3($self, t, x, u, v, w, p=None, out=None)\n--\n
        The third derivative D3F(u, v, w)."""
        return call(self, CG_D3, t, x, u, v, w, p, out)

    def charpoly(self, t, x, p=None, out=None):
        """charpoly($self, t, x, p=None, out=None)\n--\n
        The coefficients of det(lambda I - J), the leading 1 first."""
        return call(self, CG_CHARPOLY, t, x, None, None, None, p, out)

    def hurwitz(self, t, x, p=None, out=None):
        """hurwitz($self, t, x, p=None, out=None)\n--\n
        The leading minors of the Hurwitz matrix."""
        return call(self, CG_HURWITZ, t, x, None, None, None, p, out)

    def memory(self, history, h, p=None, order=None):
        """memory($self, history, h, p=None, order=None)\n--\n
        The history terms (predictor, corrector) of Diethelm, Ford and Freed's scheme."""
        return cg_memory_terms(&self.binding, history, h, p, order)
