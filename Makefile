PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint bench bench-avx2 vectors

demo: .venv/.product
	$(BIN)/hwmodel report
	$(BIN)/hwmodel vectors --out build/demo --trace

# Many tests start Python, which must not compile the sources each time.
test: .venv/.dev
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n auto --dist worksteal

test-slow: .venv/.dev
	$(BIN)/pytest -m slow

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

vectors: .venv/.product
	for set in fse qrdm thp; do $(BIN)/hwmodel vectors vectors/$$set/design.toml --out vectors/$$set --count 100 || exit; done
	$(BIN)/hwmodel vectors vectors/transmitter/design.toml --out vectors/transmitter --count 120 --block transmitter --trace
	rm -f vectors/*/design.toml.kept

BENCH := $(BIN)/pytest --benchmark-columns=min,median,rounds --benchmark-sort=name --benchmark-warmup=on \
	--benchmark-warmup-iterations=1

bench: .venv/.dev
	$(BENCH) tests/benchmarks

bench-avx2: .venv/.dev
	NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=+avx2 $(BENCH) tests/benchmarks/test_encoders.py \
		tests/benchmarks/test_transmitter.py -k 'test_model or baseline or batched or test_transmit['

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/.product
