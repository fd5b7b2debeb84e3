PYTHON ?= python3
BIN := .venv/bin

.PHONY: run figures test lint bench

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

test: .venv/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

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
