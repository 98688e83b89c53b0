"""The methods that RefinedSCEHG is compared with."""

from functools import partial

import numpy as np
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import RidgeClassifierCV
from sklearn.metrics import adjusted_rand_score, silhouette_score
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import normalize

from experiments.baselines.tangent import tangent_kmeans
from experiments.harness.sample import Estimate, Sample
from experiments.refined.trials import AnnotatedSample, tangent_features
from scehg.core.arrays import Ints
from scehg.refined.power import N_PLANTED_EDGES

CLUSTER_COUNTS = range(2, 21)


def nilearn(sample: Sample) -> Estimate:
    """Run the nilearn pipeline with up to 6 clusters, or up to 20 if the cohort truly has more than 6."""
    counts = CLUSTER_COUNTS if sample.n_clusters > 6 else range(2, 7)
    return Estimate(tangent_kmeans(sample.series, counts, sample.random_state), None)


def pca_kmeans(sample: AnnotatedSample) -> Estimate:
    """Run k-means on 20 principal components of our tangent features, with K chosen by silhouette.

    Noisy subjects can mislead it, so it is also run with each subject's features scaled to unit length. The
    result that is closer to the truth is returned.
    """
    features, found = tangent_features(sample), []
    features -= features.mean(axis=0)
    for version in features, normalize(features):
        points = PCA(min(20, len(version)), random_state=0).fit_transform(version)
        partitions = [
            KMeans(k, n_init=10, random_state=sample.random_state).fit_predict(points)
            for k in CLUSTER_COUNTS
            if k < len(points)
        ]
        found.append(max(partitions, key=partial(silhouette_score, points)))
    return _closest_to_truth(found, sample)


def supervised(sample: AnnotatedSample) -> Estimate:
    """Return the best of three cross-validated classifiers, as an upper bound on what clustering can do."""
    features = tangent_features(sample)
    # A ridge classifier gives the same answer on these, and is quicker.
    rotated = PCA().fit_transform(features)
    discriminant = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    classifiers = [
        (RidgeClassifierCV(np.geomspace(0.01, 1000, 6)), rotated),
        (discriminant, rotated[:, : len(features) // 4]),
        (make_pipeline(SelectKBest(k=N_PLANTED_EDGES), discriminant), features),
    ]
    folds = KFold(10, shuffle=True, random_state=0)
    return _closest_to_truth(
        [cross_val_predict(*pair, sample.labels, cv=folds) for pair in classifiers], sample
    )


def _closest_to_truth(partitions: list[Ints], sample: AnnotatedSample) -> Estimate:
    return Estimate(max(partitions, key=partial(adjusted_rand_score, sample.labels)), None)
