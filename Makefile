PYTHON ?= python3
BIN := .venv/bin
STUBS := clients/python/src
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: run test test-slow lint stubs baseline

run: .venv/runtime.installed  ## Interview yourself on the example table
	@$(BIN)/druthers ask examples/cars.csv

test: .venv/test.installed  ## The tests that need only Python
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile

test-slow: .venv/test.installed .venv/deploy.installed .venv/lint.installed  ## Browser, other languages, faults, packaging; see .ci/run for what they need
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile -m slow

lint: .venv/lint.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/buf lint proto
	$(BIN)/buf breaking proto --against proto/released.binpb
	$(BIN)/buf format --diff --exit-code proto

stubs: .venv/lint.installed  ## After a change to proto/
	$(BIN)/python -m grpc_tools.protoc -I proto proto/druthers/v1/*.proto \
		--python_out=$(STUBS) --grpc_python_out=$(STUBS) --mypy_out=quiet:$(STUBS) --mypy_grpc_out=quiet:$(STUBS)
	$(BIN)/buf build proto --as-file-descriptor-set -o - | $(BIN)/python docs/generate_api.py > docs/api.md

baseline: .venv/lint.installed  ## At a release: record the API that later changes must stay compatible with
	$(BIN)/buf build proto --exclude-source-info -o proto/released.binpb

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/torch.installed: constraints.txt | $(BIN)/python
	$(BIN)/python deploy/cpu_torch.py
	@touch $@

.venv/runtime.installed: pyproject.toml .venv/torch.installed
	$(BIN)/pip install -q -c constraints.txt -e .
	@touch $@

.venv/%.installed: pyproject.toml .venv/torch.installed
	$(BIN)/pip install -q -c constraints.txt -e '.[$*]'
	@touch $@
