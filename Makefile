PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest --numprocesses 2 --dist loadgroup --no-loadscope-reorder

# The install is far quicker without bytecode. The first process that needs it writes it, for the tests' many others.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test quick bench

demo: .venv/.installed
	@$(BIN)/python jobs/demo.py

test: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy & $(PYTEST); tests=$$?; wait $$! && exit $$tests

# The tests that need neither Ray, a browser nor much time.
quick: .venv/.installed-dev
	$(PYTEST) -m "not (ray or browser or slow)"

# ONLY="oracles serving" runs some of them.
bench: .venv/.installed-dev
	$(BIN)/python -m jobs.benchmarks $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[dev]'
	touch $@ .venv/.installed
