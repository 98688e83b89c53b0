"""The competitors, against independent answers. Those of sparse K-means come from R's sparcl 1.0.4."""

from itertools import product

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from sklearn.metrics import adjusted_rand_score

from experiments.baselines import prclust, s4
from experiments.baselines.group_glasso import diagonal_precisions, group_glasso
from experiments.baselines.kmeans import gram_matrix, kmeans
from experiments.baselines.mixture import Units, fit_mixture, line_search, penalty_grids
from experiments.baselines.sparse_kmeans import SparseKMeans
from experiments.refined.cohorts import lifelike_cohort
from experiments.simulation.methods import METHODS, Sample, select
from scehg import InputError, simulate_cohort
from scehg.fusion import fuse
from scehg.tuning import Penalties, default_grid, guard_score


def within_squares(X, labels):
    return sum(np.sum((X[labels == k] - X[labels == k].mean(axis=0)) ** 2) for k in set(labels))


def three_blobs(rng, noise_features):
    labels = np.repeat(np.arange(3), 10)
    X = rng.normal(size=(30, 6 + noise_features))
    X[:, :6] += 5 * np.repeat(np.eye(3), 2, axis=1)[labels]
    return X, labels


@pytest.mark.parametrize("seed", range(3))
def test_kmeans_finds_the_optimum_of_a_full_search(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(7, 3))
    best = min(within_squares(X, np.array((0, *labels))) for labels in product(range(3), repeat=6))
    assert within_squares(X, kmeans(gram_matrix(X), 3, 30, rng)) == pytest.approx(best)


def test_kmeans_leaves_no_cluster_empty_when_points_coincide():
    assert set(kmeans(np.zeros((6, 6)), 3, 2, np.random.default_rng(0))) == {0, 1, 2}


def test_sparse_kmeans_matches_sparcl(reference):
    case = reference("sparse_kmeans")
    model = SparseKMeans(np.array(case["X"]), case["n_clusters"], 50, np.random.default_rng(0))
    labels, weights = model.fit(np.array([fit["l1_bound"] for fit in case["fits"]]))
    for index, fit in enumerate(case["fits"]):
        assert adjusted_rand_score(fit["labels"], labels[index]) == 1
        np.testing.assert_allclose(weights[index], fit["weights"], atol=1e-3)


def test_s4_finds_k_and_the_informative_features():
    X, truth = three_blobs(np.random.default_rng(0), noise_features=39)
    labels, selected = s4.s4(X, np.random.default_rng(0))
    assert adjusted_rand_score(truth, labels) == 1
    assert list(np.flatnonzero(selected)) == list(range(6))


@pytest.mark.parametrize("k", s4.CLUSTER_COUNTS)
def test_s4_tries_at_least_ten_bounds_and_none_that_selects_everything(k):
    sample = Sample(simulate_cohort(random_state=k).series, 3)
    model = SparseKMeans(sample.connectivity().features, k, 20, np.random.default_rng(0))
    bounds = s4.choose_bounds(model)
    counts = np.count_nonzero(model.fit(np.append(bounds, 100.0))[1], axis=1)
    assert len(bounds) >= 10
    assert counts[:-1].max() < counts[-1]


def test_s4_concordance_by_hand():
    # The second subsample moves subject 1, who scores 1/4; each of the others scores 3/4.
    subsamples = np.array([[0, 1, 2, 3], [0, 1, 2, 3]])
    relabelled = np.array([[0, 0, 1, 1], [0, 1, 1, 1]])
    assert s4.concordance(np.array([0, 0, 1, 1]), relabelled, subsamples) == (0.75 + 0.25 + 0.75 + 0.75) / 4


def test_s4_concordance_trims_the_least_stable_subject():
    labels = np.repeat([0, 1], 10)
    relabelled = np.array([[1, *labels[1:]]])
    assert s4.concordance(labels, relabelled, np.arange(20)[None]) == 1


@pytest.mark.parametrize(
    ("l2", "l3", "splits"), [(0.02, 0.03, False), (0.0, 0.05, False), (0.06, 0.06, True)]
)
def test_group_glasso_meets_the_optimality_conditions(l2, l3, splits):
    Z = np.random.default_rng(0).normal(size=(3, 8, 10))  # singular covariances
    S, weights = Z.mT @ Z / 8, np.array([0.1, 0.15, 0.25])
    P = group_glasso(S, weights, l2, l3, diagonal_precisions(S), 1e-10)
    gradient = weights[:, None, None] * (S - np.linalg.inv(P))
    lengths, off_diagonal = np.linalg.norm(P, axis=0), ~np.eye(10, dtype=bool)
    assert (np.count_nonzero(lengths, axis=0) == 1).any() == splits
    pull = l2 * np.sign(P) + l3 * P / np.where(lengths > 0, lengths, 1)
    np.testing.assert_allclose((gradient + pull * off_diagonal)[P != 0], 0, atol=1e-7)
    excess = np.maximum(np.abs(gradient) - l2, 0)
    assert np.linalg.norm(excess, axis=0)[lengths == 0].max() <= l3 + 1e-7
    assert excess[(P == 0) & (lengths > 0)].max(initial=0) <= 1e-7


def test_prclust_stability_is_the_adjusted_rand_of_nearest_neighbours():
    rng = np.random.default_rng(0)
    X, penalties = three_blobs(rng, noise_features=10)[0], Penalties(0, 5, 5)
    train, test = np.array_split(rng.permutation(30), 2)
    nearest = np.linalg.norm(X[test, None] - X[train], axis=2).argmin(axis=1)
    expected = adjusted_rand_score(
        fuse(X[train], *penalties).labels[nearest], fuse(X[test], *penalties).labels
    )
    assert 0 < expected < 1
    assert prclust.stability(X, penalties, [[train, test]]) == pytest.approx(expected)
    assert prclust.stability(X, Penalties(0, 100, 100), [[train, test]]) == -np.inf  # one cluster: 0/0


def test_prclust_chooses_as_if_it_scored_every_split():
    X = Sample(simulate_cohort(random_state=3).series, 3).connectivity().features
    rng = np.random.default_rng(0)
    splits = [np.array_split(rng.permutation(30), 2) for _ in range(prclust.N_SPLITS)]
    best = max(
        default_grid(X, lambda1=0.0),
        key=lambda point: (guard_score(fuse(X, *point).labels), prclust.stability(X, point, splits)),
    )
    np.testing.assert_array_equal(
        prclust.tune(X, np.random.default_rng(0)).centroids, fuse(X, *best).centroids
    )


def sparse_mixture(rng, separation):
    """What SCAN was made for: vectors whose clusters have sparse means and chain graphs."""
    labels = np.repeat(np.arange(3), 150)
    means = separation * np.eye(3, 8)
    chain = np.eye(8, k=1) + np.eye(8, k=-1)
    precisions = np.eye(8) + np.array([0.4, 0.3, -0.4])[:, None, None] * chain
    Y = np.concatenate(
        [rng.multivariate_normal(means[k], np.linalg.inv(precisions[k]), 150) for k in range(3)]
    )
    return Units(Y, np.zeros((8, 8)), np.ones(len(Y))), labels, means, precisions


@pytest.mark.parametrize("seed", range(4))
def test_scan_never_lowers_its_penalised_likelihood(seed):
    rng = np.random.default_rng(seed)
    units, *_ = sparse_mixture(rng, separation=1.5)
    penalties = 10 ** rng.uniform(-3, -1.5, size=3)
    path = fit_mixture(units, rng.integers(3, size=450), *penalties, tolerance=1e-4).objective_path
    assert len(path) > 5
    assert np.diff(path).min() >= -1e-12


def test_scan_densities_match_scipy():
    units, _, means, precisions = sparse_mixture(np.random.default_rng(0), separation=2)
    expected = [
        multivariate_normal(means[k], np.linalg.inv(precisions[k])).logpdf(units.means) for k in range(3)
    ]
    np.testing.assert_allclose(units.log_densities(means, precisions) - 4 * np.log(2 * np.pi), expected)


def test_scan_recovers_a_mixture_of_its_own_kind():
    rng = np.random.default_rng(0)
    units, labels, means, precisions = sparse_mixture(rng, separation=4)
    start = kmeans(gram_matrix(units.means), 3, 100, rng)
    fit = line_search(units, start, penalty_grids(units, start, depth=0.01))
    order = [np.bincount(fit.labels[labels == k]).argmax() for k in range(3)]
    assert adjusted_rand_score(labels, fit.labels) > 0.95
    np.testing.assert_allclose(fit.means[order], means, atol=0.5)
    assert np.mean(fit.means[order][means == 0] == 0) > 0.5
    assert (np.sign(fit.precisions[order]) == np.sign(precisions))[precisions != 0].mean() > 0.95


@pytest.mark.parametrize("name", METHODS)
def test_every_method_finds_clear_clusters_in_series_of_unequal_lengths(name):
    truth = simulate_cohort(n_times=400, graph="small-world", random_state=1)
    series = [one[: 300 + 3 * index] for index, one in enumerate(truth.series)]
    labels, graphs = METHODS[name](Sample(series, n_clusters=3))
    assert adjusted_rand_score(truth.labels, labels) == 1
    if name != "nilearn":
        matched = graphs[labels[::10]]
        assert matched.shape == truth.graphs.shape
        assert matched[truth.graphs].mean() > (0.2 if name == "SKM" else 0.6)  # S4 favours few features


def test_an_unknown_method_is_refused_with_the_choices():
    with pytest.raises(InputError, match=r"'SKM'.*not 'skm'"):
        select(["skm"])


def test_scans_search_gets_past_a_line_of_penalties_that_all_empty_a_cluster():
    for seed in range(2, 7):
        truth = lifelike_cohort(np.random.default_rng(seed))
        labels = METHODS["SCAN-subjects"](Sample(truth.series, truth.labels.max() + 1)).labels
        assert adjusted_rand_score(truth.labels, labels) == 1
