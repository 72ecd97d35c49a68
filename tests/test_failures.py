"""Bad input and failed runs end promptly, with the cause and the time."""

import ctypes
import os
import pty
import select
import signal
import subprocess
import sys
import time
import types

import numpy as np
import pytest
import sympy as sp

import codegen
from codegen import Model, solve
from tests.support import compiled, environment, spec

x, y, k, t = sp.symbols("x y k t")
METHODS = ["auto", "taylor", "dop853", "radau"]
POWER = Model({x: x**k}, {k: 2})


@pytest.mark.parametrize("method", [*METHODS, "pece", "trapezoid"])
@pytest.mark.parametrize(
    ("x0", "power", "when", "message"),
    [
        (-1, 0.5, 0, r"NaN or infinite there or just beyond \(x = -1\)"),
        (np.nan, 2, 0, "x0 has x = nan"),
        (1, np.nan, 0, "the parameter 'k' is NaN"),
        (1, 2, 1, "blows up"),
    ],
)
def test_a_single_run_raises(method, x0, power, when, message):
    with pytest.raises(codegen.CodegenError, match=f"failed at t = .*{message}") as caught:
        solve(POWER, [0, 2], [x0], [power], method=method)
    assert caught.value.t == pytest.approx(when, abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_singularity_and_the_edge_of_the_domain(method):
    for equation, when in ((-1 / x, 0.5), (sp.sqrt(1 - t), 1), (sp.exp(x - 1), 1)):
        with pytest.raises(codegen.CodegenError) as caught:
            solve(Model({x: equation}, time=t), [0, 2], [1], method=method, rtol=1e-6)
        assert caught.value.t == pytest.approx(when, abs=0.02)


def test_a_hopeless_run_gives_up():
    with pytest.raises(codegen.CodegenError, match="over 1e12"):
        solve(compiled("vdpol"), [0, 1e6], [2, 0], [1e8], method="dop853")


@pytest.mark.parametrize("method", METHODS)
def test_a_failed_member_is_nan_from_there_on(method):
    starts, times = np.linspace(0.11, 1.99, 40), np.linspace(0, 2, 9)
    run = solve(POWER, times, starts[None], method=method)
    remaining = 1 / starts[:, None] - times
    np.testing.assert_allclose(
        run.y[0], np.where(remaining > 0, 1 / (remaining + 1e-300), np.nan), 1e-5
    )
    np.testing.assert_array_equal(run.success, starts < 0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"t": [0, 2, 1, 3]}, r"turns back at t\[2\] = 1"),
        ({"t": [0, 1, 0]}, "turns back"),
        ({"t": [0, np.nan]}, "must be finite"),
        ({"t": 10}, "list the output times"),
        ({"t": []}, "list the output times"),
        ({"x0": [1, 2]}, r"x0 must have shape \(3,\).*found shape \(2,\)"),
        ({"x0": [1, None, 1j]}, "real numbers"),
        ({"x0": {"w": 1}}, "unknown state 'w'"),
        ({"x0": np.ones((3, 4)), "p": {"k": np.ones(5)}}, r"\(4,\) and \(5,\) do not broadcast"),
        ({"p": {"gama": 1}}, "did you mean 'gamma'"),
        ({"p": "tabel2"}, "did you mean 'table2'"),
        ({"method": "Radau"}, "did you mean 'radau'"),
        ({"rtol": -1}, "rtol must be"),
        ({"atol": [1, 2]}, "atol must be"),
        ({"rtol": 0, "atol": 0}, "both 0"),
        ({"threads": 0}, "threads must be"),
        ({"step": 0.1}, "step sets the grid"),
        ({"order": 2}, r"in \(0, 2\), found 2"),
        ({"order": 0.5, "method": "radau"}, "has memory"),
        ({"order": 0.5, "t": [1, 0]}, "backwards"),
        ({"order": 0.5, "step": 0}, "step must be positive"),
        ({"order": 0.5, "step": 1e-15}, "would take days"),
        ({"order": 1.5, "dx0": [0]}, r"dx0 must have shape \(3,\)"),
        ({"t": np.arange(1e6), "p": {"k": np.ones(10**6)}}, "GB of memory"),
        ({"p": {"k": np.ones((10**6, 1)), "r": np.ones(10**6)}}, "GB of memory"),
        ({"model": {x: -x}}, "model must be"),
        ({"model": POWER}, "no initial state"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(codegen.CodegenError, match=message):
        solve(**{"model": compiled("food_chain"), "t": [0, 1]} | options)


def test_a_module_of_an_earlier_release_solves_and_any_other_is_refused():
    new_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)(
        ("PyCapsule_New", ctypes.pythonapi)
    )
    tables, name = (
        [ctypes.c_int(k) for k in range(6)],
        ctypes.create_string_buffer(b"codegen.model"),
    )

    def of_version(version):
        old = types.SimpleNamespace(**vars(compiled("food_chain")))
        old._kernels = new_capsule(ctypes.addressof(tables[version]), ctypes.addressof(name), None)
        return old

    assert (solve(of_version(2), [0, 1]).y == solve(compiled("food_chain"), [0, 1]).y).all()
    for version in (1, 5):
        with pytest.raises(codegen.CodegenError, match="run `codegen build` on its spec again"):
            solve(of_version(version), [0, 1])


@pytest.mark.parametrize(
    "arguments",
    [
        "solve --scenario fig9_e2_p01 --until 1e10",
        "solve --until 1e7 --order 0.9 --step 0.001",
        "sweep --scenario fig9_e2_p01 --vary p=0.09:0.15:64 --until 1e10",
    ],
)
def test_a_bar_on_a_terminal_and_ctrl_c(arguments):
    compiled("food_chain")
    name, *options = arguments.split()
    screen, terminal = pty.openpty()
    process = subprocess.Popen(
        [sys.executable, "-m", "codegen", name, spec("food_chain"), *options],
        stderr=terminal,
        env=environment(TERM="xterm"),
        # A shell has its background jobs ignore Ctrl-C, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        shown, deadline = b"", time.monotonic() + 60
        while b"%" not in shown and time.monotonic() < deadline and process.poll() is None:
            shown += os.read(screen, 4096) if select.select([screen], [], [], 0.1)[0] else b""
        assert b"%" in shown
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130  # left alone it would run for hours
    finally:
        process.kill()
        os.close(screen)
        os.close(terminal)
