PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: book pdf test test-site test-wheel lint lab form

book: $(READY)
	$(BIN)/forestlib build

# The site with its PDF. Needs Chromium on the PATH, or its path in the variable CHROMIUM.
pdf: $(READY)
	$(BIN)/forestlib build --pdf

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
