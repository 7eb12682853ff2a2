PYTHON ?= python3
# GPflow's TensorFlow has no wheels for the newest Pythons.
GPFLOW_PYTHON ?= $(PYTHON)
BIN := .venv/bin

.PHONY: demo demo-live test lint bench bench-accuracy clean

demo: .venv/installed
	$(BIN)/streamcpd demo

demo-live: .venv/installed
	$(BIN)/python deploy/demo_live.py

# One thread each: the tests already fill the cores.
test: export OMP_NUM_THREADS = 1
test: export OPENBLAS_NUM_THREADS = 1
test: lint .venv-gpflow/installed
	$(BIN)/pytest -q -n 2 --dist loadfile
	NUMBA_CACHE_DIR=.venv-gpflow/kernels .venv-gpflow/bin/pytest -q -o addopts=--import-mode=importlib \
		-ra tests/with_gpflow tests/auto/test_reported_cases.py tests/engine

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# For example: make bench ONLY="auto_speed --write"
bench: .venv/installed-dev .venv-gpflow/installed
	$(BIN)/python -m benchmarks $(ONLY)

bench-accuracy: .venv/installed-dev .venv-gpflow/installed
	$(BIN)/python -m benchmarks accuracy

clean:
	rm -rf .venv .venv-gpflow

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e .
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/pip install -q -e '.[dev]'
	touch $@

.venv-gpflow/installed: pyproject.toml
	$(GPFLOW_PYTHON) -m venv .venv-gpflow
	.venv-gpflow/bin/pip install -q --no-compile -e '.[gpflow,test]'
	touch $@
