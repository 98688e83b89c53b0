"""The methods of the comparison, in the order of the tables. Each takes a `Sample` and returns an `Estimate`.

To add one, write such a function in a module of its own, which keys its cache, and list it here.
"""

from collections.abc import Iterable
from functools import partial

from experiments.baselines.prclust import prclust
from experiments.baselines.s4 import skm
from experiments.baselines.scan import scan, scan_subjects
from experiments.baselines.scan_public import scan_public
from experiments.baselines.tangent import nilearn_pipeline
from experiments.harness.sample import Estimate, Sample
from experiments.simulation.draws import Method
from experiments.simulation.methods.paper import PRINTED_FEATURES, fit_scehg
from experiments.simulation.methods.refined import fit_refined
from scehg.core.validation import check_choice

__all__ = ["METHODS", "PAPER_NAMES", "PRINTED", "Estimate", "Sample", "label", "select"]

PRINTED = "SCEHG-printed"

# The paper's competitors get the features of the paper's SCEHG, so that only the clustering differs.
METHODS: dict[str, Method] = {
    PRINTED: partial(fit_scehg, printed=True),
    "SCEHG": fit_scehg,
    "SKM": partial(skm, **PRINTED_FEATURES),
    "SKM-dense": partial(skm, keep_dense=True, **PRINTED_FEATURES),
    "PRclust": partial(prclust, **PRINTED_FEATURES),
    "SCAN-public": partial(scan_public, **PRINTED_FEATURES),
    "SCAN": scan,
    "SCAN-subjects": scan_subjects,
    "nilearn": nilearn_pipeline,
    "RefinedSCEHG": fit_refined,
}

# The paper's name for a method, and the first of ours that replicate it.
PAPER_NAMES = {"SCEHG": PRINTED, "SKM": "SKM", "PRclust": "PRclust", "SCAN": "SCAN-public"}
LABELS = {
    "SCEHG": "SCEHG (our defaults)",
    "SKM": "SKM (dense bounds dropped)",
    "SKM-dense": "SKM (dense bounds kept)",
    "SCAN-public": "SCAN (public code)",
    "SCAN": "SCAN (repaired)",
    "SCAN-subjects": "SCAN-subjects (repaired)",
    "RefinedSCEHG": "RefinedSCEHG (ours)",
}


def select(names: Iterable[str] | None) -> dict[str, Method]:
    """The named methods, or all of them."""
    names = list(METHODS) if names is None else [names] if isinstance(names, str) else list(names)
    for name in names:
        check_choice("Each of methods", name, METHODS)
    return {name: METHODS[name] for name in names}


def label(name: str) -> str:
    """The name in tables and figures, where what is ours must not pass for the paper's."""
    return LABELS.get(name, name)
