"""Families of cycles against AUTO, MatCont and multiple shooting, with default options."""

from functools import cache

import numpy as np
import pytest

import codegen
from tests.families import DRAWS
from tests.support import compiled, distance, model_of, reference

pytestmark = pytest.mark.filterwarnings("error")

CASES = {case["name"]: case for case in reference("cycles")}
OUTSIDE = [(m["name"], cycle) for m in reference("bifurcation") for cycle in m.get("cycles", ())]
RANGES = {
    "auto_ab": (0, 0.3),
    "auto_pp2": (0, 1),
    "lorenz": (215, 280),
    "morris_lecar_fast": (-0.05, 0.12),
    "adaptive_control": (0.57, 2),
}


@cache
def found_for(name):
    case = CASES[name]
    return codegen.cycles(model_of(case), case["parameter"], case["range"])


def own_family(found, case, theirs):
    zeros = [name in theirs["zero_states"] for name in case["states"]]
    [k] = [
        k
        for k, family in enumerate(found.families)
        if family.born.kind == theirs["born"]["kind"]
        and family.born.value == pytest.approx(theirs["born"]["value"], rel=1e-8)
        and (~family.maximum.any(axis=1)).tolist() == zeros
    ]
    return k


def check_families_and_points(found, case, pace=1):
    numbers = [own_family(found, case, family) for family in case["families"]]
    for k, theirs in zip(numbers, case["families"], strict=True):
        ends = found.families[k].ends
        assert ends.kind == theirs["ends"]["kind"]
        assert ends.value == pytest.approx(theirs["ends"]["value"], rel=1e-8)
    # The reference follows no doubling of `hodgkin_huxley`.
    others = [f for k, f in enumerate(found.families) if k not in numbers]
    assert {family.born.kind for family in others} <= {"period-doubling"}
    ours = [point for point in found.points if point.family in numbers]
    for point, theirs in zip(ours, case["points"], strict=True):
        assert point.kind == theirs["kind"]
        assert point.value == pytest.approx(theirs["value"], rel=1e-8)
        assert point.period * pace == pytest.approx(theirs["period"] or np.inf, rel=1e-6)


def check_samples(found, case, units=1, pace=1):
    for theirs in case["samples"]:
        k = own_family(found, case, case["families"][theirs["family"]])
        [cycle] = [
            cycle
            for cycle in found.at(theirs["value"])
            if cycle.family == k and abs(cycle.period * pace / theirs["period"] - 1) < 1e-7
        ]
        sizes = np.abs([theirs["minimum"], theirs["maximum"]]).max(axis=0)
        for ours, key in ((cycle.minimum, "minimum"), (cycle.maximum, "maximum")):
            assert (abs(ours * units - theirs[key]) <= 1e-6 * sizes).all()
        scale = np.where(sizes > 0, sizes, 1)
        assert distance(cycle.y.T * units / scale, theirs["state"] / scale) < 1e-4  # to a chord
        multipliers = np.array(theirs["multipliers"]) @ [1, 1j]
        for multiplier in multipliers:
            assert abs(cycle.multipliers - multiplier).min() < 1e-6 * abs(multiplier) + 1e-12
        assert (len(cycle.multipliers), cycle.stable) == (len(multipliers), theirs["stable"])
        assert (cycle.t[0], cycle.t[-1]) == (0, cycle.period)


def test_the_reference_is_all_there():
    assert (len(CASES), len(OUTSIDE)) == (14, 10)


@pytest.mark.parametrize("name", CASES)
def test_reference_case(name):
    check_families_and_points(found_for(name), CASES[name])
    check_samples(found_for(name), CASES[name])


@pytest.mark.parametrize("draw", range(DRAWS))
@pytest.mark.parametrize("name", CASES)
def test_units_change_no_cycle(name, draw):
    case, rng = CASES[name], np.random.default_rng([draw, *name.encode()])
    units, pace = 10 ** rng.uniform(-9, 9, len(case["states"])), 10 ** rng.uniform(-4, 4)
    found = codegen.cycles(model_of(case, units, pace), case["parameter"], case["range"])
    check_families_and_points(found, case, pace)
    check_samples(found, case, units, pace)


@pytest.mark.parametrize(("name", "theirs"), OUTSIDE, ids=[name for name, _ in OUTSIDE])
def test_outside_cycle(name, theirs):
    parameter, p, start = theirs["parameter"], theirs["fixed"], None
    if name == "lorenz":  # these cycles come from infinity, and meet no Hopf point
        p, start = {"rho": 280}, [1, 1, 280]
    found = codegen.cycles(compiled(name), parameter, RANGES[name], p, start=start)
    if theirs["kind"] == "regular":
        [ours] = found.at(theirs["value"])
        np.testing.assert_allclose(
            ours.multipliers.real, np.array(theirs["multipliers"])[:, 0], atol=1e-5
        )
    else:
        ours = min(found.points, key=lambda point: abs(point.value - theirs["value"]))
        assert ours.kind == {"fold_of_cycles": "cycle-fold"}.get(theirs["kind"], "period-doubling")
        assert ours.value == pytest.approx(theirs["value"], rel=1e-8)
    assert ours.period == pytest.approx(theirs["period"], rel=1e-7)
