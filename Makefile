PYTHON ?= python3
BIN := .venv/bin
VENV := .venv/installed
# What the demo needs, unless everything has been installed: that is then kept whole.
CORE := $(or $(wildcard $(VENV)),.venv/installed-core)
ACTIVATE := To use the command aacn, first run: source .venv/bin/activate
JOBS ?= 4
BASELINE := proto/baseline.binpb

.DEFAULT_GOAL := help
.PHONY: help demo install up status down quick test faults check format proto docs pins

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / {printf "  make %-8s %s\n", $$1, $$2}' $(MAKEFILE_LIST)

demo: $(CORE) ## Crash a few simulated vehicles and show what the PSAP gets
	@$(BIN)/aacn demo
	@echo; echo "$(ACTIVATE)"

install: $(if $(EXTRAS),,$(VENV)) ## Install everything into .venv, or only some extras with EXTRAS=voice,can
	@$(if $(EXTRAS),$(PYTHON) scripts/install.py '$(EXTRAS)')
	@echo "$(ACTIVATE)"

up: $(CORE) ## Start the stack in Docker; add overlays with WITH="fleet ha monitoring"
	@deploy/stack.sh up

status: ## Show how the stack in Docker is doing
	@deploy/stack.sh status

down: ## Stop the stack in Docker; ARGS=--volumes also deletes its data
	@deploy/stack.sh down $(ARGS)

quick: $(VENV) ## Run the unit tests, which need no server, system package or data set
	$(BIN)/pytest --numprocesses 2 --dist loadgroup --quiet -m 'not real_data' tests/unit $(ARGS)

test: $(VENV) ## Run the tests, JOBS at a time; pass pytest's arguments as ARGS="..."
	$(BIN)/pytest --numprocesses $(JOBS) --dist loadgroup --no-loadscope-reorder $(ARGS)

faults: $(VENV) ## Break both stacks under load, and check every crash; see ARGS=--help
	$(BIN)/python -m tests.faults $(ARGS)

check: $(VENV) ## Lint, check types, imports, contracts and the manual
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint proto
	$(BIN)/buf breaking proto --against $(BASELINE)
	$(BIN)/buf build proto --exclude-source-info -o - | cmp -s - $(BASELINE) || { echo '$(BASELINE) is stale: run `make proto`'; exit 1; }
	$(BIN)/buf format --diff --exit-code proto
	$(BIN)/python scripts/generate_proto.py --check
	$(BIN)/python -m scripts.manual --check
	$(BIN)/python -m mkdocs build

format: $(VENV) ## Format the code and the contracts
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/buf format --write proto

proto: $(VENV) ## Generate aacn/v1 from proto/, unless the change would break a client
	$(BIN)/buf breaking proto --against $(BASELINE)
	$(BIN)/buf build proto --exclude-source-info -o $(BASELINE)
	$(BIN)/python scripts/generate_proto.py

docs: $(VENV) ## Generate the reference pages, and build the manual as a site in site/
	$(BIN)/python -m scripts.manual
	$(BIN)/python -m mkdocs build

pins: ## Bring constraints.txt in line with pyproject.toml; ARGS=--upgrade takes the newest
	$(BIN)/uv pip compile --quiet --all-extras --universal --python-version 3.11 --no-header --no-annotate \
		--output-file constraints.txt $(ARGS) pyproject.toml

.venv/installed-core: pyproject.toml constraints.txt
	@$(PYTHON) scripts/install.py
	@touch $@

$(VENV): pyproject.toml constraints.txt
	@$(PYTHON) scripts/install.py dev
	@touch $@
