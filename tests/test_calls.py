"""The compiled boundary: shapes, strides, types, aliasing, threads and bad calls."""

import sys
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from fractions import Fraction
from itertools import product
from types import MappingProxyType

import numpy as np
import pytest
import sympy

import codegen
from tests.oracle import DIRECTIONS
from tests.support import compile_members, compiled, output_of, spec

MEMBERS = ["rhs", "jacobian", "sparse_jacobian", "parameter_jacobian", "charpoly", "hurwitz"]
MEMBERS += list(DIRECTIONS)
X = np.array([3.0, 0.5, 0.2])


@pytest.fixture
def m():
    return compiled("food_chain")


def laid_out(random, values):
    """The same values with other strides, alignment or byte order."""
    match random.integers(7) if values.ndim else 0:
        case 1:
            return np.asfortranarray(values)
        case 2:
            return np.flip(np.flip(values).copy())
        case 3:
            return np.repeat(values, 3, axis=-1)[..., ::3]
        case 4:
            return values.astype(values.dtype.newbyteorder())
        case 5:
            raw = np.zeros(values.nbytes + 1, np.uint8)[1:].view(values.dtype).reshape(values.shape)
            raw[...] = values
            return raw
    return values.copy()


@pytest.mark.parametrize("name", ["food_chain", "hires", "diethelm_ford_freed"])
def test_any_batch_equals_its_points(name):
    m, random = compiled(name), np.random.default_rng(0)
    n, count = len(m.state_names), len(m.parameter_names)
    types = [np.float64] * 4 + [np.float32, np.int64, np.int32, np.uint8, np.longdouble]

    def argument(rows, batch, complex_too=False):
        shape = [size if random.random() < 0.8 else 1 for size in batch]
        shape = (*rows, *shape[random.choice([0, 0, 0, 1, 3]) :])
        values = np.asarray(random.uniform(1, 4, shape)).astype(types[random.integers(len(types))])
        if complex_too and random.random() < 0.3:
            values = values + 1j * random.uniform(-1, 1, shape)
        return laid_out(random, values)

    for _ in range(300):
        batch = tuple(random.choice([1, 2, 3, 8, 13, 300], random.integers(3)))
        member = MEMBERS[random.integers(len(MEMBERS))]
        function = getattr(m, member)
        t = argument((), batch) if random.random() < 0.3 else np.array(0.5)
        vectors = [argument((n,), batch, k > 0) for k in range(1 + DIRECTIONS.get(member, 0))]
        rows = list(m.parameters())
        p = None
        if random.random() < 0.3:
            rows = p = argument((count,), batch)
        elif random.random() < 0.3:
            rows[-1] = argument((), batch)
            p = {m.parameter_names[-1]: rows[-1]}
        result = function(t, *vectors, p)
        shape = np.broadcast_shapes(t.shape, rows[-1].shape, *(v.shape[1:] for v in vectors))
        assert result.shape[result.ndim - len(shape) :] == shape
        out = laid_out(random, np.full_like(result, np.nan))
        assert function(t, *vectors, p, out=out) is out
        np.testing.assert_allclose(out, result, rtol=1e-9, atol=1e-12 * np.abs(result).max())
        for index in [(-1,) * len(shape), *(tuple(map(random.integers, shape)) for _ in range(3))]:

            def at(rows, index=index, shape=shape):
                return [np.broadcast_to(row, shape)[index] for row in rows]

            point = function(*at([t]), *map(at, vectors), at(rows))
            np.testing.assert_allclose(
                result[..., *index], point, 1e-9, 1e-12 * np.abs(point).max()
            )


@pytest.mark.parametrize("member", ["rhs", "jacobian", "parameter_jacobian"])
def test_plain_rows_give_the_bits_of_strided_ones(m, member):
    """They take a short way, whose ends depend on their number and on where the result lies."""
    function, random = getattr(m, member), np.random.default_rng(0)
    for count, offset in product([*range(7, 20), *range(255, 266)], range(8)):
        x = random.uniform(1, 4, (3, count))
        expected = function(0, np.asfortranarray(x))
        room = np.full(expected.size + 16, np.nan)
        out = room[offset:][: expected.size].reshape(expected.shape)
        assert function(0, x, out=out).tobytes() == function(0, x).tobytes() == expected.tobytes()
        assert np.isnan(room).sum() == 16


def test_complex_directions_are_multilinear(m):
    u, v, w = np.random.default_rng(0).normal(size=(3, 3, 2)) @ [1, 1j]
    basis = np.eye(3)
    second = m.d2(0, X, basis[:, :, None], basis[:, None, :])
    third = m.d3(0, X, basis[:, :, None, None], basis[:, :, None], basis)
    np.testing.assert_allclose(m.d2(0, X, u, v), second @ v @ u, rtol=1e-13)
    np.testing.assert_allclose(m.d3(0, X, u, v.real, w), third @ w @ v.real @ u, rtol=1e-13)
    np.testing.assert_allclose(m.d3(0, X, u, v, w), third @ w @ v @ u, rtol=1e-13)
    np.testing.assert_allclose(m.mixed(0, X, u), m.mixed(0, X, basis) @ u, rtol=1e-13)


def test_the_forms_of_p_and_x_agree(m):
    p = m.parameters(k=4, m=0.5)
    expected = m.rhs(0.0, np.array([3.0, 1, 2]), p)
    overrides = [{"k": 4, "m": Fraction(1, 2)}, MappingProxyType({sympy.Symbol("k"): 4, "m": 0.5})]
    frozen = np.array([3.0, 1, 2])
    frozen.flags.writeable = False
    for given in (list(p), tuple(p), *overrides):
        for x in ([3, 1, 2], (3.0, True, sympy.Integer(2)), frozen):
            np.testing.assert_array_equal(m.rhs(t=0, x=x, p=given), expected)
    np.testing.assert_array_equal(m.rhs(0, X, "table2"), m.rhs(0, X, m.parameters("table2")))
    assert m.parameters("table2", m=9)[3:5].tolist() == [9, 0.3]


def test_defaults_cannot_be_changed_by_accident(m):
    m.parameters()[:] = 0
    assert m.parameters()[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        m.initial[0] = 0


@pytest.mark.parametrize("batch", [(), (1000,)])
def test_out_may_overlap_any_input(m, batch):
    store = np.random.default_rng(0).uniform(1, 2, (14, *batch))
    for start in range(12):
        shared = store.copy()
        m.rhs(0, shared[:3], shared[3:], out=shared[start : start + 3])
        np.testing.assert_array_equal(shared[start : start + 3], m.rhs(0, store[:3], store[3:]))
        shared = store.copy()
        m.rhs(0, shared[1:4], out=shared[start : start + 3])
        np.testing.assert_array_equal(shared[start : start + 3], m.rhs(0, store[1:4]))
    shared = store.copy()
    m.d2(0, shared[:3], shared[3:6], shared[6:9], out=shared[4:7])
    np.testing.assert_array_equal(shared[4:7], m.d2(0, store[:3], store[3:6], store[6:9]))


def test_a_result_in_use_is_never_written_again(m):
    expected = m.rhs(0.0, X).copy()
    kept, view, buffer = m.rhs(0.0, X), m.rhs(0.0, X)[:], memoryview(m.rhs(0.0, X))
    watched = weakref.ref(m.rhs(0.0, X))
    for _ in range(5):
        assert m.rhs(0.0, 2 * X) is not watched()
    for result in (kept, view, buffer):
        np.testing.assert_array_equal(result, expected)
    for _ in range(3):
        m.rhs(0.0, X).flags.writeable = False
        assert m.rhs(0.0, X).flags.writeable


def read_only():
    return np.broadcast_to(np.zeros(3), 3)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((0, [1, 2]), ValueError, r"x must have shape \(3,\).*found shape \(2,\)"),
        ((0, 1.0), ValueError, r"found shape \(\)"),
        ((0, np.ones((5, 3))), ValueError, r"found shape \(5, 3\); transpose"),
        ((0, [[1, 2], [1], 3]), ValueError, "x must be a rectangular array"),
        ((0, X + 0j), TypeError, "x must hold real numbers, found complex"),
        ((0, [1, None, 2]), TypeError, "found NoneType"),
        ((0, [1, 10**400, 2]), TypeError, "fit a float"),
        ((0, ["1", "2", "3"]), TypeError, "found text"),
        ((0, np.ma.masked_less(X, 1)), TypeError, "masked"),
        ((0, np.ones((3,) + (1,) * 31)), ValueError, "at most 30 batch axes"),
        ((None, X), TypeError, "t must hold real numbers"),
        ((np.ones(4), np.ones((3, 5))), ValueError, r"broadcasts with \(5,\), found shape \(4,\)"),
        ((0, X, np.ones(10)), ValueError, r"p must have shape \(11,\).*found shape \(10,\)"),
        ((0, X, {"gama": 1}), ValueError, "unknown parameter 'gama'; did you mean 'gamma'"),
        ((0, X, {3: 1}), ValueError, "unknown parameter 3"),
        ((0, X, {"k": "big"}), TypeError, "k must hold real numbers"),
        ((0, X, {"k": 1j}), TypeError, "k must hold real numbers"),
        ((0, X, "tabel2"), ValueError, "unknown scenario 'tabel2'; did you mean 'table2'"),
        ((0, X, None, np.ones(4)), ValueError, r"out must have shape \(3,\), found shape \(4,\)"),
        ((0, X, None, np.ones(3, "f4")), TypeError, "float64, found numpy.float32"),
        ((0, X, None, [0.0] * 3), TypeError, "found list"),
        ((0, X, None, read_only()), ValueError, "read-only"),
        ((0, X, None, np.ndarray(3, float, bytearray(8), 0, 0)), ValueError, "share memory"),
        ((X,), TypeError, "positional argument"),
    ],
)
def test_bad_call(m, arguments, error, message):
    with pytest.raises(error, match=message):
        m.rhs(*arguments)


def test_bad_directions_and_overrides(m):
    with pytest.raises(ValueError, match=r"v must have shape \(3,\)"):
        m.d2(0, X, X, [1])
    with pytest.raises(TypeError, match="complex128"):
        m.d2(0, X, X, X * 1j, out=np.empty(3))
    with pytest.raises(ValueError, match=r"k must be one number, found shape \(2,\)"):
        m.parameters(k=[1, 2])
    with pytest.raises(TypeError, match="scenario must be a name"):
        m.parameters(3)


def test_threads_do_not_change_a_bit(m, monkeypatch):
    x = np.random.default_rng(0).uniform(0, 2, (3, 400_003))
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    serial = m.jacobian(0, x, {"k": x[0] + 1})
    monkeypatch.delenv("OMP_NUM_THREADS")
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(lambda _: m.jacobian(0, x, {"k": x[0] + 1}), range(4)):
            np.testing.assert_array_equal(result, serial)
    np.testing.assert_allclose(serial[..., -1], m.jacobian(0, x[:, -1], {"k": x[0, -1] + 1}), 1e-12)


def test_no_temporary_grows_with_the_batch(m):
    x, out = np.ones((500_000, 3), np.float32).T, np.empty((3, 500_000))
    k = np.arange(1, 500_001)
    compile_members(m, ["rhs"])
    tracemalloc.start()
    m.rhs(0, x, {"k": k}, out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50_000


def test_a_million_calls_leak_nothing(m):
    p, batch, history = m.parameters(), np.ones((3, 9)), np.ones((3, 20))

    def calls(rounds):
        for _ in range(rounds):
            for _ in range(16):
                m.rhs(0.0, X, p), m.jacobian(0, X), m.d2(0, X, X, X)
            m.d2(0, batch, X, X * 1j, {"k": batch[0]}), m.memory(history, 0.1, "table2", 0.5)
            m.rhs(0, batch), m.parameters("table2", k=2), m.hurwitz([0], [1, 2, Fraction(3)], p)
            for bad in ((0, X[:2]), (0, X, None, p), (0, batch, {"k": p}), (0, [1, None, 2])):
                with suppress(ValueError, TypeError):
                    m.rhs(*bad)

    compile_members(m)
    calls(10)
    watched = (X, p, batch, history, X.dtype)
    references = [sys.getrefcount(item) for item in watched]
    tracemalloc.start()
    calls(18_000)
    growth = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert growth < 10_000  # a byte per round would be more
    assert [sys.getrefcount(item) for item in watched] == pytest.approx(references, abs=20)


def test_python_threads_share_a_model(m):
    def work(seed):
        x = np.random.default_rng(seed).uniform(0.5, 2, (3, 300))
        points = [m.rhs(0.0, column) for column in x.T]
        run = codegen.solve(m, [0, 100], x[:, :20]).y
        return (
            np.array(points),
            m.memory(x, 0.1, order=0.1 + seed / 20),
            run,
            codegen.equilibria(m, {"k": 3 + seed})[-1].state,
        )

    with ThreadPoolExecutor(8) as pool:
        np.testing.assert_equal(list(pool.map(work, range(16))), [work(seed) for seed in range(16)])


def test_fork_after_a_threaded_batch():
    code = f"""
import multiprocessing, numpy, codegen
m = codegen.build({str(spec("food_chain"))!r})
def total(_):
    return m.rhs(0, numpy.ones((3, 1_000_000))).sum()
first = total(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map_async(total, range(2)).get(60) == [first, first])
    print(pool.apply_async(m.rhs, (0, [0, 0, 1])).get(60)[2])
"""
    assert output_of(code).split() == ["True", "-0.09"]
