# Needs only Python 3.11 or later. To choose one: make demo PYTHON=python3.13
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-fast test-wheel check docs notebooks

demo: $(VENV)/has-procsim
	$(BIN)/procsim run bank

# Where Python is told to save no bytecode, each process that a test starts would compile procsim.
test: $(VENV)/has-dev
	$(BIN)/python -m compileall -q procsim
	$(BIN)/pytest -q -rs -n auto --dist worksteal

test-fast: $(VENV)/has-dev $(VENV)/has-fast
	$(BIN)/python -c "import numba"
	$(BIN)/pytest -q -n auto tests/engine/test_speed_ups.py tests/recursion

test-wheel: $(VENV)/has-dev
	.ci/wheel $(BIN)/python

check: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Strict: a warning fails the build. It reads every page afresh, so that no warning is missed.
docs: $(VENV)/has-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs site
	@echo "Open site/index.html in a browser."

notebooks: $(VENV)/has-notebooks
	$(BIN)/jupyter lab notebooks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-procsim: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	@touch $@

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[$*]"
	@touch $@
