"""Doses, pulses and resets, against closed forms."""

import numpy as np
import pytest
import sympy as sp

import codegen
from codegen import Jump, Model, lyapunov_exponents, solve, sweep
from codegen.errors import AccuracyWarning, InputError, SolveError, SpecError
from tests.families import DRAWS

x, y, v, k, T, q, t = sp.symbols("x y v k T q t")
DOSED = Model({x: -k * x}, {k: 0.3, T: 2, q: 1}, initial={x: q}, jumps=[Jump({x: x + q}, every=T)])
METHODS = ["auto", "taylor", "dop853", "radau"]


def dosed(time, rate=0.3, period=2):
    return np.exp(-rate * (time - np.arange(0, time + 1e-9, period))).sum()


@pytest.mark.parametrize("method", METHODS)
def test_periodic_doses_in_a_run_and_an_ensemble(method):
    times, periods = [0, 1, 4, 9.5], np.linspace(0.7, 3, 21)
    run = solve(DOSED, times, method=method)
    np.testing.assert_allclose(run["x"], [*map(dosed, times)], rtol=1e-8)
    assert run.jumps[0].t.tolist() == [2, 4, 6, 8]
    runs = solve(DOSED, times, p={"T": periods}, method=method)
    exact = [[dosed(time, period=period) for time in times] for period in periods]
    np.testing.assert_allclose(runs["x"], exact, rtol=1e-8)


def test_a_sweep_sees_both_sides_of_a_jump():
    rates = np.linspace(0.5, 2, 11)
    found, top = sweep(DOSED, {"k": rates}, 200, peaks=2), 1 / (1 - np.exp(-2 * rates))
    np.testing.assert_allclose(found.maximum[0], top, rtol=1e-8)
    np.testing.assert_allclose(found.minimum[0], top - 1, rtol=1e-8)
    np.testing.assert_allclose(found.mean[0], 1 / (2 * rates), rtol=1e-8)
    np.testing.assert_allclose(found.peaks[0].T, [top, top], rtol=1e-8)


@pytest.mark.parametrize("seed", range(8 * DRAWS))
def test_a_threshold_harvest_is_located_in_any_units(seed):
    random = np.random.default_rng(seed)
    size, day = 10 ** random.uniform(-12, 12, 2)
    left = random.uniform(0.1, 0.9)
    model = Model({x: x / day}, jumps=[Jump({x: left * x}, when=x > size)])
    period = -np.log(left) * day
    run = solve(model, [0, 10.5 * period], [left * size], method=METHODS[seed % 4], rtol=1e-11)
    np.testing.assert_allclose(run.jumps[0].t, period * np.arange(1, 11), rtol=1e-9)
    np.testing.assert_allclose(run.jumps[0].y[0], left * size, rtol=1e-13)
    assert run.y[0, -1] == pytest.approx(size * left**0.5, rel=1e-8, abs=0)


def test_a_jump_seeds_an_extinct_species_and_computes_from_the_old_values():
    jumps = [Jump({y: y + 10}, at=[0.3, 30]), Jump({x: y, y: x}, at=1)]
    run = solve(Model({x: 0, y: y}, jumps=jumps), np.arange(11) * 0.1, [2, 0])
    assert run["y"][2:4].tolist() == [0, 10]
    np.testing.assert_allclose(run.y[:, -1], [10 * np.exp(0.7), 2], rtol=1e-8)


def test_exponents_pass_through_jumps():
    timed = Model({x: k * x}, {k: 0.2}, jumps=[Jump({x: x / 3}, every=2)])
    found = lyapunov_exponents(timed, 201, [1], {"k": [0.2, 0.7]}, transient=1)
    np.testing.assert_allclose(found[0], np.array([0.2, 0.7]) - np.log(3) / 2, rtol=1e-7)
    # A neuron that fires and resets keeps any shift in time.
    firing = Model({x: 2 - x}, jumps=[Jump({x: 0}, when=x > 1)])
    found = lyapunov_exponents(firing, 100.5 * np.log(2), [0], transient=0.5 * np.log(2))
    assert abs(found[0]) < 1e-7


@pytest.mark.parametrize("method", METHODS)
def test_a_bouncing_ball_ends_with_its_time(method):
    ball = Model({x: v, v: -2}, jumps=[Jump({v: -v / 2}, when=x < 0, name="bounce")])
    with pytest.raises(SolveError, match=r"pile up.*'bounce'") as error:
        solve(ball, [0, 10], [1, 0], method=method)
    assert error.value.t == pytest.approx(3, rel=1e-5)
    assert solve(ball, [0, 10], [[1, 100], [0, 0]]).success.tolist() == [False, True]


def test_a_pile_up_is_passed_only_if_the_jump_says_so():
    def halving(**options):
        return Model({x: 1, y: 0}, jumps=[Jump({x: 1 - y, y: y / 2}, when=x > 1, **options)])

    with pytest.raises(SolveError, match="t = 3"):
        solve(halving(), [0, 5], [0, 1])
    with pytest.warns(AccuracyWarning, match="ever more often"):
        run = solve(halving(past_pile_up=True), [0, 5], [0, 1])
    assert run.y[0, -1] == pytest.approx(3, rel=1e-9)


def test_delays_priorities_and_values_from_the_trigger():
    def last(*jumps):
        return solve(Model({x: 1, y: 0}, time=t, jumps=jumps), [0, 5], [0, 1]).y[1, -1]

    brief = (x > 1) & (x < 2)
    assert last(Jump({y: x}, when=brief, delay=2)) == pytest.approx(3)
    assert last(Jump({y: x}, when=brief, delay=2, values_at_trigger=True)) == pytest.approx(1)
    assert last(Jump({y: x}, when=brief, delay=2, persistent=False)) == 1
    assert [last(Jump({y: 7}, when=x < 1, at_start=at)) for at in (False, True)] == [1, 7]
    assert last(Jump({y: 2 * y}, at=1, priority=0), Jump({y: y + 1}, at=1, priority=1)) == 4
    with pytest.raises(SolveError, match="random event order"):
        last(Jump({y: 2 * y}, at=1, priority=1), Jump({y: y + 1}, at=1, priority=1))


@pytest.mark.parametrize(
    "use",
    [
        codegen.equilibria,
        lambda m: codegen.bifurcations(m, "k", (0.1, 1)),
        lambda m: codegen.cycles(m, "k", (0.1, 1)),
        lambda m: solve(m, [0, 1], order=0.9),
    ],
)
def test_analysis_and_memory_say_that_they_take_no_jumps(use):
    with pytest.raises(InputError, match="not take jumps"):
        use(DOSED)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Jump({x: 1}), "either its times"),
        (lambda: Jump({k: 1}, at=1), "'k'"),
        (lambda: Jump({x: 1}, every=0), "positive period"),
        (lambda: Jump({x: 1}, every=x), "'x'"),
        (lambda: Jump({x: 1}, when=x - 1), "condition"),
    ],
)
def test_a_faulty_jump_is_refused(make, message):
    with pytest.raises(SpecError, match=message):
        Model({x: -k * x}, {k: 1}, jumps=[make()])
