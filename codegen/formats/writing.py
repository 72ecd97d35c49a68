"""A model as the text of a spec."""

from __future__ import annotations

import keyword
import math
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

import sympy
from sympy import Symbol
from sympy.printing.precedence import PRECEDENCE, precedence
from sympy.printing.str import StrPrinter

from codegen.spec.jumps import Jump
from codegen.spec.model import Model
from codegen.spec.tables import Table, Tabulated
from codegen.spec.terms import parts_of

_WIDTH = 100
_LONGEST_CHAIN = 100  # of + or *; Python's compiler recurses once for each
_OURS = ("Model", "Jump", "Table", "model", "symbols", "Symbol", "Add", "Mul", "Rational", "Float")
_PRINTED = ("sqrt", "oo", "nan", "true", "false", "pi", "exp", "Eq", "Ne")


def spec_text(model: Model) -> str:
    """Whatever the model's file said is written only as a string's `repr`."""
    printer = _Printer(model)
    arguments = [
        _block("equations", "{}", printer.items(model.equations)),
        _block("terms", "{}", printer.items(model.terms)),
        _block("parameters", "{}", printer.items(model.parameters)),
        _block("initial", "{}", printer.items(model.initial or {})),
        _block("jumps", "[]", [_jump(jump, printer) for jump in model.jumps]),
        _block("bounds", "{}", printer.items(_bounds(model))),
        _block("order", "{}", printer.items({s: o for s, o in model.order.items() if o != 1})),
        _block("events", "{}", printer.items(model.events)),
        _block("scenarios", "{}", printer.items(model.scenarios)),
        f"    time={printer.text(model.time)},\n" if model.time else "",
        _prose("description", model.description),
        _prose("source", model.source),
    ]
    groups = (model.equations, model.parameters, model.terms, filter(None, [model.time]))
    declarations = [line for group in groups for line in printer.declarations(list(group))]
    tables = [_table(name, table) for table, name in printer.tables.items()]
    ours = ["Jump"] * bool(model.jumps) + ["Model"] + ["Table"] * bool(tables)
    theirs = sorted(printer.imports, key=lambda name: (name[0].islower(), name))
    return "\n\n".join(
        [
            _wrapped(f"from sympy import ({', '.join(theirs)})", 0)
            if len(theirs) > 8
            else f"from sympy import {', '.join(theirs)}",
            f"from codegen import {', '.join(ours)}",
            "\n".join(declarations),
            *tables,
            f"model = Model(\n{''.join(arguments)})  # fmt: skip\n",
        ]
    )


def _bounds(model: Model) -> dict[Symbol, Any]:
    pairs = {s: tuple(v if math.isfinite(v) else None for v in p) for s, p in model.bounds.items()}
    return {state: pair for state, pair in pairs.items() if pair != (None, None)}


def _wrapped(code: str, indent: int) -> str:
    """Inside brackets, and never within a string."""
    lines = [" " * indent]
    for word in re.findall(r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|\S)+""", code):
        if lines[-1].strip() and len(lines[-1]) + len(word) >= _WIDTH:
            lines.append(" " * (indent + 4))
        lines[-1] += " " * bool(lines[-1].strip()) + word
    return "\n".join(lines)


def _block(name: str, brackets: str, items: Sequence[str]) -> str:
    lines = "".join(_wrapped(f"{item},", 8) + "\n" for item in items)
    return f"    {name}={brackets[0]}\n{lines}    {brackets[1]},\n" if items else ""


def _prose(name: str, text: str) -> str:
    wrap = textwrap.TextWrapper(
        80, expand_tabs=False, replace_whitespace=False, drop_whitespace=False
    )
    pieces = [piece for line in text.splitlines(keepends=True) for piece in wrap.wrap(line)]
    return f"    {name}=" + "\n    ".join(map(repr, pieces)) + ",\n" if text else ""


def _table(variable: str, table: Table) -> str:
    columns = "".join(_wrapped(f"{list(c)},", 4) + "\n" for c in (table.times, table.values))
    named = f", name={table.name!r}" * (table.name not in (None, variable))
    return f"{variable} = Table(\n{columns}    kind={table.kind!r}{named},\n)  # fmt: skip"


def _jump(jump: Jump, printer: _Printer) -> str:
    given = [(f.name, getattr(jump, f.name), f.default) for f in fields(jump)[1:]]
    options = [f"{name}={printer.text(v)}" for name, v, default in given if v is not default]
    return f"Jump({', '.join([printer.text(jump.changes), *options])})"


class _Printer(StrPrinter):  # type: ignore[misc]
    """Python that makes an equal expression again."""

    printmethod = None  # an object's own way of printing would show its raw name

    def __init__(self, model: Model) -> None:
        super().__init__({"order": "none"})
        self.imports: set[str] = set()
        self.tables: dict[Table, str] = {}
        expressions = [*model.equations.values(), *model.terms.values(), *model.events.values()]
        expressions += (model.initial or {}).values()
        for jump in model.jumps:
            expressions += [*jump.changes.values(), *(jump.at or ())]
            expressions += [jump.every, jump.when, jump.delay, jump.priority]
        parts = parts_of([e for e in expressions if isinstance(e, sympy.Basic)])
        self._taken = {*_OURS, *_PRINTED, *(type(part).__name__ for part in parts)}
        symbols = [*model.equations, *model.parameters, *model.terms, *filter(None, [model.time])]
        self._variables: dict[Symbol, str] = {}
        for symbol in sorted(symbols, key=lambda symbol: not self._is_free(symbol.name)):
            self._variables[symbol] = self._variable(symbol.name)

    def _is_free(self, name: str) -> bool:
        is_plain = name.isascii() and name.isidentifier() and not name.startswith("__")
        return is_plain and not keyword.iskeyword(name) and name not in self._taken

    def _variable(self, name: str) -> str:
        name = re.sub(r"\W", "_", name, flags=re.ASCII)
        name = name if re.match(r"_?[A-Za-z]", name) else f"v{name}"
        while not self._is_free(name):
            name += "_"
        self._taken.add(name)
        return name

    def _used(self, name: str) -> str:
        self.imports.add(name)
        return name

    def declarations(self, symbols: list[Symbol]) -> Iterable[str]:
        plain = [s for s in symbols if self._variables[s] == s.name and s == Symbol(s.name)]
        for names in textwrap.wrap(" ".join(s.name for s in plain), 38, break_long_words=False):
            yield f'{names.replace(" ", ", ")} = {self._used("symbols")}("{names}")'
        for symbol in sorted(set(symbols) - set(plain), key=symbols.index):
            given = getattr(symbol, "_assumptions_orig", {}).items()
            assumed = "".join(f", {name}={holds}" for name, holds in given if name != "commutative")
            yield f"{self._variables[symbol]} = {self._used('Symbol')}({symbol.name!r}{assumed})"

    def items(self, mapping: Mapping[Any, Any]) -> list[str]:
        return [f"{self.text(key)}: {self.text(value)}" for key, value in mapping.items()]

    def text(self, value: Any) -> str:
        if isinstance(value, Mapping):
            return "{" + ", ".join(self.items(value)) + "}"
        if isinstance(value, tuple):
            return "(" + ", ".join(map(self.text, value)) + "," * (len(value) == 1) + ")"
        return str(self._print(value)) if isinstance(value, sympy.Basic) else repr(value)

    def _call(self, name: str, arguments: Iterable[Any]) -> str:
        return f"{self._used(name)}({', '.join(map(self._print, arguments))})"

    def _print_Basic(self, expression: Any) -> str:
        return self._call(type(expression).__name__, expression.args)

    _print_Function = _print_LatticeOp = _print_Heaviside = _print_Xor = _print_Basic
    _print_Implies = _print_ITE = _print_MinMaxBase = _print_Application = _print_Basic

    def _print_Symbol(self, symbol: Symbol) -> str:
        return self._variables[symbol]

    def _print_Tabulated(self, call: Tabulated) -> str:
        if call.table not in self.tables:
            self.tables[call.table] = self._variable(call.table.name or "table")
        return f"{self.tables[call.table]}({self._print(call.args[1])})"

    def _print_Float(self, number: Any) -> str:
        if number and not 1e-300 < abs(number) < 1e300:
            return f'{self._used("Float")}("{sympy.Float(number, 17)}", precision=53)'
        return repr(float(number))

    def _print_Rational(self, number: Any) -> str:
        return str(number.p) if number.q == 1 else self._call("Rational", (number.p, number.q))

    def _print_Infinity(self, _: Any) -> str:
        return self._used("oo")

    def _print_NegativeInfinity(self, _: Any) -> str:
        return "-" + self._used("oo")

    def _print_NaN(self, _: Any) -> str:
        return self._used("nan")

    def _print_Pi(self, _: Any) -> str:
        return self._used("pi")

    def _print_Exp1(self, _: Any) -> str:
        return self._call("exp", [1])

    def _print_BooleanTrue(self, _: Any) -> str:
        return self._used("true")

    def _print_BooleanFalse(self, _: Any) -> str:
        return self._used("false")

    def _print_ExprCondPair(self, pair: Any) -> str:
        value, test = pair.args
        return f"({self._print(value)}, {'True' if test is sympy.true else self._print(test)})"

    def _print_Relational(self, relation: Any) -> str:
        if relation.rel_op in ("==", "!="):
            return self._call("Eq" if relation.rel_op == "==" else "Ne", relation.args)
        return f"{self._print(relation.lhs)} {relation.rel_op} {self._print(relation.rhs)}"

    def _print_Not(self, negation: Any) -> str:
        return f"~({self._print(negation.args[0])})"

    def _print_And(self, conjunction: Any) -> str:
        return self._call("And", conjunction.args)

    def _print_Or(self, disjunction: Any) -> str:
        return self._call("Or", disjunction.args)

    def _print_Add(self, total: Any) -> str:
        if len(total.args) > _LONGEST_CHAIN:
            return self._call("Add", total.args)
        texts: list[str] = sorted(
            map(self._print, total.args), key=lambda text: text.startswith("-")
        )
        return texts[0] + "".join(f" - {t[1:]}" if t[0] == "-" else f" + {t}" for t in texts[1:])

    def _print_Mul(self, product: Any) -> str:
        if len(product.args) > _LONGEST_CHAIN:
            return self._call("Mul", product.args)
        number, factors = product.as_coeff_mul(rational=False)
        above: list[str] = []
        below: list[str] = []
        for factor in factors:
            is_below = factor.is_Pow and factor.exp.is_Number and factor.exp < 0
            if is_below:
                factor = sympy.Pow(factor.base, -factor.exp, evaluate=factor.exp == -1)
            (below if is_below else above).append(self._operand(factor, "Mul"))
        top, bottom = (abs(number.p), number.q) if number.is_Rational else (abs(number), 1)
        above = [self._print(top)] * (top != 1 or not above) + above
        below = [str(bottom)] * (bottom != 1) + below
        divisor = below[0] if len(below) == 1 else f"({' * '.join(below)})"
        return "-" * bool(number < 0) + " * ".join(above) + f" / {divisor}" * bool(below)

    def _print_Pow(self, power: Any) -> str:
        if power.exp is sympy.S.Half:
            return self._call("sqrt", [power.base])
        if power.exp == -1:
            return f"1 / {self._operand(power.base, 'Mul')}"
        return f"{self._operand(power.base, 'Pow')}**{self._operand(power.exp, 'Pow')}"

    def _operand(self, operand: Any, of: str) -> str:
        text = self._print(operand)
        is_loose = not operand.is_Function and precedence(operand) <= PRECEDENCE[of]
        return f"({text})" if is_loose or text.startswith("1 / ") else text
