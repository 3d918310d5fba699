PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test lint bench install

run: install  ## the default experiment; pass overrides as ARGS="data=... key=value"
	$(BIN)/childasr run $(ARGS)

test: install
	$(BIN)/pytest

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: install  ## beside the peers; CHILDASR_CORPUS names the folder of speechocean762
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	command -v sphinxtrain || (apt-get update -q && apt-get install -qy sphinxtrain) || true
	$(BIN)/python -m benchmarks.peers $(ARGS)

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --editable ".[dev]"
	touch $@
