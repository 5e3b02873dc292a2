PYTHON ?= python3
VENV = .venv
BIN := $(VENV)/bin

.PHONY: demo test lint docs bench fuzz
demo: $(VENV)/core
	@$(BIN)/python examples/demo.py

test: $(VENV)/test
	@$(BIN)/python -m compileall -q gateway  # many tests start the command, which then starts faster
	$(BIN)/pytest -q -n auto $(ARGS)

lint: $(VENV)/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/test
	$(BIN)/mkdocs build

bench: $(VENV)/test
	-cd benchmarks && npm install --silent --no-save --no-package-lock --prefix . edifact@1.2.12
	$(BIN)/python -m benchmarks.translate $(ARGS)
	$(BIN)/python -m benchmarks.sheets
	$(BIN)/python -m benchmarks.archive
	$(BIN)/python -m benchmarks.service
	$(BIN)/python -m benchmarks.journal
	$(BIN)/python -m benchmarks.ledger
	$(BIN)/python -m benchmarks.position
	$(BIN)/python -m benchmarks.console

SECONDS ?= 600
fuzz: $(VENV)/test
	$(BIN)/pip install -q atheris
	$(BIN)/python -m tests.fuzz all -max_total_time=$(SECONDS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/core: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	@touch $@

$(VENV)/test: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[test]" $(PIP_ARGS)
	@touch $@ $(VENV)/core

$(VENV)/lint: $(VENV)/test
	$(BIN)/pip install -q -e ".[test,lint]"
	@touch $@
