PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt $(PIP_FLAGS)
FLOORS := build/floors
SITE := -c "import sysconfig; print(sysconfig.get_path('purelib'))"

.PHONY: train test floors lint docs install

train: .venv/installed
	$(BIN)/python train.py $(ARGS)

test: .venv/installed-dev
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal $(ARGS)

# A sample of the tests, on the oldest libraries that pyproject.toml allows.
floors: $(FLOORS)/installed
	NUMBA_CACHE_DIR="$(CURDIR)/$(FLOORS)/kernels" $(FLOORS)/bin/python -m pytest @.ci/floors-sample.txt $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/installed-docs
	rm -rf build/docs
	$(BIN)/python docs/site/build.py build/docs

install: .venv/installed

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[dev]"
	touch $@ .venv/installed .venv/installed-docs

# It borrows torch and the test tools from .venv. Its own packages go first, and pip removes nothing outside it.
$(FLOORS)/installed: .ci/floors.py .venv/installed-dev
	$(BIN)/python -m venv --clear --without-pip $(FLOORS)
	{ pwd; $(BIN)/python $(SITE); } > "$$($(FLOORS)/bin/python $(SITE))/borrowed.pth"
	$(BIN)/python .ci/floors.py > $(FLOORS)/requirements.txt
	grep ^torch constraints.txt >> $(FLOORS)/requirements.txt
	$(FLOORS)/bin/python -m pip install --quiet --no-compile --no-warn-conflicts --requirement $(FLOORS)/requirements.txt
	touch $@

.venv/installed-docs: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[docs]"
	touch $@ .venv/installed
