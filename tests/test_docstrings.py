"""Every public name has a docstring in numpydoc's form. pytest runs their examples as doctests."""

import inspect
import re
from importlib import import_module

import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

from scehg import SCEHG, Cohort, RefinedSCEHG, SPRclust, simulate_cohort

MODULES = ("scehg", "scehg.io", "scehg.plots", "scehg.report")
# What public functions return, besides the classes above.
RETURNED = (
    "scehg.io.load.Inspection",
    "scehg.refined.replication.Replication",
    "scehg.report.stored_model.StoredModel",
    *(f"scehg.report.stored_model.StoredModel.{name}" for name in ("predict", "place", "replicate")),
    "scehg.simulate.SimulatedCohort",
    "scehg.tuning.Penalties",
)
# As in scikit-learn, a summary may share the line of the quotes, and not every name needs every section.
OPTIONAL = {"GL01", "ES01", "SA01", "EX01"}
WITH_EXAMPLES = ["SCEHG", "RefinedSCEHG", "SPRclust", "Cohort", "load_cohort", "simulate_cohort"]
WITH_EXAMPLES += ["graphical_lasso", "clustering_scores", "graph_scores"]
WITH_EXAMPLES += ["report.save_results", "report.load_model"]


def public_names():
    for module in map(import_module, MODULES):
        for name in module.__all__:
            yield f"{module.__name__}.{name}"
            item = getattr(module, name)
            for key in vars(item) if inspect.isclass(item) else ():
                if not key.startswith(("_", "set_")) and callable(getattr(item, key)):
                    yield f"{module.__name__}.{name}.{key}"


@pytest.mark.parametrize("name", [*public_names(), *RETURNED, "experiments.compare.compare"])
def test_numpydoc_accepts_the_docstring(name):
    assert [error for error in validate(name)["errors"] if error[0] not in OPTIONAL] == []


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_main_names_have_examples(name):
    assert ">>>" in validate(f"scehg.{name}")["docstring"]


@pytest.mark.parametrize("kind", [SCEHG, RefinedSCEHG, SPRclust, Cohort])
def test_every_attribute_has_a_type_and_a_sentence(kind):
    series = simulate_cohort(random_state=0).series
    if kind is Cohort:
        instance = Cohort(series, [], [])
    else:
        instance = kind().fit([one.T @ one[:, 0] for one in series] if kind is SPRclust else series)
    sections = NumpyDocString(inspect.getdoc(kind))
    entries = [*sections["Parameters"], *sections["Attributes"]]
    assert {name for name in vars(instance) if not name.startswith("_")} <= {entry.name for entry in entries}
    assert [
        e.name for e in entries if not (e.type and re.fullmatch(r"(?s)[A-Z].*\.", " ".join(e.desc)))
    ] == []
