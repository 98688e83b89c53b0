"""What RefinedSCEHG is set beside on real scans."""

import numpy as np
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.linear_model import RidgeClassifierCV
from sklearn.metrics import silhouette_score
from sklearn.model_selection import StratifiedKFold, cross_val_predict

from experiments.baselines.tangent import tangent_kmeans
from experiments.harness.sample import Estimate, Sample
from experiments.refined.trials import SiteSample
from experiments.refined.variants import tangent_features

COUNTS = range(2, 21)


def nilearn_given(sample: Sample) -> Estimate:
    return Estimate(tangent_kmeans(sample.series, [sample.n_clusters], sample.random_state), None)


def nilearn_many(sample: Sample) -> Estimate:
    """The pipeline of the replication stops at six clusters, too few for these cohorts."""
    return Estimate(tangent_kmeans(sample.series, COUNTS, sample.random_state), None)


def components(sample: SiteSample) -> Estimate:
    """K-means on 20 principal components of our tangent features, with K by silhouette."""
    points = PCA(20, random_state=0).fit_transform(tangent_features(sample))
    partitions = [KMeans(k, n_init=10, random_state=sample.random_state).fit_predict(points) for k in COUNTS]
    return Estimate(max(partitions, key=lambda labels: silhouette_score(points, labels)), None)


def supervised(sample: SiteSample) -> Estimate:
    """The ceiling: each fifth of the subjects is classified by a ridge that was shown the others' labels."""
    classifier = RidgeClassifierCV(np.geomspace(0.01, 1000, 6), class_weight="balanced")
    folds = StratifiedKFold(5, shuffle=True, random_state=0)
    return Estimate(cross_val_predict(classifier, tangent_features(sample), sample.labels, cv=folds), None)
