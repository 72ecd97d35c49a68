"""Building spec files into an output folder, several at once."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path

from codegen.builder.cache import definition_of
from codegen.builder.identity import build_key
from codegen.builder.publishing import ModuleFiles
from codegen.errors import BuildError, CodegenError, SpecError
from codegen.formats.loading import load
from codegen.spec.loading import NoModelError


@dataclass(frozen=True)
class Outcome:
    """What became of one spec, as a line for the user."""

    text: str
    failed: bool = False


@dataclass(frozen=True)
class _Job:
    spec: Path
    definition: str
    files: ModuleFiles
    key: str


def build_specs(
    paths: Sequence[Path], out: Path, jobs: int, force: bool, portable: bool
) -> Iterator[Outcome]:
    """Build every spec that has changed. One that fails does not stop the others."""
    specs = _spec_files(paths)
    claimed: dict[str, Path] = {}
    pending: list[_Job] = []
    helpers = 0
    for spec, named in specs.items():
        try:
            job = _plan(spec, out, portable, claimed)
            if force or not job.files.is_current(job.key):
                job.files.require_ours()
                pending.append(job)
            else:
                yield Outcome(f"{job.files.module}: up to date")
        except NoModelError as error:
            helpers += not named
            yield _failure(spec, error) if named else Outcome(f"{spec}: skipped, it has no model")
        except CodegenError as error:
            yield _failure(spec, error)
    if helpers == len(specs):
        places = ", ".join(map(str, paths))
        yield Outcome(f"no spec in {places}; a spec is a .py file that defines `model`", True)
    if pending:
        yield from _compile_all(pending, jobs, portable, force)


def _spec_files(paths: Sequence[Path]) -> dict[Path, bool]:
    """Each file once, and whether the user named it, rather than its folder."""
    named = {path.resolve(): path for path in paths if not path.is_dir()}
    found = {
        file.resolve(): file
        for path in paths
        if path.is_dir()
        for file in sorted(path.glob("*.py"))
        if not file.name.startswith(("_", "."))
    }
    return {file: real in named for real, file in (found | named).items()}


def _plan(spec: Path, out: Path, portable: bool, claimed: dict[str, Path]) -> _Job:
    model = load(spec)
    definition = definition_of(model)
    files = ModuleFiles(out, str(model.name))
    # Without regard to case, which some file systems ignore.
    if (first := claimed.setdefault(files.module.lower(), spec)) != spec:
        raise SpecError(f"the name {files.module!r} is taken by {first}; rename one", files.module)
    return _Job(spec, definition, files, build_key(definition, portable))


def _compile_all(pending: list[_Job], jobs: int, portable: bool, force: bool) -> Iterator[Outcome]:
    from codegen.builder.compiling import Compiler
    from codegen.builder.modules import Builder  # a build with nothing to do needs no Jinja

    def build_one(job: _Job) -> Outcome:
        start = time.perf_counter()
        try:
            builder.build(job.definition, job.files, job.key)
        except BuildError as error:
            return _failure(job.spec, error)
        notes = "".join(f" ({note})" for note in compiler.toolchain().notes)
        return Outcome(f"{job.files.module}: built in {time.perf_counter() - start:.1f} s{notes}")

    # The compiler closes first: on Ctrl-C that cancels the steps which the models wait for.
    with ThreadPoolExecutor(jobs) as models, Compiler(jobs, portable) as compiler:
        try:
            builder = Builder(compiler, portable, force)  # a missing compiler is one message
        except BuildError as error:
            yield Outcome(str(error), failed=True)
            return
        try:
            for future in as_completed([models.submit(build_one, job) for job in pending]):
                yield future.result()
        finally:
            models.shutdown(wait=False, cancel_futures=True)


def _failure(spec: Path, error: CodegenError) -> Outcome:
    text = str(error.at(spec)) if isinstance(error, SpecError) else f"{spec}: {error}"
    return Outcome(text, failed=True)
