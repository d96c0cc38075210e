PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal
INSTALLED := .venv/.installed
INSTALLED_DEV := .venv/.installed-dev

.PHONY: run test test-slow benchmark models

# Flags go in ARGS, as in: make run ARGS="line.yaml --port 9000"
run: $(INSTALLED)
	$(BIN)/transient dashboard $(ARGS)

test: $(INSTALLED_DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: $(INSTALLED_DEV)
	$(PYTEST) -m slow $(ARGS)

benchmark: $(INSTALLED_DEV)
	$(BIN)/python -m benchmarks.engines
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.many_stations
	$(BIN)/python -m benchmarks.memory
	$(BIN)/python -m benchmarks.controls
	$(BIN)/python -m benchmarks.models
	$(BIN)/python -m benchmarks.model_seeds
	$(BIN)/python -m benchmarks.approximations
	$(BIN)/python -m benchmarks.harsh_accuracy
	$(BIN)/python -m benchmarks.pairing
	$(BIN)/python -m benchmarks.importing
	$(BIN)/python -m benchmarks.shift_logs
	$(BIN)/python -m benchmarks.optimising
	$(BIN)/python -m benchmarks.steady_accuracy
	$(BIN)/python -m benchmarks.steady_papers
	$(BIN)/python -m benchmarks.control_checks
	$(BIN)/python -m benchmarks.control_papers
	$(BIN)/python -m benchmarks.refusals
	$(BIN)/python -m benchmarks.responsiveness
	$(BIN)/python -m benchmarks.classroom

models: $(INSTALLED)
	$(BIN)/python -m tools.bundle_models

$(BIN)/pip:
	$(PYTHON) -m venv .venv

$(INSTALLED): pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -e .
	touch $@

$(INSTALLED_DEV): pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -e ".[dev]"
	touch $@ $(INSTALLED)
