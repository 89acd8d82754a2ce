PYTHON ?= python3
BIN := .venv/bin
ONE_THREAD := POLARS_MAX_THREADS=1 OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1
# Tests free memory and ask for it again at once, and page faults are dear in a virtual machine.
FEW_PAGE_FAULTS := POLARS_THP=1 _RJEM_MALLOC_CONF=dirty_decay_ms:10000 GLIBC_TUNABLES=glibc.malloc.hugetlb=1
PYTEST := $(ONE_THREAD) $(FEW_PAGE_FAULTS) $(BIN)/pytest
INSTALLED := .venv/installed

.PHONY: install run test test-all check bench soak docs

install: $(INSTALLED)

run: $(INSTALLED)
	$(BIN)/nodal-mis demo $(ARGS)

test: $(INSTALLED)
	$(PYTEST) --numprocesses auto --maxprocesses 4 --dist worksteal -m "not slow and not services and not browser" $(ARGS)

test-all: $(INSTALLED)
	$(PYTEST) $(ARGS)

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

$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@
