# Each target sets up what it needs in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
NATIVE := $(wildcard jaxbound/native/src/*)

.PHONY: demo test lint docs wheel

demo: $(VENV)/has-plot
	$(BIN)/python -m experiments.demo

test: $(VENV)/has-test
	$(BIN)/python -m pytest -n 2

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run --Werror $(NATIVE) tests/native/driver.cpp
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/has-docs
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --quiet docs build/docs

wheel: $(VENV)/has-dev
	$(BIN)/python -m build

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Installing also compiles the C++, so it is done again when that changes.
$(VENV)/has-%: pyproject.toml constraints.txt CMakeLists.txt $(NATIVE) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[$*]'
	touch $@ $(if $(filter dev,$*),$(VENV)/has-test $(VENV)/has-plot $(VENV)/has-docs)
