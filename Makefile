PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# With UV set to the path of uv, that installs the packages in place of pip.
INSTALL := $(if $(UV),$(UV) pip install --python $(BIN)/python,$(BIN)/python -m pip install) --quiet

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
	$(BIN)/python -m pytest -n 3 --dist loadfile

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kernels: $(VENV)/installed-dev
	$(BIN)/python tests/helpers/kernel_support.py

wheel-check:
	PYTHON=$(PYTHON) bash .ci/wheel-check

# The tests, with the oldest version that setup.cfg allows of each package. The licence that comes with an
# older gurobipy has expired; with one of your own, pass GUROBIPY=11.
GUROBIPY ?= 13
test-oldest:
	$(PYTHON) -m venv --clear $(VENV)-oldest
	sed -n 's/^ *\([a-z0-9-]*\)>=/\1==/p' setup.cfg | sed 's/^gurobipy==.*/gurobipy==$(GUROBIPY)/' >$(VENV)-oldest/pins.txt
	$(VENV)-oldest/bin/python -m pip install --quiet --constraint $(VENV)-oldest/pins.txt --editable ".[mpich,dev]"
	$(VENV)-oldest/bin/python -m pytest -n 3 --dist loadfile

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: setup.cfg pyproject.toml | $(BIN)/python
	$(INSTALL) --editable ".[mpich]"
	touch $@

$(VENV)/installed-dev: setup.cfg pyproject.toml | $(BIN)/python
	$(INSTALL) --editable ".[mpich,dev]"
	touch $(VENV)/installed $@
