"""Builds the extensions. The rest is declared in pyproject.toml."""

import os
import platform
import re
import runpy
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from glob import glob

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

RUNTIME, SOLVERS = "codegen/runtime", "codegen/solvers/native"
HOSTING, INTERVALS = "codegen/builder/hosting/native", "codegen/analysis/intervals/native"
ANALYSIS = "codegen/analysis/native"
FLAGS = [
    "-O2",
    "-ftree-vectorize",
    "-g0",
    "-fno-fast-math",
    "-fno-math-errno",
    "-fno-trapping-math",
]
FLAGS += ["-ffp-contract=off", "-fvisibility=hidden", "-Wno-unknown-pragmas"]
THREADS = ["-pthread", "-DCG_THREADS"] if sysconfig.get_config_var("HAVE_PTHREAD_H") else []

# These are compiled once for each vector width, and a model's own width picks one at run time.
PER_WIDTH = {
    "codegen.solvers._native": [
        (f"{SOLVERS}/ordinary/taylor.c", ["-DCG_SINGLE"]),
        (f"{SOLVERS}/ordinary/taylor.c", []),
        (f"{SOLVERS}/ordinary/radau_lanes.c", []),
        (f"{SOLVERS}/caputo/caputo.c", []),
        (f"{SOLVERS}/caputo/collocation.c", []),
        (f"{SOLVERS}/base/sparse.c", []),
    ],
    "codegen.builder.hosting._host": [
        (f"{HOSTING}/interpreter.c", ["-fno-builtin", "-DCG_SINGLE"]),
        (f"{HOSTING}/interpreter.c", ["-fno-builtin"]),
        (f"{RUNTIME}/batch.c", []),
        (f"{RUNTIME}/memory_sums.c", ["-fstrict-aliasing"]),
    ],
    "codegen.analysis._native": [(f"{ANALYSIS}/cycles/stages.c", ["-ffp-contract=fast"])],
}
# A universal Python for macOS compiles each file for several processors in one command.
SLICES = re.findall(
    r"-arch\s+(\S+)", os.environ.get("ARCHFLAGS") or sysconfig.get_config_var("CFLAGS") or ""
) or [platform.machine().lower()]
X86 = runpy.run_path("codegen/builder/widths.py")
WIDTHS = X86["X86_FLAGS"] if set(X86["X86_NAMES"]) & set(SLICES) else {2: []}


def width_flags(lanes: int) -> list[str]:
    only_x86 = ["-Xarch_x86_64"] if len(set(SLICES)) > 1 else []
    return [f"-DCG_VARIANT={lanes}", *(w for flag in WIDTHS[lanes] for w in (*only_x86, flag))]


class BuildWithWidths(build_ext):
    def build_extension(self, extension: Extension) -> None:
        def compiled(lanes: int, part: int) -> str:
            source, flags = PER_WIDTH[extension.name][part]
            return self.compiler.compile(
                [source],
                output_dir=os.path.join(self.build_temp, f"width{lanes}-part{part}"),
                include_dirs=extension.include_dirs,
                extra_postargs=[*extension.extra_compile_args, *width_flags(lanes), *flags],
            )[0]

        parts = range(len(PER_WIDTH.get(extension.name, ())))
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            steps = [pool.submit(compiled, lanes, part) for lanes in WIDTHS for part in parts]
        extension.extra_objects = [step.result() for step in steps]
        super().build_extension(extension)


def extension(name: str, folder: str, sources: list[str], flags: list[str]) -> Extension:
    per_width = dict(PER_WIDTH.get(name, ()))
    return Extension(
        name,
        [name.replace(".", "/") + ".pyx", *(path for path in sources if path not in per_width)],
        depends=[
            p for root in (RUNTIME, folder) for p in glob(f"{root}/**/*.[ch]", recursive=True)
        ],
        include_dirs=[RUNTIME, folder, numpy.get_include()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        extra_compile_args=[*FLAGS, *THREADS, *flags],
        extra_link_args=THREADS[:1],
        libraries=["m"],
    )


extensions = [
    extension(
        "codegen.builder.hosting._host",
        HOSTING,
        [f"{RUNTIME}/binding.c", f"{RUNTIME}/polynomial.c"],
        [],
    ),
    extension("codegen.problem._reading", RUNTIME, [], []),
    # The compiler may fuse here, but the interpreter and the intervals account for each rounding.
    extension(
        "codegen.solvers._native", SOLVERS, sorted(glob(f"{SOLVERS}/*/*.c")), ["-ffp-contract=fast"]
    ),
    # Packing an interval's two ends into one vector costs more than it saves.
    extension(
        "codegen.analysis.intervals._intervals",
        INTERVALS,
        sorted(glob(f"{INTERVALS}/*.c")),
        ["-fno-tree-vectorize"],
    ),
    extension("codegen.analysis._native", ANALYSIS, sorted(glob(f"{ANALYSIS}/*/*.c")), []),
]

setup(
    ext_modules=cythonize(extensions, build_dir="build/cython", quiet=True),
    cmdclass={"build_ext": BuildWithWidths},
)
