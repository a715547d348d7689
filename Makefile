PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo docs test lint

demo: .venv/base
	$(BIN)/hubdsl solve examples/first_hub/model.hub
	mkdir -p build
	$(BIN)/hubdsl draw examples/first_hub/model.hub -o build/first_hub.svg

docs: .venv/docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build
	@echo "Open build/site/index.html"

# Many tests start a process, and where Python may write no bytecode each would compile the package anew.
test: .venv/dev
	$(BIN)/python -m compileall -q hubdsl
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[docs]"
	touch $@ .venv/base

.venv/dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@ .venv/base .venv/docs
