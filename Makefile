PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test lint bench model install

run: install  ## the default experiment; pass overrides as ARGS="data=... key=value"
	$(BIN)/childasr run $(ARGS)

test: install
	$(BIN)/pytest --numprocesses=2 --dist=loadgroup

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: install  ## beside the peers; CHILDASR_CORPUS names the folder of speechocean762
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	command -v sphinxtrain || (apt-get update -q && apt-get install -qy sphinxtrain) || true
	$(BIN)/python -m benchmarks.peers $(ARGS)

model: install  ## train the shipped model again
	$(BIN)/childasr run experiment=english data=speechocean762 data.half_test=true \
		data.root=$(or $(CHILDASR_CORPUS),null) hydra.run.dir=outputs/english
	cp outputs/english/models/english.safetensors childasr/

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --editable ".[dev]"
	touch $@
