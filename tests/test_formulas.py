"""Derivations, sign verdicts and the formula checker."""

import shutil
import subprocess
import threading
from functools import cache

import numpy as np
import pytest
import sympy as sp

import codegen
from codegen import Model, check, derive
from codegen.cli.main import main
from tests.support import FOUNDING, compiled, model, reference, spec

x, y = sp.symbols("x y", nonnegative=True)
z, a, b, n = sp.symbols("z a b n")
KINDS = ["jacobian", "charpoly", "d2", "d3"]
PREDATION = Model({x: x * (1 - x) - a * x * y, y: a * x * y - b * y}, {a: 2, b: 0.5})
HOSTILE = '<b>&"\\input{/etc/x} $ % # _ ^ ~ }{ é 蛇'


@cache
def formulas(name):
    return derive(model(name), budget=120)  # so that a busy machine leaves nothing out


def symbols_of(name):
    return {s.name: s for s in (*model(name).equations, *model(name).parameters)}


@pytest.mark.parametrize("name", FOUNDING)
def test_formulas_equal_the_compiled_kernels_and_pass_the_check(name):
    d, m, random = formulas(name), compiled(name), np.random.default_rng(0)
    state, v = random.uniform(0.5, 1.5, (2, len(d.states)))
    p = m.parameters() + 0.01
    values = dict(
        zip([*d.states, *d.direction, *d.model.parameters], [*state, *v, *p], strict=True)
    )
    for what, directions in (
        ("jacobian", 0),
        ("charpoly", 0),
        ("hurwitz", 0),
        ("d2", 2),
        ("d3", 3),
    ):
        expected = getattr(m, what)(0, state, *[v] * directions, p)
        found = np.array(getattr(d, what).xreplace(values), float).reshape(expected.shape)
        np.testing.assert_allclose(found, expected, rtol=1e-10)
    assert all(check(model(name), what, getattr(d, what)) for what in KINDS)


def test_a_compiled_model_gives_the_same_formulas_in_the_same_symbols():
    found = derive(compiled("sis_predator")).jacobian
    assert (found - formulas("sis_predator").jacobian).applyfunc(sp.cancel).is_zero_matrix
    assert check(compiled("sis_predator"), "d2", formulas("sis_predator").d2)


def test_forms_are_as_an_author_prints_them():
    d, s = formulas("sis_predator"), symbols_of("sis_predator")
    w = [None, *(s[f"w{k}"] for k in range(1, 9))]
    assert d.jacobian[2, 2] == w[4] * s["x2"] - w[5] * w[6] / (w[6] + s["x3"]) ** 2 - w[8]
    at_prey = [
        [-1, -w[2], -w[2]],
        [0, w[3] - w[7], w[3] + w[5] / w[6]],
        [0, 0, -w[5] / w[6] - w[8]],
    ]
    assert d.jacobian_at((1, 0, 0)) == sp.Matrix(at_prey)
    e = d.entries
    assert e[2, 0] == 0 and d.charpoly_in_entries[3] == sp.expand(-e.det())
    _, first, second, third = d.coefficient_symbols
    assert d.hurwitz_in_coefficients[1] == first * second - third


def test_kinks_and_powers():
    d = derive(Model({z: -z * sp.Abs(z) + sp.Max(z, 0) ** 3 + sp.Mod(z, 7), x: x**n}, {n: 2}))
    assert d.jacobian.subs({z: -2, x: 0, n: 2}) == sp.diag(-3, 0)
    assert d.d3.subs({z: 2, d.direction[0]: 1})[0] == 6
    assert all(check(d.model, what, getattr(d, what)) for what in KINDS)


@pytest.mark.parametrize("name", ["harvested_stages", "food_chain", "sis_predator", "prey_refuge"])
def test_boundary_equilibria_are_the_reference_ones(name):
    d, case = formulas(name), reference(name)["cases"][0]
    values = {symbol: case["parameters"][symbol.name] for symbol in d.model.parameters}
    matched = 0
    for found in d.boundary_equilibria:
        state = np.array([complex(c.subs(values)) for c in found.state])
        if not state.imag.any() and (state.real >= 0).all():
            (known,) = (e for e in case["equilibria"] if np.allclose(e["state"], state))
            eigenvalues = np.sort([complex(value.subs(values)) for value in found.eigenvalues])
            np.testing.assert_allclose(
                eigenvalues, [complex(*e) for e in known["eigenvalues"]], 1e-9
            )
            matched += 1
    on_boundary = sum(0 in e["state"] for e in case["equilibria"])
    assert matched >= 2 and (matched == on_boundary or "degree" in " ".join(d.left_out))


def test_faces_and_positivity():
    d = formulas("sis_predator")
    assert [tuple(map(str, face)) for face in d.invariant_faces] == [("x1",), ("x3",), ("x2", "x3")]
    assert {verdict.status for verdict in d.positivity.values()} == {"proved"}
    leaky = derive(Model({x: y - a, y: -y}, {a: 1})).positivity[x]
    assert leaky.status == "refuted" and leaky.point["y"] < leaky.point["a"]


def test_rates_along_the_flow():
    d = derive(PREDATION)
    assert d.along_flow(x + y).status == "refuted"
    bounded = d.along_flow(x + y, plus=b * (x + y) - (1 + b) ** 2 / 4)
    assert bounded.status == "proved" and "all parameters" in bounded.detail
    volterra = d.along_flow("x - log(x)/4 + y - 3*log(y)/8")
    assert volterra.status == "proved" and "present parameter values" in volterra.detail
    assert sp.simplify(volterra.expression.subs({a: 2, b: sp.S.Half}) + (4 * x - 1) ** 2 / 16) == 0


def test_sampling_is_never_a_proof():
    """It is positive only within 1e-6 of one point."""
    bump = sp.Rational(1, 10**12) - (x - sp.Rational(123456, 99991)) ** 2
    assert derive(Model({x: bump})).along_flow(x).status == "unknown"


def test_dulac_and_invasion():
    d = derive(PREDATION)
    assert (d.dulac().expression, d.dulac().status) == (-1 / y, "proved")
    cycling = derive(
        Model({x: x * (1 - x / 9) - x * y / (1 + x), y: y * (x / (1 + x) - b)}, {b: 0.5})
    )
    assert cycling.dulac().status == "refuted"
    rates = {(e.state, state): verdict.status for e, state, verdict in d.invasion_rates}
    assert rates == {((0, 0), x): "proved", ((0, 0), y): "refuted", ((1, 0), y): "proved"}
    assert derive(PREDATION, {"a": 0.25}).invasion_rates[-1][2].status == "refuted"
    with pytest.raises(codegen.CodegenError, match="leaves the plane"):
        formulas("sis_predator").dulac(["x1", "x3"])


def test_the_budget_holds_in_any_thread():
    u = z
    for _ in range(30):
        u = u + sp.sin(u) / 30
    deep, texts = Model({z: u}), []
    d = derive(deep, budget=0.3)
    worker = threading.Thread(target=lambda: texts.append(d.text()), daemon=True)
    worker.start()
    worker.join(120)
    assert "The Jacobian took more than 0.3 s" in texts[0]
    with pytest.raises(codegen.CodegenError, match="larger budget"):
        _ = d.d2


def test_the_slip_in_food_chain():
    s, claimed = symbols_of("food_chain"), formulas("food_chain").jacobian.copy()
    claimed[1, 1] += s["d2"] + s["gamma"] * s["z"]
    result = check(spec("food_chain"), "jacobian", claimed)
    (slip,) = result.mismatches
    assert not result and slip.index == (1, 1) and slip.claimed == claimed[1, 1]
    assert sp.cancel(slip.claimed - slip.correct) == s["d2"] + s["gamma"] * s["z"]
    point = slip.point
    assert slip.claimed_value - slip.correct_value == pytest.approx(
        point["d2"] + point["gamma"] * point["z"]
    )


def test_the_slip_in_sis_predator():
    claimed = formulas("sis_predator").d2.copy()
    claimed[0] /= 2
    assert [slip.index for slip in check(model("sis_predator"), "d2", claimed).mismatches] == [0]


def test_any_equivalent_form_passes():
    plain = {s: sp.Symbol(s.name) for s in (x, y)}
    jacobian, eigenvalue = (
        sp.Matrix(list(PREDATION.equations.values())).jacobian([x, y]),
        sp.Symbol("mu"),
    )
    disguised = jacobian.xreplace(plain) * (sp.sin(a) ** 2 + sp.cos(a) ** 2)
    for claimed in (disguised, disguised.tolist(), {(0, 1): "-a*x", (1, 1): "a*x - b"}):
        assert check(PREDATION, "jacobian", claimed)
    polynomial = (jacobian - eigenvalue * sp.eye(2)).det()
    in_entries = ["-a11 - a22", "a11*a22 - a12*a21"]
    for claimed in (polynomial, sp.Poly(polynomial, eigenvalue), in_entries, [1, *in_entries]):
        assert check(PREDATION, "charpoly", claimed)
    assert check(PREDATION, "d2", ["-2*v1^2 - 2*a*v1*v2", "2*a*v1*v2"])
    assert check(Model({x: -a * x}, {a: 1}), "charpoly", "-a - lambda")
    rounded = Model({x: 0.1 * x**3 + 0.7071067811865476 * x**7 / 3})
    assert check(rounded, "jacobian", [rounded.equations[x].diff(x)])


@pytest.mark.parametrize(
    "slip",
    [
        x / 10**40,
        sp.Float(1e-30) * y,
        sp.Piecewise((1, x > 20), (0, True)),
        (a - 2) * x,
        sp.sqrt(-x),
    ],
)
def test_a_slip_however_small(slip):
    assert not check(PREDATION, "jacobian", {(0, 1): -a * x + slip})


@pytest.mark.parametrize(
    ("what", "claimed", "message"),
    [
        ("jacobean", [], "did you mean 'jacobian'"),
        ("jacobian", [1, 2, 3], "has 4 entries, and 3 were given"),
        ("jacobian", {(2, 2): 0}, "indices"),
        ("d2", ["v1*vv2", 0], "unknown symbol 'vv2'; did you mean 'v2'"),
        ("d2", ["2 v1", 0], "is not a formula"),
        ("d2", [None, 0], "formula"),
    ],
)
def test_bad_claims(what, claimed, message):
    with pytest.raises(codegen.CodegenError, match=message):
        check(PREDATION, what, claimed)


def test_the_command(capsys):
    assert main(["derive", str(spec("harvested_stages")), "--at", "K,0,0"]) == 0
    text = capsys.readouterr().out
    assert "a11 = r*(1 - 2*x/K) - c*h/(c + x)**2 - m*z" in text and "a23 = K*n" in text


def hostile_latex():
    odd, greek = sp.Symbol(HOSTILE), sp.Symbol("β_max")
    equations = {odd: sp.Piecewise((greek * odd, odd > 1), (sp.Abs(odd), True)), x: -x * odd}
    return derive(Model(equations, {greek: 1}, name=HOSTILE, description=HOSTILE)).latex()


def test_names_stay_text_in_latex():
    text = hostile_latex()
    assert text.isascii() and r"\input" not in text and r"\beta_{\mathit{max}}" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(tmp_path):
    for text in (hostile_latex(), formulas("harvested_stages").latex([(1, 0, 0)])):
        (tmp_path / "paper.tex").write_text(text)
        command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
        assert done.returncode == 0, done.stdout[-1500:]
