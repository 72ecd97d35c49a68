"""Builds the extensions. The rest is declared in pyproject.toml."""

import os
import platform
import re
import sysconfig
from glob import glob

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

NATIVE = "codegen/solvers/native"
INCLUDE = ["codegen/runtime", NATIVE]
FLAGS = ["-O2", "-g0", "-fno-fast-math", "-fno-math-errno", "-fno-trapping-math"]
FLAGS += ["-ffp-contract=fast", "-fvisibility=hidden"]
THREADS = ["-pthread", "-DCG_THREADS"] if sysconfig.get_config_var("HAVE_PTHREAD_H") else []

# These are compiled once for each vector width, and a model's own width picks one at run time.
PER_WIDTH = [
    ("ordinary/taylor.c", ["-DCG_SINGLE"]),
    ("ordinary/taylor.c", []),
    ("caputo/caputo.c", []),
]
# A universal Python for macOS compiles each file for several processors in one command.
SLICES = re.findall(
    r"-arch\s+(\S+)", os.environ.get("ARCHFLAGS") or sysconfig.get_config_var("CFLAGS") or ""
) or [platform.machine().lower()]
WIDTHS = {2: []}
if {"x86_64", "amd64"} & set(SLICES):
    WIDTHS = {
        2: ["-mno-avx"],
        4: ["-mavx2", "-mfma", "-mno-avx512f"],
        8: ["-mavx512f", "-mavx512dq", "-mfma"],
    }


def width_flags(lanes: int) -> list[str]:
    only_x86 = ["-Xarch_x86_64"] if len(set(SLICES)) > 1 else []
    return [f"-DCG_VARIANT={lanes}", *(w for flag in WIDTHS[lanes] for w in (*only_x86, flag))]


class BuildWithWidths(build_ext):
    def build_extension(self, extension: Extension) -> None:
        extension.extra_objects = [
            self.compiler.compile(
                [f"{NATIVE}/{source}"],
                output_dir=os.path.join(self.build_temp, f"width{lanes}-part{k}"),
                include_dirs=INCLUDE,
                extra_postargs=[*FLAGS, *width_flags(lanes), *defines],
            )[0]
            for lanes in (WIDTHS if extension.name == solvers.name else [])
            for k, (source, defines) in enumerate(PER_WIDTH)
        ]
        super().build_extension(extension)


files = sorted(glob(f"{NATIVE}/*/*.c"))
once = [path for path in files if os.path.relpath(path, NATIVE) not in dict(PER_WIDTH)]
solvers = Extension(
    "codegen.solvers._native",
    ["codegen/solvers/_native.pyx", *once],
    depends=[
        *files,
        *(header for folder in INCLUDE for header in glob(f"{folder}/**/*.h", recursive=True)),
    ],
    include_dirs=[*INCLUDE, numpy.get_include()],
    define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
    extra_compile_args=FLAGS + THREADS,
    extra_link_args=THREADS[:1],
    libraries=["m"],
)

intervals = Extension(
    "codegen.analysis.intervals._intervals",
    [
        "codegen/analysis/intervals/_intervals.pyx",
        *sorted(glob("codegen/analysis/intervals/native/*.c")),
    ],
    depends=glob("codegen/analysis/intervals/native/*.h"),
    include_dirs=["codegen/runtime", "codegen/analysis/intervals/native"],
    extra_compile_args=[*FLAGS, "-ffp-contract=off"],  # each rounding is accounted for
    libraries=["m"],
)

reading = Extension(
    "codegen.problem._reading",
    ["codegen/problem/_reading.pyx"],
    depends=["codegen/runtime/model.h"],
    include_dirs=["codegen/runtime", numpy.get_include()],
    define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
    extra_compile_args=FLAGS,
)

setup(
    ext_modules=cythonize([reading, solvers, intervals], build_dir="build/cython", quiet=True),
    cmdclass={"build_ext": BuildWithWidths},
)
