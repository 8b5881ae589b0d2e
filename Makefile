PYTHON ?= python3
BIN := .venv/bin
# Tests often wait for a server, so three keep two cores busy.
PYTEST := $(BIN)/pytest --numprocesses 3 --dist loadgroup --no-loadscope-reorder
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
# It fails on a broken link or anchor. Ruff is on its path to format the signatures.
MKDOCS := PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/mkdocs build
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo setup docs tutorials test test-long test-team lint suite quick bench

demo: setup
	$(BIN)/lpm demo

setup: .venv/.ready

# The pip that comes with Python 3.11 takes a minute longer.
.venv/.numerics: constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 15) else "Python 3.11 to 3.14 is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(INSTALL) pip
	$(INSTALL) --no-compile numba scipy threadpoolctl
	touch $@

# The solver's loops are compiled while pip installs the rest, so that no command waits for them later.
.venv/.installed: .venv/.numerics pyproject.toml
	$(BIN)/python -m lpm_model.precompile 2>/dev/null & \
	$(INSTALL) --no-compile --editable ".[dask,dev,docs]"; status=$$?; wait; exit $$status
	touch $@

# Python compiles only the modules that are used, and here those that every command needs.
.venv/.ready: .venv/.installed
	$(BIN)/python -m lpm_model.precompile
	$(BIN)/python -c 'import flows.rebalance, flows.sweep, mlflow.store.tracking.sqlalchemy_store, prefect.server.api.server'
	touch $@

test: lint suite

lint: .venv/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	site=$$(mktemp -d) && trap 'rm -rf "$$site"' EXIT && $(MKDOCS) --site-dir "$$site"

# Runs each tutorial, and writes its output and pictures into the page.
tutorials: setup
	$(BIN)/python -m docs.generate.tutorials

# The reference pages, from the code; and then the whole manual as a site.
docs: .venv/.installed
	$(BIN)/python -m docs.generate
	$(MKDOCS)
	@echo "Open site/index.html"

suite: setup
	$(PYTEST)

# With the tests that do not fit in CI's ten minutes. Run it before a release.
test-long: lint setup
	$(PYTEST) --long

# The tests that need no server, drawn report or market file.
quick: setup
	$(BIN)/ruff check .
	$(PYTEST) --numprocesses 2 -m "not slow"

# A team's servers, all on loopback. It needs PostgreSQL's programs, and takes some minutes.
test-team: setup
	$(INSTALL) --editable ".[dask,dev,docs,postgres,s3,team]"
	$(BIN)/pytest tests/team/run_team.py

bench: setup
	$(BIN)/python -m benchmarks
