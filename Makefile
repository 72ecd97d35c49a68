PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
EXTENSION := pyproject.toml setup.py codegen/builder/widths.py $(shell find codegen -name '*.pyx' -o -name '*.pxi' -o -name '*.[ch]')

.PHONY: models test papers benchmarks test-sanitized test-oldest test-packaging

models: $(VENV)/installed
	$(BIN)/python -m codegen build specs/

test: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n auto

# Slower checks, each in a copy of the checkout with an environment of its own.
test-sanitized test-oldest test-packaging:
	PYTHON=$(PYTHON) bash .ci/$@

papers: $(VENV)/installed
	$(BIN)/python -m papers

benchmarks: $(VENV)/installed-benchmarks
	$(BIN)/python -m benchmarks

$(VENV)/installed: $(EXTENSION)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --prefer-binary --editable .
	touch $@

$(VENV)/installed-%: $(EXTENSION)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --prefer-binary --editable ".[$*]"
	touch $@ $(VENV)/installed
