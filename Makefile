PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
# Most of what the tests install is never loaded, so each module is compiled at its first use, and must then be kept.
unexport PYTHONDONTWRITEBYTECODE

# The program that a test looks for, and the Debian package that has it.
PROGRAMS := mosquitto:mosquitto mosquitto_sub:mosquitto-clients influxd:influxdb mbpoll:mbpoll \
	chromium-headless-shell:chromium-headless-shell docker-compose:docker-compose

.PHONY: start demo test lint benchmarks programs clean
.DEFAULT_GOAL := demo

start: $(VENV)/.product
	@exec $(BIN)/mizumori start $(ARGS)

demo: $(VENV)/.product
	@exec $(BIN)/mizumori demo $(ARGS)

test: $(VENV)/.tools programs
	$(BIN)/pytest --numprocesses 3 --dist worksteal $(ARGS)

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: $(VENV)/.tools programs
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.tools: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --no-compile --editable '.[test,lint]'
	@touch $@ $(VENV)/.product

programs:
	@missing=; \
	for pair in $(PROGRAMS); do \
		PATH="$$PATH:/usr/sbin" command -v $${pair%:*} >/dev/null || missing="$$missing $${pair#*:}"; \
	done; \
	if [ -z "$$missing" ]; then :; \
	elif [ "$$(id -u)" = 0 ] && command -v apt-get >/dev/null; then \
		apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $$missing; \
	else \
		echo "Some tests will be skipped. To run them too: sudo apt-get install$$missing"; \
	fi

clean:
	rm -rf $(VENV) build dist .mypy_cache .pytest_cache .ruff_cache .import_linter_cache
