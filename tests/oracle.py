"""Independent answers: sympy's expressions evaluated to 200 digits, and differenced there."""

import mpmath
import numpy as np
import sympy
from sympy.printing.pycode import MpmathPrinter

from tests.support import compile_members

DIGITS = 200


def _numbers(values):
    return np.array([mpmath.mpf(float(value)) for value in values], dtype=object)


class _Printer(MpmathPrinter):
    """sympy 1.14 prints -a*Mod(b, c) as -a*b % c, and writes sech with complex numbers."""

    def __init__(self):
        names = ["re", "im", "sec", "csc", "cot", "sech", "csch", "coth"]
        known = {name: name for name in names + [f"a{name}" for name in names[2:]]}
        super().__init__({"fully_qualified_modules": False, "user_functions": known})

    def _print_Mod(self, expression):
        return f"({super()._print_Mod(expression)})"


class Oracle:
    def __init__(self, model):
        arguments = [model.time or sympy.Dummy(), list(model.equations), list(model.parameters)]
        self._f = sympy.lambdify(
            arguments, list(model.equations.values()), "mpmath", _Printer(), dummify=True
        )
        self._n = len(model.equations)

    @mpmath.workdps(DIGITS)
    def members(self, t, x, p, u, v, w):
        n, point = self._n, _numbers([*x, *p])
        step = mpmath.mpf(10) ** -40

        def derivative(at, *directions):
            if not directions:
                return np.array(self._f(mpmath.mpf(t), list(at[:n]), list(at[n:])), dtype=object)
            shift, rest = directions[0] * step, directions[1:]
            return (derivative(at + shift, *rest) - derivative(at - shift, *rest)) / (2 * step)

        def columns(axes, *directions):
            found = [derivative(point, axis, *directions) for axis in axes]
            return np.array(found, dtype=object).reshape(-1, n).T

        axes = [_numbers(row) for row in np.eye(len(point))]
        u, v, w = (_numbers([*direction, *np.zeros(len(p))]) for direction in (u, v, w))
        jacobian = columns(axes[:n])
        charpoly = characteristic(jacobian)
        exact = {
            "rhs": derivative(point),
            "jacobian": jacobian,
            "parameter_jacobian": columns(axes[n:]),
            "mixed": columns(axes[n:], u),
            "d2": derivative(point, u, v),
            "d3": derivative(point, u, v, w),
            "charpoly": charpoly,
            "hurwitz": hurwitz(charpoly),
        }
        return {name: np.array(values, dtype=float) for name, values in exact.items()}


@mpmath.workdps(DIGITS)
def characteristic(matrix):
    """Faddeev and LeVerrier's recurrence, which the product does not use."""
    a = mpmath.matrix(np.asarray(matrix).tolist())
    coefficients, power = [mpmath.mpf(1)], mpmath.zeros(a.rows)
    for k in range(1, a.rows + 1):
        power = a * (power + coefficients[-1] * mpmath.eye(a.rows))
        coefficients.append(-sum(power[i, i] for i in range(a.rows)) / k)
    return coefficients


@mpmath.workdps(DIGITS)
def hurwitz(coefficients):
    n = len(coefficients) - 1
    padded = [0] * n + [sympy.Rational(mpmath.nstr(c, 60)) for c in coefficients] + [0] * n
    matrix = sympy.Matrix(n, n, lambda i, j: padded[n + 2 * j - i + 1])
    return [float(matrix[:k, :k].det(method="domain-ge")) for k in range(1, n + 1)]


DIRECTIONS = {"mixed": 1, "d2": 2, "d3": 3}


def require_members(compiled, model, times, x, p, names=None, seed=0):
    """Compare members with the oracle at each column of `x`, alone and as one batch. Compiling
    them must then change no bit."""
    directions = np.random.default_rng(seed).uniform(-1, 1, (3, *x.shape))
    oracle = Oracle(model)
    exact = [oracle.members(t, x[:, i], p[:, i], *directions[..., i]) for i, t in enumerate(times)]
    names = names or list(exact[0])

    def evaluated(name):
        member, used = getattr(compiled, name), directions[: DIRECTIONS.get(name, 0)]
        alone = [member(t, x[:, i], *used[..., i], p[:, i]) for i, t in enumerate(times)]
        return np.stack([np.stack(alone, -1), member(times, x, *used, p)])

    first = {name: evaluated(name) for name in names}
    compile_members(compiled, names)
    for name in names:
        assert evaluated(name).tobytes() == first[name].tobytes(), name
        for i in range(len(times)):
            expected = exact[i][name]
            floor = 1e-13 * np.abs(expected).max(initial=0) + 1e-60  # the differences' own error
            if name == "hurwitz":  # where the minors vanish, as without friction, the terms do not
                floor = np.where(
                    abs(expected) < 1e-60, floor + 1e-15 * max(exact[i]["charpoly"]), floor
                )
            for found in first[name][..., i]:
                assert found.shape == expected.shape
                assert (abs(found - expected) <= 1e-10 * abs(expected) + floor).all(), name
