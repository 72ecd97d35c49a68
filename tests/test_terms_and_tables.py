"""Named terms, initial values in parameters, measured inputs and start times."""

import csv
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy.interpolate import CubicSpline
from scipy.special import erfcx

import codegen
from codegen import Model, Table, solve, sweep
from codegen.errors import InputError, SpecError
from tests.families import DRAWS
from tests.support import command, write_spec

S, I, N, new, beta, gamma, I0, x, k, t = sp.symbols("S I N new beta gamma I0 x k t")
SIS = Model(
    {S: gamma * I - new, I: new - gamma * I},
    {beta: 0.5, gamma: 0.1, I0: 10},
    terms={new: beta * S * I / N, N: S + I},
    initial={S: 1e7 - I0, I: I0},
)


def infected(time, b=0.5, first=10):
    level = 1e7 * (1 - 0.1 / b)
    return level / (1 + (level / first - 1) * np.exp((0.1 - b) * time))


def test_terms_and_initial_values_follow_the_parameters():
    times, first = np.linspace(0, 60, 7), np.array([1.0, 1e3, 1e6])
    runs = solve(SIS, times, p={"I0": first})
    exact = infected(times, first=first[:, None])
    np.testing.assert_allclose(runs["I"], exact, rtol=1e-8)
    np.testing.assert_allclose(runs[new], 0.5 * exact * (1 - exact / 1e7), rtol=1e-8)
    assert runs["I0"].shape == (3, 7) and (runs["I0"][:, -1] == first).all()
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(runs))["N"], runs["N"])
    assert solve(SIS, times, {"S": 5}, {"I0": 3}).y[:, 0].tolist() == [5, 3]
    with pytest.raises(InputError, match="'new'"):
        runs["nev"]


def test_a_sweep_locates_the_peak_of_a_term():
    found = sweep(SIS, {"beta": [0.5, 0.9], "I0": [1, 100]}, 80, transient=0)
    b, first = np.meshgrid([0.5, 0.9], [1, 100], indexing="ij")
    np.testing.assert_allclose(found["I"].final, infected(80, b, first), rtol=1e-8)
    np.testing.assert_allclose(found["new"].maximum, b * 1e7 / 4, rtol=1e-8)
    np.testing.assert_allclose(found["N"].mean, 1e7, rtol=1e-10)


def test_derived_formulas_keep_the_names():
    derived = codegen.derive(SIS)
    assert N in derived.jacobian.free_symbols
    assert sp.simplify(derived.jacobian[1, 0].subs(new, SIS.terms[new]).subs(N, S + I)) == (
        beta * I**2 / (S + I) ** 2
    )


def test_terms_that_cannot_be_are_refused():
    with pytest.raises(SpecError, match="defined by itself"):
        Model({x: N}, terms={N: new, new: N + x})
    with pytest.raises(SpecError, match="'x'"):
        Model({x: -x, S: x}, terms={N: x}, initial={x: 1, S: N})


@pytest.mark.parametrize("kind", ["step", "linear", "cubic"])
@pytest.mark.parametrize("seed", range(2 * DRAWS))
def test_a_table_is_integrated_exactly_in_any_units(kind, seed):
    random = np.random.default_rng(seed)
    day, size = 10 ** random.uniform(-9, 9, 2)
    times, values = np.cumsum(random.uniform(0.01, 1, 3000)), random.uniform(0, 1, 3000)
    inside = {
        "step": np.diff(times) @ values[:-1],
        "linear": np.diff(times) @ (values[1:] + values[:-1]) / 2,
        "cubic": CubicSpline(times, values).integrate(times[0], times[-1]),
    }[kind]
    model = Model({x: Table(times * day, values * size, kind)(t)}, time=t)
    for method in ("auto", "radau"):
        span = [(times[0] - 2) * day, (times[-1] + 3) * day]
        run = solve(model, span, [0], method=method, rtol=1e-13)
        exact = (2 * values[0] + inside + 3 * values[-1]) * day * size
        assert run.y[0, -1] == pytest.approx(exact, rel=1e-11, abs=0)


def test_a_table_drives_a_caputo_model_and_a_module(tmp_path):
    pulse = Table([0, 1], [1, 0], "step")
    run = solve(Model({x: pulse(t) - x}, time=t, order=0.5), [0, 0.5, 4], [0])
    exact = [0, 1 - erfcx(0.5**0.5), erfcx(3**0.5) - erfcx(2)]
    np.testing.assert_allclose(run.y[0], exact, rtol=1e-7)
    ramp = codegen.build(Model({x: Table([0, 2], [1, 5])(t) * x}, time=t))
    assert [ramp.jacobian(time, [1.0])[0, 0] for time in (-1, 0.5, 9)] == [1, 2, 5]
    assert ramp.rhs(0.5, np.ones((1, 6000))).tolist() == [[2] * 6000]


@pytest.mark.parametrize(
    ("times", "values", "message"),
    [
        ([0, 2, 1], [1, 1, 1], r"row 3 .*sort"),
        ([0, 1, 1], [1, 1, 1], r"row 3 .*repeats"),
        ([0, 1, 2], [1, np.nan, 1], r"row 2 .*NaN"),
        ([0, 1], [1], "2 times and 1 values"),
    ],
)
def test_a_faulty_table_is_refused_with_its_row(times, values, message):
    with pytest.raises(SpecError, match=message):
        Table(times, values)


def test_sweeps_and_exponents_start_at_any_time():
    model = Model({x: -k * t * x}, {k: 1}, time=t, initial={x: 1})
    found = sweep(model, {"k": [1, 2]}, 3, t0=2)
    np.testing.assert_allclose(found.final[0], np.exp([-2.5, -5]), rtol=1e-8)
    exponents = codegen.lyapunov_exponents(model, 3, t0=2, transient=2)
    assert exponents == pytest.approx([-2.5], rel=1e-7)


def test_the_commands_show_terms_and_take_a_start(tmp_path):
    spec = write_spec(
        tmp_path / "m.py",
        "{x: -y}, {k: 2}, terms={y: rate(t) * x}, initial={x: k}, time=t, "
        "jumps=[Jump({x: x + k}, at=[k + 9], every=100)]",
        "from codegen import Jump, Table\nt = Symbol('t')\nrate = Table([0, 20], [0, 2])",
    )
    table, last = tmp_path / "out.csv", 3 * np.exp(-2.2) + 3
    span = "--from", "10", "--until", "12", "--csv", table, "--plot", tmp_path / "out.png"
    for arguments, column in (
        (("solve", spec, "--set", "k=3"), "y"),
        (("sweep", spec, "--vary", "k=2.5:3:2", "--show", "y"), "y_final"),
    ):
        done = command(*arguments, *span)
        assert done.returncode == 0, done.stderr
        rows = list(csv.DictReader(table.read_text().splitlines()))
        assert float(rows[-1][column]) == pytest.approx(1.2 * last, rel=1e-7)
    assert command("report", spec, "--out", tmp_path / "r.html").returncode == 0
    assert "+ 9 and then every 100" in (tmp_path / "r.html").read_text()
    assert "rate(t)" in command("derive", spec).stdout
