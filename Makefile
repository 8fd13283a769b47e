PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# With UV set to the path of uv, that installs the packages in place of pip.
install = $(if $(UV),$(UV) pip install --python $(1)/bin/python,$(1)/bin/python -m pip install) --quiet
INSTALL := $(call install,$(VENV))
WORKERS ?= 3

# The tests start hundreds of processes, which would each compile the sources again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo paper quick test lint kernels wheel-check test-oldest

demo: $(VENV)/installed
	$(BIN)/mpiexec -n 2 $(BIN)/microhub compare benchmarks/cases/paper/instant-uniform-40.json \
	    --methods auto,benders,ph,textbook-benders,textbook-ph --time-limit 20

paper: $(VENV)/installed
	$(BIN)/mpiexec -n 2 $(BIN)/microhub study cluster_jobs/studies/paper.toml
	$(BIN)/microhub report cluster_jobs/studies/paper.toml

quick: $(VENV)/installed-dev
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not process and not slow"

test: $(VENV)/installed-dev
	$(BIN)/python -m pytest -n $(WORKERS) --dist loadfile

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kernels: $(VENV)/installed-dev
	$(BIN)/python tests/helpers/kernel_support.py

wheel-check:
	PYTHON=$(PYTHON) bash .ci/wheel-check

# The tests, with the oldest version that setup.cfg allows of each package, and the newest of what those need
# in turn. TESTS names some of them. The licence that comes with an older gurobipy has expired; with one of
# your own, pass GUROBIPY=11.
GUROBIPY ?= 13
OLDEST := $(VENV)-oldest
test-oldest:
	$(PYTHON) -m venv --clear $(OLDEST)
	sed -nE 's/^ +([[:alnum:]._-]+)(\[.*\])? *>= *([0-9.]+).*/\1==\3/p' setup.cfg \
	    | sed 's/^gurobipy==.*/gurobipy==$(GUROBIPY)/' >$(OLDEST)/pins.txt
	$(call install,$(OLDEST)) --constraint $(OLDEST)/pins.txt --editable ".[mpich,dev]"
	$(OLDEST)/bin/python -m pytest -n $(WORKERS) --dist loadfile $(TESTS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: setup.cfg pyproject.toml | $(BIN)/python
	$(INSTALL) --editable ".[mpich]"
	touch $@

$(VENV)/installed-dev: setup.cfg pyproject.toml | $(BIN)/python
	$(INSTALL) --editable ".[mpich,dev]"
	touch $(VENV)/installed $@
