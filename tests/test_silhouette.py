"""Our own rule for choosing the clusters, which is the default of SCEHG and SPRclust."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score, silhouette_score

from scehg import SCEHG, ScehgWarning, SPRclust, simulate_cohort
from scehg.connectivity import estimate_connectivity
from scehg.fusion import admm
from scehg.silhouette import join_strays, separated_clusters, silhouette

pytestmark = pytest.mark.filterwarnings("ignore::scehg.ScehgWarning")


def features(sizes=(10, 10, 10), n_regions=10, seed=0, design="reconstructed"):
    truth = simulate_cohort(sizes, n_regions, design=design, random_state=seed)
    return estimate_connectivity(truth.series).features, truth.labels


def in_a_row(n_clusters, step, n_features=10, seed=0):
    labels = np.repeat(np.arange(n_clusters), 15)
    X = np.random.default_rng(seed).normal(size=(len(labels), n_features))
    X[:, 0] += step * labels
    return X, labels


@pytest.mark.parametrize(
    ("sizes", "settings"),
    [((6, 6, 6), {}), ((12, 4), {}), ((14,), {}), ((6, 6, 6), {"n_clusters": 2}), ((6, 6), {"lambda1": 0.3})],
)
def test_one_more_step_of_the_printed_admm_moves_nothing(sizes, settings):
    X, _ = features(sizes, 8)
    fit = SPRclust(**settings).fit(X)
    lambda1, lambda2, tau = fit.penalties_
    apart = cdist(fit.centroids_, fit.centroids_)
    mu, _ = admm(X, apart[np.triu_indices(len(X), 1)] < tau, lambda1, lambda2, 1e-9, 50_000)
    np.testing.assert_allclose(mu, fit.centroids_, atol=1e-8)
    np.testing.assert_array_equal(apart == 0, fit.labels_[:, None] == fit.labels_)
    fusion = lambda2 * np.minimum(apart, tau).sum() / 2
    objective = ((X - fit.centroids_) ** 2).sum() / 2 + lambda1 * np.abs(fit.centroids_).sum() + fusion
    assert fit.objective_ == pytest.approx(objective) and fit.converged_
    assert tuple(fit.tuning_[fit.tuning_.chosen].iloc[0, :4]) == (*fit.penalties_, fit.n_clusters_)


def test_both_solvers_give_one_result():
    X, _ = features((6, 6), 6)
    fast, printed = SPRclust().fit(X), SPRclust(solver="admm").fit(X)
    np.testing.assert_allclose(printed.centroids_, fast.centroids_, atol=1e-7)


@pytest.mark.parametrize("sizes", [(10, 10, 10), (24,)])
def test_the_order_of_the_subjects_changes_nothing(sizes):
    X, _ = features(sizes, seed=5, design="calibrated")
    order = np.random.default_rng(5).permutation(len(X))
    fit, shuffled = SPRclust().fit(X), SPRclust().fit(X[order])
    np.testing.assert_array_equal(shuffled.centroids_, fit.centroids_[order])
    np.testing.assert_array_equal(shuffled.comembership_, fit.comembership_[np.ix_(order, order)])
    pd.testing.assert_frame_equal(shuffled.tuning_, fit.tuning_)
    assert shuffled.stable_ == fit.stable_
    assert np.all(np.diff(np.bincount(shuffled.labels_)) <= 0)


@pytest.mark.parametrize(
    ("sizes", "n_regions"), [((10,) * 5, 20), ((8,) * 8, 32), ((36, 4), 12), ((3, 3), 8)]
)
def test_many_unequal_and_small_clusters_are_found(sizes, n_regions):
    X, labels = features(sizes, n_regions, design="calibrated")
    assert adjusted_rand_score(labels, SPRclust().fit_predict(X)) == 1


def test_clusters_in_a_row_are_not_joined():
    X, labels = in_a_row(4, 12)
    fit = SPRclust().fit(X)
    assert adjusted_rand_score(labels, fit.labels_) == 1 and fit.stable_
    assert fit.tuning_.n_clusters[fit.tuning_.silhouette.idxmax()] < 4  # as the silhouette alone would


def test_noisy_subjects_are_no_cluster():
    rng = np.random.default_rng(0)
    labels, noise = np.arange(60) % 3, np.where(np.arange(60) < 9, 2.0, 1.0)
    X = 0.6 * rng.normal(size=(3, 300))[labels] + noise[:, None] * rng.normal(size=(60, 300))
    assert adjusted_rand_score(labels, SPRclust().fit_predict(X)) == 1


def test_sparsity_does_not_erase_clusters_that_differ_a_little_in_every_feature():
    labels = np.arange(80) % 2
    X = 0.5 * (labels[:, None] - 0.5) + np.random.default_rng(0).normal(size=(80, 400))
    assert adjusted_rand_score(labels, SPRclust().fit_predict(X)) == 1


def test_one_population_is_seldom_called_stable():
    fits = [SPRclust().fit(features([20], seed=seed)[0]) for seed in range(30)]
    assert sum(fit.stable_ for fit in fits) <= 2


def test_a_gradient_recurs_in_subsamples_but_is_not_stable():
    X = np.random.default_rng(0).normal(size=(80, 10))
    X[:, 0] += np.linspace(0, 30, 80)
    with pytest.warns(ScehgWarning, match="touch each other"):
        fit = SPRclust().fit(X)
    assert fit.tuning_.concordance[fit.tuning_.chosen].item() > 0.7 and not fit.stable_


@pytest.mark.parametrize("n_clusters", [1, 2, 3, 5, 30])
def test_a_number_of_clusters_is_met_by_the_fit_itself(n_clusters):
    fit = SPRclust(n_clusters=n_clusters).fit(features()[0])
    assert fit.n_clusters_ == n_clusters == len(np.unique(fit.centroids_, axis=0))


@pytest.mark.parametrize("X", [np.zeros((6, 3)), np.eye(2), np.repeat(np.eye(2), 4, axis=0), np.eye(5)])
def test_data_without_noise_give_finite_results(X):
    fit = SPRclust().fit(X)
    assert np.isfinite([*fit.penalties_, fit.objective_]).all()
    assert fit.n_clusters_ <= len(np.unique(X, axis=0))


@pytest.mark.parametrize(
    "settings",
    [
        *({"criterion": name} for name in ("top", "sum")),
        *({"n_subsamples": 5}, {"subsample_share": 0.5}, {"top_share": 0.4}, {"trim": 0.2}, {"weight": 0.5}),
        *({"lambda1": [0.1, 0.2]}, {"lambda2": 1.0}, {"tau": 2.0}, {"tau_quantiles": [0.3]}),
        {"extend_grid": False},
    ],
)
def test_naming_an_option_of_the_papers_tuning_gives_that_tuning(settings):
    X = make_blobs(12, centers=2, random_state=0)[0]
    named, papers = SPRclust(**settings).fit(X), SPRclust(guard=False, **settings).fit(X)
    assert named.rule_ == "stability" and "silhouette" not in named.tuning_
    pd.testing.assert_frame_equal(named.tuning_, papers.tuning_)


def test_a_fixed_sparsity_keeps_our_rule_and_changes_only_the_graphs():
    series = simulate_cohort(random_state=0).series
    default, dense = SCEHG().fit(series), SCEHG(lambda1=0.01).fit(series)
    assert default.rule_ == dense.rule_ == "silhouette" and dense.penalties_.lambda1 == 0.01
    np.testing.assert_array_equal(dense.labels_, default.labels_)
    assert dense.graphs_.sum() > default.graphs_.sum()


@pytest.mark.parametrize("seed", range(3))
def test_the_silhouette_is_that_of_scikit_learn(seed):
    rng = np.random.default_rng(seed)
    points, labels = rng.normal(size=(20, 3)), np.append(np.arange(19) % 3, 3)
    assert silhouette(cdist(points, points), labels) == pytest.approx(silhouette_score(points, labels))


def test_strays_join_the_nearest_mean():
    """The stray at 5.4 is nearest to a member of the first cluster, but to the mean of the second."""
    points = np.array([[-4], [-3], [1], [5], [7], [8], [9], [5.4], [-9]])
    labels = join_strays(cdist(points, points) ** 2, np.array([0, 0, 0, 0, 1, 1, 1, 2, 3]), 2)
    assert labels.tolist() == [0, 0, 0, 0, 1, 1, 1, 1, 0]


def parted(X, labels):
    centred = X - X.mean(axis=0)
    return separated_clusters(centred @ centred.T, labels, level=0.05).tolist()


def test_a_gap_needs_a_separation_above_that_of_a_uniform_distribution():
    assert parted(*in_a_row(2, 7)) == [True, True]
    assert parted(*in_a_row(2, 3.5)) == [False, False]
    X, labels = in_a_row(3, 3)
    X[labels == 2, 0] += 10
    assert parted(X, labels) == [False, False, True]


def test_noise_in_many_features_opens_no_gap():
    assert parted(*in_a_row(2, 0, n_features=2000)) == [False, False]
