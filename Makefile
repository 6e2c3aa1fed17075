PYTHON ?= python3
BIN := .venv/bin
COMPILED := build/compiled/bin
PACKAGES := sh .ci/system-packages

BUILD_PACKAGES := gcc libc6-dev python3 python3-dev python3-venv
DEMO_PACKAGES := libvulkan1 mesa-vulkan-drivers vulkan-tools libdw1 xvfb xauth
PEER_PACKAGES := vulkan-validationlayers gfxreconstruct
TEST_PACKAGES := libvulkan-dev cmake g++ gdb git sqlite3 ffmpeg glmark2-x11 libgl1-mesa-dri fonts-dejavu-core \
	libjemalloc2 clang llvm dwz glslang-tools spirv-tools $(if $(shell command -v rustc),,rustc)
REAL_PACKAGES := wine wine64 gcc-mingw-w64-x86-64-win32 vkd3d-demos mangohud qml-qt6 \
	qml6-module-qtquick qml6-module-qtquick-window qml6-module-qtqml-workerscript qt6-qpa-plugins

# Chromium brings the second driver, SwiftShader, and a new loader. Ubuntu has it only as a snap,
# so there Playwright fetches it.
IS_UBUNTU := $(shell grep -s '^ID.*ubuntu' /etc/os-release)
BROWSER_PACKAGES := $(if $(IS_UBUNTU),,chromium chromium-common)
INSTALL_BROWSER := $(if $(IS_UBUNTU),$(BIN)/playwright install --with-deps chromium)

# Debian 12 lacks the newest Python. Where micromamba is at hand, the tests get it from conda-forge.
NEWEST_PYTHON := $(if $(shell command -v micromamba),build/python/bin/python3.14)

LAVAPIPE := VK_ICD_FILENAMES="$$(ls /usr/share/vulkan/icd.d/lvp_icd*.json | paste -sd:)"
SCREEN := $(if $(DISPLAY),,xvfb-run -a -s '-noreset -screen 0 1280x1024x24')
BUILT_FROM := pyproject.toml vk_trace/settings.py vk_trace/system/linux/loader.py vk_trace/system/linux/libdw.h \
	$(shell find layer -name "*.[ch]" -o -name "*.py") $(wildcard manifest/* vk_trace/store/*.sql)

PARALLEL := -n auto --dist worksteal
# `append` lets the installed package win over the checkout's.
PYTEST_COMPILED := $(COMPILED)/pytest -o pythonpath= --import-mode=append

.PHONY: demo test test-builds test-compiled test-real wheel gate lint bench docs clean

demo: .venv/built
	@$(PACKAGES) $(DEMO_PACKAGES)
	$(SCREEN) $(BIN)/vk-trace run -o build/vkcube.db -- vkcube --c 300
	$(BIN)/vk-trace query build/vkcube.db \
		"SELECT scope, command, count(*) AS blocks, sum(size) AS bytes \
		FROM host_allocations GROUP BY 1, 2 ORDER BY bytes DESC LIMIT 5"

test: .venv/dev $(NEWEST_PYTHON)
	@$(PACKAGES) $(DEMO_PACKAGES) $(PEER_PACKAGES) $(TEST_PACKAGES) $(BROWSER_PACKAGES)
	$(INSTALL_BROWSER)
	$(BIN)/pytest $(PARALLEL) -m 'not builds_a_copy'

# The wheel, other Pythons, and the layer under ASan and TSan: each test compiles its own copy.
test-builds: .venv/dev $(NEWEST_PYTHON)
	@$(PACKAGES) $(DEMO_PACKAGES) $(TEST_PACKAGES) $(BROWSER_PACKAGES)
	$(INSTALL_BROWSER)
	$(BIN)/pytest $(PARALLEL) -m builds_a_copy

test-compiled: build/compiled/installed
	@$(PACKAGES) $(DEMO_PACKAGES) $(PEER_PACKAGES) $(TEST_PACKAGES) $(BROWSER_PACKAGES)
	$(PYTEST_COMPILED) $(PARALLEL) -m 'not builds_a_copy' $(TESTS)

test-real: build/compiled/installed build/mesa/unpacked
	@$(PACKAGES) $(DEMO_PACKAGES) $(TEST_PACKAGES) $(BROWSER_PACKAGES) $(REAL_PACKAGES)
	$(PYTEST_COMPILED) $(PARALLEL) tests/real --ignore tests/real/test_gate.py
	@# Alone, since a changing load would change how many frames these programs get.
	$(PYTEST_COMPILED) tests/real/test_gate.py

wheel: .venv/dev
	$(BIN)/python -m layer.build.wheels

gate: .venv/built
	@$(PACKAGES) $(DEMO_PACKAGES)
	$(LAVAPIPE) $(SCREEN) $(BIN)/vk-trace run -o build/vkcube.db -- vkcube --c 300
	$(BIN)/vk-trace check build/vkcube.db --baseline .ci/vkcube.json

lint: .venv/dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: build/compiled/installed
	@$(PACKAGES) $(DEMO_PACKAGES) $(PEER_PACKAGES) heaptrack
	$(SCREEN) $(COMPILED)/python -P -m bench

docs: .venv/dev
	$(BIN)/python -m docs.tables

clean:
	rm -rf .venv build dist vk_trace/built

build/python/bin/python3.14:
	micromamba create --quiet --yes --prefix "$(CURDIR)/build/python" --channel conda-forge python=3.14

build/mesa/unpacked: .ci/unpack-mesa
	@$(PACKAGES) $(DEMO_PACKAGES)
	sh .ci/unpack-mesa $(@D)
	@touch $@

# What users get. It is built from a copy, since a build replaces the layer that tests may be using.
# The .pth puts the checkout behind the installed package, for `bench`.
build/compiled/installed: $(BUILT_FROM) $(shell find vk_trace -name '*.py' -not -path '*/built/*')
	@$(PACKAGES) $(BUILD_PACKAGES)
	$(PYTHON) -m venv $(@D)
	rm -rf $(@D)/source && mkdir $(@D)/source
	tar -c --exclude=vk_trace/built pyproject.toml README.md LICENSE layer manifest vk_trace | tar -x -C $(@D)/source
	$(COMPILED)/pip install --quiet './$(@D)/source[dev]'
	pwd > "$$(echo $(@D)/lib/*/site-packages)/checkout.pth"
	@touch $@

.venv/built: $(BUILT_FROM)
	@$(PACKAGES) $(BUILD_PACKAGES)
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	@mkdir -p build && touch $@

.venv/dev: $(BUILT_FROM)
	@$(PACKAGES) $(BUILD_PACKAGES)
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	@mkdir -p build && touch $@ .venv/built
