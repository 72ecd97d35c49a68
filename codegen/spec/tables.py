"""Measured data as a function that equations can call."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

import sympy
from sympy.core.expr import AtomicExpr

from codegen.errors import SpecError, suggestion
from codegen.spec.pieces import DEGREES, value_at

MOST_ROWS = 1_000_000


class Table:
    """A function of time through measured points. Outside them it holds its end values.

    Args:
        times: strictly increasing.
        values: one for each time.
        kind: "linear"; "step", which holds each value until the next time; or "cubic", the
            not-a-knot spline.
        name: what formulas call it; in a spec file, its variable's name by default.
    """

    def __init__(
        self, times: Any, values: Any, kind: str = "linear", *, name: str | None = None
    ) -> None:
        if not isinstance(kind, str) or kind not in DEGREES:
            raise SpecError(
                f"a Table has no kind {kind!r}; {suggestion(str(kind), DEGREES)}", "kind"
            )
        if name is not None and not isinstance(name, str):
            raise SpecError("a Table's name must be a string; put it in quotes", "name")
        self.times, self.values = _column(times, "time"), _column(values, "value")
        self.kind, self.name = kind, name
        if len(self.times) != len(self.values) or not self.times:
            raise SpecError(
                f"a Table has {len(self.times):,} times and {len(self.values):,} values; give one "
                "value for each time, and at least one"
            )
        for row, (before, time) in enumerate(zip(self.times, self.times[1:], strict=False), 1):
            if time == before:
                fault = f"repeats the time {time:.15g}; keep one row, or merge the two"
            elif time < before:
                fault = f"has the time {time:.15g} after {before:.15g}; sort the rows by time"
            else:
                continue
            raise SpecError(f"{_row(row)} {fault}")

    def __call__(self, time: Any) -> Any:
        if isinstance(time, Real):
            time = sympy.Float(float(time))
        if not isinstance(time, sympy.Expr):
            raise SpecError("a Table takes the symbol for time, an expression or one number")
        return Tabulated(TableAtom(self), time, 0)

    def _at(self, time: Any, order: int) -> Any:
        return value_at(self.kind, self.times, self.values, time, order)

    def __repr__(self) -> str:
        span = f"{self.times[0]:g} to {self.times[-1]:g}"
        return f"<Table: {len(self.times):,} rows from {span}, {self.kind}>"


def _row(index: int) -> str:
    return f"row {index + 1} of the Table (index {index})"


def _column(given: Any, what: str) -> tuple[float, ...]:
    if isinstance(given, str | bytes | dict | set) or not hasattr(given, "__iter__"):
        raise SpecError(f"a Table's {what}s must be a list or an array of numbers")
    if hasattr(given, "__len__") and len(given) > MOST_ROWS:
        raise SpecError(f"a Table has {len(given):,} rows; the limit is {MOST_ROWS:,}")
    if getattr(getattr(given, "dtype", None), "kind", "") in ("M", "m"):
        raise SpecError(f"a Table's {what}s are dates or spans; give numbers, such as days")
    column = []
    for row, item in enumerate(given.tolist() if hasattr(given, "tolist") else given):
        if row == MOST_ROWS:
            raise SpecError(f"a Table has over {MOST_ROWS:,} rows, which is the limit")
        try:
            number = math.nan if isinstance(item, str | bytes) else float(item)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            found = "NaN" if isinstance(item, float) and item != item else f"{item!r:.40}"
            raise SpecError(
                f"{_row(row)} has the {what} {found}; give a finite number, or drop the row"
            )
        column.append(number)
    return tuple(column)


class TableAtom(AtomicExpr):  # type: ignore[misc]
    """A table's place in a sympy expression."""

    is_commutative = True
    is_number = False

    def __new__(cls, table: Table) -> Any:
        atom = super().__new__(cls)
        atom.table = table
        return atom

    def __getnewargs__(self) -> tuple[Table]:
        return (self.table,)

    def _hashable_content(self) -> tuple[int]:
        return (id(self.table),)

    def _sympystr(self, printer: Any) -> str:
        return str(self.table.name or "table")


class Tabulated(sympy.Function):  # type: ignore[misc]
    """Of a table, its argument, and how often it has been differentiated."""

    is_extended_real = True

    @property
    def table(self) -> Table:
        return self.args[0].table  # type: ignore[no-any-return]

    @classmethod
    def eval(cls, atom: TableAtom, argument: Any, order: Any) -> Any:
        if not argument.is_number:
            return None
        return sympy.Float(atom.table._at(float(argument), int(order)))

    def _eval_derivative(self, variable: Any) -> Any:
        atom, argument, order = self.args
        return Tabulated(atom, argument, order + 1) * argument.diff(variable)

    @property
    def symbol(self) -> Any:
        """What stands before the bracket in print."""
        return sympy.Symbol((self.table.name or "table") + "'" * int(self.args[2]))

    def _sympystr(self, printer: Any) -> str:
        return f"{self.symbol.name}({printer._print(self.args[1])})"
