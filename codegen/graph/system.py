"""A model as a graph: all that later stages need, with no sympy in it.

Its JSON text is the model's identity. Compiled modules carry it and pickles store it, so every
release must read the formats of the earlier ones.
"""

from __future__ import annotations

import json
from dataclasses import dataclass, field, fields
from typing import Any

from codegen.errors import CodegenError
from codegen.graph.nodes import INPUTS, Graph, Node, walk

FORMAT = 1
_EXPRESSIONS = ("equations", "orders", "events")


@dataclass(frozen=True)
class System:
    name: str
    description: str
    source: str
    state_names: list[str]
    parameter_names: list[str]
    time_name: str | None
    event_names: list[str]
    defaults: list[float]
    initial: list[float] | None
    bounds: list[list[float]]
    scenarios: dict[str, dict[str, float]]
    equations: list[Node]
    orders: list[Node]  # one per state: a constant or a parameter
    events: list[Node]
    assumptions: dict[str, dict[str, bool]] = field(default_factory=dict)  # sympy's, by name

    @property
    def graph(self) -> Graph:
        return self.equations[0].graph

    def inputs(self, kind: str) -> list[Node]:
        """The nodes of the parameters ("p"), the states ("x") or a direction ("u", "v", "w")."""
        names = self.parameter_names if kind == "p" else self.state_names
        return [self.graph.input(kind, i) for i in range(len(names))]

    def to_json(self) -> str:
        record = {part.name: getattr(self, part.name) for part in fields(self)}
        nodes = list(walk(root for key in _EXPRESSIONS for root in record[key]))
        position = {node: i for i, node in enumerate(nodes)}

        def row(node: Node) -> list[Any]:
            if node.op == "const":
                return [node.op, node.value]
            if node.op in INPUTS:
                return [node.op, node.index]
            return [node.op, *(position[arg] for arg in node.args)]

        record |= {key: [position[root] for root in record[key]] for key in _EXPRESSIONS}
        record |= {"format": FORMAT, "nodes": [row(node) for node in nodes]}
        return json.dumps(record, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> System:
        record = json.loads(text)
        if (found := record.pop("format")) > FORMAT:
            raise CodegenError(
                f"the model {record['name']!r} was stored in format {found} and this release reads "
                f"up to {FORMAT}; upgrade dynamics-codegen"
            )
        graph = Graph()
        nodes: list[Node] = []
        for op, *operands in record.pop("nodes"):
            if op == "const":
                nodes.append(graph.const(*operands))
            elif op in INPUTS:
                nodes.append(graph.input(op, *operands))
            else:
                nodes.append(graph.apply(op, *(nodes[i] for i in operands)))
        return cls(**record | {key: [nodes[i] for i in record[key]] for key in _EXPRESSIONS})
