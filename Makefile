PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench soak docs clean

demo: $(VENV)/.demo
	$(BIN)/wattkeep demo

test: $(VENV)/.test
	$(BIN)/python -m pytest -q -n 4

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.test
	$(BIN)/python -m tests.benchmarks $(ONLY)

# About 40 minutes. It needs mosquitto.
soak: $(VENV)/.test
	$(BIN)/python -m tests.soak

# Rewrites docs/settings.md from the settings' own descriptions.
docs: $(VENV)/.test
	$(BIN)/python -m tests.manual.settings_page

clean:
	rm -rf $(VENV) build dist .*_cache

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.lint: $(VENV)/.test

$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
