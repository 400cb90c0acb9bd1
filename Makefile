# Each target sets up its own environment in .venv.
PYTHON ?= python3
VENV ?= .venv
RUNS ?= 1
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check
# Those that run further cases, or more examples, under TRDLAB_SOAK.
SOAK_TESTS = tests/accidents tests/alerts/test_lab.py tests/archive tests/bias tests/bus/test_soak.py tests/drivers \
	tests/bus/test_site.py tests/lab/test_demo.py tests/files/test_mutations.py tests/lab/test_many_stations.py tests/maths tests/probers/test_wafers.py \
	tests/production/test_lot_owners.py tests/production/test_lots.py tests/soak tests/test_docs.py tests/test_setup.py \
	tests/trends/test_rule.py

.PHONY: demo test lint bench soak fuzz schemas reference docs screenshots

demo: $(VENV)/.run
	$(BIN)/trdlab demo

test: $(VENV)/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 5 --dist loadscope --no-loadscope-reorder

bench: $(VENV)/.test
	$(BIN)/python -m benchmarks --runs $(RUNS) $(ONLY)

soak: $(VENV)/.test
	$(BIN)/python -m tests.soak.kills
	$(BIN)/python -m tests.soak.lots
	$(BIN)/python -m tests.soak.lots --postgres --seed 1
	TRDLAB_SOAK=1 $(BIN)/pytest -q $(SOAK_TESTS)

fuzz: $(VENV)/.fuzz
	$(BIN)/python -m tests.fuzz $(FUZZ)

screenshots: $(VENV)/.test
	$(BIN)/python -m tests.screenshots

schemas: $(VENV)/.run
	$(BIN)/python -m trdlab_schemas.json_schema > schemas/protocol.schema.json

reference: $(VENV)/.run
	$(BIN)/python -m manual.reference

docs: $(VENV)/.docs
	$(BIN)/python -m manual.site

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(INSTALL) -e .
	@touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/python
	$(INSTALL) -e '.[test]'
	@touch $@ $(VENV)/.run

$(VENV)/.fuzz: pyproject.toml | $(BIN)/python
	$(INSTALL) -e '.[fuzz]'
	@touch $@ $(VENV)/.run

$(VENV)/.docs: pyproject.toml | $(BIN)/python
	$(INSTALL) -e '.[docs]'
	@touch $@ $(VENV)/.run

$(VENV)/.lint: pyproject.toml | $(BIN)/python
	$(INSTALL) -e '.[test,lint]'
	@touch $@ $(VENV)/.test $(VENV)/.run
