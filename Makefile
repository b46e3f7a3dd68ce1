PYTHON ?= python3
BIN := .venv/bin
OLDEST_TORCH = $(shell sed -n 's/^ *"\(torch[a-z]*\)>=\([0-9.]*\)",$$/"\1==\2.*"/p' pyproject.toml)

.PHONY: demo test test-slow test-oldest docs benchmark gpu

# The shell reads CLIP from the environment, so any file name works.
export CLIP
demo: .venv/.base
	if [ -n "$$CLIP" ]; then clip="data.path=$$CLIP"; else clip=data.sample=handheld; fi; \
	$(BIN)/dtzoo synthesize "$$clip" output=demo.mp4

test: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

test-slow: .venv/.dev
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow
	$(BIN)/pytest -q -n 2 --dist worksteal --device simgpu

test-oldest: .venv-oldest/.dev
	.venv-oldest/bin/pytest -q -n 2 --dist worksteal -m "not slow" --device cpu
	.venv-oldest/bin/pytest -q -n 2 --dist worksteal -m "not slow" tests/base tests/checkpoints

docs: .venv/.dev
	$(BIN)/mkdocs build

benchmark: .venv/.dev
	$(BIN)/python -m benchmarks

# On a machine with a GPU: the contract on CUDA, then its results and times beside the CPU's.
gpu: .venv/.dev
	$(BIN)/python -c "import sys, torch; torch.cuda.is_available() or sys.exit('error: torch sees no CUDA device.')"
	$(BIN)/pytest -q --device cuda
	$(BIN)/python -m benchmarks models stages operations

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/.base

.venv-oldest/.dev: pyproject.toml
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/python -m pip install --quiet --no-compile $(OLDEST_TORCH) --editable '.[dev]'
	touch $@
