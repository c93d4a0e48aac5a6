# Each target makes .venv and installs what it needs, at the versions of constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt
TORCH := $(shell grep '^torch==' constraints.txt)

.PHONY: leaderboard test lint test-oldest

leaderboard: .venv/.core
	$(BIN)/lawn-gym leaderboard

test: .venv/.test
	$(BIN)/pytest -q -n auto --maxprocesses 8

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Tests the lower bounds of pyproject.toml, in an environment of their own. Needs Python 3.11.
test-oldest:
	$(PYTHON) -m venv --clear build/oldest
	sed -n '/^dependencies/,/^test/p' pyproject.toml | grep -oE '[a-z0-9-]+>=[0-9.]+' \
		| sed 's/>=/==/' > build/oldest/pins.txt
	build/oldest/bin/pip install --quiet -c build/oldest/pins.txt $(TORCH) -e '.[test]'
	NUMBA_CACHE_DIR=$(CURDIR)/build/oldest/cache build/oldest/bin/pytest -q -n auto --maxprocesses 8

.venv/.core: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) -e .
	touch $@

.venv/.test: .venv/.core
	$(INSTALL) $(TORCH)
	$(INSTALL) -e '.[test]'
	touch $@
