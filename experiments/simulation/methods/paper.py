"""The paper's method, as an entry of the comparison."""

from typing import Any

from experiments.harness.sample import CONNECTIVITY_DEFAULTS, Estimate, Sample
from scehg.estimator import SCEHG


def fit_scehg(sample: Sample, printed: bool = False, **parameters: Any) -> Estimate:
    model = (SCEHG.printed if printed else SCEHG)(
        random_state=sample.random_state, progress=False, **parameters
    )
    model.fit_connectivity(
        sample.connectivity(**{name: getattr(model, name) for name in CONNECTIVITY_DEFAULTS})
    )
    return Estimate(model.labels_, model.graphs_)
