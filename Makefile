PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test browser-test bench soak mutants lint wheel-test

demo: $(VENV)/.product
	run=runs/$$(date -u +%Y%m%dT%H%M%SZ)_demo; \
	$(BIN)/cycler run plans/demo.yaml --sim --out $$run && $(BIN)/cycler report $$run

test: $(VENV)/.tools
	$(BIN)/pytest -n 2 -q --ignore tests/browser

# Needs Chromium. Screenshots go into build/screenshots.
browser-test: $(VENV)/.tools
	$(BIN)/pytest -q tests/browser

# Some of it: make bench ONLY="forecast cost"
bench: $(VENV)/.tools
	$(BIN)/python -m tests.benchmarks $(ONLY)

# Fewer: make soak SCENARIOS=500. One again, with its bench and plan shown: make soak SEED=17
soak: $(VENV)/.tools
	$(BIN)/python -m tests.soak $(if $(SCENARIOS),--scenarios $(SCENARIOS)) $(if $(SEED),--seed $(SEED))

# Some files: make mutants ONLY="rigs/board/drive.py engine/limits.py"
mutants: $(VENV)/.tools
	$(BIN)/python -m tests.support.mutants $(ONLY)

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
