# Everything is set up inside the checkout: Python packages and tools in .venv, Kubo and
# Chromium in .tools.
PYTHON ?= python3
VENV := $(CURDIR)/.venv
export PATH := $(VENV)/bin:$(PATH)

# Four workers keep two cores busy, since tests also wait for blocks and for other processes.
# Ape's plugin slows every worker and every test, so only the contracts' tests load it.
TEST := pytest -p no:ape_test -n 4 --dist loadfile --no-loadscope-reorder -rfEs
MARK := not slow

need = @command -v $(1) >/dev/null || { echo "$(1) is missing. $(2)" >&2; exit 1; }

.PHONY: test test-contracts test-package test-slow test-hosting test-geth
.PHONY: demo prove lint setup contracts references pins

demo: .venv/tools-linked
	@ape run scripts/demo_marketplace.py

test: setup
	@$(MAKE) --no-print-directory --keep-going -j 2 test-contracts test-package

# The contracts are compiled first, or all tests that run Ape would compile them at once.
test-slow: setup
	@python tools/ensure_judges.py --parquet
	python -m tools.export_contracts --check
	@$(MAKE) --no-print-directory --keep-going -j 2 test-contracts test-package MARK=slow

test-contracts: setup
	python -m tools.export_contracts --check
	ape test tests/contracts -q -rfEs -m "$(MARK)"

test-package: setup
	$(TEST) --ignore tests/contracts -m "$(MARK)"

test-hosting: setup
	$(TEST) tests/hosting

test-geth: setup .tools/bin/geth
	$(TEST) tests/geth

prove: .venv/tools-linked
	python -m tools.prove

setup: .venv/tools-linked .venv/bin/ipfs .venv/bin/chromium
	@python tools/ensure_judges.py

lint: .venv/tools-linked
	ruff check
	ruff format --check
	mypy
	lint-imports
	npx --no-install solhint --disc --noPoster --max-warnings 0 'contracts/**/*.sol' 'interfaces/*.sol'
	python tools/run_slither.py

# After a change to the contracts: copies their ABI and bytecode into the package.
contracts: .venv/tools-linked
	python -m tools.export_contracts

# After a change to a command or to the Python API.
references: .venv/tools-linked
	python -m tools.references

# After a change to the dependencies in pyproject.toml.
pins: .venv/tools-linked
	uv pip compile -q --no-header --no-annotate --universal --python-version 3.11 --extra dev \
		pyproject.toml -o tools/requirements.txt

.venv/installed: tools/requirements.txt
	$(call need,$(PYTHON),Install Python 3.11 or later: https://www.python.org/downloads/)
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "$(PYTHON) is older than 3.11. Install a later one and name it: make PYTHON=python3.11" >&2; exit 1; }
	@echo "Installing Python packages into .venv"
	@test -x .venv/bin/pip || $(PYTHON) -m venv .venv || \
		{ echo "Python cannot make an environment. On Debian or Ubuntu: apt install python3-venv" >&2; exit 1; }
	@.venv/bin/pip install -q --disable-pip-version-check -c tools/requirements.txt uv
	@.venv/bin/uv pip install -q --python .venv --compile-bytecode -r tools/requirements.txt -e .
	@.venv/bin/python -m compileall -q geomarket
	@touch $@

node_modules/.package-lock.json: package-lock.json
	$(call need,npm,Install Node.js 20 or later: https://nodejs.org/en/download)
	@echo "Installing solc and anvil into node_modules"
	@npm ci --no-audit --no-fund --loglevel=error

.venv/tools-linked: .venv/installed node_modules/.package-lock.json tools/link_tools.py
	@.venv/bin/python tools/link_tools.py
	@touch $@

.venv/bin/ipfs: | .venv/installed
	@if command -v ipfs >/dev/null; then ln -sf "$$(command -v ipfs)" $@; \
	else $(MAKE) --no-print-directory .tools/bin/ipfs && ln -sf "$(CURDIR)/.tools/bin/ipfs" $@; fi

.venv/bin/chromium: | .venv/tools-linked
	@.venv/bin/python tools/ensure_browser.py

# Kubo asks for an unreleased fork of go-libp2p. tools/kubo/go.mod takes the release that followed it.
.tools/bin/ipfs: tools/kubo/go.mod
	$(call need,go,Install Go (https://go.dev/dl/) to build Kubo or put an ipfs binary on PATH.)
	@echo "Building Kubo into .tools, which takes a few minutes once"
	@cd tools/kubo && CGO_ENABLED=0 go build -o "$(CURDIR)/$@" github.com/ipfs/kubo/cmd/ipfs

.tools/bin/geth:
	$(call need,go,Install Go (https://go.dev/dl/) to build geth.)
	@echo "Building geth into .tools, which takes a few minutes once"
	@CGO_ENABLED=0 GOBIN="$(CURDIR)/.tools/bin" go install github.com/ethereum/go-ethereum/cmd/geth@v1.17.10
