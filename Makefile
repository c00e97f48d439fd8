# Each target sets up .venv first. Choose the interpreter with `make PYTHON=python3.13 ...`.
PYTHON ?= python3
BIN := .venv/bin
PLUGINS := $(patsubst %/pyproject.toml,%,$(wildcard plugins/*/pyproject.toml))
EXTRAS = $(shell $(BIN)/python -c "import tomllib; \
	print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['optional-dependencies'], sep=',')")
DEMO_PLUGINS := plugins/abinitio_co2 plugins/open_ensembles
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
# Named after what was installed, so that any change to that, or a moved checkout, installs again.
SOURCES := $(firstword $(shell (pwd; cat pyproject.toml constraints.txt $(PLUGINS:=/pyproject.toml)) | cksum))
INSTALLED := .venv/installed-$(SOURCES)
DEMO_INSTALLED := .venv/installed-$(SOURCES)-demo

.PHONY: demo test test-all lint docs validate bench

demo: $(DEMO_INSTALLED)
	@mkdir -p build
	@folder=$$(mktemp -d build/demo-XXXXXX) && \
	$(BIN)/mcf example co2_coexistence > $$folder/co2_coexistence.toml && \
	$(BIN)/mcf run $$folder/co2_coexistence.toml --out $$folder/co2_coexistence.out

# The tests start many processes. Without stored bytecode, each would compile all the source again.
test: SELECTION := -m "not thorough"
test test-all: $(INSTALLED)
	@$(BIN)/python -m compileall -q core/src $(PLUGINS:=/src)
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal $(SELECTION)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/mypy core/src $(PLUGINS:=/src)
	$(BIN)/lint-imports

docs: $(INSTALLED)
	$(BIN)/sphinx-build -W --keep-going -q -E docs build/docs
	@echo "The manual is in build/docs/index.html"

validate: $(INSTALLED)
	$(BIN)/mcf validate

bench: $(INSTALLED)
	$(BIN)/python benchmarks/run.py $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('mcf needs Python 3.11 or newer: set PYTHON')"
	$(PYTHON) -m venv .venv

$(INSTALLED): | $(BIN)/python
	$(PIP) -e ".[$(EXTRAS)]" $(addprefix -e ,$(PLUGINS))
	@rm -f .venv/installed-*
	@touch $@ $(DEMO_INSTALLED)

$(DEMO_INSTALLED): | $(BIN)/python
	$(PIP) -e . $(addprefix -e ,$(DEMO_PLUGINS))
	@rm -f .venv/installed-*
	@touch $@
