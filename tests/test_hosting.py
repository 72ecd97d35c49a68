"""A built model is interpreted at first and compiled as it is used, with the same bits."""

import os
import pickle
import random
import re
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib import import_module
from unittest import mock

import numpy as np
import pytest

import codegen
from codegen.builder import cache
from codegen.builder.hosting.extension import host
from codegen.builder.hosting.pieces import compile_pieces
from codegen.errors import BuildError
from codegen.graph.functions import PRIMITIVES
from codegen.kernels.members import MEMBERS
from codegen.kernels.stable_forms import STABLE_FORMS
from tests import families
from tests.oracle import DIRECTIONS
from tests.support import ROOT, command, compile_members, model, output_of, python, spec
from tests.test_expressions import a, b, random_expression, t, x, y, z

pytestmark = pytest.mark.usefixtures("empty_cache")

EDGES = [0.0, -0.0, 1.0, 5e-324, 1e-300, 1e300, -1e300, np.inf, np.nan]
METHODS = ["taylor", "dop853", "radau"]
MANY = np.ones((1, 10_000))


@pytest.fixture
def programs_run():
    with mock.patch("subprocess.run", wraps=subprocess.run) as run:
        yield run


def bits(values):
    """The sign and payload of a NaN follow the order of operands, which a compiler may swap."""
    return np.where(np.isnan(values), np.nan, values).tobytes()


def member_calls(m, seed):
    numbers = np.random.default_rng(seed)

    def drawn(*shape):
        values = numbers.normal(size=shape) * 10.0 ** numbers.choice([0, 0, 0, -12, 12], shape)
        return np.where(numbers.random(shape) < 0.05, numbers.choice(EDGES, shape), values)

    def call(name, vectors, p):
        member = getattr(m, name)
        alone = [member(0.5, *vectors[..., k], p[:, k]) for k in range(p.shape[1])]
        return [*map(bits, (alone, member(0.5, *vectors, p), member(0.5, *vectors)))]

    n, count = len(m.state_names), len(m.parameter_names)
    return {
        name: partial(call, name, drawn(1 + DIRECTIONS.get(name, 0), n, 40), drawn(count, 40))
        for name in MEMBERS
    }


def solver_calls(m, x0):
    def run(start, **options):
        return codegen.solve(m, np.linspace(0, 5, 7), start, **options).y.tobytes()

    starts = np.outer(x0, np.linspace(0.5, 1, 11))
    calls = {
        f"{k} {i}": partial(run, s, method=k) for k in METHODS for i, s in enumerate([x0, starts])
    }
    calls["grid"] = partial(run, starts, order=0.9, step=0.01)
    calls["collocation"] = partial(run, starts, order=0.9)
    return calls


def in_any_order(calls, seed):
    return {name: calls[name]() for name in random.Random(seed).sample(list(calls), len(calls))}


def solver_pieces(m):
    return [*m._pace._points, *m._pace._single, *m._pace._wide]


def require_the_same_bits(system, calls_of, monkeypatch):
    """Interpreted, compiled, and taken from the cache by a new object, each in another order."""
    m = codegen.build(system)
    with monkeypatch.context() as patch:
        for module in ("compiled", "hosting.kernels", "hosting.solving"):
            patch.setattr(f"codegen.builder.{module}.compile_pieces", lambda pieces: None)
        interpreted = in_any_order(calls_of(m), 0)
    pieces = compile_members(m) + solver_pieces(m)
    compile_pieces(solver_pieces(m))
    assert all(piece.is_settled for piece in pieces)
    cache._loaded.clear()
    for seed, each in enumerate([m, codegen.build(system)], 1):
        found = in_any_order(calls_of(each), seed)
        assert [name for name in found if found[name] != interpreted[name]] == []


@pytest.mark.parametrize("seed", range(3 * families.DRAWS))
def test_compiling_changes_no_bit_of_any_expression(seed, monkeypatch):
    choose = random.Random(1000 + seed)
    equations = {state: random_expression(choose, 2) for state in (x, y, z)}
    system = codegen.Model(equations, {a: 0.7, b: 1.3}, time=t)
    require_the_same_bits(system, lambda m: member_calls(m, seed), monkeypatch)


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("leslie_gower", "-mno-avx2"),
        ("standard_incidence", ""),
        ("toggle", ""),
        ("ivlev", "-mno-avx512f"),
    ],
)
def test_compiling_changes_no_bit_of_a_run(name, flags, monkeypatch):
    if flags and os.uname().machine != "x86_64":
        pytest.skip("names x86 instruction sets")
    monkeypatch.setenv("CFLAGS", f"{os.environ.get('CFLAGS', '')} {flags}")
    equations = dict(zip(families.STATES, families.FAMILIES[name], strict=False))
    system = codegen.Model(equations, dict.fromkeys(families.PARAMETERS, 0.9))
    x0 = np.linspace(0.3, 0.8, len(equations))
    require_the_same_bits(system, lambda m: member_calls(m, 0) | solver_calls(m, x0), monkeypatch)


def test_a_module_has_the_bits_of_the_built_object(tmp_path, monkeypatch):
    assert command("build", spec("food_chain"), "--out", tmp_path).returncode == 0
    monkeypatch.syspath_prepend(tmp_path)
    module, m = import_module("food_chain"), codegen.build(model("food_chain"))
    ours, its = (member_calls(each, 0) | solver_calls(each, m.initial) for each in (m, module))
    assert in_any_order(ours, 0) == in_any_order(its, 1)
    assert pickle.loads(pickle.dumps(module.rhs)) is module.rhs
    assert module._repr_latex_() == m._repr_latex_()


def test_a_long_run_is_compiled_on_its_way(monkeypatch):
    def run():
        return codegen.solve(m, [0, 2e5], [2, 0], method="taylor").y

    monkeypatch.setattr("codegen.builder.hosting.pieces._SECONDS_TO_START_A_COMPILER", 0)
    monkeypatch.setattr("codegen.builder.hosting.pieces._SECONDS_PER_INSTRUCTION", 1e-12)
    m = codegen.build(codegen.Model({x: y, y: (1 - x**2) * y - x}))
    first = run()
    assert m._pace._single[0].is_settled
    assert run().tobytes() == first.tobytes()


def test_the_tables_of_python_and_c_agree():
    assert PRIMITIVES.keys() - STABLE_FORMS.keys() - host.OPERATIONS.keys() == set()
    in_c = re.search(r"CG_RHS,.*?CG_MEMBERS", (ROOT / "codegen/runtime/model.h").read_text(), re.S)
    assert re.findall(r"CG_(\w+),", in_c[0].upper()) == [name.upper() for name in MEMBERS]


def test_a_first_answer_runs_no_compiler(programs_run):
    m = codegen.build(model("food_chain"))
    m.rhs(0, m.initial), m.jacobian(0, np.ones((3, 100))), codegen.solve(m, [0, 100])
    assert programs_run.call_count == 0


def test_numbers_and_text_are_no_part_of_the_code(programs_run):
    def use(state, rate, value, text):
        system = codegen.Model(
            {state: rate * state * (1 - state)},
            {rate: value},
            initial={state: value / 10},
            name=text,
            description=text,
            scenarios={text: {rate: 2 * value}},
        )
        m = codegen.build(system)
        assert (m.rhs(0, 2 * MANY, text) == -4 * value).all()
        run = codegen.solve(m, [0, 1], p={rate: np.full(300, value)})
        assert run.y[0, 0, -1] == pytest.approx(1 / (1 + (10 / value - 1) * np.exp(-value)))

    use(x, a, 1, "first")
    assert programs_run.call_count > 0
    programs_run.reset_mock()
    use(y, b, 2, "second")
    assert programs_run.call_count == 0


@pytest.mark.parametrize(
    "use", [lambda m: m.rhs(0, MANY), lambda m: codegen.solve(m, [0, 1], MANY).y]
)
def test_a_failing_compiler_is_one_error_and_the_model_survives_it(tmp_path, monkeypatch, use):
    broken, compiler = tmp_path / "broken", tmp_path / "cc"
    broken.touch()
    compiler.write_text(
        '#!/bin/sh\ncase "$*" in *kernels.c*)\n'
        f'[ -e {broken} ] && echo "error: no room" && exit 1;; esac\n'
        f'exec {os.environ.get("CC", "cc")} "$@"\n'
    )
    compiler.chmod(0o755)
    monkeypatch.setenv("CC", str(compiler))
    m = codegen.build(codegen.Model({x: 1}))
    with pytest.raises(BuildError, match=r"failed with status 1\n  error: no room$"):
        use(m)
    broken.unlink()
    assert use(m).min() == 1


def test_without_a_compiler_everything_is_interpreted(tmp_path):
    code = f"""
import numpy, codegen
m = codegen.build({str(spec("food_chain"))!r})
x = numpy.ones((3, 10_000))
print(m.rhs(0, x).sum(), m.d2(0, x, x, x).sum(), codegen.solve(m, [0, 9], x[:, :300]).y.sum())
"""
    done = python("-c", code, PATH="", CC="")
    assert done.stderr.count("Warning: models run") == 1 and "install gcc" in done.stderr
    assert done.stdout.strip() == output_of(code)
    named = python("-c", code, CC="absent", CODEGEN_CACHE=tmp_path)
    assert named.returncode == 1 and "'absent' was not found" in named.stderr


def test_threads_meet_kernels_that_are_not_yet_derived():
    def work(m, seed):
        calls = member_calls(m, 0) | solver_calls(m, m.initial)
        calls["batch"] = lambda: m.rhs(0, np.ones((3, 100_000))).tobytes()
        return in_any_order(calls, seed)

    def together(seed):
        start.wait()
        return work(codegen.build(system), seed)

    system, start = model("food_chain"), threading.Barrier(6)
    with ThreadPoolExecutor(6) as pool:
        found = list(pool.map(together, range(6)))
    assert found == 6 * [work(codegen.build(system), 0)]


def test_a_fork_while_another_thread_compiles():
    code = """
import os, threading, numpy, sympy, codegen
from codegen.builder import compiling

parent, inside, forked, run = os.getpid(), threading.Event(), threading.Event(), compiling.run
def held(*arguments):
    if os.getpid() == parent:
        inside.set(), forked.wait()
    run(*arguments)
compiling.run = held

x, many = sympy.Symbol("x"), numpy.ones((1, 10_000))
m = codegen.build(codegen.Model({x: 3 * x}))
thread = threading.Thread(target=m.rhs, args=(0, many))
thread.start(), inside.wait()
assert m.rhs(0, many).mean() == 3  # this one does not wait
if not (child := os.fork()):
    os._exit(int(m.rhs(0, many).mean()) + m._hosted["rhs"].lanes().is_settled)
print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
forked.set(), thread.join()
print(m.rhs(0, many).mean())
"""
    assert output_of(code).split() == ["4", "3.0"]
