"""A model as a graph: all that later stages need, with no sympy in it.

Its JSON text is the model's identity. Compiled modules carry it and pickles store it, so every
release must read the formats of the earlier ones.
"""

from __future__ import annotations

import json
from dataclasses import dataclass, field, fields
from typing import Any

from codegen.errors import CaselessName, CodegenError
from codegen.graph.nodes import INPUTS, Graph, Node, walk

FORMAT = 2
_EXPRESSIONS = ("equations", "orders", "events", "terms", "starts")
_OF_A_JUMP = ("values", "at", "every", "when", "delay", "priority")


@dataclass(frozen=True)
class JumpRule:
    """A `Jump`. Each option that is an expression is a list, which is empty if it is not given."""

    name: str | None
    states: list[int]
    values: list[Node]
    at: list[Node]
    every: list[Node]
    when: list[Node]
    delay: list[Node]
    priority: list[Node]
    at_start: bool
    persistent: bool
    values_at_trigger: bool
    past_pile_up: bool

    @property
    def expressions(self) -> list[Node]:
        return [node for key in _OF_A_JUMP for node in getattr(self, key)]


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
    initial: list[float] | None  # at the defaults
    bounds: list[list[float]]
    scenarios: dict[str, dict[str, float]]
    equations: list[Node]
    orders: list[Node]  # one per state: a constant or a parameter
    events: list[Node]
    assumptions: dict[str, dict[str, bool]] = field(default_factory=dict)  # sympy's, by name
    term_names: list[str] = field(default_factory=list)
    terms: list[Node] = field(default_factory=list)
    starts: list[Node] = field(default_factory=list)  # the initial values, if any is no number
    jumps: list[JumpRule] = field(default_factory=list)
    tables: list[dict[str, Any]] = field(default_factory=list)  # the arguments of each `Table`
    ignores_case: bool = False

    @property
    def graph(self) -> Graph:
        return self.equations[0].graph

    def inputs(self, kind: str) -> list[Node]:
        """The nodes of the parameters ("p"), the states ("x") or a direction ("u", "v", "w")."""
        names = self.parameter_names if kind == "p" else self.state_names
        return [self.graph.input(kind, i) for i in range(len(names))]

    def to_json(self) -> str:
        record = {part.name: getattr(self, part.name) for part in fields(self)}
        roots = [root for key in _EXPRESSIONS for root in record[key]]
        nodes = list(walk([*roots, *(node for jump in self.jumps for node in jump.expressions)]))
        position = {node: i for i, node in enumerate(nodes)}

        def row(node: Node) -> list[Any]:
            if node.op == "const":
                return [node.op, node.value]
            if node.op in INPUTS:
                return [node.op, node.index]
            return [node.op, *(position[arg] for arg in node.args)]

        record = _translated(record, _EXPRESSIONS, position)
        record["jumps"] = [_translated(vars(jump), _OF_A_JUMP, position) for jump in self.jumps]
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
        record = {"terms": [], "starts": [], "jumps": []} | record  # format 1 has none of them
        record["jumps"] = [JumpRule(**_translated(j, _OF_A_JUMP, nodes)) for j in record["jumps"]]
        if record.get("ignores_case"):
            for key in ("state_names", "parameter_names", "term_names"):
                record[key] = [CaselessName(name) for name in record[key]]
        return cls(**_translated(record, _EXPRESSIONS, nodes))


def _translated(record: dict[str, Any], keys: tuple[str, ...], words: Any) -> dict[str, Any]:
    """From nodes to their places in the JSON, or back."""
    return record | {key: [words[item] for item in record[key]] for key in keys}
