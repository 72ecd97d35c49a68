"""The sections on bounds, interior equilibria, R0 and thresholds."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import sympy

from codegen.report.sections import Blocks, Formula, named
from codegen.symbolic.derivation import LeftOut
from codegen.symbolic.interior import PositiveEquilibria
from codegen.symbolic.paper import Paper
from codegen.symbolic.thresholds import Threshold

if TYPE_CHECKING:
    from codegen.epidemics.reproduction import ReproductionNumber

_LONGEST_PRINTED = 700  # operations, in the coefficients of one polynomial: about half a page
_LONGEST_LINE = 150


def _listed(items: Any, last: str = "and") -> str:
    *others, final = map(str, items)
    return f"{', '.join(others)} {last} {final}" if others else final


def _point(values: Any) -> str:
    return f"({', '.join(f'{value:.6g}' for value in values)})"


def bounds(d: Paper) -> Blocks:
    found = d.boundedness
    for x, (top, level) in found.caps.items():
        yield f"{x} does not rise above a level, so it stays below"
        yield Formula(top, sympy.Max(sympy.Symbol(f"{x.name}_0"), level, evaluate=False))
    if found.weights:
        W = sympy.Symbol(
            next(
                n
                for n in ("W", "U", "Omega", "W_s")
                if n not in map(str, (*d.states, *d.model.parameters))
            )
        )
        M = sympy.Symbol("M" if "M" not in map(str, (*d.states, *d.model.parameters)) else "M_W")
        yield Formula(W, found.W)
        if found.mu == 0:
            yield f"The rate of {W} is never positive, so {W} stays below its initial value."
        else:
            yield f"The rate of {W} is at most {M} - {found.rate} {W}, with"
            yield Formula(found.rate, found.mu)
            yield Formula(M, found.M)
            yield f"So {W} never exceeds the larger of its initial value and {M} / {found.rate}."
    if found.status != "proved":
        yield "No weighted sum was found that bounds every state. Boundedness is not settled."
    else:
        but = (
            f", but for the count{'s' * (len(found.counters) > 1)} {_listed(found.counters)}"
            if found.counters
            else ""
        )
        yield f"This proves that the solutions that stay nonnegative are bounded{but}."
    if found.conditions:
        yield "The proof holds under these conditions, which the present parameter values meet:"
        for each in found.conditions:
            yield Formula(sympy.S.Zero, each, relation="<" if each.xreplace(d._present) else "<=")
    elif found.status == "proved":
        yield "The proof holds for all parameters of their present signs."


def _positive(found: PositiveEquilibria) -> Blocks:
    if found.root is None:
        yield from (Formula(x, value) for x, value in found.state.items())
    else:
        if found.force is not None:
            yield "The force of infection is"
            yield Formula(found.root, found.force)
        polynomial = sympy.Poly(found.polynomial, found.root)
        if polynomial.degree() == 1:
            yield Formula(found.root, -polynomial.nth(0) / polynomial.nth(1))
        else:
            yield f"{found.root} is a positive root of"
            yield Formula(sympy.Function("Q")(found.root), polynomial)
        is_short = sum(map(sympy.count_ops, found.names.values())) <= _LONGEST_PRINTED
        if is_short:
            yield from (Formula(name, value) for name, value in found.names.items())
        steps = found.state.items()
        needed = sympy.Tuple(*found.state.values()).free_symbols & found.names.keys()
        if is_short or not any(found.names[name].has(*found.names) for name in needed):
            yield from (
                Formula(k, v) for k, v in found.names.items() if k in needed and not is_short
            )
            yield "The other states follow in turn:"
            yield from (Formula(x, value) for x, value in steps)
        if not is_short:
            yield "The coefficients are too long to print; the result of derive has them."
        yield (
            f"At the present values the coefficients are {_point(found.coefficients)}, the highest "
            f"power's first. By Descartes' rule the number of positive roots is "
            f"{_listed(found.counts, 'or')}."
        )
    points = _listed(map(_point, found.points)) if found.points else "none"
    yield f"With these states positive, at the present values: {points}."


def planar(d: Paper) -> Blocks:
    for found in d.planar_equilibria:
        yield f"Where {' = '.join(map(str, found.zeros))} = 0:"
        yield from _positive(found)


def interior(d: Paper) -> Blocks:
    if found := d.interior_equilibria:
        yield from _positive(found)


def reproduction(r: ReproductionNumber) -> Blocks:
    yield f"The infected states are {_listed(r.infected)}. Their new infections:"
    for name, rate in r.new.items():
        if rate != 0:
            yield Formula(sympy.Symbol(f"F_{name}") if name.isalnum() else sympy.Symbol(name), rate)
    yield f"The infection-free state is {_point(r.state)}" + (":" if r.state_formulas else ".")
    yield from (Formula(sympy.Symbol(x), v) for x, v in (r.state_formulas or {}).items() if v != 0)
    yield "The entries of the next-generation method's two matrices that are not 0:"
    for letter, matrix in (("F", r.F), ("V", r.V)):
        for (i, j), entry in sorted(matrix.todok().items()):
            yield Formula(sympy.Symbol(f"{letter}{i + 1}{'_' * (matrix.rows > 9)}{j + 1}"), entry)
    if r.formula is not None:
        yield Formula(sympy.Symbol("R0"), r.formula)
    side = "unstable" if r.value > 1 else "locally stable" if r.value < 1 else "at its threshold"
    yield (
        f"R0 = {r.value:.7g}, so the infection-free state is {side}. The conditions of van den "
        "Driessche and Watmough hold there, and R0 = 1 is where the Jacobian changes stability."
    )
    yield from (f"Note: {note}." for note in r.notes)


def thresholds(d: Paper, parameter: Any) -> Blocks:
    for equilibrium, name in named(d).items():
        with suppress(LeftOut):
            for found in d.thresholds(equilibrium, parameter):
                if not math.isnan(found.present["a"]):
                    yield (
                        f"At {name}, an eigenvalue across the face of {_listed(found.invaders)} "
                        "is 0 for"
                    )
                    yield from _threshold(found)


def _threshold(found: Threshold) -> Blocks:
    value, a, b = found.present.values()
    if sympy.count_ops(found.value) <= _LONGEST_LINE:
        yield Formula(found.parameter, found.value, f"At the present values it is {value:.7g}.")
    else:
        yield f"{found.parameter} = {value:.7g}, whose formula is too long to print."
    yield "The null vectors and Sotomayor's quantities, with each state's name for its value there:"
    yield from (Formula(name, formula) for name, formula in found.in_short)
    kind = f"transcritical and {found.direction}" if found.direction else "degenerate"
    yield f"Castillo-Chavez and Song's a = {a:.4g} and b = {b:.4g}: the bifurcation is {kind}."
