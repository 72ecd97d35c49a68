"""Models as typeset equations and results as tables, for Jupyter."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from html import escape
from itertools import islice
from typing import Any

import numpy as np

from codegen.analysis.bifurcations import Diagram
from codegen.analysis.curves.results import Plane
from codegen.analysis.cycles.results import Cycles
from codegen.analysis.equilibria import Equilibria
from codegen.report import tables
from codegen.report.tables import Table, cell
from codegen.solvers.solving import Solution
from codegen.solvers.sweeping import Sweep

_MOST_EQUATIONS, _MOST_PARAMETERS, _PARAMETERS_PER_LINE = 30, 60, 6
_MOST_STATES = 12  # of a run or a sweep
_ROWS_AT_EACH_END = 5


def equations(model: Any) -> str:
    """`model` is a `Model`, a built object or a generated module."""
    from codegen.graph.system import System  # the tables need no sympy
    from codegen.graph.to_sympy import to_model
    from codegen.report.notation import latex, latex_name, latex_text

    if hasattr(model, "_definition"):
        model = to_model(System.from_json(model._definition))
    time, lines = "t" if model.time is None else latex(model.time), []
    for state, equation in islice(model.equations.items(), _MOST_EQUATIONS):
        order = model.order[state]
        rate = rf"\frac{{d{latex(state)}}}{{d{time}}}"
        if order != 1:
            power = f"{order:g}" if isinstance(order, float) else latex(order)
            rate = rf"{{}}^{{C}}D^{{{power}}} {latex(state)}"
        lines.append(f"{rate} &= {latex(equation)}")
    if (more := len(model.equations) - len(lines)) > 0:
        lines.append(rf"&\text{{and {more:,} more equations}}")
    lines += [f"{latex(k)} &= {latex(v)}" for k, v in islice(model.terms.items(), _MOST_EQUATIONS)]
    for jump in model.jumps[:_MOST_EQUATIONS]:
        changes = r",\ ".join(rf"{latex(x)} \to {latex(v)}" for x, v in jump.changes.items())
        lines.append(rf"&\text{{{latex_text(tables.timing(jump))}:}}\quad {changes}")
    values = [f"{latex_name(k.name)} = {_number(value)}" for k, value in model.parameters.items()]
    if len(values) > _MOST_PARAMETERS:
        values[_MOST_PARAMETERS:] = [r"\dots"]
    for k in range(0, len(values), _PARAMETERS_PER_LINE):
        lines.append("&" + r",\quad ".join(values[k : k + _PARAMETERS_PER_LINE]))
    return "$$\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}$$"


def _number(value: float) -> str:
    digits, _, power = f"{value:.7g}".partition("e")
    return rf"{digits} \cdot 10^{{{int(power)}}}" if power else digits


def table(result: Any) -> str:
    if hasattr(result, "indices"):  # these three are not imported, since they need sympy or SciPy
        return _html(repr(result)[1:-1], result.notes, tables.index_table(result))
    if hasattr(result, "p_values"):
        return _html(result.verdict, (), tables.correlation_table(result))
    if hasattr(result, "standard_errors"):
        return _html(result.verdict, result.notes, tables.fit_table(result))
    if isinstance(result, Equilibria):
        return _html(
            result.verdict, result.notes, tables.equilibrium_table(result, result._has_memory)
        )
    if isinstance(result, Diagram):
        return _html(result.verdict, result.notes, tables.bifurcation_table(result))
    if isinstance(result, Cycles):
        return _html(
            result.verdict,
            result.notes,
            tables.family_table(result),
            tables.cycle_point_table(result),
        )
    if isinstance(result, Plane):
        return _html(
            result.verdict,
            result.notes,
            tables.curve_table(result),
            tables.curve_point_table(result),
        )
    names = result.state_names[:_MOST_STATES]
    more = len(result.state_names) - len(names)
    content = _run(result, names) if isinstance(result, Solution) else _grid(result, names)
    return _html(repr(result)[1:-1], [f"{more:,} more states are not shown"] * bool(more), content)


def _run(run: Solution, names: Sequence[str]) -> Table:
    y = run.y[: len(names)]
    if y.ndim == 2:
        return ["t", *names], _ends(len(run.t), lambda k: [run.t[k], *y[:, k]])
    batch = y.shape[1:-1]

    def member(k: int) -> list[Any]:
        place = np.unravel_index(k, batch)
        return [", ".join(map(str, place)), *(final[place] for final in y[..., -1])]

    return ["member", *(f"final {name}" for name in names)], _ends(math.prod(batch), member)


def _grid(sweep: Sweep, names: Sequence[str]) -> Table:
    statistics = {"min": sweep.minimum, "mean": sweep.mean, "max": sweep.maximum}

    def point(k: int) -> list[Any]:
        place = np.unravel_index(k, sweep.success.shape)
        values = [axis[i] for axis, i in zip(sweep.vary.values(), place, strict=True)]
        return values + [s[i][place] for i in range(len(names)) for s in statistics.values()]

    header = [*sweep.vary, *(f"{kind} {name}" for name in names for kind in statistics)]
    return header, _ends(sweep.success.size, point)


def _ends(count: int, row: Callable[[int], list[Any]]) -> list[list[Any]]:
    if count <= 2 * _ROWS_AT_EACH_END + 1:
        return [row(k) for k in range(count)]
    first = [row(k) for k in range(_ROWS_AT_EACH_END)]
    last = [row(k) for k in range(count - _ROWS_AT_EACH_END, count)]
    return [*first, ["..."] * len(first[0]), *last]


def _html(verdict: str, notes: Sequence[str], *contents: Table) -> str:
    def line(tag: str, values: Sequence[Any]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell(v))}</{tag}>" for v in values) + "</tr>"

    def grid(header: list[str], rows: list[list[Any]]) -> str:
        body = "".join(line("td", row) for row in rows)
        return f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"

    grids = "".join(grid(header, rows) for header, rows in contents if rows)
    remarks = "".join(
        f"<p>{escape(text)}</p>" for text in (verdict, *(f"note: {n}" for n in notes))
    )
    # The classes keep MathJax from reading a dollar sign in a name.
    return f'<div class="tex2jax_ignore mathjax_ignore">{grids}{remarks}</div>'
