# Each target builds the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo check test lint benchmarks

demo: $(VENV)/.has-base
	$(BIN)/ridefair demo

check: lint $(VENV)/.has-test
	$(BIN)/pytest -n 2 --dist worksteal -q -m "not slow"

test: $(VENV)/.has-test
	$(BIN)/pytest -n 2 --dist worksteal $(TESTS)

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmarks: $(VENV)/.has-benchmarks
	$(BIN)/python -m benchmarks $(MARKETS) $(OPTIONS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@
