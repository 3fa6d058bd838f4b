PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs wheel lowest benchmark

demo: .venv/installed
	$(BIN)/lowthrust solve earth-dionysus --out demo

test: .venv/installed-dev
	$(BIN)/pytest -q -n auto

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -q tests/test_layout.py

# The manual as a site, in site/.
docs: .venv/installed-dev
	$(BIN)/mkdocs build -q

# The core alone, from its wheel, in an empty folder, and with no program on the path.
wheel: | $(BIN)/python
	rm -rf dist
	$(BIN)/python -m pip wheel -q --disable-pip-version-check --no-deps -w dist .
	$(PYTHON) -m venv dist/env
	dist/env/bin/python -m pip install -q --disable-pip-version-check dist/*.whl
	mkdir dist/empty
	cd dist/empty && PATH= LOWTHRUST_CACHE_DIR=cache ../env/bin/lowthrust solve earth-mars --quiet --out mars
	test -s dist/empty/mars/report.html
	test -f dist/env/lib/python*/site-packages/lowthrust_cmp/py.typed

# The lowest versions that pyproject.toml allows, the extras' too.
lowest:
	rm -rf dist/lowest
	$(PYTHON) -m venv dist/lowest
	$(PYTHON) .ci/lowest.py > dist/lowest/requirements.txt
	dist/lowest/bin/python -m pip install -q --disable-pip-version-check -r dist/lowest/requirements.txt .
	cd dist/lowest && bin/lowthrust --help && bin/lowthrust solve --help > /dev/null
	cd dist/lowest && bin/lowthrust solve earth-mars --direct scp-foh --cone-solver clarabel --quiet --out mars
	cd dist/lowest && bin/lowthrust solve mars-window --quiet --out window && test -s window/trajectory.bsp
	cd dist/lowest && bin/lowthrust schema > schema.json

benchmark: .venv/installed
	for name in solve_time start_up first_run warm convex generated optimality spirals tours tops guidance sweep; do \
		$(BIN)/python benchmarks/$$name.py || exit; \
	done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --disable-pip-version-check -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --disable-pip-version-check -e ".[dev]"
	touch $@ .venv/installed
