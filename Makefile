# On a fresh Debian machine with Python and make, `make demo` and `make test` do all the set-up.

PYTHON ?= python3
BIN := .venv/bin
SUDO := $(shell [ "$$(id -u)" = 0 ] || echo sudo)
export PATH := $(PATH):/usr/sbin

apt_install = $(SUDO) apt-get update -qq && \
	$(SUDO) env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends

.PHONY: demo test lint programs

demo: .venv/installed
	$(BIN)/waldwatch demo $(ARGS)

test: .venv/installed-dev programs
	$(BIN)/pytest -q -n auto --maxprocesses 4 $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright
	$(BIN)/lint-imports

# What the tests run, each as program:package.
programs:
	@missing=""; \
	for pair in mosquitto:mosquitto mosquitto_pub:mosquitto-clients chromium:chromium \
		openssl:openssl systemd-analyze:systemd; do \
		command -v $${pair%:*} >/dev/null || missing="$$missing $${pair#*:}"; \
	done; \
	if [ -n "$$missing" ]; then \
		echo "The tests need$$missing. Installing with apt-get."; \
		$(apt_install) $$missing; \
	fi

$(BIN)/pip:
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || \
		{ echo "Python cannot make a virtual environment. Installing python3-venv with apt-get."; \
		$(apt_install) python3-venv; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[dev]'
	@touch $@ .venv/installed
