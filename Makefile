PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The matrices are small, so BLAS threads only get in each other's way.
export OPENBLAS_NUM_THREADS := 1

BENCHMARKS := reproduce design-times cleanroom real-data guarantee modes ingest soak ageing

.PHONY: $(BENCHMARKS) bench chaos drawing demo test lint kafka

demo: $(VENV)/.installed
	@$(BIN)/spcstream demo

test: $(VENV)/.installed-dev .venv-other/.installed
	@$(BIN)/python -m compileall -q charts streams  # for the hundreds of processes that tests start
	$(BIN)/pytest -n 4 --dist loadfile --no-loadscope-reorder

kafka:
	@$(PYTHON) tools/broker.py

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BENCHMARKS): $(VENV)/.installed
	$(BIN)/python -m benchmarks.$(subst -,_,$@)

chaos drawing: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.$@

bench: $(VENV)/.installed .venv-peers/.installed
	$(BIN)/python -m benchmarks.bench .venv-peers/bin/python

.venv-peers/.installed: benchmarks/peers/requirements.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/pip install --quiet --disable-pip-version-check --requirement $<
	@touch $@

# A second Python, if the machine has one, for the test that both give the same bytes.
.venv-other/.installed: pyproject.toml
	other=$$($(PYTHON) tools/other_python.py); [ -z "$$other" ] || { \
	  "$$other" -m venv .venv-other && \
	  .venv-other/bin/pip install --quiet --disable-pip-version-check --editable . && touch $@; }

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@
