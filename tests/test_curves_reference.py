"""Two-parameter curves against AUTO, MatCont and 40-digit arithmetic, with default options."""

import numpy as np
import pytest

import codegen
from tests.families import DRAWS
from tests.support import OUTSIDE, compiled, distance, model_of, reference

pytestmark = pytest.mark.filterwarnings("error")

CASES = {case["name"]: case for case in reference("planes")}


def check(found, case, units=1, pace=1):
    expected = sorted(case["points"] + case["boundary_points"], key=lambda point: point["values"])
    assert len(found.points) == len(expected)
    for theirs in expected:
        ours = min(found.points, key=lambda p: abs(np.divide(p.values, theirs["values"]) - 1).max())
        assert ours.kind == theirs["kind"]
        assert ours.values == pytest.approx(theirs["values"], rel=1e-9)
        np.testing.assert_allclose(ours.state * units, theirs["state"], rtol=1e-7)
        np.testing.assert_allclose(
            np.divide(ours.omega, pace), sorted(theirs.get("omega", [])), rtol=1e-7
        )

    widths = np.ptp(list(case["vary"].values()), axis=1)
    left = list(found.curves)
    for theirs in case["curves"]:
        sizes = np.abs(theirs["states"]).max(axis=0)
        scale = np.append(widths, np.where(sizes > 0, 10 * sizes, 1e-12))
        samples = np.hstack([theirs["samples"], theirs["states"]]) / scale
        [ours] = [
            curve
            for curve in left
            if curve.kind == theirs["kind"]
            and all(
                distance(np.hstack([curve.values.T, curve.states.T * units]) / scale, sample) < 3e-4
                for sample in samples
            )
        ]
        left.remove(ours)
        assert sorted(ours.ends) == sorted(e.replace("orthant", "bounds") for e in theirs["ends"])
    assert left == []


def test_the_reference_is_all_there():
    assert (len(CASES), sum(len(case["curves"]) for case in CASES.values())) == (9, 33)


@pytest.mark.parametrize("name", CASES)
def test_reference_plane(name):
    check(codegen.bifurcation_curves(model_of(CASES[name]), CASES[name]["vary"]), CASES[name])


@pytest.mark.parametrize("draw", range(DRAWS))
@pytest.mark.parametrize("name", CASES)
def test_units_change_no_curve(name, draw):
    case, rng = CASES[name], np.random.default_rng([draw, *name.encode()])
    units, pace = 10 ** rng.uniform(-9, 9, len(case["states"])), 10 ** rng.uniform(-4, 4)
    check(codegen.bifurcation_curves(model_of(case, units, pace), case["vary"]), case, units, pace)


def test_the_catalytic_oscillator_has_matconts_points_and_coefficients():
    name, box = "catalytic_oscillator", dict.fromkeys("xys", (0, 1))
    found = codegen.bifurcation_curves(
        compiled(name), {"q2": (0.6, 1.6), "k": (0.1, 1.2)}, bounds=box
    )
    expected = sorted(OUTSIDE[name]["codim2"], key=lambda point: point["values"]["q2"])
    kinds = {"bogdanov_takens": "bogdanov-takens", "generalized_hopf": "bautin", "cusp": "cusp"}
    for ours, theirs in zip(found.points, expected, strict=True):
        assert ours.kind == kinds[theirs["kind"]]
        assert ours.values == pytest.approx(list(theirs["values"].values()), rel=1e-9)
        np.testing.assert_allclose(ours.state, theirs["state"], rtol=1e-7)
        # At Bogdanov-Takens, both change sign with the eigenvector.
        sign = np.sign(ours.coefficients.get("a", 1) * theirs["coefficients"].get("a", 1))
        for key, value in theirs["coefficients"].items():
            assert sign * ours.coefficients[key] == pytest.approx(value, rel=1e-6)
