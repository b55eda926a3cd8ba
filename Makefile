PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-long soak lint bench paper test-wheel clean

demo: .venv/.installed
	$(BIN)/tbr run configs/heat.yaml

test: .venv/.dev
	$(PYTEST) -m "not long" $(ARGS)

test-long: .venv/.dev
	$(PYTEST) -m long $(ARGS)

soak: .venv/.installed
	PYTHONPATH=tests $(BIN)/python -m hard.soak $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.installed
	$(BIN)/python -m benchmarks $(ARGS)

paper: .venv/.installed
	$(BIN)/python examples/paper.py $(ARGS)

test-wheel: .venv/.dev
	bash .ci/check-install

clean:
	rm -rf .venv .venv-mpi dist

.venv/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev: .venv/.installed
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

include mpi.mk
include oldest.mk
