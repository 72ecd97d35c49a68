"""Fits and rank correlations, against linear regression and other closed forms."""

import json
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import stats
from scipy.special import erfcx

import codegen
from codegen import Jump, Model, fit, prcc, solve
from codegen.errors import AccuracyWarning, InputError
from tests.epidemics import KNOWN, sir
from tests.families import DRAWS
from tests.support import command, write_spec

x, y, a, b, c, t = sp.symbols("x y a b c t")
T = np.arange(1.0, 21)
LINE = Model({x: a}, {a: 1, b: 1, c: 1}, initial={x: b})
GROWTH = Model({x: a * x}, {a: 0.1, b: 1}, initial={x: b})
pytestmark = pytest.mark.filterwarnings("error::codegen.errors.AccuracyWarning")


@pytest.mark.parametrize("seed", range(4 * DRAWS))
def test_squares_are_linear_regression_in_any_units(seed):
    chance = np.random.default_rng(seed)
    size, day = 10 ** chance.uniform(-9, 9, 2)
    times, values = T * day, (3 + 2 * T + chance.normal(0, 1, len(T))) * size
    found = fit(
        LINE, {"t": times, "x": values}, {"a": (0, 9 * size / day), "b": (-9 * size, 9 * size)}
    )
    line = stats.linregress(times, values)
    assert list(found.values.values()) == pytest.approx([line.slope, line.intercept], 1e-7, 0)
    errors = [line.stderr, line.intercept_stderr]
    assert list(found.standard_errors.values()) == pytest.approx(errors, 1e-7, 0)
    assert found.intervals["a"] == pytest.approx(
        stats.t.interval(0.95, 18, line.slope, line.stderr), 1e-7, 0
    )


def test_log_squares_and_poisson_counts():
    counts = np.random.default_rng(1).poisson(20 * np.exp(0.15 * T))
    data, ranges = {"t": T, "x": counts}, {"a": (0.01, 1), "b": (1, 100)}
    line, found = stats.linregress(T, np.log(counts)), fit(GROWTH, data, ranges, loss="log")
    assert (found.values["a"], found.standard_errors["a"]) == pytest.approx(
        (line.slope, line.stderr)
    )
    found = pickle.loads(pickle.dumps(fit(GROWTH, data, ranges, loss="poisson")))
    mean, design = found.values["b"] * np.exp(found.values["a"] * T), np.array([T, T**0])
    np.testing.assert_allclose(design @ mean, design @ counts, rtol=1e-7)  # the score is 0
    information = design * mean @ design.T
    assert found.standard_errors["a"] == pytest.approx(np.linalg.inv(information)[0, 0] ** 0.5)
    with pytest.warns(AccuracyWarning, match="scatter"):
        fit(GROWTH, {"t": T, "x": counts * 30}, ranges | {"b": (1, 1e4)}, loss="poisson")


def test_an_epidemic_from_a_term_with_gaps_and_a_late_start():
    truth = {"b": 0.9, "g": 0.3, "I0": 40}
    run = solve(sir(1e7), np.arange(5, 50), p=truth)
    data = {
        "day": run.t[::-1],
        "cases": run["cases"][::-1],
        "R": np.where(run.t % 3, np.nan, run["R"])[::-1],
    }
    found = fit(sir(1e7), data, {"b": (0.05, 5), "g": (0.01, 1), "I0": (1, 1e4)}, t0=5)
    assert found.values == pytest.approx(truth, rel=1e-6) and found.p.tolist()[3] == 1e7


def test_the_order_and_the_time_of_a_dose():
    memory = Model({x: -a * x}, {a: 1, b: 0.9}, initial={x: 1}, order=b)
    found = fit(
        memory, {"t": T, "x": erfcx(0.7 * T**0.5)}, {"a": (0.1, 2), "b": (0.3, 1)}, starts=2
    )
    assert found.values == pytest.approx({"a": 0.7, "b": 0.5}, rel=1e-6)
    dosed = Model({x: -x, y: x}, {a: 1}, initial={x: 0, y: 0}, jumps=[Jump({x: 1}, at=a)])
    found = fit(dosed, {"t": T, "y": np.maximum(1 - np.exp(4.4 - T), 0)}, {"a": (0.5, 15)})
    assert found.values["a"] == pytest.approx(4.4)


def test_it_names_what_the_data_cannot_tell():
    data = {"t": T, "x": 3 + 2 * T + np.cos(7 * T)}
    product = Model({x: a * c}, LINE.parameters, initial={x: b})
    with pytest.warns(AccuracyWarning, match="cannot tell a and c apart"):
        found = fit(product, data, dict.fromkeys("abc", (0.1, 9)))
    error = stats.linregress(T, data["x"]).intercept_stderr
    assert found.standard_errors == {"a": np.inf, "b": pytest.approx(error), "c": np.inf}
    with pytest.warns(AccuracyWarning, match="cannot identify c"):
        fit(LINE, data, dict.fromkeys("abc", (0.1, 9)))
    with pytest.warns(AccuracyWarning, match="a ends on its upper bound 1.9"):
        assert fit(LINE, data, {"a": (0, 1.9), "b": (0, 9)}).values["a"] == 1.9
    with pytest.warns(AccuracyWarning, match="two fits of a"):
        fit(Model({x: a**2}, {a: 1, b: 3}, initial={x: b}), data, {"a": (-5, 5)})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"estimate": {"a": (1, 0)}}, "lower first"),
        ({"estimate": {"x": (0, 1)}}, "is a state"),
        ({"loss": "poison"}, "did you mean 'poisson'"),
        ({"loss": "log"}, "x at t = 1 is 0"),
        ({"t0": 2}, "earlier t0"),
        ({"data": {"t": [1], "x": [1]}}, "estimate fewer"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        fit(LINE, **{"data": {"t": T, "x": T - 1}, "estimate": {"a": (0, 2)}} | changes)


def by_regression(found):
    kept = ~np.isnan(found.outputs)
    ranks = stats.rankdata([*found.samples.values(), found.outputs], axis=1, nan_policy="omit")[
        :, kept
    ]
    ranks = stats.rankdata(ranks, axis=1)
    for k in range(len(ranks) - 1):
        others = np.c_[np.delete(ranks[:-1], k, 0).T, np.ones(kept.sum())]
        pair = ranks[[k, -1]].T
        r = np.corrcoef((pair - others @ np.linalg.lstsq(others, pair, rcond=None)[0]).T)[0, 1]
        freedom = kept.sum() - len(ranks)
        yield r, 2 * stats.t.sf(abs(r) * np.sqrt(freedom / (1 - r**2)), freedom)


@pytest.mark.parametrize("seed", range(3 * DRAWS))
def test_prcc_is_the_correlation_of_the_ranks_residuals_in_any_units(seed):
    size = 10 ** np.random.default_rng(seed).uniform(-12, 12)
    ranges = {"a": (-size, 0), "b": (size, 2 * size), "c": (0, 1)}
    found = prcc(LINE, ranges, "x", 2, samples=60, seed=seed)
    np.testing.assert_allclose(
        found.outputs, 2 * found.samples["a"] + found.samples["b"], atol=1e-12 * size
    )
    assert sorted((found.samples["c"] * 60).astype(int)) == list(range(60))
    ours = zip(found.coefficients.values(), found.p_values.values(), strict=True)
    np.testing.assert_allclose([*ours], [*by_regression(found)], rtol=1e-8)


def test_prcc_counts_failed_runs_and_takes_r0():
    exploding = Model({x: a * x**2}, {a: 1, b: 1}, initial={x: b})
    with pytest.warns(AccuracyWarning, match="samples failed"):
        found = prcc(exploding, {"a": (0.1, 1), "b": (0.5, 2)}, x, 1)
    assert found.failed == (found.samples["a"] * found.samples["b"] >= 1).sum() > 0
    assert found.coefficients["a"] == pytest.approx(next(by_regression(found))[0])
    system, infected, exact = KNOWN["vaccinated"]
    r = codegen.reproduction_number(system, infected, {"g": 0.3})
    found = prcc(system, {"b": (0.1, 1), "e": (0, 1)}, r, samples=50)
    values = sp.lambdify(
        sp.symbols("b e"),
        exact.subs("g", 0.3).subs(
            {k: v for k, v in system.parameters.items() if k.name not in "be"}
        ),
    )
    np.testing.assert_allclose(found.outputs, values(*found.samples.values()))
    assert found.coefficients["b"] > 0.8 > -0.8 > found.coefficients["e"]
    with pytest.raises(InputError, match="does not change"):
        prcc(LINE, {"c": (0, 1)}, "x", 1)


def test_the_commands(tmp_path):
    spec = write_spec(tmp_path / "m.py", "{x: -k * x}, {k: 1}, initial={x: 2}")
    (data := tmp_path / "d.csv").write_text(
        "t,x\n" + "".join(f"{k},{2 * 0.5**k}\n" for k in range(6))
    )
    figure = "--plot", tmp_path / "f.png"
    done = command("fit", spec, data, "--estimate", "k=0.1:3", "--json", *figure)
    assert json.loads(done.stdout)["values"]["k"] == pytest.approx(np.log(2))
    done = command("sensitivity", spec, "--by", "k", "--until", "1", *figure)
    assert float(done.stdout.split()[-1]) == pytest.approx(-2 / np.e)
    done = command("sensitivity", spec, "--vary", "k=0:1", "--of", "x", "--at", "1", *figure)
    assert done.stdout.split()[3:5] == ["k", "-1"] and done.returncode == 0
