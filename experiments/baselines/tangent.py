"""The usual nilearn pipeline: tangent connectivity, then k-means with K chosen by the silhouette score."""

from collections.abc import Iterable, Sequence

import numpy as np
from nilearn.connectome import ConnectivityMeasure
from sklearn import config_context
from sklearn.cluster import KMeans
from sklearn.metrics import silhouette_score

from experiments.harness.sample import Estimate, Sample
from scehg.core.arrays import Floats, Ints, order_by_size


def nilearn_pipeline(sample: Sample) -> Estimate:
    return Estimate(tangent_kmeans(sample.series, random_state=sample.random_state), None)


# scikit-learn's checks would take much of the time.
@config_context(assume_finite=True, skip_parameter_validation=True)
def tangent_kmeans(
    series: Sequence[Floats], cluster_counts: Iterable[int] = range(2, 7), random_state: int = 0
) -> Ints:
    # nilearn's maskers standardise the series in the same way.
    standardized = [(one - np.mean(one, axis=0)) / np.std(one, axis=0) for one in series]
    X = ConnectivityMeasure(kind="tangent", vectorize=True, discard_diagonal=True).fit_transform(standardized)
    partitions = [
        KMeans(k, n_init=10, random_state=random_state).fit_predict(X) for k in cluster_counts if k < len(X)
    ]
    return order_by_size(max(partitions, key=lambda labels: silhouette_score(X, labels)))
