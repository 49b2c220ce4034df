# Each target sets up its own environment, in a folder that git ignores.
PYTHON ?= python3
USER_ENV = .venv-demo
DEV_ENV = .venv
OLDEST = 3.11
NEWEST = 3.15

.PHONY: demo test test-pythons lint bench reference pictures samples

demo: $(USER_ENV)/installed
	$(USER_ENV)/bin/histcli auto sample_images/rocks.jpg -o build/demo/ --force

test: $(DEV_ENV)/installed
	$(DEV_ENV)/bin/pytest -q -n auto

# The package as users install it, with its processes started as on macOS (spawn), Linux, and Windows (no fork).
test-pythons: installed-on-$(OLDEST) installed-on-$(NEWEST)
	.venv-$(OLDEST)/bin/pytest -q -n auto tests/cli tests/batch --processes spawn
	.venv-$(NEWEST)/bin/pytest -q -n auto tests/cli tests/batch
	.venv-$(NEWEST)/bin/pytest -q -n auto tests/batch --processes no-fork

installed-on-%: .venv-%/pyvenv.cfg
	.venv-$*/bin/pip install -q --disable-pip-version-check ".[science,cluster,test]"

.PRECIOUS: .venv-%/pyvenv.cfg
.venv-%/pyvenv.cfg:
	if python$* -c "" 2>/dev/null; then python$* -m venv .venv-$*; else \
		micromamba create -q -y -p "$(CURDIR)/.venv-conda-$*" -c conda-forge python=$* && \
		.venv-conda-$*/bin/python -m venv .venv-$*; fi

lint: $(DEV_ENV)/installed
	$(DEV_ENV)/bin/ruff check .
	$(DEV_ENV)/bin/ruff format --check .
	$(DEV_ENV)/bin/mypy

bench: $(DEV_ENV)/installed
	@command -v vips >/dev/null || { apt-get update -qq && apt-get install -y -qq libvips-tools; } >/dev/null 2>&1 || true
	$(DEV_ENV)/bin/python -m benchmarks $(JOBS)

reference: $(DEV_ENV)/installed
	$(DEV_ENV)/bin/python docs/reference.py

picture = $(DEV_ENV)/bin/histcli compare sample_images/$(2) --try "$(strip $(1) $(3))" -o docs/pictures/$(1).jpg --force

pictures: $(DEV_ENV)/installed
	$(call picture,auto,rocks.jpg)
	$(call picture,stretch,low_contrast.png,--percentiles 1 99)
	$(call picture,equalize,dark.png)
	$(call picture,match,light.png,--shape gaussian)
	$(call picture,local,squares.png,--window 3)
	$(call picture,ahe,low_contrast.png,--window 200 --clip-limit 6)
	$(call picture,clahe,rocks.jpg,--clip-limit 4)
	$(call picture,curve,rocks.jpg,--gamma 2.2)
	$(DEV_ENV)/bin/python docs/pictures/terminal.py

samples: $(DEV_ENV)/installed
	$(DEV_ENV)/bin/python -m sample_images

$(USER_ENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(USER_ENV)
	$(USER_ENV)/bin/pip install -q --disable-pip-version-check -e .
	touch $@

$(DEV_ENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(DEV_ENV)
	$(DEV_ENV)/bin/pip install -q --disable-pip-version-check -e ".[science,cluster,dev]"
	touch $@
