"""Imports run one way."""

import ast
from graphlib import TopologicalSorter

from tests.support import ROOT

STAGES = [
    "spec",
    "graph",
    "kernels",
    "emit",
    "builder",
    "solvers",
    "analysis",
    "symbolic",
    "report",
    "cli",
]


def imports():
    files = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path
        for path in (ROOT / "codegen").glob("*/**/*.py")
    }
    for module, path in files.items():
        found = [n for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.ImportFrom)]
        names = {n.module for n in found} | {f"{n.module}.{a.name}" for n in found for a in n.names}
        yield module, names & files.keys()


def test_no_stage_imports_a_later_one_and_there_is_no_cycle():
    graph = dict(imports())
    assert len(list(TopologicalSorter(graph).static_order())) > 50
    for module, used in graph.items():
        own = STAGES.index(module.split(".")[1])
        assert [name for name in used if STAGES.index(name.split(".")[1]) > own] == [], module
