PYTHON ?= python3
BIN := .venv/bin

.PHONY: setup demo test lint docs

setup: .venv/ready

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	$(BIN)/python scripts/system_libraries.py
	touch $@

demo: setup
	@echo "A jam runs up a freeway. Two ways to steer rolling roadblocks meet it, beside no control."
	$(BIN)/roadblock compare examples/demo.toml --out results/demo

test: setup
	$(BIN)/python -m pytest -q -n 2

docs: setup
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict
	@echo "Open build/site/index.html. With search: $(BIN)/mkdocs serve"

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/types && ln -sfn ../.. build/types/roadblock
	$(BIN)/mypy
