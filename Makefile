PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-browser compare check setup

run: .venv/.app
	$(BIN)/trialcurve $(ARGS)

test: .venv/.dev
	$(BIN)/python -m pytest --numprocesses auto --ignore tests/browser $(ARGS)

test-browser: .venv/.dev
	$(BIN)/python -m pytest --numprocesses auto -o testpaths=tests/browser $(ARGS)

compare: .venv/.dev
	$(BIN)/python -m tests.released.compare $(ARGS)

check: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

setup: .venv/.dev

.venv/.app: requirements.txt pyproject.toml
	@command -v $(PYTHON) >/dev/null || test -x $(BIN)/pip || { echo "There is no $(PYTHON). Install Python 3.15."; exit 1; }
	@test -x $(BIN)/pip || { $(PYTHON) deploy/check_python.py && $(PYTHON) -m venv .venv; }
	$(BIN)/pip install --quiet -r requirements.txt -e .
	touch $@

.venv/.dev: .venv/.app requirements-dev.txt
	$(BIN)/pip install --quiet -r requirements-dev.txt
	touch $@
