PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench faults install

demo: .venv/installed
	$(BIN)/bandwatch demo $(ARGS)

test: .venv/installed-test
	$(BIN)/pytest --numprocesses=4 --dist=worksteal $(ARGS)

lint: .venv/installed-test .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed
	$(BIN)/bandwatch bench $(ARGS)

faults: .venv/installed-test
	FAULT_ROUNDS=$(or $(ROUNDS),8) $(BIN)/pytest tests/faults

install: .venv/installed

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Bandwatch needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@$(BIN)/python -m compileall -q contracts surveillance
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@$(BIN)/python -m compileall -q contracts surveillance
	@touch $@ .venv/installed
