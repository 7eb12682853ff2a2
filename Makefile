PYTHON ?= python3
# GPflow needs Python 3.11 or 3.12.
GPFLOW_PYTHON ?= $(shell for each in $(PYTHON) python3.12 python3.11; do \
	$$each -V 2>/dev/null | grep -q ' 3\.1[12]\.' && echo $$each && break; done)
NO_GPFLOW := GPflow and the lower bounds are NOT tested: they need Python 3.11 or 3.12. \
	Install one, and if it is not on your path, add GPFLOW_PYTHON=/path/to/python3.12
BIN := .venv/bin
# The tests start Python some hundreds of times, and each would compile all that it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo demo-live test test-newest test-servers test-core test-oldest kernels \
	check-install lint docs chaos bench bench-accuracy clean

demo: .venv/installed
	$(BIN)/streamcpd demo

demo-live: .venv/installed
	$(BIN)/python deploy/demo_live.py

# The tests with servers spend much of their time waiting, so the others run beside them. Those run
# at a low priority, which leaves the servers' timers as safe as on an idle machine.
SIDE_BY_SIDE = $(MAKE) --no-print-directory --jobs --keep-going \
	$(if $(filter output-sync,$(.FEATURES)),--output-sync)
LOW_PRIORITY := nice -n 5

test:
	$(SIDE_BY_SIDE) lint docs test-servers test-core test-oldest

test-newest:
	$(SIDE_BY_SIDE) test-servers test-core

# One thread each: the tests already fill the cores.
test-servers test-core test-oldest: export OMP_NUM_THREADS = 1
test-servers test-core test-oldest: export OPENBLAS_NUM_THREADS = 1

# Files start in the order given, so the folders with the longest come first.
SERVER_TESTS := $(wildcard $(addprefix tests/,chaos service resegment console analysis/test_cluster.py \
	review report incidents manual))

test-servers: kernels
	$(BIN)/pytest -q -n 3 --dist loadfile --no-loadscope-reorder $(SERVER_TESTS)

# Each process starts with its own half of the folders, so the two compile different kernels.
test-core: kernels
	$(LOW_PRIORITY) $(BIN)/pytest -q -n 2 --dist worksteal $(addprefix --ignore=,$(SERVER_TESTS))

# Else each process of the tests would compile them, at the same time and against a test's time limit.
COMPILE := -c 'import gc; gc.set_threshold(200_000); \
	from streamcpd.engine.engine import Engine; Engine().prepare()'
kernels: .venv/installed-dev
	$(BIN)/python $(COMPILE)

# GPflow's tests, and enough of the others to use every dependency at its lower bound.
OLDEST_TESTS := tests/with_gpflow tests/auto/test_reported_cases.py tests/engine/test_engine.py \
	$(patsubst %,tests/readings/test_%.py,avro dialects every_format exports formats messages times) \
	tests/analysis/test_detect.py::test_every_shape_of_one_table_gives_the_same_alert \
	tests/service/test_archive.py tests/service/test_processor.py tests/icpd/test_arithmetic.py \
	tests/offline/test_workers.py tests/bocpd/test_detector.py::test_plot_shows_the_median_and_the_alerts \
	tests/manual/test_help.py tests/manual/test_service.py

ifeq ($(GPFLOW_PYTHON),)
test-oldest:
	@echo "$(NO_GPFLOW)" && test -z "$$CI"
else
test-oldest: export NUMBA_CACHE_DIR = $(CURDIR)/.venv-gpflow/kernels
test-oldest: .venv-gpflow/installed
	$(LOW_PRIORITY) .venv-gpflow/bin/python $(COMPILE)
	$(LOW_PRIORITY) .venv-gpflow/bin/pytest -q -o addopts=--import-mode=importlib -ra $(OLDEST_TESTS)
endif

check-install:
	$(PYTHON) .ci/check-install $(PYTHONS)

# Outside a git clone, ruff would not know to leave the second environment out.
RUFF := $(BIN)/ruff --config 'extend-exclude = [".venv*"]'
lint: .venv/installed-dev
	$(RUFF) check .
	$(RUFF) format --check .
	$(LOW_PRIORITY) $(BIN)/mypy
	$(LOW_PRIORITY) $(BIN)/lint-imports

docs: .venv/installed-dev
	NO_MKDOCS_2_WARNING=1 $(LOW_PRIORITY) $(BIN)/mkdocs build

# For example: make chaos FAULTS=30 SEED=7
FAULTS ?= 200
SEED ?= 0
chaos: .venv/installed-dev
	OMP_NUM_THREADS=1 $(BIN)/python -m tests.chaos --faults $(FAULTS) --seed $(SEED)

# For example: make bench ONLY="auto_speed --write"
bench: .venv/installed-dev .venv-gpflow/installed
	$(BIN)/python -m benchmarks $(ONLY)

bench-accuracy: .venv/installed-dev .venv-gpflow/installed
	$(BIN)/python -m benchmarks accuracy

clean:
	rm -rf .venv .venv-gpflow build

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

# The two environments for tests hold about 4 GB, which uv installs in a fraction of pip's time.
$(BIN)/uv: | $(BIN)/pip
	$(BIN)/pip install -q uv

.venv/installed-dev: pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install -q --python .venv -e '.[dev]'
	touch .venv/installed $@

.venv-gpflow/installed: pyproject.toml .ci/floors | $(BIN)/uv
	$(or $(GPFLOW_PYTHON),$(error $(NO_GPFLOW))) -m venv --without-pip .venv-gpflow
	.venv-gpflow/bin/python .ci/floors > .venv-gpflow/floors.txt
	$(BIN)/uv pip install -q --python .venv-gpflow -c .venv-gpflow/floors.txt -e '.[avro,dask,gpflow,test]'
	touch $@
