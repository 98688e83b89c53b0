"""The built-in methods, in the order of the tables. Each takes a `Sample` and returns an `Estimate`.

To add one to the published tables, write such a function in a module of its own, and list it here.
"""

from collections.abc import Iterable
from functools import partial

import pandas as pd

from experiments.baselines.scan import scan, scan_subjects
from experiments.baselines.tangent import nilearn_pipeline
from experiments.harness.sample import Estimate, Method, Sample, union_of_graphs
from experiments.simulation.methods.paper import fit_scehg
from experiments.simulation.methods.readings import PRINTED, RECONSTRUCTED
from experiments.simulation.methods.refined import fit_refined
from scehg.core.validation import check_choice

__all__ = ["BASELINE", "METHODS", "PAPER_NAMES", "PRINTED", "Estimate", "Sample", "label", "select"]

PRINTED_OPEN = f"{PRINTED} [open]"
UNION = "Union"
# The numerical failures of this method are one of our findings, so they raise no warning.
FAILS_OFTEN = "SCAN-public"

METHODS: dict[str, Method] = {
    PRINTED: partial(fit_scehg, printed=True, grids="reconstructed"),
    PRINTED_OPEN: partial(fit_scehg, printed=True),
    "SCEHG": fit_scehg,
    **{name: method for name, method in RECONSTRUCTED.methods().items() if name != PRINTED},
    "SCAN": scan,
    "SCAN-subjects": scan_subjects,
    "nilearn": nilearn_pipeline,
    "RefinedSCEHG": fit_refined,
}
BASELINE: dict[str, Method] = {UNION: union_of_graphs}

# This maps the paper's name for a method to our variants of it. The first one replicates it in the tables.
PAPER_FORMS = {
    "SCEHG": (PRINTED,),
    "SKM": ("SKM-dense", "SKM"),
    "PRclust": ("PRclust",),
    "SCAN": ("SCAN-public", "SCAN"),
}
PAPER_NAMES = {name: forms[0] for name, forms in PAPER_FORMS.items()}
LABELS = {
    PRINTED_OPEN: "SCEHG-printed (open grids)",
    "SCEHG": "SCEHG (our defaults)",
    "SKM": "SKM (dense bounds dropped)",
    "SKM-dense": "SKM (dense bounds kept)",
    "SCAN-public": "SCAN (public code)",
    "SCAN": "SCAN (repaired)",
    "SCAN-subjects": "SCAN-subjects (repaired)",
    "RefinedSCEHG": "RefinedSCEHG (ours)",
    UNION: "Union of the true graphs",
}


def select(names: Iterable[str] | None) -> dict[str, Method]:
    """Return the named methods, or all of them if ``names`` is None."""
    names = list(METHODS) if names is None else [names] if isinstance(names, str) else list(names)
    for name in names:
        check_choice("Each of methods", name, METHODS)
    return {name: METHODS[name] for name in names}


def ordered_methods(rows: pd.DataFrame) -> list[str]:
    """Return the methods in a result: the built-in ones in the order of the tables, and then any others."""
    present = list(rows["method"].unique())
    return [name for name in dict.fromkeys([*METHODS, *present]) if name in present]


def label(name: str) -> str:
    """Return a method's name for tables and figures, which marks our own variants as ours."""
    return LABELS.get(name, name)
