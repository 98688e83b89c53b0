"""Test the search for subgroups on points whose clusters are known."""

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import Ridge
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import LeaveOneOut, cross_val_predict

from experiments.refined.cohorts import minority_cohort, null_cohort
from scehg import RefinedSCEHG
from scehg.covariates import Groups
from scehg.refined.clustering import cluster
from scehg.refined.discriminant import fit_discriminant, prepare_ridge
from scehg.refined.gaps import separation
from scehg.refined.space import WeightedKernel, leading_axes

pytestmark = pytest.mark.filterwarnings("ignore::scehg.ScehgWarning")
QUANTILES = (np.arange(2000) + 0.5) / 2000


def cluster_points(points, n_clusters=None):
    return cluster(points, np.ones((len(points), 1)), n_clusters, 0.05)


def blobs(sizes, n_features, distance, seed=0):
    rng, labels = np.random.default_rng(seed), np.repeat(range(len(sizes)), sizes)
    centres = rng.standard_normal((len(sizes), n_features)) * distance / np.sqrt(2 * n_features)
    return centres[labels] + rng.standard_normal((len(labels), n_features)), labels


@pytest.mark.parametrize(
    "distribution", [stats.norm(), stats.expon(), stats.lognorm(1), stats.t(3), stats.beta(1, 3)]
)
@pytest.mark.parametrize("n_first", [200, 1000, 1800])
def test_one_peak_is_never_further_apart_than_a_uniform_density(distribution, n_first):
    assert separation(distribution.ppf(QUANTILES), n_first, 0.0, 0.1, 0.0) < 12**0.5
    assert separation(QUANTILES, n_first, 0.0, 0.1, 0.0) == pytest.approx(12**0.5, rel=0.01)


def test_two_normal_clusters_are_as_far_apart_as_their_means():
    one = stats.norm.ppf(QUANTILES)
    assert separation(np.sort(np.r_[one, one + 7]), len(one), 0.0, 0.0, 0.0) == pytest.approx(7, rel=0.01)


def test_the_regression_leaves_each_subject_out():
    points, labels = blobs([8, 12], 50, 5)
    points -= points.mean(axis=0)
    gram = points @ points.T
    scores = cross_val_predict(Ridge(np.trace(gram) / 20), points, labels, cv=LeaveOneOut())
    positions = fit_discriminant(
        prepare_ridge(WeightedKernel(np.ones(50), gram, Groups.independent(len(gram)))), labels
    ).positions(0, 1)
    assert np.corrcoef(scores, positions)[0, 1] == pytest.approx(1)


def test_many_clusters_are_found_though_no_cut_in_two_has_a_gap():
    points, labels = blobs([30, 20, 20, 15, 15, 12, 12, 10, 10, 8, 8, 8], 400, 12)
    result = cluster_points(points)
    assert adjusted_rand_score(labels, result.labels) == 1 and result.stability.mean() > 0.9
    assert result.tuning.query("chosen")[["search", "n_clusters"]].to_numpy().tolist() == [["consensus", 12]]


@pytest.mark.parametrize("n_clusters", [2, 4, 6, 9])
def test_a_given_number_joins_or_cuts_whole_clusters(n_clusters):
    points, labels = blobs([12] * 6, 200, 14)
    result = cluster_points(points, n_clusters)
    assert len(set(result.labels)) == n_clusters and len(set(result.populations)) == min(6, n_clusters)
    assert len(set(zip(labels, result.labels, strict=True))) == max(6, n_clusters)


def test_small_tight_clusters_are_not_halved():
    draws = (blobs([10, 10, 10], 45, 30, seed)[0] for seed in range(40))
    assert {len(cluster_points(points).populations) for points in draws} == {3}


def test_a_subgroup_in_ten_of_3000_features_is_found_behind_broad_axes():
    rng, labels = np.random.default_rng(0), np.arange(120) % 2
    points = rng.standard_normal((120, 3000)) + rng.normal(size=(120, 20)) @ rng.normal(0, 0.1, (20, 3000))
    points[:, :10] += 2 * labels[:, None]
    result = cluster_points(points)
    assert adjusted_rand_score(labels, result.labels) > 0.9
    assert result.tuning.search[0] == "narrow axis"


@pytest.mark.parametrize("variation", ["uniform gradient", "strong gradient", "skewed gradient"])
def test_a_continuum_is_one_cluster(variation):
    cohorts = (null_cohort(np.random.default_rng(seed), variation) for seed in range(3))
    assert [RefinedSCEHG().fit(cohort.series).n_clusters_ for cohort in cohorts] == [1, 1, 1]


def test_a_fifth_is_found_beside_a_skewed_majority():
    truth = minority_cohort(np.random.default_rng(0))
    assert adjusted_rand_score(truth.labels, RefinedSCEHG().fit_predict(truth.series)) == 1


@pytest.mark.parametrize("rank", [0, 1, 3, 500])
def test_the_leading_axes_of_a_large_cohort_are_its_singular_vectors(rank):
    points = np.random.default_rng(rank).normal(size=(400, rank))
    squares, scores = leading_axes(points @ points.T, 8)
    vectors, values, _ = np.linalg.svd(points, full_matrices=False)
    count = min(rank, 8)
    np.testing.assert_allclose(squares[squares > 0], values[:count] ** 2)
    np.testing.assert_allclose(np.abs(scores[:, :count]), np.abs(vectors[:, :count]), atol=1e-8)
