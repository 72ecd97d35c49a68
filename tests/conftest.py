import os
from weakref import WeakKeyDictionary

import pytest


@pytest.fixture(scope="session", autouse=True)
def cache(tmp_path_factory):
    """Tests never touch the user's cache. CODEGEN_TEST_CACHE keeps theirs between runs."""
    folder = os.environ.get("CODEGEN_TEST_CACHE") or tmp_path_factory.mktemp("cache")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CODEGEN_CACHE", str(folder))
        yield folder


@pytest.fixture(autouse=True)
def compile_at_once(request, monkeypatch):
    """Most tests use a model too little to have it compiled, unless CODEGEN_TEST_EAGER is set."""
    if os.environ.get("CODEGEN_TEST_EAGER") and "empty_cache" not in request.fixturenames:
        monkeypatch.setattr("codegen.builder.compiled.POINTS_BEFORE_COMPILING", 0)
        monkeypatch.setattr("codegen.builder.hosting.kernels.POINTS_BEFORE_COMPILING", 0)
        monkeypatch.setattr("codegen.builder.hosting.solving._CALLS_BEFORE_COMPILING", 0)
        monkeypatch.setattr("codegen.analysis.pace.CALLS_BEFORE_ANOTHER_ANALYSIS", 0)


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    """Gives the folder that holds the files. No model is known to the process either."""
    monkeypatch.setenv("CODEGEN_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("codegen.builder.cache._loaded", {})
    monkeypatch.setattr("codegen.problem.prepared._by_model", WeakKeyDictionary())
    return tmp_path / "cache" / f"user-{os.getuid()}"
