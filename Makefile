# Each target builds the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# Most modules that are installed are never imported, so each is compiled only when it first is.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo check test lowest lint docs benchmarks

demo: $(VENV)/.has-base
	$(BIN)/ridefair demo

check: lint $(VENV)/.has-test
	$(BIN)/pytest -n 2 --dist worksteal -q -m "not slow"

# Many tests wait for a cluster or a server, so a third process keeps two cores busy.
test: $(VENV)/.has-test
	$(BIN)/pytest -n 3 --dist worksteal $(TESTS)

# The quick tests, on the lowest version of each library that pyproject.toml allows.
lowest:
	$(PYTHON) -m venv --clear $(VENV)-lowest
	$(PYTHON) -m tests.lowest > $(VENV)-lowest/lowest.txt
	$(VENV)-lowest/bin/python -m pip install --quiet --constraint $(VENV)-lowest/lowest.txt --editable ".[test]"
	$(VENV)-lowest/bin/pytest -n 2 --dist worksteal -q -m "not slow"

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.has-docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs site

benchmarks: $(VENV)/.has-benchmarks
	$(BIN)/python -m benchmarks $(MARKETS) $(OPTIONS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# uv installs in a sixth of pip's time. It does not read pip's settings, so where it fails, pip installs.
INSTALL = $(BIN)/python -m pip install --quiet --no-compile
INSTALLED = ($(BIN)/uv --version >/dev/null 2>&1 || $(INSTALL) uv) && $(BIN)/uv pip install --quiet --python $(BIN)/python \
	--editable "$(1)" || $(INSTALL) --editable "$(1)"

$(VENV)/.has-base: pyproject.toml | $(BIN)/python
	@$(call INSTALLED,.)
	@touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	@$(call INSTALLED,.[$*])
	@touch $@
