PYTHON ?= python3
BIN := .venv/bin
ONE_THREAD := POLARS_MAX_THREADS=1 OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1
INSTALLED := .venv/installed

.PHONY: run test test-all faults check bench soak docs screenshots

run: $(INSTALLED)
	$(BIN)/nodal-mis demo $(ARGS)

test: $(INSTALLED)
	$(ONE_THREAD) $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal -m "not slow and not services and not browser and not faults" $(ARGS)

test-all: $(INSTALLED)
	$(ONE_THREAD) $(BIN)/pytest $(ARGS)

faults: $(INSTALLED)
	TEST_REQUIRE_SERVICES=1 $(ONE_THREAD) $(BIN)/pytest -m faults $(ARGS)

check: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(INSTALLED)
	$(ONE_THREAD) $(BIN)/python -m benchmarks

soak: $(INSTALLED)
	$(ONE_THREAD) $(BIN)/python -m benchmarks.soak $(ARGS)

docs: $(INSTALLED)
	$(BIN)/python -m tests.reference_pages

screenshots: $(INSTALLED)
	$(BIN)/python -m tests.screenshots

$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@
