# Each target sets up its own environment, in a folder that git ignores.
PYTHON ?= python3
USER_ENV = .venv-demo
DEV_ENV = .venv

.PHONY: demo test lint bench pictures samples

demo: $(USER_ENV)/installed
	$(USER_ENV)/bin/histcli auto sample_images/rocks.jpg -o build/demo/ --force

test: $(DEV_ENV)/installed
	$(DEV_ENV)/bin/pytest -q -n auto

lint: $(DEV_ENV)/installed
	$(DEV_ENV)/bin/ruff check .
	$(DEV_ENV)/bin/ruff format --check .
	$(DEV_ENV)/bin/mypy

bench: $(DEV_ENV)/installed
	@command -v vips >/dev/null || { apt-get update -qq && apt-get install -y -qq libvips-tools; } >/dev/null 2>&1 || true
	$(DEV_ENV)/bin/python -m benchmarks $(JOBS)

pictures: $(DEV_ENV)/installed
	$(DEV_ENV)/bin/histcli compare sample_images/rocks.jpg --try auto --try "clahe --clip-limit 4" \
		-o docs/pictures/before_after.jpg --force
	$(DEV_ENV)/bin/python docs/pictures/terminal.py

samples: $(DEV_ENV)/installed
	$(DEV_ENV)/bin/python -m sample_images

$(USER_ENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(USER_ENV)
	$(USER_ENV)/bin/pip install -q --disable-pip-version-check -e .
	touch $@

$(DEV_ENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(DEV_ENV)
	$(DEV_ENV)/bin/pip install -q --disable-pip-version-check -e ".[formats,cluster,dev]"
	touch $@
