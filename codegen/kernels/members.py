"""The kernels behind the members of a compiled model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

from codegen.graph.derivatives import Gradient, directional, gradients
from codegen.graph.nodes import Node, copied
from codegen.graph.shapes.stable import stable
from codegen.graph.system import System
from codegen.kernels.polynomial import characteristic, hurwitz_minors
from codegen.kernels.tuning import tune

# The expansion doubles with each state. Above this the runtime reduces the Jacobian's values.
LARGEST_EXPANDED_POLYNOMIAL = 6
# Up to here the Jacobian's zeros are in its kernel, which is faster than clearing the result first.
_LARGEST_DENSE_JACOBIAN = 8


# Each member's directions and summary, in the order of runtime/model.h.
MEMBERS = {
    "rhs": ("", "The right-hand side f."),
    "jacobian": ("", "The Jacobian: [i, j] is df_i/dx_j."),
    "sparse_jacobian": ("", "The Jacobian's values in the CSR order of `sparsity`."),
    "parameter_jacobian": ("", "The derivatives by the parameters: [i, k] is df_i/dp_k."),
    "mixed": ("u", "The mixed derivatives: column k is (dJ/dp_k) u."),
    "d2": ("uv", "The second derivative D2F(u, v)."),
    "d3": ("uvw", "The third derivative D3F(u, v, w)."),
    "charpoly": ("", "The coefficients of det(lambda I - J), the leading 1 first."),
    "hurwitz": ("", "The leading minors of the Hurwitz matrix."),
}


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
    kernel: Kernel
    shape: tuple[int, ...]
    slots: list[int] | None = None  # each value's flat position, if the rest is zero
    reduced: bool = False  # the kernel is the Jacobian, and the runtime does the rest

    @property
    def directions(self) -> str:
        return MEMBERS[self.name][0]


@dataclass(frozen=True)
class Pattern:
    """Of the Jacobian's entries that are not zero."""

    places: list[tuple[int, int]]  # row by row
    indices: list[int]
    indptr: list[int]


class Derivation:
    """Each member is derived when it is first asked for, in a graph of its own. So it is the same
    whatever was asked before, and threads that ask at once need no lock."""

    def __init__(self, system: System) -> None:
        self.system, self.equations = system, stable(system.equations)
        self._members: dict[str, Member] = {}
        self._pattern: Pattern | None = None

    def member(self, name: str) -> Member:
        return self._members.get(name) or self._members.setdefault(name, self._derive(name))

    @property
    def pattern(self) -> Pattern:
        self.member("sparse_jacobian")
        assert self._pattern is not None
        return self._pattern

    def _derive(self, name: str) -> Member:
        n = len(self.system.state_names)
        match name:
            case "rhs":
                return self._vector(name, copied(self.equations.values))
            case "d2" | "d3":
                return self._vector(name, self._along(MEMBERS[name][0]))
            case "parameter_jacobian" | "mixed":
                columns = self.system.parameter_names
                rows = _slopes(self._along(MEMBERS[name][0]), "p", len(columns))
                return self._matrix(name, rows, columns)
            case "sparse_jacobian":
                return self._sparse_jacobian()
            case "jacobian":
                return self._jacobian()
        shape = (n + 1,) if name == "charpoly" else (n,)
        if n > LARGEST_EXPANDED_POLYNOMIAL:
            return Member(name, self.member("sparse_jacobian").kernel, shape, reduced=True)
        forms = self._along("")
        values = characteristic(forms[0].graph, _slopes(forms, "x", n))
        labels = [f"lambda^{n - k}" for k in range(n + 1)]
        if name == "hurwitz":
            values = hurwitz_minors(forms[0].graph, values)
            labels = [f"minor {k + 1}" for k in range(n)]
        return Member(name, Kernel(name, tune(values), labels), shape)

    def _along(self, directions: str) -> list[Node]:
        forms = copied(self.equations.forms)
        graph, states = forms[0].graph, range(len(forms))
        for kind in directions:
            forms = directional(forms, {graph.input("x", i): graph.input(kind, i) for i in states})
        return forms

    def _vector(self, name: str, values: list[Node]) -> Member:
        labels = [f"{state}'" for state in self.system.state_names]
        return Member(name, Kernel(name, tune(values), labels), (len(values),))

    def _matrix(self, name: str, rows: list[Gradient], columns: list[str]) -> Member:
        names, places = self.system.state_names, _places(rows)
        values = tune([rows[i][j] for i, j in places])
        kernel = Kernel(name, values, [f"{names[i]}' by {columns[j]}" for i, j in places])
        full = len(places) == len(rows) * len(columns)
        slots = None if full else [i * len(columns) + j for i, j in places]
        return Member(name, kernel, (len(rows), len(columns)), slots)

    def _sparse_jacobian(self) -> Member:
        names = self.system.state_names
        rows = _slopes(self._along(""), "x", len(names))
        places, indptr = _places(rows), list(accumulate(map(len, rows), initial=0))
        self._pattern = Pattern(places, [j for _, j in places], indptr)
        matrix = self._matrix("sparse_jacobian", rows, names)
        return replace(matrix, shape=(len(places),), slots=None)

    def _jacobian(self) -> Member:
        names, nonzeros = self.system.state_names, self.member("sparse_jacobian").kernel
        n, places = len(names), self.pattern.places
        if len(places) == n * n:
            return Member("jacobian", nonzeros, (n, n))
        if n > _LARGEST_DENSE_JACOBIAN:
            return Member("jacobian", nonzeros, (n, n), [i * n + j for i, j in places])
        zero = (nonzeros.values or self.equations.forms)[0].graph.zero
        entries = dict(zip(places, nonzeros.values, strict=True))
        every = [(i, j) for i in range(n) for j in range(n)]
        labels = [f"{names[i]}' by {names[j]}" for i, j in every]
        kernel = Kernel("jacobian", [entries.get(place, zero) for place in every], labels)
        return Member("jacobian", kernel, (n, n))


def _slopes(roots: Sequence[Node], kind: str, count: int) -> list[Gradient]:
    return gradients(roots, [roots[0].graph.input(kind, k) for k in range(count)])


def _places(rows: list[Gradient]) -> list[tuple[int, int]]:
    return [(i, j) for i, row in enumerate(rows) for j in row]
