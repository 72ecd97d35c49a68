"""The reference models, and running the product as a user does."""

import json
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import sympy

import codegen
from codegen.builder.hosting.pieces import compile_pieces
from codegen.kernels.members import MEMBERS

ROOT = Path(__file__).parent.parent
FOUNDING = ["human_shield", "sis_predator", "harvested_stages", "food_chain", "prey_refuge"]


def reference(name):
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


OUTSIDE = {
    problem["name"]: problem
    for group in ("ivp", "fractional", "fractional_hard", "bifurcation")
    for problem in reference(group)
}


def spec(name):
    return ROOT / "specs" / f"{name}.py"


def parse(text, names):
    return sympy.parse_expr(text, {name: sympy.Symbol(name) for name in [*names, "t"]})


@cache
def model(name):
    if name in FOUNDING:
        return codegen.load(spec(name))
    problem = OUTSIDE[name]
    names = [*problem["states"], *problem["parameters"]]
    order = problem["order"]
    return codegen.Model(
        {sympy.Symbol(state): parse(text, names) for state, text in problem["equations"].items()},
        {sympy.Symbol(key): value for key, value in problem["parameters"].items()},
        order=dict(zip(problem["states"], order, strict=True))
        if isinstance(order, list)
        else order,
        time=sympy.Symbol("t"),
    )


def model_of(case, units=None, time_unit=1):
    """A case of cycles.json or planes.json, with each state and time counted in other units."""
    names, time = [*case["states"], *case["parameters"]], sympy.Symbol("t")
    units = dict(zip(case["states"], [1] * len(names) if units is None else units, strict=False))
    sign = {"nonnegative": True} if case["nonnegative"] else {}
    new = {name: sympy.Symbol(name, **sign) for name in case["states"]}
    old = {sympy.Symbol(name): new[name] * units[name] for name in new} | {time: time * time_unit}
    return codegen.Model(
        {
            new[name]: parse(text, names).xreplace(old) * time_unit / units[name]
            for name, text in case["equations"].items()
        },
        {sympy.Symbol(key): value for key, value in case["parameters"].items()},
        bounds={
            new[name]: (low / units[name], high / units[name])
            for name, (low, high) in case.get("bounds", {}).items()
        },
        time=time,
    )


@cache
def compiled(name):
    return codegen.build(model(name))


def distance(line, point):
    """From a point to the chords of a (k, d) line."""
    offsets, chords = line[:-1] - point, np.diff(line, axis=0)
    squares = np.maximum((chords**2).sum(axis=1), 1e-300)
    shares = (-(offsets * chords).sum(axis=1) / squares).clip(0, 1)
    return np.linalg.norm(offsets + shares[:, None] * chords, axis=1).min()


def compile_members(m, names=MEMBERS):
    """As if each had been called often, alone and in batches. Returns the pieces."""
    pieces = []
    for name in names:
        hosted = m._derive(list(MEMBERS).index(name))
        in_lanes = hosted.has_lanes and not m._derivation.member(name).reduced
        pieces += [hosted.point, hosted.lanes()] if in_lanes else [hosted.point]
    compile_pieces(list(dict.fromkeys(pieces)))
    return pieces


def environment(*folders, **variables):
    path = os.pathsep.join(map(str, [*folders, ROOT]))
    return os.environ | {"PYTHONPATH": path} | {key: str(v) for key, v in variables.items()}


def python(*arguments, cwd=None, **variables):
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=environment(**variables),
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )


def output_of(code, cwd=None, **variables):
    done = python("-c", code, cwd=cwd, **variables)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def command(*arguments, cwd=None, **variables):
    return python("-m", "codegen", *arguments, cwd=cwd, **variables)


def write_spec(path, arguments="{x: -x}", preamble=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        "from sympy import *\nfrom codegen import Model\nx, y, k = symbols('x y k')\n"
        f"{preamble}\nmodel = Model({arguments})\n"
    )
    return path
