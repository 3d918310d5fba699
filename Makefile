PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SMOKE ?= .smoke
UV := $(SMOKE)/uv/bin/uv
# A version, which uv finds or downloads, or the path of an interpreter.
NEWEST_PYTHON ?= 3.14
OLDEST_PYTHON ?= 3.11

.PHONY: run test test-slow test-all test-default lint docs install smoke smoke-newest smoke-oldest wheel bench models results

run: install  ## the default experiment; pass overrides as ARGS="data=... key=value"
	$(BIN)/childasr run $(ARGS)

test: SELECTION = -m "not slow"
test-slow: SELECTION = -m slow
test test-slow test-all: install  ## test leaves out those marked slow
	$(BIN)/pytest --numprocesses=2 --dist=loadgroup $(SELECTION)

test-default: install  ## downloads the default model, and tries it on real speech
	CHILDASR_DOWNLOADS=1 $(BIN)/pytest tests/test_default_on_real_speech.py notebooks/aligning_and_assessing.ipynb

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: install  ## the manual, as a site in site/
	$(BIN)/mkdocs build

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install $(PIP_ARGS) --editable ".[dev]"
	touch $@

smoke: smoke-newest smoke-oldest  ## the wheel, with the newest and the oldest Python and libraries

smoke-newest: SMOKE_PYTHON = $(NEWEST_PYTHON)
smoke-newest: RESOLUTION = highest
smoke-oldest: SMOKE_PYTHON = $(OLDEST_PYTHON)
smoke-oldest: RESOLUTION = lowest-direct
smoke-newest smoke-oldest: smoke-%: wheel
	$(UV) venv --quiet --clear --python "$(SMOKE_PYTHON)" $(SMOKE)/$*
	$(UV) pip install --quiet --python $(SMOKE)/$* --resolution $(RESOLUTION) \
		--requirements pyproject.toml --extra cluster --extra neural "pytest>=8" "httpx>=0.28"
	$(UV) pip install --quiet --python $(SMOKE)/$* --no-deps $(SMOKE)/dist/*.whl
	$(UV) pip check --python $(SMOKE)/$*
	env -u PYTHONPATH -u PYTHONDONTWRITEBYTECODE $(SMOKE)/$*/bin/pytest tests/smoke $(ARGS)

wheel: $(UV)
	$(UV) build --quiet --wheel --clear --python $(SMOKE)/uv --out-dir $(SMOKE)/dist

$(UV):
	$(PYTHON) -m venv $(SMOKE)/uv
	$(SMOKE)/uv/bin/python -m pip install --quiet "uv>=0.10"

include benchmarks/results.mk
