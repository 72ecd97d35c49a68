"""The size past which a model is refused, before its derivatives fill the memory."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from codegen.errors import SpecError
from codegen.graph.nodes import Node, walk

MOST_PARTIALS = 3_000_000


def require_buildable(equations: Sequence[Node], states: int) -> None:
    """Each operation has a partial derivative for every state and parameter below it."""
    nodes = list(walk(equations))
    readers = Counter(arg for node in nodes for arg in node.args)
    below: dict[Node, int] = {}  # a bit for each input
    partials = 0
    for node in nodes:
        inputs = 1 << (node.index + states * (node.op == "p")) if node.op in ("x", "p") else 0
        for arg in node.args:
            inputs |= below[arg]
            readers[arg] -= 1
            if not readers[arg]:
                del below[arg]
        if readers[node]:
            below[node] = inputs
        partials += inputs.bit_count()
        if partials > MOST_PARTIALS:
            raise SpecError(
                f"the model is too large: its Jacobians take over {MOST_PARTIALS:,} partial "
                "derivatives. Use fewer states, or let each equation depend on fewer of them"
            )
