"""What must hold for every model, on seeded draws from the families."""

import warnings
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import LSODA
from scipy.optimize import root

import codegen
from tests.families import DRAWS, FAMILIES, PARAMETERS, STATES, draw

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.parametrize("name", FAMILIES)]


@cache
def rates_of(name):
    """sympy's own evaluation, which shares nothing with the kernels."""
    states = STATES[: len(FAMILIES[name])]
    rates = [
        f.subs(sp.exp(-states[0]), 1 + sp.Function("expm1")(-states[0])) for f in FAMILIES[name]
    ]
    return sp.lambdify([states, PARAMETERS], rates, "numpy")


def each(check, name, count):
    """All draws are tried, so that a long run lists every fault."""
    faults = []
    for seed in range(count * DRAWS):
        try:
            check(name, seed)
        except (AssertionError, Warning, codegen.CodegenError) as fault:
            faults.append(f"seed {seed}: {' '.join(str(fault).split())[:400]}")
    assert not faults, "\n".join(faults)


def reference_run(name, plain, times):
    """In logarithms, where a population keeps its digits however small it gets."""

    def per_head(t, logarithms):
        state = np.exp(np.maximum(logarithms, -300))
        return np.array(rates_of(name)(state, list(plain.p.values()))) / state

    def run(tolerance):
        solver = LSODA(per_head, 0, np.log(plain.x0), times[-1], rtol=tolerance, atol=tolerance)
        found = np.full((len(plain.x0), len(times)), np.nan)
        for _ in range(50_000):  # LSODA can stall; what it did not reach is not judged
            if solver.status != "running" or solver.step():
                break
            due = (times >= solver.t_old) & (times <= solver.t)
            if due.any():
                found[:, due] = solver.dense_output()(times[due])
        return found

    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        runs = run(1e-13), run(1e-11)
    # Where the two part, the problem itself is too sensitive to judge by.
    is_sure = (abs(runs[0] - runs[1]) < 1e-8).all(axis=0) & (runs[0] > -140).all(axis=0)
    return np.exp(runs[0]), np.logical_and.accumulate(is_sure)


def check_runs(name, seed):
    both, times = (
        draw(name, seed, decades=0.5 + seed % 3),
        np.append(0, np.geomspace(0.01, 1e3, 21)),
    )
    exact, is_sure = reference_run(name, both[0], times)
    for drawn in both:
        run = codegen.solve(drawn.model, times / drawn.pace, drawn.x0, drawn.p)
        batch = codegen.solve(drawn.model, times / drawn.pace, drawn.x0[:, None], drawn.p)
        for found in (drawn.plain(run.y), drawn.plain(batch.y[:, 0])):
            assert (found >= 0).all()
            if is_sure.any():
                np.testing.assert_allclose(found[:, is_sure], exact[:, is_sure], rtol=1e-5)


def test_default_runs_agree_with_a_tight_one_in_any_units(name):
    each(check_runs, name, 6)


def listed(drawn, **changes):
    found = codegen.equilibria(drawn.model, drawn.p | changes, x0=drawn.x0)
    assert found.complete, found
    rows = [(drawn.plain(e.state), e.label, e.eigenvalues / drawn.pace) for e in found]
    return sorted(rows, key=lambda row: [f"{value:020.8f}" for value in row[0]])


def roots_from_many_starts(name, plain, seed):
    """On every face, in logarithms. Only simple roots are kept."""
    random, n, p = np.random.default_rng(seed), len(plain.x0), list(plain.p.values())
    total = {"closed_epidemic": (0, [0, 1, 2]), "enzyme": (1, [1, 2])}.get(name)

    def rates(state):
        f = np.array(rates_of(name)(state, p))
        if total:
            f[total[0]] = (state - plain.x0)[total[1]].sum()
        return f

    for _ in range(40):
        free = random.random(n) < 0.7

        def state_of(logarithms, free=free):
            return np.exp(logarithms) * free

        def per_head(logarithms, free=free):
            return np.where(free, rates(state_of(logarithms)) / np.exp(logarithms), logarithms)

        result = root(per_head, random.uniform(-5, 2, n), tol=1e-13)
        state = state_of(result.x)
        is_root = abs(result.fun).max() < 1e-11 and not rates(state)[~free].any()
        # On a face that is none, a rate can underflow to 0; beside it, it does not.
        is_root &= not rates(np.minimum(state, 1))[~free].any() or total is not None
        if is_root and abs(result.x).max() < 15 and np.isfinite(rates(state)).all():
            yield state


def check_equilibria(name, seed):
    plain, changed = draw(name, seed, decades=0.5 + seed % 2)
    ours, theirs = listed(plain), listed(changed)
    assert [row[1] for row in ours] == [row[1] for row in theirs]
    for (state, _, spectrum), (other, _, its_spectrum) in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(other, state, rtol=1e-9)
        np.testing.assert_allclose(np.sort(abs(its_spectrum)), np.sort(abs(spectrum)), rtol=1e-6)
    with np.errstate(all="ignore"):
        for state in roots_from_many_starts(name, plain, seed):
            assert any(np.allclose(state, row[0], rtol=1e-5, atol=0) for row in ours), state


def test_equilibria_are_all_there_in_any_units(name):
    each(check_equilibria, name, 12)


def check_diagrams(name, seed):
    both = draw(name, seed)
    span = np.array([(0.1, 6), (0, 8), (1e-3, 1e3)][seed % 3])
    diagrams = [codegen.bifurcations(d.model, "a", span * d.unit_of_a, d.p, x0=d.x0) for d in both]
    ours, theirs = (
        sorted(
            (
                (p.value / d.unit_of_a, p.kind, np.sign(p.l1 or 0), *d.plain(p.state))
                for p in diagram.points
            ),
            key=lambda row: (f"{row[0]:020.8f}", row[1], np.round(row[3:], 6).tolist()),
        )
        for d, diagram in zip(both, diagrams, strict=True)
    )
    assert [row[1:3] for row in ours] == [row[1:3] for row in theirs], (ours, theirs)
    for row, other in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(other[:1] + other[3:], row[:1] + row[3:], rtol=1e-7)

    # Between two listed points, neither a branch nor the whole set of equilibria changes.
    for diagram in diagrams:
        values = [point.value for point in diagram.points]
        for branch in diagram.branches:
            for i in np.flatnonzero(np.diff(branch.stable)):
                assert np.isclose(
                    values, branch.values[i : i + 2, None], rtol=1e-7, atol=0
                ).any(), branch.values[i]
    values = np.geomspace(max(span[0], 1e-3) * 1.01, span[1] * 0.99, 25)
    counts = [sorted(int((row[2].real > 0).sum()) for row in listed(both[0], a=v)) for v in values]
    for k in np.flatnonzero([a != b for a, b in pairwise(counts)]):
        is_listed = any(values[k] < row[0] < values[k + 1] for row in ours)
        assert is_listed, (values[k], counts[k : k + 2])


def test_diagrams_list_every_change_in_any_units(name):
    each(check_diagrams, name, 3)
