"""Our own estimator, RefinedSCEHG, in the form that a comparison needs."""

from experiments.harness.sample import Estimate, Sample
from scehg.refined import RefinedSCEHG


def fit_refined(sample: Sample) -> Estimate:
    model = RefinedSCEHG(random_state=sample.random_state).fit(sample.series)
    return Estimate(model.labels_, model.graphs_)
