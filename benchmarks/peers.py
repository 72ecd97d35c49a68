"""A model's kernels by way of other tools, each in its best form."""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
import sympy

from codegen import Model

DIRECTIONS = {"d2": 2, "d3": 3}


def _function(arguments: str, lines: list[str]) -> Any:
    namespace: dict[str, Any] = {}
    exec(f"def f({arguments}):\n" + "".join(f"    {line}\n" for line in lines), namespace)
    return namespace["f"]


class Symbolic:
    """A model's formulas as sympy derives them, with plain names that any printer accepts."""

    def __init__(self, model: Model) -> None:
        n = len(model.equations)
        self.x = sympy.symbols(f"x_:{n}")
        self.p = sympy.symbols(f"p_:{len(model.parameters)}")
        self.directions = [sympy.symbols(f"{letter}_:{n}") for letter in "uvw"]
        renamed = dict(zip([*model.equations, *model.parameters], self.x + self.p, strict=True))
        self.rhs = sympy.Matrix([f.xreplace(renamed) for f in model.equations.values()])
        self.jacobian = self.rhs.jacobian(self.x)

    def formulas(self, member: str) -> list[Any]:
        if (
            member == "charpoly"
        ):  # sums of principal minors: sympy's charpoly expands, and is slower
            n = len(self.x)
            entries = sympy.Matrix(n, n, lambda i, j: sympy.Dummy() if self.jacobian[i, j] else 0)
            meaning = {a: b for a, b in zip(entries, self.jacobian, strict=True) if a}
            sums = [
                (-1) ** k * sum(entries[rows, rows].det() for rows in combinations(range(n), k))
                for k in range(1, n + 1)
            ]
            return [sympy.S.One, *(coefficient.xreplace(meaning) for coefficient in sums)]
        if member in DIRECTIONS:
            form = self.rhs
            for direction in self.directions[: DIRECTIONS[member]]:
                form = form.jacobian(self.x) * sympy.Matrix(direction)
            return list(form)
        return list(getattr(self, member))

    def lambdified(self, member: str) -> Callable[..., Any]:
        """Returns a flat list of entries; stacking them is not charged to it."""
        arguments = [self.x, *self.directions[: DIRECTIONS.get(member, 0)], self.p]
        return sympy.lambdify(arguments, self.formulas(member), "numpy", cse=True)

    def numba(self, member: str, batch: bool) -> Callable[..., Any]:
        """f(t, x, p, out), with fastmath and common subexpressions, on (n, N) arrays if `batch`."""
        import numba

        shape = (len(self.x),) * (2 if member == "jacobian" else 1)
        shared, results = sympy.cse(self.formulas(member))
        point = ", i" if batch else ""
        body = [f"{x} = x[{k}{point}]" for k, x in enumerate(self.x)]
        body += [f"{name} = {value}" for name, value in shared]
        body += [
            f"out[{', '.join(map(str, index))}{point}] = {value}"
            for index, value in zip(np.ndindex(shape), results, strict=True)
        ]
        if batch:
            body = ["for i in range(x.shape[1]):", *(f"    {line}" for line in body)]
        lines = [f"{p} = p[{k}]" for k, p in enumerate(self.p)] + body
        return numba.njit(fastmath=True, error_model="numpy")(_function("t, x, p, out", lines))

    def lsoda_callback(self, values: Any) -> Any:
        """The right-hand side for numbalsoda, with the parameters compiled in."""
        import numba
        from numbalsoda import lsoda_sig

        shared, results = sympy.cse(list(self.rhs))
        lines = [f"{p} = {value!r}" for p, value in zip(self.p, values, strict=True)]
        lines += [f"{x} = x[{k}]" for k, x in enumerate(self.x)]
        lines += [f"{name} = {value}" for name, value in shared]
        lines += [f"out[{k}] = {value}" for k, value in enumerate(results)]
        compile_callback = numba.cfunc(lsoda_sig, fastmath=True, error_model="numpy")
        return compile_callback(_function("t, x, out, data", lines))

    def jitcode(self, values: Any) -> dict[str, Callable[..., Any]]:
        """f(t, x), with the parameters compiled in as constants."""
        import jitcode
        import symengine

        meaning = {symengine.sympify(x): jitcode.y(i) for i, x in enumerate(self.x)}
        meaning |= {symengine.sympify(p): float(v) for p, v in zip(self.p, values, strict=True)}
        equations = [symengine.sympify(f).subs(meaning) for f in self.rhs]
        system = jitcode.jitcode(equations, wants_jacobian=True, verbose=False)
        system.generate_f_C(simplify=False, do_cse=True)
        system.generate_jac_sym(simplify=False)
        system.generate_jac_C(do_cse=True, sparse=False)
        system.compile_C()
        return {"rhs": system.f, "jacobian": system.jac}

    def autowrapped(self, member: str) -> Callable[..., Any]:
        """f(*x, *p)."""
        from sympy.utilities.autowrap import autowrap

        return autowrap(getattr(self, member), backend="cython", args=self.x + self.p)
