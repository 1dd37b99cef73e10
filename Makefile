PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test bench lint wheel-test

demo: $(VENV)/.product
	$(BIN)/cycler run plans/demo.yaml --sim

test: $(VENV)/.tools
	$(BIN)/pytest -n 2 -q

# Some of it: make bench ONLY="forecast cost"
bench: $(VENV)/.tools
	$(BIN)/python -m tests.benchmarks $(ONLY)

lint: $(VENV)/.tools
	$(BIN)/ruff check src tests
	$(BIN)/ruff format --check src tests
	$(BIN)/mypy --strict src/cycler
	$(BIN)/lint-imports

wheel-test: $(VENV)/.tools
	PYTHON=$(abspath $(BIN)/python) .ci/try-wheel

$(VENV)/.product: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet -e .
	touch $@

$(VENV)/.tools: $(VENV)/.product
	$(BIN)/pip install --quiet -e '.[dev]'
	touch $@
