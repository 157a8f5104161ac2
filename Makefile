# Every target sets up what it needs.

PYTHON ?= python3
BIN := .venv/bin
PACKAGES := base compiler constraints host hw reference sim
AS_ROOT := $(shell [ "$$(id -u)" = 0 ] || echo sudo -n)
INSTALL := apt-get install -qq -y -o DPkg::Lock::Timeout=300

.PHONY: setup run test test-long lint docs site exact-values accuracy heston pace randomness faults installation litex bench bench-fpga clean system-tools always

setup: .venv/installed system-tools

run: .venv/installed
	@$(call need,g++,g++)
	$(BIN)/bitsde verilog gbm-max -o build/gbm-max
	$(BIN)/bitsde verify gbm-max --sim verilator
	$(BIN)/bitsde estimate gbm-max --eps 2e-3 --seed 1 --backend verilator

test: setup
	$(BIN)/pytest -n auto --dist worksteal -m "not long"

test-long: setup
	$(BIN)/pytest -n auto --dist worksteal -m long

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p bitsde
	$(BIN)/lint-imports --no-cache

docs: .venv/installed
	$(BIN)/python -m bitsde.cli.options_page > docs/options.md
	$(BIN)/python -m bitsde.cli.api_page > docs/api.md

site: .venv/installed
	$(BIN)/mkdocs build --strict

exact-values: .venv/installed
	$(BIN)/python campaigns/make_exact_values.py tests/exact_values.py
	$(BIN)/ruff format -q tests/exact_values.py

accuracy: .venv/installed
	$(BIN)/python campaigns/composed_accuracy.py --runs defaults auto long-auto
	$(BIN)/python campaigns/composed_accuracy.py --problems 100 --runs logarithm shift bridge smooth milstein antithetic control sobol first-level
	$(BIN)/python campaigns/accuracy.py
	$(BIN)/python campaigns/built_in_accuracy.py
	$(BIN)/python campaigns/c_estimator.py

heston: .venv/installed
	$(BIN)/python benchmarks/heston.py --looser 4 --seeds 3

pace: .venv/installed
	$(BIN)/python campaigns/auto_pace.py

randomness: .venv/installed
	@$(call need,dieharder,dieharder)
	$(BIN)/python campaigns/randomness.py

faults: setup
	$(BIN)/python campaigns/faults.py

installation: setup
	bash campaigns/installation.sh

litex: .venv/installed
	@$(call need,g++,g++)
	@$(call need,riscv64-unknown-elf-gcc,gcc-riscv64-unknown-elf picolibc-riscv64-unknown-elf)
	$(BIN)/pip install -q -c versions.txt litex pythondata-cpu-vexriscv
	$(BIN)/python examples/litex/soc.py build/litex

bench-fpga: setup
	$(BIN)/python benchmarks/fpga_speed.py

bench: .venv/installed
	$(BIN)/pip install -q -c versions.txt qmcpy==2.4
	$(BIN)/python benchmarks/heston.py
	$(BIN)/python benchmarks/time_to_answer.py
	$(BIN)/python benchmarks/many_outputs.py
	$(BIN)/python benchmarks/real_models.py
	$(BIN)/python benchmarks/cpu_speed.py
	$(BIN)/python benchmarks/board_model.py
	$(BIN)/python benchmarks/narrow_widths.py
	$(BIN)/python benchmarks/sweep_scaling.py

clean:
	rm -rf .venv build *.egg-info

# $(call need,PROGRAM,PACKAGE) installs a Debian package if it may, and otherwise says how.
need = command -v $(1) >/dev/null \
	|| { $(AS_ROOT) apt-get update -qq; $(AS_ROOT) $(INSTALL) $(2); } >/dev/null 2>&1 \
	|| echo "$(1) is missing; install it with: sudo apt-get install $(2)" >&2

system-tools:
	@$(call need,g++,g++)
	@$(call need,iverilog,iverilog)
	@$(call need,gsl-randist,gsl-bin)
	@$(call need,chromium,chromium)

.venv/dependencies: pyproject.toml versions.txt
	[ -x $(BIN)/pip ] || $(PYTHON) -m venv .venv
	$(BIN)/pip install -q -c versions.txt -e '.[dev]' --config-settings editable_mode=strict
	@touch $@

# The editable install is a tree of links, so it is made anew when a file comes or goes.
.venv/files: always .venv/dependencies
	@find $(wildcard $(PACKAGES)) -type f ! -name '*.pyc' | sort > $@.new
	@[ -d build/__editable__* ] && cmp -s $@.new $@ || cp $@.new $@

.venv/installed: .venv/dependencies .venv/files
	$(BIN)/pip install -q --no-deps --no-build-isolation -e . --config-settings editable_mode=strict
	@touch $@
