"""A bad spec gets one short error with the file, the name at fault and the mend."""

import pickle

import pytest
import sympy

import codegen
from tests.support import model, write_spec

BAD = [
    ("{x: Symbol('kk')*x}, {k: 1}", "undeclared symbol 'kk'; did you mean 'k'"),
    ("{x: Symbol('t')}", "pass time=t"),
    ("{x: x}, events={'e': y}", "the event 'e' uses the undeclared symbol 'y'"),
    ("{x: x}, {x: 1}", "'x' is both a state and a parameter"),
    ("{x: x}, time=x", "'x' is both a state and the time"),
    ("{x: Symbol('x', positive=True)}", "two different symbols are named 'x'"),
    ("{x: 1, Symbol('x', positive=True): 1}", "two different symbols are named 'x'"),
    ("{x: '-k*x'}", "the equation for 'x' is the string '-k\\*x'.*without the quotes"),
    ("{'x': 1}", "the state 'x' is a string, not a symbol"),
    ("{x: x > 1}", "is a condition"),
    ("{x: [x]}", "must be a sympy expression"),
    ("[x]", "equations must be a dict"),
    ("{}", "equations is empty"),
    ("{x: x}, {k: '1'}", "the default of 'k' must be a real number"),
    ("{x: x}, {k: y}", "the default of 'k' must be a real number"),
    ("{x: x}, {k: 1j}", "the default of 'k' must be a real number"),
    ("{x: x}, {k: nan}", "give a finite number"),
    ("{x: x}, {Symbol('k', positive=True): -1}", "against the sign"),
    ("{x: x}, order=2", r"the order is 2; a Caputo order must lie in \(0, 2\)"),
    ("{x: x}, order={x: 0}", r"the order of 'x' is 0"),
    ("{x: x}, {k: 2.5}, order=k", "the order 'k' is 2.5"),
    ("{x: x}, order=k", "order names the unknown parameter 'k'"),
    ("{x: x}, {k: 1}, order=k/2", "a number, a parameter's symbol or a dict"),
    ("{x: x}, {k: 1}, order=k, scenarios={'s': {k: 3}}", "the order 'k' in the scenario 's' is 3"),
    ("{x: x}, {k: 1}, scenarios={'s': {'K': 3}}", "unknown parameter 'K'; did you mean 'k'"),
    ("{x: x}, scenarios={'s': {x: 3}}", "takes parameters, and 'x' is a state"),
    ("{x: x, y: x}, initial={x: 1}", "initial has no value for 'y'"),
    ("{x: x}, bounds={x: (2, 1)}", "low must be below high"),
    ("{x: x}, bounds={x: 2}", "must be a pair"),
    ("{x: x, y: besselj(0, x)}", "the equation for 'y' uses besselj"),
    ("{x: Integral(x*y, (y, 0, 1))}", "uses Integral"),
    ("{x: Function('f')(x)}", "uses f, an undefined function"),
    ("{x: gamma(x)}", "uses gamma, of a state"),
    ("{x: I*x}", "the imaginary unit"),
    ("{x: x/0}", "division by zero"),
    ("{x: 10**400*x}", "too large"),
    ("{x: missing}", ":5: NameError: name 'missing' is not defined"),
    ("{x: x}, paramters={}", ":5: TypeError.*paramters"),
    ("{x: x x}", ":5: SyntaxError"),
    ("{x: exit(3)}", ":5: SystemExit"),
]


@pytest.mark.parametrize(("arguments", "message"), BAD)
def test_bad_spec(tmp_path, arguments, message):
    path = write_spec(tmp_path / "bad.py", arguments)
    with pytest.raises(codegen.CodegenError, match=message) as caught:
        codegen.build(path)
    assert str(caught.value).startswith(str(path))
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "defines no `model`"),
        ("model = 3", "must be a codegen.Model, not int"),
        ("import sympy, codegen\nsir = codegen.Model({sympy.Symbol('x'): 1})", "call it `model`"),
        (None, "cannot be read"),
    ],
)
def test_file_without_a_model(tmp_path, text, message):
    if text is not None:
        (tmp_path / "empty.py").write_text(text)
    with pytest.raises(codegen.CodegenError, match=message):
        codegen.load(tmp_path / "empty.py")


def test_an_error_in_a_helper_names_the_helper(tmp_path):
    (tmp_path / "terms.py").write_text("\nrate = 1 / 0\n")
    with pytest.raises(codegen.CodegenError, match=r"terms\.py:2: ZeroDivisionError"):
        codegen.load(write_spec(tmp_path / "user.py", preamble="import terms"))


def test_the_name_is_the_stem_unless_given(tmp_path):
    assert codegen.load(write_spec(tmp_path / "decay.py")).name == "decay"
    assert codegen.load(write_spec(tmp_path / "decay.py", "{x: 1}, name='other'")).name == "other"


def test_a_model_is_immutable_and_pickles():
    original = model("harvested_stages")
    with pytest.raises(TypeError):
        original.parameters[sympy.Symbol("r")] = 2
    with pytest.raises(AttributeError, match="immutable"):
        original.order = 0.5
    assert vars(pickle.loads(pickle.dumps(original))) == vars(original)
