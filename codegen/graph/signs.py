"""The signs that an expression can take, read from its form.

Whatever is made of parameters alone is presumed not to be negative. So what is found here only says
where to look: the solvers check each presumption, and each conclusion, on the numbers.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Sequence

from codegen.graph.nodes import STATE, TIME, Node, walk

# Bits. Every expression may be 0.
ZERO, NEGATIVE, POSITIVE, ANY = range(4)

_KEEP_THE_SIGN = frozenset(
    {"sign", "expm1", "log1p", "tanh", "sinh", "asinh", "atan", "atanh", "asin", "erf", "re"}
)
_POSITIVE = frozenset({"exp", "cosh", "sech", "erfc", "logistic", "bernoulli", "heaviside"})


def _negated(sign: int) -> int:
    return {NEGATIVE: POSITIVE, POSITIVE: NEGATIVE}.get(sign, sign)


def _times(a: int, b: int) -> int:
    return (b if a & POSITIVE else ZERO) | (_negated(b) if a & NEGATIVE else ZERO)


class Signs:
    def __init__(self, of_state: Callable[[int], int]) -> None:
        self._of_state = of_state
        self._known: dict[Node, int] = {}
        self.premises: list[Node] = []  # what was presumed not to be negative

    def __contains__(self, node: object) -> bool:
        assert isinstance(node, Node)
        return node in self._known or not node.depends & (STATE | TIME)

    def __call__(self, root: Node) -> int:
        for node in walk([root], self):
            self._known[node] = self._of_moving(node, [self._sign(arg) for arg in node.args])
        return self._sign(root)

    def _sign(self, node: Node) -> int:
        if node.op == "const":
            return POSITIVE if node.value > 0 else NEGATIVE if node.value < 0 else ZERO
        if node not in self._known and node.op == "neg":
            return _negated(self._sign(node.args[0]))
        if node not in self._known:
            self._known[node] = POSITIVE
            self.premises.append(node)
        return self._known[node]

    def _of_moving(self, node: Node, of: list[int]) -> int:
        match node.op:
            case "x":
                return self._of_state(node.index)
            case "add":
                return of[0] | of[1]
            case "sub":
                return of[0] | _negated(of[1])
            case "neg":
                return _negated(of[0])
            case "mul":
                return _times(*of)
            case "div":
                return _times(of[0], of[1] or POSITIVE)
            case "share":
                return _times(of[0], _times(of[0], of[1]) | of[2] or POSITIVE)
            case "pow":
                power = node.args[1]
                if power.op == "const" and power.value % 2 == 1:
                    return of[0]
                may_be_odd = power.op != "const" and of[0] & NEGATIVE
                return ANY if may_be_odd else POSITIVE if of[0] or of[1] != POSITIVE else ZERO
            case "abs":
                return POSITIVE if of[0] else ZERO
            case "min":
                return (of[0] | of[1]) & NEGATIVE | of[0] & of[1] & POSITIVE
            case "max":
                return (of[0] | of[1]) & POSITIVE | of[0] & of[1] & NEGATIVE
            case "select":
                return of[1] | of[2]
            case "held_unit":
                return of[0] | of[1]
            case "sin" | "tan" if not of[0]:
                return ZERO
        return of[0] if node.op in _KEEP_THE_SIGN else POSITIVE if node.op in _POSITIVE else ANY


def rate_at_zero(equation: Node, state: int, populations: Container[int]) -> int:
    """Where that state is 0, the populations are not negative, and the others are anything."""
    return Signs(lambda i: ZERO if i == state else POSITIVE if i in populations else ANY)(equation)


def populations_of(equations: Sequence[Node], declared: set[int]) -> dict[int, int]:
    """The states that are declared not to be negative, and those that keep each other so, each
    with the sign of its rate where it is 0."""
    found = dict.fromkeys(range(len(equations)), ANY)
    readers: dict[int, list[int]] = {i: [] for i in found}
    for i, equation in enumerate(equations):
        for node in walk([equation]):
            if node.op == "x" and node.index != i:
                readers[node.index].append(i)
    waiting = dict.fromkeys(found)
    while waiting:
        i, _ = waiting.popitem()
        found[i] = rate_at_zero(equations[i], i, found)
        if found[i] & NEGATIVE and i not in declared:
            del found[i]
            waiting.update(dict.fromkeys(j for j in readers[i] if j in found))
    return found
