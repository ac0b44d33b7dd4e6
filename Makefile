VENV := .venv
BIN := $(VENV)/bin
# -P keeps the checkout's folders from shadowing the installed package.
RUN := $(BIN)/python -P
# One more than the cores, because many tests wait for a bench, and at most four.
WORKERS = $$($(RUN) -c "import os; print(min(os.cpu_count() + 1, 4))")
# Containers often turn off Python's bytecode cache, and the tests start hundreds of processes.
PYTEST = PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n $(WORKERS)
# The firmware is compiled, and run under simavr by a harness in C. Chromium drives `hil live`.
TEST_PACKAGES := libiio0 git gcc libc6-dev gcc-avr avr-libc binutils-avr arduino-core-avr \
	simavr libsimavr-dev libelf-dev chromium chromium-driver

.PHONY: demo test long lint reproduce bench soak parity rates docs api clean

demo: $(VENV)/.pluto
	@scripts/system-packages libiio0
	$(BIN)/hil demo

test: $(VENV)/.dev
	@scripts/system-packages $(TEST_PACKAGES)
	$(PYTEST)

long: $(VENV)/.dev
	@scripts/system-packages $(TEST_PACKAGES)
	$(PYTEST) -m long --ignore tests/drivers/test_parity.py

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

# Each runs every script in its folder, or only one: make reproduce ONLY=arrays
ONLY := [a-z]*
run_all = @status=0; for script in benchmarks/$(1)/$(ONLY).py; do \
	PYTHONPATH=benchmarks $(RUN) $$script || status=1; done; exit $$status

reproduce: $(VENV)/.dev
	@scripts/system-packages libiio0
	$(call run_all,reproduce)

bench: $(VENV)/.dev
	@scripts/system-packages libiio0 gcc libc6-dev libm4ri-dev chromium chromium-driver
	$(call run_all,speed)

soak: $(VENV)/.dev
	@scripts/system-packages libiio0
	PYTHONPATH=benchmarks $(RUN) benchmarks/soak.py

parity: $(VENV)/.dev
	@scripts/system-packages libiio0
	$(PYTEST) -m "long or not long" tests/drivers/test_parity.py

rates: $(VENV)/.dev
	@scripts/system-packages libiio0
	PYTHONPATH=benchmarks $(RUN) benchmarks/rates.py

docs: $(VENV)/.docs
	$(RUN) scripts/write_key_reference.py > $(VENV)/keys.md
	@mv $(VENV)/keys.md docs/reference/keys.md
	$(RUN) scripts/write_api_reference.py
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build
	@echo "To read and search it: $(BIN)/mkdocs serve"

api: $(VENV)/.dev
	$(RUN) scripts/write_public_api.py

clean:
	rm -rf $(VENV) build site *.egg-info

$(BIN)/pip:
	@scripts/make-venv $(VENV)

# Two dumps of real radios are read out of this wheel. Installed, it would plug into pytest and
# search the network, so an environment that has it loses it.
$(VENV)/.dumps: | $(BIN)/pip
	@$(BIN)/pip uninstall --quiet --quiet --yes pytest-libiio
	@$(BIN)/pip download --quiet --disable-pip-version-check --no-deps --only-binary :all: \
		--dest $(VENV)/device-dumps pytest-libiio==0.2.0
	@touch $@

$(VENV)/.dev: $(VENV)/.dumps

$(VENV)/.pluto $(VENV)/.dev $(VENV)/.docs: $(VENV)/.%: pyproject.toml | $(BIN)/pip
	@echo "Installing hil-sdr[$*] into $(VENV)"
	@$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@
