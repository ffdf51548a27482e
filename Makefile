PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# `dev` installs no bytecode. Unless it is kept on first use, each new process compiles it all again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo dev test lint docs benchmarks test-oldest test-installs

demo: $(VENV)/.has-base
	$(BIN)/python -m skspacetime compare --report report.html

dev: | $(BIN)/python
	$(BIN)/python -m pip install -q --no-compile -e ".[test,lint,docs]"
	touch $(addprefix $(VENV)/.has-,base test lint docs)

test: $(VENV)/.has-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.has-docs
	$(BIN)/python -m sphinx -q -E -W --keep-going docs docs/_build

benchmarks: $(VENV)/.has-benchmarks
	$(BIN)/python -m benchmarks $(ONLY)

test-oldest:
	$(PYTHON) -m venv .venv-oldest
	$(PYTHON) .ci/lower_bounds.py > .venv-oldest/bounds.txt
	.venv-oldest/bin/python -m pip install -q -r .venv-oldest/bounds.txt -e ".[test]"
	.venv-oldest/bin/python -m pytest -q -n auto --maxprocesses 4

test-installs:
	PYTHON=$(PYTHON) .ci/installs

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
