"""Terms of a sum that cancel in a tail, as 1 + tanh(u) does, joined into one that does not."""

from __future__ import annotations

from collections.abc import Iterator

from codegen.graph.nodes import Node
from codegen.graph.polynomials import Expander, Polynomial, add_into, ratio
from codegen.graph.shapes.products import Product, terms_of

_MOST_TERMS = 64  # each candidate is compared with all the others
JOINABLE = frozenset({"exp", "logistic", "tanh", "erf", "share", "logaddexp", "cos", "cosh"})


def _identities(f: Node) -> Iterator[tuple[Node, Node]]:
    """Pairs (c, g) with f + c = g."""
    graph, (u, *more) = f.graph, f.args
    one = graph.one
    match f.op:
        case "exp":
            yield -one, u.call("expm1")
        case "logistic":
            yield -one, -(-u).call("logistic")
            yield graph.const(-0.5), 0.5 * (0.5 * u).call("tanh")
        case "tanh":
            yield one, 2 * (2 * u).call("logistic")
            yield -one, -2 * (-2 * u).call("logistic")
        case "erf":
            yield one, (-u).call("erfc")
            yield -one, -u.call("erfc")
        case "cos":
            yield -one, -2 * (0.5 * u).call("sin") ** 2
        case "cosh":
            yield -one, 2 * (0.5 * u).call("sinh") ** 2
        case "logaddexp":
            yield -u, graph.apply("logaddexp", 0, more[0] - u)
            yield -more[0], graph.apply("logaddexp", 0, u - more[0])
        case "share":
            weight, others = more
            yield -1 / weight, -others.call("share", 1, weight * u) / weight


def joined_terms(root: Node, expand: Expander) -> Node | None:
    terms, changed = terms_of(root), False
    if len(terms) > _MOST_TERMS:
        return None
    for term in list(terms):
        product = Product.of(term)
        for factor in [f for f, k in product.powers.items() if k == 1 and f.op in JOINABLE]:
            rest = product.copy()
            rest.raise_by(factor, -1)
            for constant, whole in _identities(factor) if factor.depends and term in terms else ():
                others = list(terms)
                others.remove(term)
                wanted = expand(rest.copy().include(constant).node())
                if (left := _without(others, wanted, expand)) is not None:
                    terms, changed = [*left, rest.include(whole).node()], True
                    break
    return root.graph.sum(terms) if changed else None


def _without(terms: list[Node], wanted: Polynomial, expand: Expander) -> list[Node] | None:
    """The other terms, if some add up to `wanted`."""
    parts = [term for term in terms if expand(term).keys() <= wanted.keys()]
    total: Polynomial = {}
    for term in parts:
        add_into(total, expand(term))
    factor = ratio(total, wanted)
    return [term for term in terms if term not in parts] if factor and float(factor) == 1 else None
