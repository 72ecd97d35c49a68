"""Nodes as instructions for the interpreter; see builder/hosting/native/program.h."""

from __future__ import annotations

from array import array
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from codegen.graph.nodes import Node, walk

_OPERANDS = 4

Store = tuple[Node, str, int]  # a value, and the array and index that it goes to


@dataclass(frozen=True)
class Program:
    instructions: bytes
    numbers: bytes
    registers: int
    length: int


@dataclass(frozen=True)
class Assembler:
    operations: Mapping[str, int]
    arrays: str  # a letter for each

    def __call__(self, stores: Sequence[Store], given: Mapping[Node, int] | None = None) -> Program:
        """`given` has the index in array c of each value that is computed elsewhere."""
        given, codes = given or {}, self.operations
        targets: dict[Node, list[tuple[int, int]]] = {}
        for node, name, index in stores:
            targets.setdefault(node, []).append((self.arrays.index(name), index))
        nodes = list(walk(targets, given))
        readers = Counter(arg for node in nodes for arg in node.args)
        instructions, numbers = array("i"), array("d")
        registers: dict[Node, int] = {}
        free: list[int] = []

        def add(operation: str, to: int, *operands: int) -> None:
            instructions.extend(
                (codes[operation], to, *operands, *[0] * (_OPERANDS - len(operands)))
            )

        def define(node: Node, operation: str, *operands: int) -> None:
            to = registers[node] = free.pop() if free else len(registers)
            add(operation, to, *operands)
            for place in targets.get(node, ()):
                add("store", to, *place)
            if not readers[node]:
                free.append(registers.pop(node))

        for node in targets:
            if node in given:
                define(node, "load", self.arrays.index("c"), given[node])
        for node in nodes:
            if node.op == "const":
                define(node, "const", len(numbers))
                numbers.append(node.value)
            elif not node.args:
                define(node, "load", self.arrays.index(node.op), node.index)
            else:
                for arg in node.args:
                    if arg not in registers:
                        define(arg, "load", self.arrays.index("c"), given[arg])
                operands = [registers[arg] for arg in node.args]
                for arg in node.args:
                    readers[arg] -= 1
                    if not readers[arg]:
                        free.append(registers.pop(arg))
                define(node, node.op, *operands)
        length = len(instructions) // (2 + _OPERANDS)
        return Program(
            instructions.tobytes(), numbers.tobytes(), len(free) + len(registers), length
        )
