PYTHON ?= python3
VENV ?= .venv
SCRIPTS := $(if $(filter Windows_NT,$(OS)),Scripts,bin)
BIN := $(VENV)/$(SCRIPTS)
PLUGINS := $(patsubst %/pyproject.toml,-e %,$(wildcard plugins/*/pyproject.toml))

# The oldest Python that Polyframe allows, and the newest that numba supports.
OLDEST_PYTHON ?= python3.11
NEWEST_PYTHON ?= python3.15
OLDEST := $(VENV)-oldest/$(SCRIPTS)/python
NEWEST := $(VENV)-newest/$(SCRIPTS)/python
TESTS ?= -n 2 --dist worksteal

.PHONY: demo test lint validate bench compat

demo: $(VENV)/.base
	$(BIN)/polyframe run src/polyframe/examples/demo.toml --out out/demo

test: $(VENV)/.dev
	$(BIN)/pytest $(TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

validate: $(VENV)/.dev
	$(BIN)/pytest -m validate -v -rP

bench: $(VENV)/.bench
	set -e; for script in benchmarks/bench_*.py; do $(BIN)/python $$script; done

compat: $(VENV)-oldest/.test $(VENV)-newest/.test
	$(OLDEST) -m pytest $(TESTS)
	$(NEWEST) -m pytest $(TESTS)
	POLYFRAME_OTHER_PYTHON="$(abspath $(NEWEST))" $(OLDEST) -m pytest -m validate tests/study/test_upgrades.py

$(VENV)-oldest/.test: pyproject.toml $(wildcard plugins/*/pyproject.toml)
	$(OLDEST_PYTHON) -m venv --clear $(@D)
	grep -oE '"[a-z0-9-]+>=[0-9.]+"' pyproject.toml | tr -d '"' | sed 's/>=/==/' > $(@D)/oldest.txt
	$(OLDEST) -m pip install --quiet --constraint $(@D)/oldest.txt -e ".[test]" $(PLUGINS)
	touch $@

$(VENV)-newest/.test: pyproject.toml $(wildcard plugins/*/pyproject.toml)
	$(NEWEST_PYTHON) -m venv --clear $(@D)
	$(NEWEST) -m pip install --quiet -e ".[test]" $(PLUGINS)
	touch $@

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Polyframe needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.dev: pyproject.toml $(wildcard plugins/*/pyproject.toml) | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet -e ".[dev]" $(PLUGINS)
	touch $@

$(VENV)/.bench: $(VENV)/.dev
	$(BIN)/python -m pip install --quiet -e ".[bench]"
	touch $@
