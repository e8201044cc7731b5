# Every target sets up what it needs. PYTHON may be any Python from 3.11 on.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed
SNAKEMAKE := $(BIN)/python scripts/quietly.py $(BIN)/snakemake --cores all

.PHONY: install demo paper figures spot-check test lint docs test-oldest bench accuracy promise var-bench compare reference rule-graph pins slurm-demo

install: $(READY)

$(READY): envs/requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "gsa needs Python 3.11 or newer: make PYTHON=...")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -r envs/requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	$(BIN)/python -m compileall -q gsa
	touch $@

demo: $(READY)
	@$(SNAKEMAKE) --configfile config/smoke.yaml
	@echo "Figures from simulated stand-in data: figures/smoke/. Report: results/smoke/report.html and report.pdf"

paper: $(READY)
	@$(SNAKEMAKE)
	@echo "Figures: figures/paper/. Report: results/paper/report.html and report.pdf"

STORED := --config stored=data/stored

figures: $(READY)
	@$(SNAKEMAKE) $(STORED)
	@echo "Figures from stored runs: figures/paper-stored/. Report: results/paper-stored/report.html and report.pdf"

# Three runs at random, or those named: make spot-check RUNS='synthetic/gs-0 oil/asv-1'
spot-check: $(READY)
	@$(SNAKEMAKE) unpacked $(STORED)
	@$(BIN)/python scripts/spot_check.py results/paper-stored $(RUNS)

test: $(READY)
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4

# The oldest version of each dependency that pyproject.toml allows. They need Python 3.11 or 3.12.
.venv-oldest/.installed: pyproject.toml scripts/oldest.py
	$(PYTHON) -m venv --clear $(@D)
	$(PYTHON) scripts/oldest.py > $(@D)/oldest.txt
	$(@D)/bin/python -m pip install --quiet -c $(@D)/oldest.txt --editable '.[arviz,parquet,workflow]' pytest pytest-xdist xlwt
	touch $@

test-oldest: .venv-oldest/.installed
	.venv-oldest/bin/python -m pytest --numprocesses auto --maxprocesses 4

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakemake --lint
	$(BIN)/snakemake --lint $(STORED)

$(VENV)/.docs: envs/docs.txt $(READY)
	$(BIN)/python -m pip install --quiet -r $<
	touch $@

docs: $(VENV)/.docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs site
	@echo "The manual: site/index.html"

compare: $(READY)
	$(BIN)/python scripts/reference.py compare

reference: paper
	@$(SNAKEMAKE) store
	$(BIN)/python scripts/reference.py update

rule-graph: $(READY)
	$(BIN)/snakemake --rulegraph | tred | dot -Tsvg -Grankdir=LR -Gnodesep=0.08 -Granksep=0.9 -Nheight=0.25 -Epenwidth=0.6 > docs/figures/rule_graph.svg

# Snakemake copies the conda file alone, so that file repeats the pins.
pins:
	uv pip compile --quiet --universal --python-version 3.11 --no-annotate --no-header \
		--all-extras pyproject.toml -o envs/requirements.txt
	printf 'furo\nmyst-parser\nsphinx\n' | uv pip compile --quiet --universal --python-version 3.11 --no-annotate \
		--no-header - -c envs/requirements.txt | grep -vxFf envs/requirements.txt > envs/docs.txt
	sed '/- pip:/q' envs/environment.yaml > envs/environment.new
	sed 's/^/      - /' envs/requirements.txt >> envs/environment.new
	mv envs/environment.new envs/environment.yaml

# Each rival gets an environment of its own. One that can't be set up is skipped.
.venv-%/.installed: envs/%.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet -r $<
	touch $@

# An earlier release, by its commit.
.peers/%:
	git cat-file -e $*
	mkdir -p $@
	git archive $* gsa config | tar -x -C $@

bench: $(READY)
	-$(MAKE) --keep-going .venv-particles/.installed .venv-numpyro/.installed .venv-pypomp/.installed .peers/79cb123 .peers/0fd801c .peers/054701b
	$(BIN)/python benchmarks/speed.py $(ONLY)

accuracy: $(READY)
	-$(BIN)/python -m pip install --quiet -r envs/pyvbmc.txt
	$(BIN)/python benchmarks/accuracy.py $(ONLY)
	$(if $(ONLY),,$(MAKE) promise)

promise: $(READY)
	$(BIN)/python benchmarks/likelihoods.py
	$(BIN)/python benchmarks/posteriors.py
	$(BIN)/python benchmarks/posteriors.py --seen --fits 130
	$(BIN)/python benchmarks/promise.py $(if $(MODELS),--data $(MODELS) --reference $(REFERENCE))
	-$(MAKE) .venv-pypomp/.installed
	$(BIN)/python benchmarks/worked_examples.py

var-bench: $(READY)
	$(BIN)/python benchmarks/var.py $(PRICES)
	$(BIN)/python benchmarks/books.py $(if $(BOOKS),--files $(BOOKS))

slurm-demo: demo
	PATH="$(abspath $(BIN)):$$PATH" bash profiles/slurm/try-locally.sh
