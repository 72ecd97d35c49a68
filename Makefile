PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
EXTENSION := pyproject.toml setup.py $(wildcard codegen/*/*.pyx codegen/*/native/* codegen/runtime/*.h)

.PHONY: models test papers benchmarks

models: $(VENV)/installed
	$(BIN)/python -m codegen build specs/

test: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n auto

papers: $(VENV)/installed
	$(BIN)/python -m papers

benchmarks: $(VENV)/installed-benchmarks
	$(BIN)/python -m benchmarks

$(VENV)/installed: $(EXTENSION)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-%: $(EXTENSION)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@ $(VENV)/installed
