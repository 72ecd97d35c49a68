"""A sweep's peaks, from every method."""

import csv
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.signal import argrelmax

import codegen
from codegen import Model, solve, sweep
from codegen.cli.main import main
from tests.families import DRAWS, draw
from tests.support import compiled, spec

pytestmark = pytest.mark.filterwarnings("error")

x, y, c, w = sp.symbols("x y c w")
SPIRAL = Model({x: -c * x - w * y, y: w * x - c * y}, {c: 0.02, w: 1}, initial={x: 1, y: 0})


def exact_peaks(damping, omega, first, last):
    times = (2 * np.pi * np.arange(1000) - np.arctan(damping / omega)) / omega
    times = times[(times > first) & (times < last)]
    return np.exp(-damping * times) * np.cos(omega * times)


@pytest.mark.parametrize("method", ["auto", "taylor", "dop853", "radau"])
@pytest.mark.parametrize("count", [1, 5, 40])
def test_the_last_peaks_in_their_order_and_then_nan(method, count):
    vary = {"c": [0.01, 0.03], "w": np.linspace(0.5, 3, 9)}
    found = sweep(SPIRAL, vary, 100, transient=30, peaks=count, method=method, rtol=1e-10)
    assert found.peaks.shape == (2, 2, 9, count)
    for i, j in np.ndindex(2, 9):
        exact = exact_peaks(vary["c"][i], vary["w"][j], 30, 100)[-count:]
        padded = np.append(exact, [np.nan] * (count - len(exact)))
        np.testing.assert_allclose(found.peaks[0, i, j], padded, rtol=1e-7)


@pytest.mark.parametrize("options", [{}, {"step": 0.005}])
def test_with_memory_they_are_those_of_a_dense_run(options):
    found = sweep(SPIRAL, {"c": [-0.1]}, 40, transient=5, order=0.95, peaks=10, **options)
    run = solve(SPIRAL, np.arange(8001) * 0.005, p={"c": -0.1}, order=0.95, **options).y[0, 1000:]
    expected = run[argrelmax(run)]
    np.testing.assert_allclose(found.peaks[0, 0, : len(expected)], expected, rtol=1e-5)
    assert len(expected) == 6 and np.isnan(found.peaks[0, 0, 6:]).all()


@pytest.mark.parametrize("method", ["taylor", "dop853", "radau"])
def test_an_equilibrium_has_no_peak_in_its_rounding(method):
    m = Model({x: 1 - c * x - y, y: x - y}, {c: 1}, initial={x: 3, y: 0})
    assert np.isnan(sweep(m, {"c": [1, 30]}, 400, peaks=5, method=method).peaks).all()


@pytest.mark.parametrize("seed", range(1, 1 + 3 * DRAWS))
def test_they_are_scipys_in_any_units(seed):
    plain, other = draw("brusselator", seed, 0.1)
    m, p = plain.model, plain.p | {"a": 3}
    found = sweep(
        other.model, {"a": [3 * other.unit_of_a]}, 300 / other.pace, other.x0, other.p, peaks=4
    )

    def slope(t, u, p):
        return m.rhs(t, u, p)[0]

    slope.direction = -1
    run = solve_ivp(
        m.rhs, (0, 300), plain.x0, "DOP853", events=slope, args=(p,), rtol=1e-11, atol=1e-11
    )
    np.testing.assert_allclose(other.plain(found.peaks)[0, 0], run.y_events[0][-4:, 0], rtol=1e-6)


def test_executors_pickles_and_the_other_statistics():
    m, vary = compiled("food_chain"), {"p": np.linspace(0.05, 0.2, 70)}
    found, plain = (sweep(m, vary, 2000, p="fig9_e2_p01", peaks=count) for count in (6, None))
    with ThreadPoolExecutor(2) as pool:
        shared = sweep(m, vary, 2000, p="fig9_e2_p01", peaks=6, executor=pool)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(shared)).peaks, found.peaks)
    np.testing.assert_allclose(found.mean, plain.mean, rtol=1e-7)
    assert plain.peaks is None and np.isfinite(found.peaks[:, 35]).all()


@pytest.mark.parametrize("count", [0, -1, 2.5, True, 10**9])
def test_a_bad_count(count):
    with pytest.raises(codegen.CodegenError, match="peaks must be a whole number"):
        sweep(SPIRAL, {"c": [1]}, 10, peaks=count)


def test_the_command(tmp_path):
    table, figure = tmp_path / "peaks.csv", tmp_path / "orbits.png"
    run = ["--scenario", "fig9_e2_p01", "--until", "9000", "--vary", "p=0.1:0.124:2"]
    outputs = ["--peaks", "2", "--csv", str(table), "--plot", str(figure)]
    assert main(["sweep", str(spec("food_chain")), *run, *outputs]) == 0
    rows = csv.DictReader(table.read_text().splitlines())
    assert [float(row["x_peak2"]) for row in rows] == pytest.approx([3.75931633, 3.71156778], 1e-5)
    assert figure.exists()
