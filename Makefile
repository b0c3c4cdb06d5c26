PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install -q --no-compile -e

.PHONY: test-bounds demo test lint docs install

demo: $(VENV)/.base
	$(BIN)/skecg demo

test: $(VENV)/.test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

# Compiled kernels check no index. This compiles them anew with checks, into a cache of their own.
test-bounds: $(VENV)/.test
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(VENV)/bounds $(BIN)/python -m pytest tests/dsp tests/detection tests/denoising

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/biome ci --indent-style=space --line-width=120 skecg/report/_review/review.js
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.docs
	$(BIN)/sphinx-build -q -W docs build/docs

# Everything that the other targets need, in one run of pip, which is quicker than one for each.
install: $(VENV)/.all

$(VENV)/.all: $(VENV)/.made
	$(INSTALL) ".[test,dev,docs]"
	touch $(VENV)/.base $(VENV)/.test $(VENV)/.dev $(VENV)/.docs $@

$(VENV)/.made: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	touch $@

$(VENV)/.base: $(VENV)/.made
	$(INSTALL) .
	touch $@

$(VENV)/.test $(VENV)/.dev $(VENV)/.docs: $(VENV)/.%: $(VENV)/.base
	$(INSTALL) ".[$*]"
	touch $@
