PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The matrices are small, so BLAS threads only get in each other's way.
export OPENBLAS_NUM_THREADS := 1

BENCHMARKS := reproduce design-times cleanroom real-data guarantee long-file chaos ingest

.PHONY: $(BENCHMARKS) bench demo test lint kafka

demo: $(VENV)/.installed
	@$(BIN)/spcstream demo

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile

kafka:
	@$(PYTHON) tools/broker.py

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BENCHMARKS): $(VENV)/.installed
	$(BIN)/python -m benchmarks.$(subst -,_,$@)

bench: $(VENV)/.installed .venv-peers/.installed
	$(BIN)/python -m benchmarks.bench .venv-peers/bin/python

.venv-peers/.installed: benchmarks/peers/requirements.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/pip install --quiet --disable-pip-version-check --requirement $<
	@touch $@

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@
