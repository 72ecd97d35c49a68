"""What a step's error estimate cannot see: a pole or a pulse that it leaps, and rounding noise."""

from __future__ import annotations

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass

from codegen.graph.functions import HELD, PRIMITIVES
from codegen.graph.nodes import CONDITIONS, STATE, TIME, Node, walk
from codegen.graph.signs import ANY, POSITIVE, ZERO, Signs

MOVING = STATE | TIME
_FLAT_IN_A_TAIL = frozenset({"exp", "expm1", "tanh", "sech", "cosh", "sinh", "erf", "erfc", "atan"})
_ZERO_AWAY_FROM_0 = frozenset({"log", "sin", "cos", "tan", "acos", "acosh"})
SHARPEST_PLAIN_POWER = 7  # a higher power of a sine is a train of pulses


@dataclass(frozen=True)
class Hazards:
    poles: list[Node]  # denominators; at a pole one changes its sign
    premises: list[Node]  # while none is negative and no population is, no pole is in reach
    has_open_poles: bool  # one is in reach even then
    sensors: list[Node]  # a step over which none changes by more than 1 leaps no pulse


def find_hazards(
    equations: Sequence[Node], as_written: Sequence[Node], populations: Container[int]
) -> Hazards:
    nodes = [node for node in walk(equations) if node.depends & MOVING]
    poles = list(dict.fromkeys(f for node in nodes for d in _divisors(node) for f in _factors(d)))
    signs = Signs(lambda i: POSITIVE if i in populations else ANY)
    is_open = ANY in [signs(pole) for pole in poles]
    premises = [node for node in signs.premises if node.op not in CONDITIONS]
    return Hazards(poles, premises, is_open, _sensors(as_written))


def is_linear(node: Node) -> bool:
    """In those of its arguments that move."""
    moving = [arg for arg in node.args if arg.depends & MOVING]
    is_scaled = moving == [node.args[0]] if node.op == "div" else len(moving) == 1
    return node.op in ("add", "sub", "neg") or (node.op in ("mul", "div") and is_scaled)


def _divisors(node: Node) -> Iterator[Node]:
    args = node.args
    if node.op == "div":
        yield args[1]
    elif node.op == "share":
        yield args[1] * args[0] + args[2]
    elif node.op == "pow" and not (args[1].op == "const" and args[1].value > 0):
        yield args[0]
    elif node.op == "tan":
        yield args[0].call("cos")


def _factors(root: Node) -> Iterator[Node]:
    """Those that move. A square does not change its sign at a pole, but its base does."""
    stack, seen = [root], set()
    while stack:
        if (node := stack.pop()) in seen or not node.depends & MOVING or node.op in HELD:
            continue
        seen.add(node)
        if node.op in ("mul", "div", "neg", "pow"):
            stack += node.args if node.op == "mul" else node.args[:1]
        else:
            yield node


def _sensors(equations: Sequence[Node]) -> list[Node]:
    """Of the functions of time or of a state that is a clock, and of any state's bell curves."""
    clocks = {i for i, equation in enumerate(equations) if not equation.depends & STATE}
    timed, curved, exponential = set[Node](), set[Node](), set[Node]()
    sensors: list[Node] = []
    for node in walk(equations):
        moving = [arg for arg in node.args if arg.depends & MOVING]
        is_clock = node.op == "t" or (node.op == "x" and node.index in clocks)
        for kind, is_one in (
            (timed, is_clock),
            (curved, bool(moving) and not is_linear(node)),
            (exponential, bool(moving) and node.op in _FLAT_IN_A_TAIL),
        ):
            if is_one or not kind.isdisjoint(moving):
                kind.add(node)
        is_bell = node.op in ("sech", "cosh") or (node.op == "exp" and node.args[0] in curved)
        if node in timed or (moving and is_bell):
            sensors += _tails_of(node)
        # A denominator that dips, as 1 + t**2 does. One that is straight can only have a pole.
        factors = (f for divisor in _divisors(node) for f in _factors(divisor))
        sensors += [
            _log_of_size(f)
            for f in factors
            if f.op in ("add", "sub") and f in timed and f in curved and f not in exponential
        ]
    # Samples a period apart would look steady.
    waves = [n for n in walk(sensors) if n.op in ("sin", "cos") and n.depends & MOVING]
    return list(dict.fromkeys([*sensors, *(wave.args[0] for wave in waves)]))


def _tails_of(node: Node) -> Iterator[Node]:
    """asinh lets a far tail be crossed in steps that grow by a factor, and slows them near 0."""
    if node.op in _FLAT_IN_A_TAIL:
        yield node.args[0].call("asinh")
    elif node.op == "pow":
        base, power = node.args
        if power.op != "const" or abs(power.value) > SHARPEST_PLAIN_POWER:
            yield (power * _log_of_size(base)).call("asinh")


def _size(node: Node) -> Node:
    return node.graph.const(abs(node.value)) if node.op == "const" else node.call("magnitude")


def _log_of_size(node: Node) -> Node:
    return _size(node).call("log")


def rounding_noise(equations: Sequence[Node], exempt: Container[int]) -> list[Node]:
    """For each equation, the size of the terms whose rounding stays when the states get small, as
    in (1 + x)**2 - 1; and what the rounding of time does. The Jacobian shows the other terms."""
    vanishing = Signs(lambda i: ZERO)
    risky: dict[Node, bool] = {}
    for node in walk(equations):
        lasting = [arg for arg in node.args if vanishing(arg)] if node.depends & MOVING else []
        cancels = node.op in ("add", "sub") and len(lasting) == 2
        cancels |= node.op in _ZERO_AWAY_FROM_0 and bool(lasting)
        risky[node] = cancels or node.op == "t" or any(risky[arg] for arg in node.args)
    chosen = {i: f for i, f in enumerate(equations) if risky[f] and i not in exempt}
    zero, noise = equations[0].graph.zero, dict[Node, Node]()
    for node in walk(chosen.values()):
        noise[node] = zero
        if node.depends & MOVING and node.op not in CONDITIONS and node.op not in HELD:
            own = _size(node) if vanishing(node) else zero
            noise[node] = own + _carried(node, [noise[arg] for arg in node.args])
    return [noise[chosen[i]] if i in chosen else zero for i in range(len(equations))] * bool(chosen)


def _carried(node: Node, of: list[Node]) -> Node:
    graph, args = node.graph, node.args
    if node.op == "select":
        return args[0].call("select", of[1], of[2])
    partials: Sequence[Node] = [graph.one] * len(args)
    if node.op == "mul":
        partials = args[::-1]
    elif node.op == "div":
        partials = 1 / args[1], node / args[1]
    elif node.op in PRIMITIVES and (rule := PRIMITIVES[node.op].partials):
        partials = rule(node, *args)
    return graph.sum([_size(partial) * noise for partial, noise in zip(partials, of, strict=True)])
