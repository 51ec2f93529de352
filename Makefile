PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest
PORT := 8000

# Without saved bytecode, each of the tests' many processes would compile every module again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo live dev kernels test test-lowest lint bench reference

demo: .venv/.core
	$(BIN)/skipstop demo

live: .venv/.live
	$(BIN)/skipstop serve --demo --port $(PORT)

dev: .venv/.dev

# Compiles them once, or each of the tests' workers would.
kernels: .venv/.dev
	$(BIN)/python -m tests.kernels

test: kernels
	$(BIN)/pytest -n auto --maxprocesses 6 --dist worksteal

# Tests the lowest releases that pyproject.toml allows, in an environment of their own. They have
# wheels for Python 3.11. `make test-lowest ONLY=tests/live` runs some of the tests.
test-lowest: $(LOWEST)/.dev
	$(LOWEST)/bin/pytest $(ONLY)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# `make bench ONLY="search exact"` runs some of them.
bench: .venv/.dev
	$(BIN)/python -m benchmarks $(ONLY)

reference: .venv/.dev
	$(BIN)/python docs/make_reference.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "skipstop needs Python 3.11 or later. Name one: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -e .
	@touch $@

.venv/.live: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -e '.[live]'
	@touch $@ .venv/.core

# uv installs these many packages in a fraction of pip's time.
.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check uv
	$(BIN)/uv pip install --quiet --python .venv -e '.[dev]'
	@touch $@ .venv/.core .venv/.live

$(LOWEST)/.dev: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/pip install --quiet --disable-pip-version-check uv
	$(LOWEST)/bin/uv pip compile --quiet pyproject.toml --extra cluster --extra live --extra scip \
		--python $(LOWEST) --resolution lowest-direct --no-deps > $(LOWEST)/pins.txt
	$(LOWEST)/bin/uv pip install --python $(LOWEST) --constraint $(LOWEST)/pins.txt -e '.[dev]'
	@touch $@
