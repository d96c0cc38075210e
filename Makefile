PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal
INSTALLED := .venv/.installed
INSTALLED_DEV := .venv/.installed-dev

# Something of every layer, without browsers, searches or long simulations.
QUICK := tests/scenario tests/analytic/test_every_method.py tests/sharing/test_links.py tests/robustness/test_released_*.py \
	$(addprefix tests/,test_api.py test_architecture.py test_options.py test_summary.py test_support.py) \
	$(addprefix tests/simulation/,test_choices.py test_floor_stories.py) tests/steady/test_exact.py \
	$(addprefix tests/tfm/,test_equations.py test_forecasting.py test_storage.py) \
	$(addprefix tests/planning/,test_changes.py test_comparing.py test_costs.py) tests/control/test_stories.py \
	$(addprefix tests/importing/,test_plans.py test_plan_times.py test_plan_workbooks.py test_log_refusals.py) \
	$(addprefix tests/dashboard/,test_kept.py test_shifts.py test_visitors.py test_workspace.py)

.PHONY: run test-quick test test-slow benchmark models

# Flags go in ARGS, as in: make run ARGS="line.yaml --port 9000"
run: $(INSTALLED)
	$(BIN)/transient dashboard $(ARGS)

test-quick: $(INSTALLED_DEV)
	$(PYTEST) -m "not slow" $(QUICK) $(ARGS)

test: $(INSTALLED_DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: $(INSTALLED_DEV)
	$(PYTEST) -m slow $(ARGS)

benchmark: $(INSTALLED_DEV)
	$(BIN)/python -m benchmarks.engines
	$(BIN)/python -m benchmarks.example_speed
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.many_stations
	$(BIN)/python -m benchmarks.memory
	$(BIN)/python -m benchmarks.controls
	$(BIN)/python -m benchmarks.uncertain
	$(BIN)/python -m benchmarks.models
	$(BIN)/python -m benchmarks.model_seeds
	$(BIN)/python -m benchmarks.model_plans
	$(BIN)/python -m benchmarks.approximations
	$(BIN)/python -m benchmarks.harsh_accuracy
	$(BIN)/python -m benchmarks.shop_accuracy
	$(BIN)/python -m benchmarks.pairing
	$(BIN)/python -m benchmarks.sweeps
	$(BIN)/python -m benchmarks.importing
	$(BIN)/python -m benchmarks.shift_logs
	$(BIN)/python -m benchmarks.orders
	$(BIN)/python -m benchmarks.orders_page
	$(BIN)/python -m benchmarks.order_accuracy
	$(BIN)/python -m benchmarks.fab_accuracy
	$(BIN)/python -m benchmarks.crew_capacity
	$(BIN)/python -m benchmarks.optimising
	$(BIN)/python -m benchmarks.capacity_options
	$(BIN)/python -m benchmarks.steady_accuracy
	$(BIN)/python -m benchmarks.steady_papers
	$(BIN)/python -m benchmarks.control_checks
	$(BIN)/python -m benchmarks.control_papers
	$(BIN)/python -m benchmarks.refusals
	$(BIN)/python -m benchmarks.first_start
	$(BIN)/python -m benchmarks.responsiveness
	$(BIN)/python -m benchmarks.dragging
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
