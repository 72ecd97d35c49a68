"""The history terms against their defining sums at high precision."""

import mpmath
import numpy as np
import pytest

from tests.support import compiled


@mpmath.workdps(60)
def exact(entries, length, h, a):
    """Both sums for a history given as {j: f_j}."""
    a, K = mpmath.mpf(a), mpmath.mpf(length)

    def trapezoid(j):
        if j == 0:
            return (K - 1) ** (a + 1) - (K - 1 - a) * K**a
        return (K - j + 1) ** (a + 1) - 2 * (K - j) ** (a + 1) + (K - j - 1) ** (a + 1)

    predictor = sum(((K - j) ** a - (K - 1 - j) ** a) * f for j, f in entries.items())
    corrector = sum(trapezoid(j) * f for j, f in entries.items())
    return float(h**a / mpmath.gamma(a + 1) * predictor), float(
        h**a / mpmath.gamma(a + 2) * corrector
    )


def require_sums(found, history, h, orders):
    rows = zip(history, orders, strict=True)
    expected = [exact(dict(enumerate(map(float, row))), len(row), h, a) for row, a in rows]
    np.testing.assert_allclose(found, np.transpose(expected), rtol=2e-14)


@pytest.mark.parametrize("order", [0.001, 0.5, 0.9, 1.0, 1.5, 1.999])
def test_a_growing_and_shrinking_history(order):
    m, history = compiled("harvested_stages"), np.random.default_rng(0).uniform(1, 2, (3, 150))
    for length in (1, 2, 3, 9, 17, 150, 40):
        part = history[:, :length]
        require_sums(m.memory(part, 0.05, {"alpha": order}), part, 0.05, [order] * 3)


def test_where_the_order_comes_from():
    history = np.random.default_rng(0).uniform(1, 2, (20, 8)).T
    cases = [
        ("harvested_stages", {}, [0.9] * 3),
        ("harvested_stages", {"p": "order_081"}, [0.81] * 3),
        ("harvested_stages", {"order": {"y": 0.3}}, [1, 0.3, 1]),
        ("multi_order_benchmark", {}, [0.5, 0.2, 0.6]),
        ("food_chain", {}, [1] * 3),
        ("hires", {"order": 0.7}, [0.7] * 8),
        ("hires", {"order": np.arange(1, 9) / 10}, np.arange(1, 9) / 10),
        ("hires", {"order": np.arange(11, 19) / 10}, np.arange(11, 19) / 10),
    ]
    for name, options, orders in cases:
        part = history[: len(orders)]
        require_sums(compiled(name).memory(part, 0.1, **options), part, 0.1, orders)


def test_weights_keep_full_precision_at_long_lags():
    length = 1_000_001
    history = np.zeros((3, length))
    history[[0, 1, 2], [0, 1, 5000]] = 1
    found = compiled("food_chain").memory(history, 1.0, order=0.5)
    expected = [exact({j: 1}, length, 1.0, 0.5) for j in (0, 1, 5000)]
    np.testing.assert_allclose(found, np.transpose(expected), rtol=2e-15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"history": np.ones((5, 3))}, r"shape \(3, K\).*found shape \(5, 3\); transpose"),
        ({"history": np.ones((3, 0))}, "K at least 1"),
        ({"h": 0}, "h must be positive"),
        ({"h": np.nan}, "h must be positive"),
        ({"order": 2}, r"in \(0, 2\), found 2.0"),
        ({"order": [0.5, 0.5]}, r"shape \(3,\), found shape \(2,\)"),
        ({"order": {"w": 0.5}}, "unknown state 'w'"),
        ({"p": {"alpha": -1}}, r"in \(0, 2\)"),
        ({"p": np.ones((11, 2))}, r"p must have shape \(11,\) here"),
    ],
)
def test_bad_call(options, message):
    with pytest.raises(ValueError, match=message):
        compiled("harvested_stages").memory(**{"history": np.ones((3, 5)), "h": 0.1} | options)
