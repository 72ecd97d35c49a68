"""Nodes as C statements, for one double at a time or for a vector of lanes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Container, Mapping, Sequence

from codegen.emit.text import c_double, comment
from codegen.graph.nodes import CONDITIONS, INPUTS, Node, walk

_LONGEST_INLINE = 48
_MOST_FETCHED_AHEAD = 64  # more would only be spilled, and slow the compiler down

# How tightly a printed expression binds. Anything looser than a sum is always bracketed.
_LOOSE, _SUM, _PRODUCT, _SIGNED, _ATOM = range(5)
_INFIX = {
    "add": ("+", _SUM),
    "sub": ("-", _SUM),
    "mul": ("*", _PRODUCT),
    "div": ("/", _PRODUCT),
    "lt": ("<", _LOOSE),
    "le": ("<=", _LOOSE),
    "eq": ("==", _LOOSE),
    "and": ("&", _LOOSE),
    "or": ("|", _LOOSE),
}

Printed = tuple[str, int]
Labels = Mapping[str, Sequence[str]]  # what each input stands for, by its kind and index


def input_place(labels: Labels, node: Node) -> tuple[str, int]:
    """The array and the index of an input in a function for one point."""
    if node.op in "uvw":
        return "d", "uvw".index(node.op) * len(labels["x"]) + node.index
    return node.op, node.index


def read_input(labels: Labels, node: Node) -> str:
    return "t" if node.op == "t" else "{}[{}]".format(*input_place(labels, node))


class Printer:
    """Prints the body of one C function, naming each value that is used twice or is long."""

    def __init__(self, labels: Labels, lanes: bool, read: Callable[[Node], str]) -> None:
        """`read` gives the C that fetches an input or a value computed elsewhere."""
        self._labels, self._lanes, self._read = labels, lanes, read
        self._printed: dict[Node, Printed] = {}
        self.lines: list[str] = []

    def body(self, stores: Sequence[tuple[Node, str]], given: Container[Node] = ()) -> list[str]:
        """Statements that compute each node and put it in its pattern, in place of `{}`."""
        patterns: dict[Node, list[str]] = {}
        for node, pattern in stores:
            patterns.setdefault(node, []).append(pattern)
        nodes = list(walk(patterns, given))
        uses = Counter([arg for node in nodes for arg in node.args] + [node for node, _ in stores])
        fetched = [node for node in uses if node in given or node.op in INPUTS]
        for node in fetched:
            if node.op not in INPUTS or len(fetched) <= _MOST_FETCHED_AHEAD:
                self._fetch(node)
        for node in [*(node for node in patterns if node in given), *nodes]:
            for operand in (node,) if node in given else (*node.args, node):
                if operand.op in INPUTS and operand not in self._printed:
                    self._fetch(operand)
            if node not in self._printed:
                self._define(node, uses)
            # Storing at once frees the register.
            text = self._printed[node][0]
            self.lines += [pattern.replace("{}", text, 1) for pattern in patterns.get(node, ())]
        return self.lines

    def _fetch(self, node: Node) -> None:
        if node.op not in INPUTS:
            self._printed[node] = self._read(node), _ATOM
            return
        name, source = "t" if node.op == "t" else f"{node.op}{node.index}", self._read(node)
        if name != source:
            label = comment(self._labels[node.op][node.index])
            self._declare(node, name, source, f"  /* {label} */")
        self._printed[node] = name, _ATOM

    def _define(self, node: Node, uses: Mapping[Node, int]) -> None:
        text, binding = self._expression(node)
        if node.args and (uses[node] > 1 or len(text) > _LONGEST_INLINE):
            name = f"e{len(self.lines)}"
            self._declare(node, name, text)
            text, binding = name, _ATOM
        self._printed[node] = text, binding

    def _declare(self, node: Node, name: str, text: str, note: str = "") -> None:
        if node.op in CONDITIONS:
            kind = "cg_mask" if self._lanes else "int"
        else:
            kind = "cg_vec" if self._lanes else "double"
        self.lines.append(f"const {kind} {name} = {text};{note}")

    def _operand(self, node: Node, at_least: int) -> str:
        text, binding = self._printed[node]
        return text if binding >= at_least else f"({text})"

    def _expression(self, node: Node) -> Printed:
        op, args, lanes = node.op, node.args, self._lanes
        if op == "const":
            text = c_double(node.value)
            return (f"cg_splat({text})", _ATOM) if lanes else (text, _SIGNED)
        if op in _INFIX:
            sign, binding = _INFIX[op]
            # The right operand binds tighter, so that C groups exactly as the graph does.
            left, right = (
                self._operand(args[0], binding or _SUM),
                self._operand(args[1], binding + 1),
            )
            if lanes and binding == _LOOSE:
                return f"(cg_mask)({left} {sign} {right})", _SIGNED
            return f"{left} {sign} {right}", binding
        if op in ("neg", "not"):
            sign = "-" if op == "neg" else "~" if lanes else "!"
            return sign + self._operand(args[0], _ATOM), _SIGNED
        if op == "select" and not lanes:
            return "{} ? {} : {}".format(*(self._operand(arg, _SUM) for arg in args)), _LOOSE
        listed = ", ".join(self._operand(arg, _LOOSE) for arg in args)
        return f"{'v' if lanes else 'f'}_{op}({listed})", _ATOM
