PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check --quiet
LOCK := uv pip compile --quiet --universal --python-version 3.11 --generate-hashes --no-header

.PHONY: install demo test lint bench lock

install: .venv/.installed

demo: .venv/.installed
	$(BIN)/sunledger demo

# Three workers keep two cores busy, since many tests wait. Their child processes share byte code.
test: .venv/.dev-installed
	env -u PYTHONDONTWRITEBYTECODE OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

lint: .venv/.dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# All of them, or some: make bench ONLY="fleet idle". It goes on past a miss, and then fails.
ONLY ?= $(patsubst benchmarks/bench_%.py,%,$(wildcard benchmarks/bench_*.py))
bench: .venv/.dev-installed
	@missed=; for name in $(ONLY); do echo "== $$name"; \
	$(BIN)/python -m benchmarks.bench_$$name || missed="$$missed $$name"; done; \
	test -z "$$missed" || { echo "Missed:$$missed"; exit 1; }

# Needs uv on the PATH.
lock:
	$(LOCK) pyproject.toml --group build -o requirements/run.txt
	$(LOCK) pyproject.toml --group build --extra dask -c requirements/run.txt -o requirements/dask.txt
	$(LOCK) pyproject.toml --group build --extra dask --group dev -c requirements/dask.txt -o requirements/dev.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Sunledger needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml requirements/run.txt | $(BIN)/python
	$(PIP) install --require-hashes --no-deps -r requirements/run.txt
	$(PIP) install --no-deps --no-build-isolation --editable .
	touch $@

.venv/.dev-installed: .venv/.installed requirements/dev.txt
	$(PIP) install --require-hashes --no-deps -r requirements/dev.txt
	touch $@
