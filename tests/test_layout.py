"""Imports run one way."""

import ast
import re
from graphlib import TopologicalSorter

from tests.support import ROOT

STAGES = [
    "spec",
    "formats",
    "graph",
    "kernels",
    "emit",
    "builder",
    "problem",
    "solvers",
    "analysis",
    "symbolic",
    "epidemics",
    "inference",
    "report",
    "cli",
]

LAYERS = {"base": 0, "step": 1, "ordinary": 2, "caputo": 2, "driver": 3}
LAYERS |= {"continuation": 1, "equilibria": 2, "cycles": 1}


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


def test_a_proof_knows_no_guess():
    for module, used in imports():
        if module.startswith("codegen.analysis.roots.proof"):
            assert not [name for name in used if ".guesses." in name], module


def includes():
    """By each C file's name without its suffix, since a header stands for its source."""
    root, found = ROOT / "codegen", {}
    for path in root.rglob("*.[ch]"):
        folders = (path.parent, path.parent.parent, root / "solvers" / "native", root / "runtime")
        for name in re.findall(r'^#include "(.+)"', path.read_text(), re.MULTILINE):
            targets = [(f / name).resolve() for f in folders if (f / name).exists()]
            used = {target.with_suffix("") for target in targets[:1]} - {path.with_suffix("")}
            found.setdefault(path.with_suffix(""), set()).update(used)
    return found


def test_the_c_has_no_ring_and_no_layer_includes_a_later_one():
    graph = includes()
    assert len(list(TopologicalSorter(graph).static_order())) > 40
    for file, used in graph.items():
        own = LAYERS.get(file.parent.name, -1)
        others = [other for other in used if other.parent != file.parent]
        assert [o for o in others if LAYERS.get(o.parent.name, -2) >= own] == [], file


def test_continuation_knows_no_model():
    own = [used for file, used in includes().items() if file.parent.name == "continuation"]
    assert {other.name for used in own for other in used} == {"curve", "dense"}


def test_a_header_declares_only_what_its_own_source_defines():
    """Or calls could run in a ring that the includes do not show."""
    for header in (ROOT / "codegen").glob("*/native/*/*.h"):
        declared = re.findall(
            r"^(?!CG_INLINE)\w[^(=\n]*?(cg_\w+)\([^;{]*;", header.read_text(), re.M
        )
        for name in declared:
            source = header.with_suffix(".c").read_text()
            assert name in source or name.startswith(("cg_factor_", "cg_solve_")), (header, name)
