# SCENARIO=, SET= and ARGS= pass through to the run, as in: make run-protocol1 SET=box
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
ZONOVEIL := $(BIN)/zonoveil
GENERATED ?= .
FLOORS := $(VENV)/floors
# Generated code refuses a runtime that is older than its generator, so this one is old. It needs
# Python 3.11 or 3.12; without it, only `make proto` and its test are missing.
PROTOC := $(VENV)/protoc
PROTOC_RELEASE := grpcio-tools==1.62.3
WAITING := tests/integration tests/release tests/test_docs.py

# Each entity is a process of its own, and would compile the whole package anew.
unexport PYTHONDONTWRITEBYTECODE

# The shell expands these two, so that a name with spaces or quotes stays one word.
export SCENARIO SET
CHOICE = $(if $(SCENARIO),"$$SCENARIO") $(if $(SET),--set "$$SET")

.PHONY: help run-protocol1 run-protocol2 paper bench data test test-long test-floors test-deploy \
	test-long-waiting test-long-computing lint proto scenarios deploy-files clean

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / {printf "  %-14s %s\n", $$1, $$2}' Makefile

run-protocol1: $(VENV)/installed ## Replay a scenario: sensors, aggregator, query node
	@$(ZONOVEIL) run $(CHOICE) --protocol 1 $(ARGS)

run-protocol2: $(VENV)/installed ## The same with sensor groups and their managers
	@$(ZONOVEIL) run $(CHOICE) --protocol 2 $(ARGS)

paper: $(VENV)/installed ## Run the paper's four variants, compare them, and print its Table 1
	@set -e; out=runs/paper-$$(date +%Y%m%d-%H%M%S); \
	for protocol in 1 2; do for set in zonotope constrained; do \
		$(ZONOVEIL) run $(CHOICE) --protocol $$protocol --set $$set --key-bits 1024 \
			--out $$out/protocol$$protocol-$$set $(ARGS); \
	done; done; \
	$(ZONOVEIL) report $$out/protocol* --paper --out $$out/report.html

bench: $(VENV)/installed ## Measure this machine against a plain phe baseline
	@$(ZONOVEIL) bench --only steps network growth building owners $(ARGS)

data: $(VENV)/installed ## Download the paper's recording as the scenario nesl
	@$(ZONOVEIL) data

test: $(VENV)/installed-dev ## Run the tests
	-@$(MAKE) --silent $(PROTOC)/installed
	$(BIN)/pytest -n auto --dist worksteal $(ARGS)

test-long: $(VENV)/installed-dev ## Wait out faults, and play whole recordings
	@$(MAKE) --silent --jobs 2 --output-sync test-long-waiting test-long-computing

# The first kind mostly waits, so several run at once. The second takes the CPU that is left over.
test-long-waiting:
	$(BIN)/pytest -n 3 --dist worksteal -m long $(WAITING) $(ARGS)

test-long-computing:
	nice -n 19 $(BIN)/pytest -n auto --dist worksteal -m long $(WAITING:%=--ignore %) $(ARGS)

test-floors: $(FLOORS)/installed ## Run the tests on the oldest dependencies allowed
	$(FLOORS)/bin/pytest -n auto --dist worksteal --ignore tests/test_generated.py \
		--ignore tests/release/test_mixed.py $(ARGS)

test-deploy: $(VENV)/installed-dev ## Run the container tests; they need a Docker engine
	if docker info >/dev/null 2>&1; then PYTHON=$(BIN)/python deploy/offline.sh $(VENV)/wheels; fi
	$(BIN)/pytest -m deploy tests/deploy $(ARGS)

lint: $(VENV)/installed-dev ## Check style, types and import directions
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

proto: $(VENV)/installed-dev $(PROTOC)/installed ## Regenerate the gRPC code from proto/
	PATH="$(abspath $(BIN)):$$PATH" $(PROTOC)/bin/python -m grpc_tools.protoc \
		-Izonoveil_services/v1=proto/zonoveil/v1 \
		$(foreach kind,python grpc_python mypy mypy_grpc,--$(kind)_out=$(GENERATED)/services) \
		zonoveil_services/v1/zonoveil.proto

scenarios: $(VENV)/installed ## Regenerate the simulated scenarios in data/
	$(BIN)/python -m zonoveil.scenario.simulate $(GENERATED)/data

deploy-files: $(VENV)/installed ## Regenerate the Compose files and the Kubernetes manifests
	$(BIN)/python -m zonoveil_services.deployment.demo $(GENERATED)

clean: ## Remove the environment and the caches; keep runs and recordings
	rm -rf $(VENV) dist .hypothesis .mypy_cache .pytest_cache .ruff_cache
	find common services tests -name __pycache__ -prune -exec rm -rf {} +

$(VENV)/installed: pyproject.toml
	@echo "Installing zonoveil into $(VENV) ..."
	@$(PYTHON) -m venv $(VENV)
	@$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/installed-dev: $(VENV)/installed
	@$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@

$(PROTOC)/installed:
	@$(PYTHON) -m venv $(PROTOC)
	@$(PROTOC)/bin/pip install --quiet --only-binary :all: $(PROTOC_RELEASE)
	@touch $@

$(FLOORS)/installed: pyproject.toml
	@$(PYTHON) -m venv --clear $(FLOORS)
	@sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2/p' pyproject.toml >$(FLOORS)/pins.txt
	@$(FLOORS)/bin/pip install --quiet --constraint $(FLOORS)/pins.txt --editable '.[test]'
	@touch $@
