"""The nilearn pipeline when it is told the number of clusters."""

from experiments.baselines.tangent import tangent_kmeans
from experiments.harness.sample import Estimate, Sample


def nilearn_given(sample: Sample) -> Estimate:
    return Estimate(tangent_kmeans(sample.series, [sample.n_clusters], sample.random_state), None)
