"""The kernels behind the members of a compiled model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

from codegen.graph.derivatives import Gradient, directional, gradients
from codegen.graph.nodes import Node
from codegen.graph.shapes.stable import Stable
from codegen.graph.system import System
from codegen.kernels.polynomial import characteristic, hurwitz_minors
from codegen.kernels.tuning import tune

# The expansion doubles with each state. Above this the runtime reduces the Jacobian's values.
LARGEST_EXPANDED_POLYNOMIAL = 6
# Up to here the Jacobian's zeros are in its kernel, which is faster than clearing the result first.
_LARGEST_DENSE_JACOBIAN = 8


@dataclass(frozen=True)
class Kernel:
    """Values that are computed together, each with a label for the reader of the C."""

    name: str
    values: list[Node]
    labels: list[str]


@dataclass(frozen=True)
class Member:
    """A function of the compiled module: a kernel, and where its values go in the result."""

    name: str
    summary: str
    kernel: Kernel
    shape: tuple[int, ...]
    directions: str = ""
    slots: list[int] | None = None  # each value's flat position, if the rest is zero
    reduced: bool = False  # the kernel is the Jacobian, and the runtime does the rest


@dataclass(frozen=True)
class Derivation:
    members: list[Member]
    places: list[tuple[int, int]]  # of the Jacobian's entries that are not zero, row by row
    indptr: list[int]

    @property
    def indices(self) -> list[int]:
        return [j for _, j in self.places]

    @property
    def kernels(self) -> list[Kernel]:
        return list({member.kernel.name: member.kernel for member in self.members}.values())

    def kernel(self, name: str) -> Kernel:
        return next(member.kernel for member in self.members if member.name == name)


def derive_members(system: System, equations: Stable) -> Derivation:
    names, n = system.state_names, len(system.state_names)
    states, parameters = system.inputs("x"), system.inputs("p")

    def along(roots: Sequence[Node], direction: str) -> list[Node]:
        return directional(roots, dict(zip(states, system.inputs(direction), strict=True)))

    def vector(name: str, summary: str, values: list[Node], directions: str = "") -> Member:
        kernel = Kernel(name, tune(values), [f"{state}'" for state in names])
        return Member(name, summary, kernel, (n,), directions)

    def matrix(
        name: str, summary: str, rows: list[Gradient], columns: list[str], directions: str = ""
    ) -> Member:
        places = [(i, j) for i, row in enumerate(rows) for j in row]
        values = tune([rows[i][j] for i, j in places])
        kernel = Kernel(name, values, [f"{names[i]}' by {columns[j]}" for i, j in places])
        full = len(places) == n * len(columns)
        slots = None if full else [i * len(columns) + j for i, j in places]
        return Member(name, summary, kernel, (n, len(columns)), directions, slots)

    rhs = equations.forms
    rows = gradients(rhs, states)
    first = along(rhs, "u")
    second = along(first, "v")
    jacobian = matrix("jacobian", "The Jacobian: [i, j] is df_i/dx_j.", rows, names)
    nonzeros = jacobian.kernel
    if jacobian.slots is not None and n <= _LARGEST_DENSE_JACOBIAN:
        filled = [dict.fromkeys(range(n), system.graph.zero) | row for row in rows]
        jacobian = matrix(jacobian.name, jacobian.summary, filled, names)
        nonzeros = replace(nonzeros, name="sparse_jacobian")
    members = [
        vector("rhs", "The right-hand side f.", equations.values),
        jacobian,
        Member(
            "sparse_jacobian",
            "The Jacobian's values in the CSR order of `sparsity`.",
            nonzeros,
            (len(nonzeros.values),),
        ),
        matrix(
            "parameter_jacobian",
            "The derivatives by the parameters: [i, k] is df_i/dp_k.",
            gradients(rhs, parameters),
            system.parameter_names,
        ),
        matrix(
            "mixed",
            "The mixed derivatives: column k is (dJ/dp_k) u.",
            gradients(first, parameters),
            system.parameter_names,
            "u",
        ),
        vector("d2", "The second derivative D2F(u, v).", second, "uv"),
        vector("d3", "The third derivative D3F(u, v, w).", along(second, "w"), "uvw"),
        *_polynomial_members(system, rows, nonzeros),
    ]
    places = [(i, j) for i, row in enumerate(rows) for j in row]
    return Derivation(members, places, list(accumulate(map(len, rows), initial=0)))


def _polynomial_members(system: System, rows: list[Gradient], jacobian: Kernel) -> list[Member]:
    n = len(rows)
    charpoly = hurwitz = jacobian
    reduced = n > LARGEST_EXPANDED_POLYNOMIAL
    if not reduced:
        coefficients = characteristic(system.graph, rows)
        minors = hurwitz_minors(system.graph, coefficients)
        charpoly = Kernel("charpoly", tune(coefficients), [f"lambda^{n - k}" for k in range(n + 1)])
        hurwitz = Kernel("hurwitz", tune(minors), [f"minor {k + 1}" for k in range(n)])
    return [
        Member(
            "charpoly",
            "The coefficients of det(lambda I - J), the leading 1 first.",
            charpoly,
            (n + 1,),
            reduced=reduced,
        ),
        Member(
            "hurwitz", "The leading minors of the Hurwitz matrix.", hurwitz, (n,), reduced=reduced
        ),
    ]
