PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint bench vectors

demo: .venv/.product
	$(BIN)/hwmodel report
	$(BIN)/hwmodel vectors --out build/demo --trace

test: .venv/.dev
	$(BIN)/pytest -n auto

test-slow: .venv/.dev
	$(BIN)/pytest -m slow

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.dev
	$(BIN)/pytest tests/benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/.product
