"""Recurrences for the Taylor coefficients of a solution.

Coefficient k of any node is linear in its arguments' coefficients k, as a derivative is, plus a
convolution of lower ones. For y = f(u), y' = g u' with g the partial derivative, which is again a
node. So the table of derivative rules gives every function its recurrence.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass

from codegen.graph.functions import HELD, PRIMITIVES
from codegen.graph.nodes import CONDITIONS, DIRECTION, STATE, TIME, Node, copied, rewrite, walk
from codegen.kernels.fusing import fused
from codegen.kernels.stable_forms import STABLE_FORMS, bernoulli_for_series
from codegen.kernels.tuning import hoistable, integer_power, tune

# Past this the code outgrows the processor's caches and the compiler's patience.
_MOST_NODES = 1500
_MOST_SUMS = 200


@dataclass(frozen=True)
class Recurrence:
    """One order k >= 1. Its inputs are u[i], state i's coefficient k; v[j], sum j; and w, which
    holds k, 1/k, the coefficient k of time and 1/(k + 1)."""

    series: list[Node]  # coefficient k of what later orders read again, after the states
    # For slots a and b, the sum over 0 < j < k of a[j] * b[k - j]; half of it if they are the same.
    sums: list[tuple[int, int]]
    following: list[Node]  # coefficient k + 1 of each state
    # The frame holds the values at the start of the step: the right-hand side first.
    frame_slots: dict[Node, int]  # of those that the nodes above use
    per_step: list[tuple[Node, int]]
    per_run: list[tuple[Node, int]]  # those in the parameters alone
    run_slots: dict[Node, int]  # the same, as `per_step` knows them
    fuses: bool

    @property
    def frame(self) -> int:
        return len(self.per_step) + len(self.per_run)

    @property
    def slots(self) -> int:
        return len(self.following) + len(self.series)


def derive_recurrence(equations: Sequence[Node], fuses: bool) -> Recurrence | None:
    """None if the equations are too large. They must hold no switch that moves."""
    if sum(1 for _ in walk(equations)) + len(equations) > _MOST_NODES:
        return None
    equations = rewrite(copied(equations), _multiply_out)
    expander = _Expander(equations)
    slopes = [expander.coefficient(equation) for equation in equations]
    series = expander.finish()
    if len(expander.sums) > _MOST_SUMS:
        return None
    starts = hoistable([*series, *slopes], DIRECTION)
    values = tune(rewrite([*equations, *starts], _write_out_ratio))
    slots = {node: len(equations) + k for k, node in enumerate(starts)}
    per_step: list[tuple[Node, int]] = []
    per_run: dict[Node, int] = {}
    for slot, value in enumerate(values):
        if slot < len(equations) or value.depends & (STATE | TIME) or value in per_run:
            per_step.append((value, slot))
        else:
            per_run[value] = slot
    steady = hoistable([value for value, _ in per_step], STATE | TIME)
    for slot, value in enumerate([v for v in steady if v not in per_run], start=len(values)):
        per_run[value] = slot
    following = [slope * slope.graph.input("w", 3) for slope in slopes]

    def final(nodes: list[Node], given: Container[Node] = ()) -> list[Node]:
        return fused(nodes, given) if fuses else nodes

    stored, (stepwise, places) = final([*series, *following], slots), zip(*per_step, strict=True)
    return Recurrence(
        stored[: len(series)],
        list(expander.sums),
        stored[len(series) :],
        slots,
        list(zip(final(list(stepwise), per_run), places, strict=True)),
        list(zip(final(list(per_run)), per_run.values(), strict=True)),
        per_run,
        fuses,
    )


def _multiply_out(node: Node, *args: Node) -> Node | None:
    """Whole powers as products, which unlike the rule for powers do not divide by the base. And
    the shapes that have no recurrence of their own."""
    if node.op == "bernoulli":
        return bernoulli_for_series(*args)
    if node.op == "share":
        return STABLE_FORMS["share"](*args)
    if node.op == "bell":
        return args[0].call("logistic") * (-args[0]).call("logistic")
    if node.op == "pow" and args[1].op == "const" and args[1].value.is_integer():
        power = integer_power(args[0], int(abs(args[1].value)))
        return power if args[1].value > 0 else 1 / power
    return None


def _reciprocal_or_zero(node: Node) -> Node:
    """A power of a base that stays 0 has the series 0. If the base leaves 0 that is wrong, and the
    solver, which checks the end of each step against the equations, shortens the step."""
    return node.call("eq", 0).call("select", 0, 1 / node)


def _write_out_ratio(node: Node, *args: Node) -> Node | None:
    return args[0] * _reciprocal_or_zero(args[1]) if node.op == "ratio" else None


class _Expander:
    def __init__(self, equations: Sequence[Node]) -> None:
        self._graph = graph = equations[0].graph
        self._k, self._over_k, of_time = (graph.input("w", i) for i in range(3))
        states = [graph.input("x", i) for i in range(len(equations))]
        self._coefficients = {state: graph.input("u", state.index) for state in states}
        self._coefficients[graph.input("t")] = of_time
        # A series is a node's, or (if True) that times its index, which is its derivative's.
        self._slots = {(state, False): state.index for state in states}
        self._states = len(states)
        self._moving: dict[Node, bool] = {}
        self.sums: dict[tuple[int, int], Node] = {}

    def coefficient(self, root: Node) -> Node:
        for node in walk([root], self._coefficients):
            self._coefficients[node] = self._rule(node) if self._moves(node) else self._graph.zero
        return self._coefficients[root]

    def _moves(self, root: Node) -> bool:
        """Whether it changes within a step, as a condition or a held scale does not."""
        for node in walk([root], self._moving):
            is_held = node.op in CONDITIONS or node.op in HELD
            inner = any(self._moving[arg] for arg in node.args)
            self._moving[node] = node.op in ("x", "t") or (inner and not is_held)
        return self._moving[root]

    def finish(self) -> list[Node]:
        """The coefficients to store. Expanding a partial derivative may ask for further ones."""
        stored: list[Node] = []
        while waiting := list(self._slots)[self._states + len(stored) :]:
            stored += [self.coefficient(node) * (self._k if by_k else 1) for node, by_k in waiting]
        return stored

    def _middle(self, a: Node, b: Node, by_index: bool = False) -> Node:
        if not (self._moves(a) and self._moves(b)):
            return self._graph.zero
        (a_factor, a), (b_factor, b) = (_proportional_to(node, self._moves) for node in (a, b))
        first, second = (
            self._slots.setdefault(key, len(self._slots)) for key in ((a, by_index), (b, False))
        )
        pair = (min(first, second), max(first, second))
        total = self.sums.setdefault(pair, self._graph.input("v", len(self.sums)))
        return a_factor * b_factor * (2 if first == second else 1) * total

    def _rule(self, node: Node) -> Node:
        args = node.args
        d = [self._coefficients[arg] for arg in args]
        match node.op:
            case "add" | "sub" | "neg":
                return self._graph.apply(node.op, *d)
            case "select":
                return args[0].call("select", d[1], d[2])
            case "mul":  # the newest coefficients go last, so that the rest need not wait
                early, late = sorted((0, 1), key=lambda i: d[i].serial)
                return (
                    self._middle(args[0], args[1]) + d[early] * args[late] + d[late] * args[early]
                )
            case "div" | "ratio":
                inverse = 1 / args[1] if node.op == "div" else _reciprocal_or_zero(args[1])
                return (d[0] - (self._middle(node, args[1]) + node * d[1])) * inverse
        total = self._graph.zero
        for arg, partial, rate in zip(args, _partials(node), d, strict=True):
            if not rate.equals(0):
                total += self._middle(arg, partial, by_index=True) * self._over_k + partial * rate
        return total


def _proportional_to(node: Node, moves: Callable[[Node], bool]) -> tuple[Node, Node]:
    """From order 1 on, the series of a + b*x is b times that of x, and need not be stored."""
    factor = node.graph.one
    while node.op in ("add", "sub", "mul", "div", "neg"):
        moving = [k for k, arg in enumerate(node.args) if moves(arg)]
        if len(moving) > 1 or (node.op, moving) == ("div", [1]):
            break
        if node.op in ("mul", "div"):
            factor = factor.call(node.op, node.args[1 - moving[0]])
        elif node.op == "neg" or (node.op, moving) == ("sub", [1]):
            factor = -factor
        node = node.args[moving[0]]
    return factor, node


def _partials(node: Node) -> list[Node]:
    if node.op == "pow":  # the table's rule would lead to ever lower powers
        base, exponent = node.args
        return [exponent * node.call("ratio", base), node * base.call("log")]
    partials = PRIMITIVES[node.op].partials
    assert partials is not None
    return rewrite(partials(node, *node.args), _multiply_out)
