"""AUTO-07p as a peer: Fortran with analytic Jacobians, linked against Debian's objects."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from subprocess import DEVNULL
from typing import Any

import numpy as np
import sympy

OBJECTS = sorted(Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p"), "lib").glob("*.o"))
FIRST, SECOND = sympy.symbols("par1 par2")
# The type codes of its output.
BRANCHING, FOLD, HOPF, USERS, CYCLE_FOLD, CYCLE_BRANCH, DOUBLING, TORUS = range(1, 9)

_QUIET = {"IID": 0, "NPR": 100_000, "IPLT": 0, "MXBF": 0, "JAC": 1, "NPAR": 12}
_USUAL = {"EPSL": 1e-7, "EPSU": 1e-7, "EPSS": 1e-6, "ITMX": 10, "ITNW": 7, "NWTN": 3, "IAD": 3}
_USUAL |= {"IADS": 1, "DSMIN": 1e-9, "NCOL": 4, "NMX": 5000, "ISW": 1, "IRS": 0, "ILP": 1, "ISP": 2}
_SOURCE = """
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  implicit double precision (a-h, o-z)
  dimension u(ndim), icp(*), par(*), f(ndim), dfdu(ndim, ndim), dfdp(ndim, *)
  par1 = par(1)
  par2 = par(2)
{body}
end
subroutine stpnt(ndim, u, par, t)
  implicit double precision (a-h, o-z)
  dimension u(ndim), par(*), start({size} + 2)
  logical :: is_read = .false.
  save start, is_read
  if (.not. is_read) then
    open(20, file='start')
    read(20, *) start
    close(20)
    is_read = .true.
  end if
  u = start(1:ndim)
  par(1:2) = start(ndim + 1:)
{waves}
end
subroutine pvls(ndim, u, par)
  implicit double precision (a-h, o-z)
  dimension u(ndim), par(*)
  par(3) = minval(u(1:{watched}))
end
subroutine bcnd
end
subroutine icnd
end
subroutine fopt
end
"""
_WAVES = """  par(11) = {period}
  u(ndim - 1) = cos(8 * atan(1d0) * t)
  u(ndim) = sin(8 * atan(1d0) * t)"""


def is_installed() -> bool:
    return bool(OBJECTS and shutil.which("gfortran"))


@dataclass
class Run:
    folder: Path
    rows: Any  # of its table: branch, point, type, label, then the numbers

    def seconds(self) -> float:
        """Of the processor, for one more run."""
        process = _start(self.folder)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        return usage.ru_utime + usage.ru_stime

    def of_type(self, *codes: int) -> Any:
        return self.rows[np.isin(abs(self.rows[:, 2]) % 10, codes)]


def _start(folder: Path) -> subprocess.Popen[bytes]:
    environment = {"OMP_NUM_THREADS": "1"}
    return subprocess.Popen(
        ["../program"], cwd=folder, env=environment, stdout=DEVNULL, stderr=DEVNULL
    )


class Program:
    """Of equations in `states`, FIRST and SECOND. Its third parameter is the least of the first
    `watched` states. With a `period`, the last two states are the cosine and sine of a forcing."""

    def __init__(
        self,
        root: Path,
        equations: Sequence[Any],
        states: Sequence[Any],
        watched: int = 1,
        period: float = 0,
    ) -> None:
        self.folder, self._size = Path(tempfile.mkdtemp(dir=root)), len(states)
        own = sympy.symbols(f"x:{len(states)}")
        f = sympy.Matrix(equations).xreplace(dict(zip(states, own, strict=True)))
        parts = {"f": f, "dfdu": f.jacobian(own), "dfdp": f.jacobian([FIRST, SECOND])}
        lines, names = [f"{x} = u({k + 1})" for k, x in enumerate(own)], sympy.numbered_symbols("c")
        for level, (name, matrix) in enumerate(parts.items()):
            shared, (short,) = sympy.cse(matrix, names)
            lines += [_statement(symbol, value) for symbol, value in shared]
            for (i, j), value in np.ndenumerate(short):
                lines.append(_statement(f"{name}({i + 1}{f', {j + 1}' * bool(level)})", value))
            lines.append(f"if (ijac == {level}) return")
        waves = _WAVES.format(period=f"{period!r}d0") if period else ""
        source = _SOURCE.format(
            body="\n".join(lines), size=len(states), watched=watched, waves=waves
        )
        (self.folder / "model.f90").write_text(source)
        command = ["gfortran", "-O2", "-fopenmp", "model.f90", *map(str, OBJECTS), "-o", "program"]
        subprocess.run(command, cwd=self.folder, check=True, capture_output=True)

    def run(self, start: Sequence[float] | Run, **constants: Any) -> Run:
        """From states and both parameters, or from the solutions that an earlier run labelled."""
        folder = Path(tempfile.mkdtemp(dir=self.folder))
        if isinstance(start, Run):
            shutil.copy(start.folder / "fort.8", folder / "fort.3")
            shutil.copy(start.folder / "start", folder / "start")
        else:
            (folder / "start").write_text(" ".join(repr(float(value)) for value in start))
        constants = _QUIET | _USUAL | {"NDIM": self._size} | constants
        (folder / "fort.2").write_text("".join(f"{k} = {v}\n" for k, v in constants.items()))
        _start(folder).wait()
        lines = (line.split() for line in (folder / "fort.7").read_text().splitlines())
        return Run(folder, np.array([line for line in lines if line and line[0] != "0"], float))


def _statement(target: Any, value: Any) -> str:
    code = sympy.fcode(
        sympy.N(value, 17) if value.is_number else value, source_format="free", standard=95
    )
    return f"{target} = {code}"
