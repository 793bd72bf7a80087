# `make run` and `make test` need only Python 3.11+ and make.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt

PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 --no-loadscope-reorder

.PHONY: run test test-workflow bench sweep pins

run: .venv/installed
	$(BIN)/enso-recon run $(ARGS)

sweep: .venv/installed
	$(BIN)/enso-recon run --target sweep $(ARGS)

test: .venv/installed-test .venv/oracles
	$(BIN)/ruff check .
	$(BIN)/ruff format --check --quiet .
	$(BIN)/mypy
	$(PYTEST) --dist loadfile -m "not workflow" $(ARGS)

test-workflow: .venv/installed-test
	$(PYTEST) --dist loadfile -m workflow $(ARGS)

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks $(ARGS)

# Pins what .venv holds, after you have upgraded it and the tests pass.
pins:
	$(BIN)/pip list --format freeze --exclude-editable --exclude pip --exclude setuptools > constraints.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("enso-recon needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv; this takes a minute or two."
	$(INSTALL) --editable .
	@touch $@

.venv/oracles: tests/oracles.txt | .venv/installed-test
	$(INSTALL) --no-deps --upgrade --target $@ --requirement $<
	@touch $@

.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable '.[$*]'
	@touch .venv/installed $@
