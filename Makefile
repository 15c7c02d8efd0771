PYTHON ?= python3
BIN := .venv/bin

.PHONY: setup demo test lint

setup: .venv/ready

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	$(BIN)/python scripts/system_libraries.py
	touch $@

demo: setup
	@echo "An example: lane-drop-field-eidm, one of the 15 tasks of bench-1."
	$(BIN)/roadblock compare examples/demo.toml --out results/demo

test: setup
	$(BIN)/python -m pytest -q -n 2

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/types && ln -sfn ../.. build/types/roadblock
	$(BIN)/mypy
