"""The paper's method, SCEHG, in the form that a comparison needs."""

from typing import Any

import numpy as np

from experiments.harness.sample import CONNECTIVITY_DEFAULTS, Estimate, Sample
from scehg.estimator import SCEHG

PRINTED_FEATURES = {name: getattr(SCEHG.printed(), name) for name in CONNECTIVITY_DEFAULTS}


def fit_scehg(sample: Sample, printed: bool = False, **parameters: Any) -> Estimate:
    """Fit `SCEHG` or `SCEHG.printed`, with features that the other methods can share."""
    build = SCEHG.printed if printed else SCEHG
    model = build(random_state=sample.random_state, progress=False, **parameters)
    connectivity = sample.connectivity(**{name: getattr(model, name) for name in CONNECTIVITY_DEFAULTS})
    model.fit_connectivity(connectivity)
    on_edge = {name: float(np.mean(side)) for name, side in model.on_edge_.items()}
    return Estimate(model.labels_, model.graphs_, on_edge)
