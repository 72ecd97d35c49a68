"""Sweeps, here and on executors, and the two commands."""

import csv
import math
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp
from distributed import Client, LocalCluster

import codegen
from codegen import Model, solve, sweep
from codegen.cli.main import main
from codegen.graph.nodes import Node
from tests.support import compiled, environment, spec, write_spec

x, y, w, c = sp.symbols("x y w c")
STATISTICS = ("minimum", "maximum", "mean", "final", "success")


def require_same(found, expected):
    for name in STATISTICS:
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))


@pytest.mark.parametrize("method", ["auto", "dop853", "radau", "trapezoid"])
def test_extrema_are_located_not_sampled(method):
    """x = c + sin(w t), over one period and a bit."""
    rates, centres = np.linspace(1, 1.2, 11), np.array([0.0, 5])
    oscillator = Model({x: w * y, y: -w * (x - c)}, {w: 1, c: 0})
    step, tolerance = ({"step": 1e-3}, 3e-6) if method == "trapezoid" else ({}, 3e-8)
    for j, centre in enumerate(centres):
        vary = {"w": rates, c: centres}
        found = sweep(oscillator, vary, 10, [centre, 1], transient=3.0004, method=method, **step)
        assert found.minimum.shape == (2, 11, 2) and found.success.all()
        mean = (np.cos(3.0004 * rates) - np.cos(10 * rates)) / (6.9996 * rates)
        exact = {"minimum": -1, "maximum": 1, "mean": mean, "final": np.sin(10 * rates)}
        for name, value in exact.items():
            np.testing.assert_allclose(
                getattr(found, name)[0, :, j], centre + value, 0, tolerance * 5
            )


def test_against_a_dense_trajectory_with_failures_and_stiffness():
    m, mu = compiled("vdpol"), np.array([0.5, 3, np.nan, 200])
    found = sweep(m, {"mu": mu}, 800, [2, 0])
    dense = solve(m, np.r_[0, np.linspace(400, 800, 400_001)], [2, 0], {"mu": mu}).y[0, :, 1:]
    assert found.success.tolist() == [True, True, False, True] and "radau" in found.method
    np.testing.assert_allclose(found.maximum[0], dense.max(axis=1), rtol=1e-5)
    np.testing.assert_allclose(found.minimum[0], dense.min(axis=1), rtol=1e-5)
    np.testing.assert_allclose(found.mean[0], dense.mean(axis=1), atol=1e-4)


def test_a_monotone_run_has_its_extrema_at_the_ends():
    found = sweep(Model({x: -w * x}, {w: 1}), {"w": [1]}, 2, [1])
    values = [found.maximum.item(), found.minimum.item()]
    assert values == pytest.approx([math.exp(-1), math.exp(-2)], rel=1e-9)


def test_the_order_is_swept_like_any_parameter():
    m, vary = compiled("harvested_stages"), {"alpha": [0.8, 0.84, 0.87, 1]}
    found = sweep(m, vary, 3000, p="order_090", step=0.01)
    assert ((found.maximum - found.minimum)[0] > 0.05).tolist() == [False, False, True, True]
    with ThreadPoolExecutor(2) as pool:
        require_same(sweep(m, vary, 3000, p="order_090", step=0.01, executor=pool), found)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {}}, "vary must map"),
        ({"vary": {"hh": [1]}}, "did you mean 'h'"),
        ({"vary": {"h": 1}}, "one flat list"),
        ({"vary": {"alpha": [0.5, 2.5]}}, r"in \(0, 2\)"),
        ({"vary": {"alpha": [0.5]}, "order": 0.9}, "would override"),
        ({"vary": dict.fromkeys("rKmh", np.ones(1000))}, "GB of memory"),
        ({"t_end": 0}, "t_end must be positive"),
        ({"transient": 10}, "transient must be from 0 to below 10"),
        ({"x0": np.ones((3, 2))}, "x0 must be one vector"),
        ({"executor": "dask"}, "concurrent.futures executor"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(codegen.CodegenError, match=message):
        sweep(compiled("harvested_stages"), **{"vary": {"h": [0.1]}, "t_end": 10} | options)


def test_processes_give_the_same_numbers():
    m, vary = compiled("food_chain"), {"p": np.linspace(0.05, 0.9, 25), "e": [1.5, 5]}
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        require_same(sweep(m, vary, 500, executor=pool), sweep(m, vary, 500))


def test_dask_names_tasks_without_walking_the_model(monkeypatch):
    """Its hash of the graph took minutes at 1,000 states."""
    from dask.base import tokenize

    walked, names = [], []
    monkeypatch.setattr(Node, "__reduce_ex__", lambda *_: walked.append(1), raising=False)

    class Naming(ThreadPoolExecutor):
        def submit(self, *task):
            names.append(tokenize(*task))
            return super().submit(*task)

    with Naming(1) as executor:
        for _ in range(2):
            codegen.sweep(compiled("food_chain"), {"p": [0.1] * 20}, 1, executor=executor)
    assert len(set(names)) == 4 and not walked


def test_dask_workers_share_no_files_and_one_is_killed(tmp_path, capsys):
    m, vary = compiled("food_chain"), {"p": np.linspace(0.09, 0.15, 2048)}
    options = {"t_end": 40_000, "p": "fig9_e2_p01"}
    expected, workers, done = sweep(m, vary, **options), [], []

    class KillsAWorker:
        """Dask's executor, with a worker killed once an eighth of the results are in."""

        lock = threading.Lock()

        def submit(self, *task):
            future = executor.submit(*task)
            future.add_done_callback(self.count)
            return future

        def count(self, future):
            with self.lock:
                done.append(future)
                if len(done) == 16:
                    os.kill(workers[0].pid, signal.SIGKILL)

    cluster = LocalCluster(n_workers=0, processes=True, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        address, executor = cluster.scheduler_address, client.get_executor()
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--nthreads", "1", "--host", "127.0.0.1", "--no-dashboard"]
        try:
            for name in "ab":
                variables = environment(CODEGEN_CACHE=tmp_path / name)
                workers.append(subprocess.Popen(command, env=variables, cwd=tmp_path))
            client.wait_for_workers(2, timeout=120)
            require_same(sweep(m, vary, executor=KillsAWorker(), **options), expected)
            assert workers[0].wait(10) == -signal.SIGKILL
            assert list((tmp_path / "b").rglob("*.so"))

            arguments = ["sweep", str(spec("food_chain")), "--vary", "p=0.1:0.2:3", "--until", "50"]
            assert main(arguments) == 0
            local = capsys.readouterr().out
            assert main([*arguments, "--scheduler", address]) == 0
            assert capsys.readouterr().out == local
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def read_csv(path):
    header, *rows = csv.reader(path.read_text().splitlines())
    return header, np.array(rows, dtype=float)


def test_the_commands_write_what_the_functions_return(tmp_path):
    m, table = compiled("food_chain"), tmp_path / "out.csv"
    common = [str(spec("food_chain")), "--scenario", "table2", "--set", "k = 9/2", "--until", "50"]
    common += ["--initial", "z=1e-1", "--csv", str(table)]
    p, x0 = m.parameters("table2", k=4.5), {"z": 0.1}
    assert main(["solve", *common]) == 0
    header, rows = read_csv(table)
    assert header == ["t", "x", "y", "z"]
    np.testing.assert_array_equal(rows[:, 1:].T, solve(m, rows[:, 0], x0, p).y)
    assert main(["sweep", *common, "--vary", "p=0:1:3", "--vary", "e=1:2:2"]) == 0
    header, rows = read_csv(table)
    assert header[:4] == ["p", "e", "x_minimum", "x_maximum"]
    expected = sweep(m, {"p": [0, 0.5, 1], "e": [1, 2]}, 50, x0, p)
    np.testing.assert_array_equal(rows[:, -1], expected.final[2].ravel())


def test_a_failure_keeps_the_earlier_file_and_names_stay_text(tmp_path, capsys):
    preamble = "x = Symbol('=a,\"b\"'); print('noise')"
    path = write_spec(
        tmp_path / "m.py", "{x: x**2}, initial={x: 1}, events={'two': x - 2}", preamble
    )
    table = tmp_path / "out.csv"
    assert main(["solve", str(path), "--until", "0.9", "--csv", str(table)]) == 0
    assert capsys.readouterr().out.split()[-3:] == ["two", "0.5", "2"]
    before = table.read_bytes()
    assert read_csv(table)[0] == ["t", '\'=a,"b"']
    assert main(["solve", str(path), "--until", "2", "--csv", str(table)]) == 1
    said = capsys.readouterr()
    assert "error: the run failed at t = 1" in said.err and said.out == ""
    assert table.read_bytes() == before
