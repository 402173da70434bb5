PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
LOWEST := .venv/lowest

.PHONY: book pdf check test test-lowest test-site test-wheel lint lab form

book: $(READY)
	$(BIN)/forestlib build

# The site with its PDF. Needs Chromium on the PATH, or its path in the variable CHROMIUM.
pdf: $(READY)
	$(BIN)/forestlib build --pdf

# The linters and the quick tests, in about a minute.
check: lint
	$(BIN)/python -m pytest -m quick -n auto --dist loadfile

# The quick tests on the lowest version of each dependency that pyproject.toml allows, and that the others accept.
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet uv==0.13.15
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct -e ".[form]"
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) -c requirements.txt hypothesis pytest pytest-xdist
	$(LOWEST)/bin/python -m pytest -m quick -n auto --dist loadfile

test: $(READY)
	$(BIN)/python -m pytest -n auto --dist loadfile

test-site: pdf
	$(BIN)/python -m pytest -m site -n auto --dist loadgroup

test-wheel: $(READY)
	$(BIN)/python -m pytest -m wheel

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

form: $(READY)
	$(BIN)/forestlib form

lab: $(READY)
	$(BIN)/jupyter lab $(LAB_OPTIONS)

$(READY): requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps -e .
	touch $@
