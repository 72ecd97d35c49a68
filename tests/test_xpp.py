"""Small XPP files of our own. The values of formulas are those that xppaut 6.11b prints."""

import random
import warnings

import numpy as np
import pytest

import codegen
from codegen import solve
from codegen.errors import CodegenError, SpecError
from conformance.cases import through_a_spec
from tests.families import DRAWS

T = np.linspace(0, 4, 9)
WHOLE = """\
# a chain with a clock, caf\xe9
par Rate=0.5, k=2
number half=0.5
!twice=2*rate
loss(u,t)=twice*u*\\
  t
flow=loss(x0,half)
x0'=-flow
x[1..2]'=k*(x[j-1]-x[j])
dc/dt=1
table f % 3 0 2 t^2
aux total=sum(0,2)of(shift(x0,i'))
aux shape=f(t)+if(t>1)then(heav(c))else(0)
global 1 c-1.2 {c=0; x2=c+x2}
init x0=3
x1(0)=0
set quick {rate=2, x0=1}
@ total=4, meth=cvode
done
"""


@pytest.fixture
def saved(tmp_path):
    def save(text, name="m.ode"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return save


@pytest.mark.parametrize("load", [codegen.load, through_a_spec])
def test_every_kind_of_statement(saved, load):
    model = load(saved(WHOLE))
    run = solve(model, T)
    np.testing.assert_allclose(run["x0"], 3 * np.exp(-T / 2), rtol=1e-8)
    np.testing.assert_allclose(run["x1"], 4 * (np.exp(-T / 2) - np.exp(-2 * T)), rtol=1e-8)
    np.testing.assert_allclose(run["c"], T % 1.2, atol=1e-12)
    np.testing.assert_allclose(run["total"], run["x0"] + run["x1"] + run["x2"])
    np.testing.assert_allclose(run["shape"], np.maximum(T, 3 * T - 2) + (T > 1))
    np.testing.assert_allclose(solve(model, T, p="quick")["x0"], np.exp(-2 * T), rtol=1e-8)


@pytest.mark.parametrize("load", [codegen.load, through_a_spec])
def test_the_arithmetic_is_that_of_xpp(saved, load):
    values = {
        "two^3^two": 64, "two*3>4": 0, "heav(two-2)": 1, "mod(1-two,3)": 2, "mod(1,-1-two)": 1,
        "mod(-1,-1-two)": -4, "-two^2": -4, "1|two&0": 1, "flr(-two/4)": -1, "2^3^2": 64,
    }  # fmt: skip
    lines = "".join(f"aux a{k}={formula}\n" for k, formula in enumerate(values))
    run = solve(load(saved(f"p two=2\nx'=0\n{lines}")), [0, 1])
    assert [run[f"a{k}"][-1] for k in range(len(values))] == list(values.values())


def test_names_ignore_case_and_a_fraction_warns(saved):
    with pytest.warns(UserWarning, match=r"m\.ode:1: a=1/2 is read as 1"):
        model = codegen.load(saved("par a=1/2,Gain=3\nV'=A*GAIN\n"))
    assert solve(model, [0, 1], {"v": 1}, {"gain": 5})["v"][-1] == pytest.approx(6)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "latin-1"])
def test_encodings_and_line_ends(saved, encoding):
    found = codegen.load(saved(WHOLE.replace("\n", "\r\n").encode(encoding)))
    clean = codegen.load(saved(WHOLE))
    assert (found.equations, found.terms, found.description) == (
        clean.equations,
        clean.terms,
        clean.description,
    )


def test_a_table_is_read_from_the_same_folder_only(saved, tmp_path):
    saved("3\n0\n4\n0\n2\n0\n", "rate.tab")
    assert solve(saved("table f rate.tab\nx'=f(t)\n"), [0, 4]).y[0, -1] == pytest.approx(4)
    (tmp_path / "sub").mkdir()
    for line in ("table f ../rate.tab", "#include ../m.ode"):
        with pytest.raises(SpecError, match=r":2: .*outside the model's folder"):
            codegen.load(saved(f"x'=1\n{line}\n", "sub/m.ode"))


DOUBLING = "".join(f"f{k + 1}(u)=f{k}(u)+f{k}(u+1)\n" for k in range(40))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("y(t+1)=y", "maps"),
        ("y'=delay(y,1)", "delays"),
        ("wiener w", "noise"),
        ("y'=ran(1)", "noise"),
        ("markov z 2", "Markov"),
        ("y(t)=1+int{exp(-t)#y}", "Volterra"),
        ("export {x} {y}", "external libraries"),
        ("y'=__import__('os')", "expected"),
        ("y'=z", "unknown name 'z'"),
        ("y'=(1", "expected"),
        ("y[1..999999999]'=1", "limits"),
        ("y'=" + "(" * 5000 + "1" + ")" * 5000, "limit"),
        ("y'=sum(1,1e9)of(x)", "limit"),
        ("y'=f40(x)\nf0(u)=u\n" + DOUBLING, "limit"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_cause_and_the_line(saved, line, cause):
    with pytest.raises(SpecError, match=rf"m\.ode:2: .*{cause}"):
        codegen.load(saved(f"x'=1\n{line}\n"))


def damaged(text, chance):
    pieces = [*"()[]{}=,;'^-*/\\#%!\n 09.t", "1e999", "1/0", "..", "if", "sum", "x0", "\0", "\xb2"]
    for _ in range(chance.randint(1, 3)):
        at, other = chance.randrange(len(text)), chance.randrange(len(text))
        put = chance.choice(["", chance.choice(pieces), text[other : other + chance.randint(1, 9)]])
        text = text[:at] + put + text[at + chance.randint(0, 3) :]
    return text


def test_a_damaged_file_is_read_or_gets_one_error(saved):
    chance, refused, draws = random.Random(0), 0, 400 * DRAWS
    for _ in range(draws):
        path = saved(text := damaged(WHOLE, chance))
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                codegen.build(codegen.load(path))
        except CodegenError as error:
            assert "m.ode" in str(error), text
            refused += 1
    assert 0 < refused < draws
