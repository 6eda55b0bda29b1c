PYTHON ?= python3
BIN := .venv/bin
VENV := .venv/installed
JOBS ?= 3
BASELINE := proto/baseline.binpb

.DEFAULT_GOAL := help
.PHONY: help demo up status down test faults check format proto pins

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / {printf "  make %-8s %s\n", $$1, $$2}' $(MAKEFILE_LIST)

demo: $(VENV) ## Crash a few simulated vehicles and show what the PSAP gets
	@$(BIN)/aacn demo

up: $(VENV) ## Start the stack in Docker; add overlays with WITH="fleet ha monitoring"
	@deploy/stack.sh up

status: ## Show how the stack in Docker is doing
	@deploy/stack.sh status

down: ## Stop the stack in Docker; ARGS=--volumes also deletes its data
	@deploy/stack.sh down $(ARGS)

test: $(VENV) ## Run the tests, JOBS at a time; pass pytest's arguments as ARGS="..."
	$(BIN)/pytest --numprocesses $(JOBS) --dist loadgroup --no-loadscope-reorder $(ARGS)

faults: $(VENV) ## Break both stacks under load, and check every crash; see ARGS=--help
	$(BIN)/python -m tests.faults $(ARGS)

check: $(VENV) ## Lint, check types, imports and contracts
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint proto
	$(BIN)/buf breaking proto --against $(BASELINE)
	$(BIN)/buf build proto --exclude-source-info -o - | cmp -s - $(BASELINE) || { echo '$(BASELINE) is stale: run `make proto`'; exit 1; }
	$(BIN)/buf format --diff --exit-code proto
	$(BIN)/python scripts/generate_proto.py --check

format: $(VENV) ## Format the code and the contracts
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/buf format --write proto

proto: $(VENV) ## Generate aacn/v1 from proto/, unless the change would break a client
	$(BIN)/buf breaking proto --against $(BASELINE)
	$(BIN)/buf build proto --exclude-source-info -o $(BASELINE)
	$(BIN)/python scripts/generate_proto.py

pins: ## Bring constraints.txt in line with pyproject.toml; ARGS=--upgrade takes the newest
	$(BIN)/uv pip compile --quiet --all-extras --universal --python-version 3.11 --no-header --no-annotate \
		--output-file constraints.txt $(ARGS) pyproject.toml

$(VENV): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("aacn needs Python 3.11 or newer: set PYTHON=...")'
	@echo "Installing into .venv ..."
	@test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	@touch $@
