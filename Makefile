# `make demo` and `make test` set up all that they need. Debian packages are installed as root, or through sudo.

PYTHON ?= python3
BIN := .venv/bin
AS_ROOT := $(if $(filter 0,$(shell id -u)),,sudo)
TEST_PACKAGES := chromium chromium-driver git influxdb mosquitto mosquitto-clients openssl socat systemd
TEST_PACKAGES += alsa-utils flac libasound2-plugins pulseaudio pulseaudio-utils
# Between them, these use every dependency.
MACHINE_PACKAGES := debian-archive-keyring e2fsprogs git mmdebstrap qemu-system-x86
LOWEST_TESTS := $(addprefix tests/,compatibility alerts/test_hooks.py cli/test_analyse.py config/test_load.py \
	drivers/audio/test_recording.py drivers/files/test_forms.py drivers/http/test_http_source.py drivers/mqtt/test_source.py \
	drivers/mqtt/test_topic_decoder.py drivers/test_jit.py drivers/test_modbus.py integration/test_encoding.py \
	outputs/influx/test_copy.py)

define apt_install
$(AS_ROOT) apt-get update -qq && $(AS_ROOT) env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends
endef

define install_missing
missing=$$(for package in $(1); do \
	dpkg-query -W -f='$${Status}' $$package 2>/dev/null | grep -q 'ok installed' || echo $$package; done); \
[ -z "$$missing" ] || { $(apt_install) $$missing; }
endef

.PHONY: demo test lint lowest bench soak machine-test servers

demo: .venv/installed
	$(BIN)/leqd demo

test: lint servers
	@# Compile the kernels once, not in every worker.
	$(BIN)/python -c 'import leqd.service.pipeline, leqd.outputs.influx.fields, leqd_drivers.audio.kernels; '\
'import leqd_drivers.mqtt.single_levels; leqd_drivers.jit.compile_the_rest()'
	$(BIN)/pytest -n 3 --dist worksteal

lint: .venv/developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# A fresh environment with the lowest version that pyproject.toml allows of each dependency, and nothing undeclared.
lowest: $(BIN)/pip servers
	$(PYTHON) -m venv --clear .venv/lowest
	$(BIN)/python tests/lowest.py > .venv/lowest/constraints.txt
	.venv/lowest/bin/pip install --quiet --disable-pip-version-check --constraint .venv/lowest/constraints.txt \
		'.[apprise]' hypothesis openpyxl pytest pytest-timeout rich scipy
	.venv/lowest/bin/pytest $(LOWEST_TESTS)

bench: .venv/developing servers
	@# As pip does when it installs a package.
	$(BIN)/python -m compileall -q daemon drivers
	PYTHONPATH=tests $(BIN)/python -m bench $(ONLY)

soak: .venv/developing servers
	PYTHONPATH=tests $(BIN)/python -m soak $(ONLY)

# Tests the last commit in a Debian guest, which only root can build. Its images and logs are kept in .venv/machine.
machine-test: .venv/developing
	@$(call install_missing,$(MACHINE_PACKAGES))
	$(AS_ROOT) env PYTHONPATH=tests $(BIN)/python -B -m machine $(ONLY)

servers:
	@$(call install_missing,$(TEST_PACKAGES))

$(BIN)/pip:
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || { $(apt_install) python3 python3-venv; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/developing: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ .venv/installed
