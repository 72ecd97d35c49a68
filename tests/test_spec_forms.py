"""Specs as people save and type them: the same model, or a message that names the cause."""

import argparse

import numpy as np
import pytest
import sympy as sp

import codegen
from codegen.builder.cache import definition_of
from codegen.cli.arguments import assignment
from tests.support import write_spec

TEXT = """# Modèle de Müller \N{EN DASH} 20 °C
from sympy import symbols
from codegen import Model
x, k = symbols("x k")
model = Model({x: -k * x}, {k: 0.5}, initial={x: 1})  # décroissance
"""


def definition(folder, content):
    (folder / "m.py").write_bytes(content)
    return definition_of(folder / "m.py")


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_ways_of_saving(tmp_path, encoding, newline):
    saved = TEXT.replace("\n", newline).encode(encoding)
    assert definition(tmp_path, saved) == definition(tmp_path, TEXT.encode())


def test_a_code_page_outside_comments_is_not_guessed(tmp_path):
    text = TEXT.replace("initial", "description='é', initial")
    with pytest.raises(codegen.CodegenError, match=r"m\.py:5: this line is not UTF-8"):
        definition(tmp_path, text.encode("cp1252"))
    declared = f"# coding: cp1252\n{text}".encode("cp1252")
    assert definition(tmp_path, declared) == definition(tmp_path, text.encode())


def test_ways_of_typing(tmp_path):
    expected = definition_of(
        write_spec(tmp_path / "m.py", "{x: -k*x, y: x}, {k: 0.5}, time=Symbol('t')")
    )
    forms = [
        ("β, t = k, Symbol('t')", "{x: -β*x, y: x}, {β: Rational(1, 2)}, time=t"),
        ("import numpy; t = Symbol('t')", "{x: -k*x, y: x}, {k: numpy.float32(0.5)}, time=t"),
        ("t = Symbol('t'); x, y = Function('x')(t), Function('y')(t)", "{x: -k*x, y: x}, {k: 0.5}"),
        ("t = Symbol('t'); x = Function('x')(t)", "{x.diff(t): -k*x, y: x}, {k: S.Half}"),
    ]
    for preamble, arguments in forms:
        assert definition_of(write_spec(tmp_path / "m.py", arguments, preamble)) == expected


def test_indexed_symbols():
    u, k = sp.IndexedBase("u", nonnegative=True), sp.IndexedBase("k")
    equations = {u[0]: -k[0] * u[0], u[1]: u[0]}
    model = codegen.Model(equations, {k[0]: 2}, initial={u[0]: 1, u[1]: 0})
    m = codegen.build(model)
    assert m.state_names == ("u[0]", "u[1]") and m.rhs(0, m.initial, {k[0]: 3}).tolist() == [-3, 1]
    assert [low for low, _ in model.bounds.values()] == [0, 0]
    with pytest.raises(codegen.CodegenError, match=r"undeclared symbol 'u\[2\]'"):
        codegen.Model({u[0]: u[2]})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("{x: \N{MINUS SIGN}x}", "typographic minus"),
        ("{x: 2\N{NO-BREAK SPACE}* x}", "unusual space"),
        ("{x: x\N{SUPERSCRIPT TWO}}", r"type \*\*"),
        ("{x: x^2}", r"write \*\*"),
        ("{x: x^k}, {k: 2}", r"write \*\*"),
        ("{x: 1 - x^k}, {k: 2}", r"write \*\*"),
        ("{x: k*x}, {k: 10^3}", r"write \*\*"),
        ("{x: math.exp(x)}", "use sympy's"),
        ("{x: numpy.exp(x)}", "use sympy's"),
        ("{x: max(x, 0)}", "Piecewise"),
        ("{x: x, y: 1, x: y}", "x is twice a key"),
        *[
            (f"{{x: {name}*x}}", f"{name} is sympy's own")
            for name in ("I", "E", "S", "N", "beta", "gamma")
        ],
        ("{x: I*I*x}", "I is sympy's own"),
        ("{x: x}, {gamma: 1}", "gamma is sympy's own"),
    ],
)
def test_slips_are_named_with_their_line(tmp_path, arguments, message):
    with pytest.raises(codegen.CodegenError, match=rf"m\.py:5: .*{message}"):
        definition_of(write_spec(tmp_path / "m.py", arguments, "import math, numpy"))


def test_sympys_own_names_may_be_meant(tmp_path):
    meant = definition_of(write_spec(tmp_path / "m.py", "{x: E**x * gamma(3) * S.Half}"))
    assert meant == definition_of(write_spec(tmp_path / "m.py", "{x: exp(x)}"))


@pytest.mark.parametrize(
    ("text", "value"),
    [("k=1e-3", 1e-3), ("k = 2", 2), ("k=1/3", 1 / 3), ("k=0.3/0.1", 3), ("k=\N{MINUS SIGN}1", -1)],
)
def test_set(text, value):
    assert assignment(text) == ("k", value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("k=0,5", "decimal point"),
        ("k", "name=value"),
        ("k=", "finite"),
        ("k=1/0", "finite"),
        ("k=nan", "finite"),
    ],
)
def test_bad_set(text, message):
    with pytest.raises(argparse.ArgumentTypeError, match=message):
        assignment(text)


def test_limits_of_size():
    many = sp.symbols("u:50001")
    with pytest.raises(codegen.CodegenError, match="the limit is 50,000"):
        codegen.Model(dict.fromkeys(many, 0))
    mean_field = sp.tanh(sp.Add(*many[:2000]), evaluate=False)
    with pytest.raises(codegen.CodegenError, match="too large"):
        codegen.build(
            codegen.Model({u: sp.Mul(u, mean_field, evaluate=False) for u in many[:2000]})
        )


def test_nesting_beyond_pythons_recursion_limit():
    x = u = sp.Symbol("x")
    value, slope = 1.0, 1.0
    for _ in range(1100):
        u = sp.sin(u, evaluate=False)
        hash(u)  # sympy's own hash recurses unless the argument's is known
        value, slope = np.sin(value), slope * np.cos(value)
    m = codegen.build(codegen.Model({x: u}))
    assert (m.rhs(0, [1])[0], m.jacobian(0, [1])[0, 0]) == pytest.approx((value, slope), rel=1e-12)
