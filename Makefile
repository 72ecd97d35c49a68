PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: models test benchmarks

models: $(VENV)/installed
	$(BIN)/python -m codegen build specs/

test: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n auto

benchmarks: $(VENV)/installed-benchmarks
	$(BIN)/python -m benchmarks

$(VENV)/installed: pyproject.toml setup.py
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-%: pyproject.toml setup.py
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@ $(VENV)/installed
