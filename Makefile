PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python
COMPILE := $(BIN)/uv pip compile --quiet --python-platform linux --no-header --no-annotate --python-version 3.11

# Without bytecode, every process spends seconds compiling its imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup demo test lint bench lock schemas

setup: .venv/base

demo: .venv/base
	$(BIN)/mep demo

# pytest's workers fill the cores, where the spinning threads of BLAS and OpenMP only get in the way.
test: .venv/dev
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --dist loadgroup --no-loadscope-reorder $(ARGS)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/dev
	$(BIN)/python -m benchmarks $(ARGS)

# Writes the exported contracts and the pages of the manual that are made from the code.
schemas: .venv/dev
	$(BIN)/python -m tests.contracts

# PyTorch stays out of the lock files: what it brings along depends on the machine's GPU build.
lock: $(BIN)/uv
	$(COMPILE) pyproject.toml -o requirements/base.txt
	echo safetensors | $(COMPILE) pyproject.toml - --extra cluster --group dev -c requirements/base.txt -o requirements/dev.txt

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv==0.13.15

.venv/base: requirements/base.txt pyproject.toml | $(BIN)/uv
	$(INSTALL) --compile-bytecode -r requirements/base.txt -e .
	touch $@

.venv/dev: requirements/dev.txt .venv/base
	$(INSTALL) -r requirements/dev.txt
	$(BIN)/pip install --quiet --no-compile -c requirements/dev.txt torch==2.13.0
	touch $@
