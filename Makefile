PYTHON ?= python3
BIN := .venv/bin
PYTEST_ARGS ?= -n 2 --dist worksteal

COMPAT_DIR ?= .venv/compat
OLDEST_PYTHON ?= python3.11
NEWEST_PYTHON ?= $(shell for minor in $$(seq 20 -1 11); do python3.$$minor -c '' 2>/dev/null && echo python3.$$minor && break; done)

.PHONY: run figures test test-all compat compat-oldest compat-newest lint bench docs reference

run: .venv/.installed
	$(BIN)/fddsim run configs/fig7.yaml
	$(BIN)/fddsim plot results/run.h5

figures: .venv/.installed
	$(BIN)/fddsim reproduce
	$(BIN)/fddsim run nr -o results/nr/nr.h5
	$(BIN)/fddsim plot results/nr/nr.h5 --x feedback_bits --metric sgcs -o results/nr/sgcs.png
	$(BIN)/fddsim plot results/nr/nr.h5 --x feedback_bits -o results/nr/sum_rate.png
	$(BIN)/fddsim export results/nr/nr.h5 --summary -o results/nr/summary.csv
	$(BIN)/fddsim run pilots -o results/pilots/pilots.h5
	$(BIN)/fddsim plot results/pilots/pilots.h5 -o results/pilots/sum_rate.png
	$(BIN)/fddsim export results/pilots/pilots.h5 --summary -o results/pilots/summary.csv
	$(BIN)/fddsim run two_paths -o results/two_paths/two_paths.h5
	$(BIN)/fddsim export results/two_paths/two_paths.h5 --summary -o results/two_paths/summary.csv
	$(BIN)/python -m tools.studies
	for name in city massive; do \
	    $(BIN)/fddsim plot results/$$name/$$name.h5 --x feedback_bits --metric throughput --xscale log --no-bands -o results/$$name/throughput.png || exit; \
	done
	$(BIN)/python -m tools.findings

# Many tests start the command, which is much quicker from bytecode.
test: CHOSEN = -m "not long"
test test-all: .venv/.dev
	$(BIN)/python -m compileall -q fddsim
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q $(CHOSEN) $(PYTEST_ARGS)

# The tests with the oldest Python and every dependency at its lower bound, then with the newest of both.
compat: compat-oldest compat-newest

# fddsim is installed each time, since several checkouts may share COMPAT_DIR.
compat-oldest compat-newest: compat-%: $(COMPAT_DIR)/%/.installed
	$(COMPAT_DIR)/$*/bin/python -m pip install --quiet --no-deps --editable .
	OPENBLAS_NUM_THREADS=1 NUMBA_CACHE_DIR=$(abspath $(COMPAT_DIR))/$*/numba $(COMPAT_DIR)/$*/bin/pytest -q $(PYTEST_ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Always from scratch, so that no warning is missed and no old page stays.
docs: .venv/.dev
	rm -rf build/site build/doctrees
	mkdir -p build && echo '*' > build/.gitignore
	$(BIN)/sphinx-build -q -W -c tools/site -d build/doctrees . build/site
	@echo "Open build/site/index.html"

reference: .venv/.installed
	$(BIN)/python -m tools.reference

bench: .venv/.dev
	$(BIN)/python -m benchmarks.bench

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/.installed

define LOWER_BOUNDS
import tomllib
project = tomllib.load(open("pyproject.toml", "rb"))["project"]
extras = [names for extra, names in project["optional-dependencies"].items() if extra not in ("test", "docs", "dev")]
for requirement in sum(extras, project["dependencies"]):
    assert ">=" in requirement, f"{requirement} has no lower bound"
    print(requirement.replace(">=", "=="))
endef
export LOWER_BOUNDS

$(COMPAT_DIR)/oldest/.installed: pyproject.toml
	$(OLDEST_PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python -c "$$LOWER_BOUNDS" > $(@D)/constraints.txt
	$(@D)/bin/python -m pip install --quiet --constraint $(@D)/constraints.txt --editable ".[test]"
	touch $@

$(COMPAT_DIR)/newest/.installed: pyproject.toml
	$(NEWEST_PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python -m pip install --quiet --editable ".[test]"
	touch $@
