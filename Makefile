PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

export ORT_DISABLE_TELEMETRY := 1

.PHONY: demo test lint bench adaptive

demo: $(VENV)/.base
	$(BIN)/ictus demo $(ARGS)

# The tests start hundreds of processes, each of which would compile the package again if it could keep no bytecode.
# They fill the cores too, so that a library's threads would only spin while they wait for each other.
test: $(VENV)/.dev
	PYTHONDONTWRITEBYTECODE= OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: $(VENV)/.dev node_modules/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	for platform in linux darwin win32; do $(BIN)/mypy --platform $$platform --cache-dir .mypy_cache/$$platform || exit; done
	$(BIN)/lint-imports
	npm run --silent lint
	$(BIN)/hadolint docker/Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec docker/compose*.yaml

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ARGS)

# The built-in model may learn only from sets with an open licence, and carries their credit.
adaptive: $(VENV)/.base
	$(if $(DATA),,$(error name the folder that holds chbmit, continuous, siena and resting: make adaptive DATA=FOLDER))
	$(BIN)/ictus train $(foreach set,chbmit continuous siena resting,"$(DATA)/$(set)") --recipe adaptive --seed 0 \
		--out models/ictus_models/adaptive/adaptive.ictus \
		--note "Contains information from the CHB-MIT Scalp EEG Database (PhysioNet; Shoeb 2009), under ODC-By 1.0." \
		--note "Fitted also on the Siena Scalp EEG Database (Detti et al. 2020, doi:10.13026/5d4a-j060), CC BY 4.0." \
		--note "Fitted also on resting EEG of Mumtaz 2016 (doi:10.6084/m9.figshare.4244171.v2), CC BY 4.0."

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Ictus needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[$*]'
	touch $@ $(VENV)/.base

node_modules/.installed: package.json
	npm install --silent --ignore-scripts --no-audit --no-fund
	touch $@
