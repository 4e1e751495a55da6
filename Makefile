# Every target builds .venv first if it has to. See docs/installation.md.

CORES ?= all

# Every job is a new Python, which would otherwise compile all that it imports again.
unexport PYTHONDONTWRITEBYTECODE
# The tests run side by side, and their matrices are small.
export OPENBLAS_NUM_THREADS := 1

# Relative, so that a space in the clone's path does no harm.
RUN := .venv/bin/python
# Named by its inputs, so that a new pin or a moved clone installs again and a mere checkout does not.
INSTALLED := .venv/installed-$(firstword $(shell pwd -P | cat - envs/requirements.lock pyproject.toml | cksum))

.PHONY: help venv quick test lint test-long test-slow test-bounds test-examples test-known test-manual test-runs test-slurm test-freshness test-wheel benchmark calibrate known reference refit findings schema
.NOTPARALLEL:

help:
	@echo "make quick           every table and figure in minutes, in results/quick"
	@echo "make test            lint, types and tests"
	@echo "make test-long       all the tests below, but for test-bounds and test-slurm"
	@echo "make test-slow       the tests that take long: whole runs, workers and the manual's Python"
	@echo "make test-bounds     the kernels' tests, compiled to check every index"
	@echo "make test-examples   every example at the smoke scale"
	@echo "make test-known      a short form of make known, and fits of the reference run's replicas"
	@echo "make test-manual     every command in the manual"
	@echo "make test-runs       sccperc run and archive, round the real Snakemake"
	@echo "make test-slurm      the SLURM profile on a throwaway cluster (Debian, as root)"
	@echo "make test-freshness  outputs after random edits and moves equal a fresh run's"
	@echo "make test-wheel      the tutorial, commands and pipeline, from a wheel, on the lowest versions allowed"
	@echo "make benchmark       time the kernels"
	@echo "make calibrate       check the error bars over many seeds"
	@echo "make known           check estimates and verdicts on lattices with known answers"
	@echo "make reference       repeat the reference run, and refresh results/reference"
	@echo "make refit           fit its headline numbers again, from the files there"
	@echo "make findings        repeat the other runs of docs/findings.md, and refresh their copies there"
	@echo "make venv            only build .venv, with the test tools"
	@echo "make schema          refresh workflow/config.schema.json"

venv: $(INSTALLED)-tests

$(INSTALLED):
	@sh envs/create_venv.sh "$(PYTHON)"
	@sh envs/install.sh .
	@rm -f .venv/installed-* && touch $@

$(INSTALLED)-tests: $(INSTALLED)
	@sh envs/install.sh '.[test]'
	@touch $@

quick: $(INSTALLED)
	$(RUN) -m snakemake --cores $(CORES) --config scale=quick

lint: venv
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy
	$(RUN) -c "from importlinter.cli import lint_imports_command as lint; lint()" --no-logo
	$(RUN) -m snakefmt --check Snakefile workflow
	$(RUN) -m pytest --quiet tests/api/test_help.py -k test_form

# The kernels are compiled first, or one worker would wait for the other.
test: lint
	$(RUN) benchmarks/warm_up.py
	$(RUN) -m pytest --numprocesses 2 --dist worksteal -m "not slow"

# All but test-bounds and test-slurm, from one queue, which keeps both workers busy.
test-long: venv
	$(RUN) -m pytest --numprocesses 2 --dist worksteal --durations 25 -o "python_files=test_*.py check_*.py" \
	    --ignore tests/deploy/check_slurm.py -m slow

test-slow: venv
	$(RUN) -m pytest --numprocesses 2 --dist worksteal -m slow

test-bounds: venv
	NUMBA_BOUNDSCHECK=1 $(RUN) -m pytest tests/kernels tests/methods/test_pinned.py

test-examples: venv
	$(RUN) -m pytest --numprocesses 2 tests/manual/check_examples.py

test-known: venv
	$(RUN) -m pytest --numprocesses 2 tests/analysis/check_known.py

test-manual: venv
	$(RUN) -m pytest --numprocesses 2 tests/manual/check_commands.py

test-runs: venv
	$(RUN) -m pytest --numprocesses 2 tests/workflow/check_runs.py

test-slurm: venv
	bash tests/deploy/with_slurm.sh $(RUN) -m pytest tests/deploy/check_slurm.py

test-freshness: venv
	$(RUN) -m pytest tests/workflow/check_freshness.py

test-wheel: venv
	$(RUN) -m pytest --numprocesses 2 tests/deploy/check_wheel.py

benchmark: venv
	$(RUN) benchmarks/boards.py
	$(RUN) benchmarks/speed.py
	$(RUN) benchmarks/winding.py
	$(RUN) benchmarks/arms.py
	$(RUN) benchmarks/networks.py
	$(RUN) benchmarks/scan.py
	$(RUN) benchmarks/observables.py

calibrate: venv
	$(RUN) benchmarks/calibrate.py

known: venv
	$(RUN) benchmarks/known_lattices.py > results/reference/known_lattices.md; status=$$?; \
	    cat results/reference/known_lattices.md; exit $$status

schema: $(INSTALLED)
	$(RUN) -c "import json; from sccperc.run.settings import config_shape; \
	    print(json.dumps(config_shape().model_json_schema(), indent=1))" > workflow/config.schema.json

# The page holds its own copies of the PNG files.
reference: $(INSTALLED)
	$(RUN) -m snakemake --cores $(CORES) --config scale=precise $(CONFIG)
	rm -rf results/reference/tables results/reference/figures
	cd results/precise && cp -R config.yaml provenance.json report.html *.csv macros.tex tables figures ../reference
	$(RUN) examples/findings/refit.py results/precise results/reference
	$(RUN) examples/findings/figures.py
	find results/reference/figures -name '*.png' ! -path '*/figures/convergence.png' ! -path '*/figures/fig06_wrapping.png' -delete

refit: $(INSTALLED)
	@$(RUN) examples/findings/refit.py results/reference

findings: $(INSTALLED)
	set -e; for study in random_streets same_class resistors_and_diodes dimensions open_square connections; do \
	    $(RUN) -m snakemake --cores $(CORES) --configfile examples/findings/$$study.yaml; \
	    mkdir -p results/reference/$$study; \
	    cp $(addprefix results/$$study/,estimates.csv by_size.csv stability.csv provenance.json) results/reference/$$study; \
	done
	cp results/random_streets/figures/random_manhattan/effective_exponents.png results/reference/random_streets
	cp $(addprefix results/resistors_and_diodes/scans/resistors_and_diodes,.csv .png) results/reference/resistors_and_diodes
	$(RUN) examples/findings/figures.py
