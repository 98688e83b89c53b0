# Every target sets itself up: in .venv, or in an active conda environment made from environment.yml.
ifeq ($(shell basename "$(CONDA_PREFIX)"),scehg)
ENV := $(CONDA_PREFIX)
else
ENV := .venv
endif
PYTHON ?= python3
RUN := "$(ENV)/bin/python" -m
SUPPORTED := -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
# make splits a target's name at its spaces, unless they are escaped.
INSTALLED := $(subst $() ,\ ,$(ENV))/.scehg-installed

# option turns a variable that is set into a flag: $(call option,--reps,$(REPS))
option = $(if $(2),$(1) "$(2)")
SIZE = $(call option,--reps,$(REPS)) $(call option,--jobs,$(JOBS))
DATA = $(call option,--adhd200,$(ADHD200))

.PHONY: help install test check-install replicate smoke reconstruction sensitivity default-rule refined publish figures article docs notebooks benchmark

help: ## list the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 15

install: $(INSTALLED) ## create the environment and install the package in it

test: $(INSTALLED) ## check the code, and run the tests [ADHD200=path ABIDE=path PROPOFOL=path SLEEP=path add the tests on real data]
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	"$(ENV)/bin/lint-imports" --no-cache
	$(RUN) pytest -q -n auto --dist loadfile

check-install: $(INSTALLED) ## install the last commit from its git URL, outside the checkout, and run the demo
	place=$$(mktemp -d) && trap 'rm -rf "$$place"' EXIT && $(RUN) venv "$$place" && cd "$$place" \
	&& bin/pip install -q "git+file://$(CURDIR)" && bin/scehg demo --out demo

replicate: $(INSTALLED) ## rebuild the paper's tables and figures in runs/ [REPS=n JOBS=n ADHD200=path SCHEDULER=address]
	$(RUN) experiments.replicate $(SIZE) $(DATA) $(call option,--scheduler,$(SCHEDULER))

smoke: $(INSTALLED) ## run every notebook at its smallest size
	$(RUN) experiments.replicate --smoke

reconstruction: $(INSTALLED) ## search for the unstated settings that fit the paper's tables [REPS=n JOBS=n]
	$(RUN) experiments.simulation.reconstruction $(SIZE)

sensitivity: $(INSTALLED) ## test the paper's claims under other values of its unstated settings [REPS=n JOBS=n]
	$(RUN) experiments.simulation.sensitivity $(SIZE)

default-rule: $(INSTALLED) ## compare our rule for choosing the clusters with the paper's [REPS=n JOBS=n ABIDE=path]
	$(RUN) experiments.default_rule $(SIZE) $(call option,--abide,$(ABIDE))

refined: $(INSTALLED) ## measure where RefinedSCEHG works [REPS=n JOBS=n SEED=n ADHD200=path ABIDE=path PROPOFOL=path SLEEP=path]
	$(RUN) experiments.refined $(SIZE) $(DATA) $(call option,--abide,$(ABIDE)) \
	$(call option,--propofol,$(PROPOFOL)) $(call option,--sleep,$(SLEEP)) $(call option,--seed,$(SEED))

publish: $(INSTALLED) ## copy full runs over the stored results, and update the manual and the article
	$(RUN) experiments.publish
	$(RUN) experiments.article

figures: $(INSTALLED) ## redraw the figures from stored results
	$(RUN) experiments.figures

article: $(INSTALLED) ## build docs/article.pdf from the stored results
	$(RUN) experiments.article

docs: $(INSTALLED) ## build the manual in runs/site
	rm -rf runs/site
	$(RUN) sphinx -q --fresh-env --fail-on-warning --conf-dir docs --doctree-dir runs/doctrees . runs/site
	@echo "Open runs/site/index.html."

notebooks: $(INSTALLED) ## open JupyterLab
	$(RUN) jupyterlab notebooks

benchmark: $(INSTALLED) ## measure time and memory, beside other software [ADHD200=folder]
	$(RUN) pip install -q -c requirements.lock -e ".[benchmark]"
	$(RUN) experiments.benchmarks $(DATA)

$(INSTALLED): pyproject.toml requirements.lock
	@"$(ENV)/bin/python" $(SUPPORTED) || "$(PYTHON)" $(SUPPORTED) || { \
	echo "scehg needs Python 3.11 or later, which $(PYTHON) is not. Name one: make install PYTHON=python3.12"; false; }
	@"$(ENV)/bin/python" $(SUPPORTED) || "$(PYTHON)" -m venv --clear .venv
	$(RUN) pip install -q -c requirements.lock -e ".[dask,docs,notebooks,test]"
	touch "$@"
