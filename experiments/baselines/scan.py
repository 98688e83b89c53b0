"""Two ways to give matrix-valued subjects to SCAN, which was made for vectors. Both are told the true K."""

from dataclasses import replace
from typing import Any

import numpy as np

from experiments.baselines.kmeans import gram_matrix, kmeans
from experiments.baselines.mixture import GRID_SIZE, Mixture, Units, line_search, penalty_grids
from experiments.harness.sample import Estimate, Sample
from scehg.core.arrays import Bools, Floats, Ints, order_by_size, symmetric, upper_triangle
from scehg.core.errors import InputError

MAX_FEATURES = 1225  # 50 regions
RIDGE = 0.01  # of the mean variance; a feature that is constant in a cluster has no finite likelihood


def scan(sample: Sample, scale: bool = True, **connectivity: Any) -> Estimate:
    """A subject is its vector of connectivity features, and a cluster's graph is the support of its mean.

    SCAN's penalties assume variables of equal scale, so each is scaled and the grids come from the data.
    ``scale=False`` takes the features as they are, with a fixed grid about the R code's default of 0.1.
    """
    X = sample.connectivity(**connectivity).features
    varying = X.std(axis=0) > 0
    if not 2 <= varying.sum() <= MAX_FEATURES:
        raise InputError(f"SCAN needs 2 to {MAX_FEATURES} features that vary, not {varying.sum()}.")
    Y = X[:, varying] / (X[:, varying].std(axis=0) if scale else 1)
    units = Units(Y, RIDGE * Y.var(axis=0).mean() * np.eye(Y.shape[1]), np.ones(len(Y)))
    start = _start(X, sample)
    grids = penalty_grids(units, start, depth=0.1) if scale else [np.geomspace(1, 0.01, GRID_SIZE)] * 3
    mixture = line_search(units, start, grids)
    edges = np.tile(X[0] != 0, (sample.n_clusters, 1))
    edges[:, varying] = mixture.means != 0
    return _estimate(mixture, edges)


def scan_subjects(sample: Sample, strict_bic: bool = False) -> Estimate:
    """Time points are the observations, a subject's share one label, and a graph is a precision's support."""
    correlations = np.array([np.corrcoef(series, rowvar=False) for series in sample.series])
    counts = np.array([len(series) for series in sample.series], dtype=float)
    means = np.zeros(correlations.shape[:2])  # the series are centred, so l1 has nothing to do
    units = Units(means, correlations, counts)
    if strict_bic:
        units = replace(units, edge_cost=np.log(counts.sum()))
    start = _start(upper_triangle(correlations), sample)
    mixture = line_search(units, start, penalty_grids(units, start, depth=0.01))
    return _estimate(mixture, upper_triangle(mixture.precisions) != 0)


def _start(X: Floats, sample: Sample) -> Ints:
    return kmeans(gram_matrix(X), sample.n_clusters, 100, np.random.default_rng(sample.random_state))


def _estimate(mixture: Mixture, edges: Bools) -> Estimate:
    labels = order_by_size(mixture.labels)
    first_members = np.unique(labels, return_index=True)[1]
    return Estimate(labels, symmetric(edges[mixture.labels[first_members]]))
