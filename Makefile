# `make run` and `make test` need only Python 3.11+ and make.
PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest
PINNED := --quiet --constraint constraints.txt
PIP := $(BIN)/pip --disable-pip-version-check
# uv does not read pip's settings, so it is given pip's index, and trusts the system's certificates.
PIP_INDEX = $${PIP_INDEX_URL:-$$($(PIP) config get global.index-url 2>/dev/null)}
UV = UV_DEFAULT_INDEX="$${UV_DEFAULT_INDEX:-$(PIP_INDEX)}" $(BIN)/uv --system-certs
install = $(UV) pip install --python $(BIN)/python $(PINNED) $(1) 2>.venv/uv.log \
	|| { echo "uv could not install, so pip does; .venv/uv.log says why."; $(PIP) install $(PINNED) $(1); }
# uv compiles no bytecode, so Python must be free to keep what it compiles.
unexport PYTHONDONTWRITEBYTECODE

PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 --no-loadscope-reorder

# The scientific core: the paper, the other models, the indices, the routes and the scorecard.
CORE := $(addprefix tests/,chen_zhang models series observations reconstruction comparison)
# These build on it, and most of them count outcomes over many simulated records.
CORE += $(patsubst %,--ignore-glob='*/test_%.py',ranges physics_fit verdicts change clivar conclusions)

.PHONY: run quick test test-workflow test-lowest docs bench sweep pins

run: .venv/installed
	$(BIN)/enso-recon run $(ARGS)

sweep: .venv/installed
	$(BIN)/enso-recon run --target sweep $(ARGS)

quick: .venv/installed-test .venv/oracles
	$(PYTEST) --dist worksteal $(or $(ARGS),$(CORE))

test: .venv/installed-test .venv/oracles
	$(BIN)/ruff check .
	$(BIN)/ruff format --check --quiet .
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint
	$(BIN)/mypy
	$(PYTEST) --dist loadfile -m "not workflow" $(ARGS)

test-workflow: .venv/installed-test
	$(PYTEST) --dist loadfile -m workflow $(ARGS)

# The sample, in a new environment with the lowest version of each dependency that we allow.
test-lowest: | $(BIN)/pip
	rm -rf $(LOWEST)
	$(UV) venv --quiet --python $(BIN)/python $(LOWEST)
	$(UV) pip install --quiet --python $(LOWEST)/bin/python --resolution lowest-direct '.[grib,slurm,zarr]'
	$(LOWEST)/bin/python -c 'import eccodes, zarr'
	$(LOWEST)/bin/snakemake --help | grep -q -e --slurm-status-command
	$(LOWEST)/bin/enso-recon run --directory $(LOWEST)/sample

docs: .venv/installed-docs
	$(BIN)/python tools/build_docs.py $(ARGS)

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks $(ARGS)

# Pins what .venv holds, after you have upgraded it and the tests pass.
pins:
	$(BIN)/pip list --format freeze --exclude-editable --exclude pip --exclude setuptools > constraints.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("enso-recon needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv
	@$(PIP) install $(PINNED) --only-binary uv uv || true

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv."
	@$(call install,--editable .)
	@touch $@

.venv/oracles: tests/oracles.txt | .venv/installed-test
	@$(call install,--no-deps --upgrade --target $@ --requirement $<)
	@touch $@

.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing the packages for \`make $*\` into .venv."
	@$(call install,--editable '.[$*]')
	@touch .venv/installed $@
