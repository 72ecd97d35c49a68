"""The one table of functions.

A primitive has partial derivatives, and a form in `runtime/functions.h` or in
`kernels/stable_forms.py`. A composite is written in terms of other rows, and `lower` replaces it
before anything is derived.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from codegen.graph.nodes import COMPARISONS, Node, rewrite
from codegen.graph.tables import looked_up


@dataclass(frozen=True)
class Primitive:
    sympy: str | None  # the class that it stands for; None if only derivatives make it
    partials: Callable[..., tuple[Node, ...]] | None  # of (value, *arguments); None if flat
    vector: bool = False  # the C library may have a SIMD version of the same name
    steep: bool = False  # the slope can be infinite where the value is finite


@dataclass(frozen=True)
class Composite:
    sympy: str
    expand: Callable[..., Node]


def _libm(name: str, slope: Callable[[Node, Node], Node], steep: bool = False) -> Primitive:
    return Primitive(name, lambda f, a: (slope(f, a),), vector=True, steep=steep)


def _power_partials(f: Node, base: Node, exponent: Node) -> tuple[Node, Node]:
    # Not exponent * f / base, which is NaN at base 0, where extinction equilibria sit.
    return exponent.call("scale", base ** (exponent - 1)), f.call("scale", base.call("log"))


def _gauss(a: Node) -> Node:
    return 2 / math.sqrt(math.pi) * (-(a * a)).call("exp")


def _share_partials(f: Node, part: Node, weight: Node, others: Node) -> tuple[Node, Node, Node]:
    whole = weight * part + others
    return others.call("share", 1, weight * part) / whole, -(f * f), -f / whole


def _shape(slope: str | None) -> Primitive:
    return Primitive(None, (lambda f, a: (a.call(slope),)) if slope else None)


def _by_order(
    a: Node, b: Node | float, below: Node | float, tie: Node, above: Node | float
) -> Node:
    """One of three values as a is below, at or above b; NaN if either is NaN."""
    graph = a.graph
    rest = a.call("eq", b).call("select", tie, graph.nan)
    rest = graph.apply("lt", b, a).call("select", above, rest)
    return a.call("lt", b).call("select", below, rest)


PRIMITIVES: dict[str, Primitive] = {
    "pow": Primitive(None, _power_partials, vector=True, steep=True),
    "sqrt": Primitive(None, lambda f, a: (0.5 / f,), steep=True),
    "exp": _libm("exp", lambda f, a: f),
    "log": _libm("log", lambda f, a: 1 / a),
    "expm1": _libm("expm1", lambda f, a: a.call("exp")),
    "log1p": _libm("log1p", lambda f, a: 1 / (1 + a)),
    "sin": _libm("sin", lambda f, a: a.call("cos")),
    "cos": _libm("cos", lambda f, a: -a.call("sin")),
    "tan": _libm("tan", lambda f, a: 1 + f * f),
    "asin": _libm("asin", lambda f, a: ((1 - a) * (1 + a)) ** -0.5, steep=True),
    "acos": _libm("acos", lambda f, a: -(((1 - a) * (1 + a)) ** -0.5), steep=True),
    "atan": _libm("atan", lambda f, a: 1 / (1 + a * a)),
    "atan2": Primitive(
        "atan2",
        lambda f, a, b: (b / (a * a + b * b), -a / (a * a + b * b)),
    ),
    "sinh": _libm("sinh", lambda f, a: a.call("cosh")),
    "cosh": _libm("cosh", lambda f, a: a.call("sinh")),
    "tanh": _libm("tanh", lambda f, a: a.call("sech") ** 2),  # 1 - f*f cancels in the tails
    "sech": Primitive("sech", lambda f, a: (-f * a.call("tanh"),)),
    "asinh": _libm("asinh", lambda f, a: (1 + a * a) ** -0.5),
    "acosh": _libm("acosh", lambda f, a: ((a - 1) * (a + 1)) ** -0.5, steep=True),
    "atanh": _libm("atanh", lambda f, a: 1 / ((1 - a) * (1 + a))),
    "erf": _libm("erf", lambda f, a: _gauss(a)),
    "erfc": _libm("erfc", lambda f, a: -_gauss(a)),
    "floor": Primitive("floor", None),
    "mod": Primitive("Mod", lambda f, a, b: (f.graph.one, -((a - f) / b + 0.5).call("floor"))),
    # Gamma takes no state, so it is differentiated once at most and digamma never.
    "gamma": Primitive("gamma", lambda f, a: (f * a.call("digamma"),)),
    "digamma": Primitive(None, None),
    # Of a table's offset and a value: how many of its times are at most that. Then an entry.
    "locate": Primitive(None, None),
    "lookup": Primitive(None, None),
    "magnitude": Primitive(None, None),  # for sizes alone; it is never differentiated
    # The rest is what `shapes` makes of sigmoids and their kin.
    "logistic": _shape("bell"),
    "bell": Primitive(None, lambda f, a: (-f * (0.5 * a).call("tanh"),)),
    "logaddexp": Primitive(
        None, lambda f, a, b: ((a - b).call("logistic"), (-(a - b)).call("logistic"))
    ),
    "share": Primitive(None, _share_partials),  # a / (b a + c)
    # a / (exp(a) - 1), and its derivatives as far as any kernel takes them.
    "bernoulli": _shape("bernoulli1"),
    "bernoulli1": _shape("bernoulli2"),
    "bernoulli2": _shape("bernoulli3"),
    "bernoulli3": _shape(None),
    # The larger of two, and that of larger magnitude, as a scale that cancels from the whole.
    "held_max": _shape(None),
    "held_unit": _shape(None),
}
HELD = frozenset({"held_max", "held_unit"})
# A rounding error in their arguments can tip them.
STEPS = COMPARISONS | {"floor", "mod", "locate"}

# At a kink the derivative is the mean of the two sides, as in sympy.
COMPOSITES: dict[str, Composite] = {
    "table": Composite("", looked_up),
    "abs": Composite("Abs", lambda a: _by_order(a, 0, -a, a - a, a)),
    "sign": Composite("sign", lambda a: _by_order(a, 0, -1, a.graph.zero, 1)),
    "heaviside": Composite("Heaviside", lambda a, tie: _by_order(a, 0, 0, tie, 1)),
    "min": Composite("Min", lambda a, b: _by_order(a, b, a, (a + b) * 0.5, b)),
    "max": Composite("Max", lambda a, b: _by_order(a, b, b, (a + b) * 0.5, a)),
    "ceiling": Composite("ceiling", lambda a: -(-a).call("floor")),
    "frac": Composite("frac", lambda a: a.call("mod", 1)),
    "cot": Composite("cot", lambda a: 1 / a.call("tan")),
    "sec": Composite("sec", lambda a: 1 / a.call("cos")),
    "csc": Composite("csc", lambda a: 1 / a.call("sin")),
    "acot": Composite(
        "acot", lambda a: a.call("lt", 0).call("select", _angle(-1, -a), _angle(1, a))
    ),
    "asec": Composite("asec", lambda a: (1 / a).call("acos")),
    "acsc": Composite("acsc", lambda a: (1 / a).call("asin")),
    "coth": Composite("coth", lambda a: 1 / a.call("tanh")),
    "csch": Composite("csch", lambda a: a.call("sech") / a.call("tanh")),
    "acoth": Composite("acoth", lambda a: (1 / a).call("atanh")),
    "asech": Composite("asech", lambda a: (1 / a).call("acosh")),
    "acsch": Composite("acsch", lambda a: (1 / a).call("asinh")),
    # sympy brings these in by itself for symbols not declared real: Abs(exp(x)) is exp(re(x)).
    "re": Composite("re", lambda a: a),
    "conjugate": Composite("conjugate", lambda a: a),
    "im": Composite("im", lambda a: a - a),
}


def _angle(height: float, width: Node) -> Node:
    return width.graph.apply("atan2", height, width)


def lower(roots: Sequence[Node]) -> list[Node]:
    """The same expressions with every composite written out."""

    def expand(node: Node, *args: Node) -> Node | None:
        return COMPOSITES[node.op].expand(*args) if node.op in COMPOSITES else None

    return rewrite(roots, expand)
