# Everything here needs only Python 3.11 or later and make, and installs into .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet

.PHONY: demo test lint format bench clean

demo: $(VENV)/.product
	$(BIN)/pga run examples/rastrigin.toml -n 4 -o demo.h5 --overwrite

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n 2 $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

format: $(VENV)/.dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/speed.py

clean:
	rm -rf $(VENV) build dist *.egg-info demo.h5*

# The mpich extra goes in only where there is no MPI that pga can start, as it would shadow one.
$(VENV)/.product: setup.cfg
	$(PYTHON) -m venv $(VENV)
	$(PIP) -e .
	$(BIN)/python -c 'from pga.cluster.launch import local_launcher; local_launcher(2)' 2>/dev/null \
		|| $(PIP) -e '.[mpich]'
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: $(VENV)/.product
	$(PIP) -e '.[$*]'
	touch $@
