"""Builds the solvers and intervals extensions. The rest is declared in pyproject.toml."""

import os
import platform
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
PER_WIDTH = [("taylor.c", ["-DCG_SINGLE"]), ("taylor.c", []), ("caputo.c", [])]
IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
WIDTHS = [[]]
if IS_X86:
    WIDTHS = [
        ["-mno-avx"],
        ["-mavx2", "-mfma", "-mno-avx512f"],
        ["-mavx512f", "-mavx512dq", "-mfma"],
    ]


class BuildWithWidths(build_ext):
    def build_extension(self, extension: Extension) -> None:
        extension.extra_objects = [
            self.compiler.compile(
                [f"{NATIVE}/{source}"],
                output_dir=os.path.join(self.build_temp, f"width{w}-part{k}"),
                include_dirs=INCLUDE,
                extra_postargs=[*FLAGS, *width, *defines],
            )[0]
            for w, width in enumerate(WIDTHS if extension.name == solvers.name else [])
            for k, (source, defines) in enumerate(PER_WIDTH)
        ]
        super().build_extension(extension)


files = sorted(glob(f"{NATIVE}/*.c"))
once = [path for path in files if os.path.basename(path) not in dict(PER_WIDTH)]
solvers = Extension(
    "codegen.solvers._native",
    ["codegen/solvers/_native.pyx", *once],
    depends=[*files, *(header for folder in INCLUDE for header in glob(f"{folder}/*.h"))],
    include_dirs=[*INCLUDE, numpy.get_include()],
    define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")]
    + [("CG_WIDE_VARIANTS", None)] * IS_X86,
    extra_compile_args=FLAGS + THREADS,
    extra_link_args=THREADS[:1],
    libraries=["m"],
)

intervals = Extension(
    "codegen.analysis._intervals",
    ["codegen/analysis/_intervals.pyx", *sorted(glob("codegen/analysis/native/*.c"))],
    depends=glob("codegen/analysis/native/*.h"),
    include_dirs=["codegen/runtime", "codegen/analysis/native"],
    extra_compile_args=[*FLAGS, "-ffp-contract=off"],  # each rounding is accounted for
    libraries=["m"],
)

setup(
    ext_modules=cythonize([solvers, intervals], build_dir="build/cython", quiet=True),
    cmdclass={"build_ext": BuildWithWidths},
)
