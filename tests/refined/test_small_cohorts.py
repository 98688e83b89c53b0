"""Test cohorts with few regions or few subjects, where rules made for large cohorts can fail."""

import warnings

import numpy as np
import pytest
from scipy.signal import butter, filtfilt
from sklearn.metrics import adjusted_rand_score

from experiments.harness.datasets import read_abide, read_adhd200
from scehg import RefinedSCEHG, ScehgWarning, simulate_cohort
from scehg.checks import check_values
from scehg.core.validation import check_series
from scehg.covariates import Groups
from scehg.refined.discriminant import fit_discriminant, prepare_ridge
from scehg.refined.space import WeightedKernel


def differing_in_one_edge(n_each, n_regions, seed):
    series = np.random.default_rng(seed).standard_normal((2 * n_each, 100, n_regions))
    series[:n_each, :, 1] += series[:n_each, :, 0]
    return series


@pytest.mark.parametrize("n_regions", [4, 6, 8, 10])
def test_two_clean_subtypes_are_not_split_further(n_regions):
    truth = simulate_cohort((100, 100), n_regions, random_state=0)
    model = RefinedSCEHG().fit(truth.series)
    assert adjusted_rand_score(truth.labels, model.labels_) == 1 and model.evidence_ == "clear"


@pytest.mark.parametrize(("n_each", "n_regions"), [(30, 2), (12, 3), (12, 4), (60, 3)])
def test_a_difference_in_one_edge_is_found_among_few_regions(n_each, n_regions):
    for seed in range(4):
        assert (
            list(RefinedSCEHG().fit_predict(differing_in_one_edge(n_each, n_regions, seed)))
            == [0] * n_each + [1] * n_each
        )


def test_random_pieces_are_not_far_apart_however_few_the_features():
    points = np.random.default_rng(0).standard_normal((200, 3))
    points -= points.mean(axis=0)
    ridge = prepare_ridge(WeightedKernel(np.ones(3), points @ points.T, Groups.independent(200)))
    assert fit_discriminant(ridge, np.arange(200) % 20).distances.max() < 3**2


@pytest.mark.filterwarnings("ignore::scehg.ScehgWarning")
def test_clusters_of_two_are_never_reported_and_those_of_three_are_never_clear():
    for seed in range(10):
        assert RefinedSCEHG().fit(differing_in_one_edge(2, 10, seed)).n_clusters_ == 1
    verdicts = {RefinedSCEHG().fit(differing_in_one_edge(4, 4, seed)).evidence_ for seed in range(10)}
    assert "suggestive" in verdicts and "clear" not in verdicts


@pytest.mark.filterwarnings("ignore::scehg.ScehgWarning")
@pytest.mark.parametrize("n_clusters", [2, 3])
def test_clusters_that_are_cut_from_noise_seldom_get_an_edge(n_clusters):
    draws = np.random.default_rng(0).standard_normal((20, 60, 100, 10))
    assert np.mean([RefinedSCEHG(n_clusters).fit(series).graphs_.any() for series in draws]) <= 0.15


@pytest.mark.parametrize("cause", ["regression", "mean", "rounded"])
def test_regions_that_are_mixtures_of_the_others_are_warned_of(cause):
    series = []
    for scan in simulate_cohort((12, 12), 10, random_state=0).series:
        mean = scan.mean(axis=1, keepdims=True)
        scan = np.hstack([scan, mean]) if cause == "mean" else scan - mean @ np.linalg.lstsq(mean, scan)[0]
        series.append(scan.round(3) if cause == "rounded" else scan)
    with pytest.warns(ScehgWarning, match="linearly dependent"):
        RefinedSCEHG().fit(series)


def assert_no_warning_about_values(series):
    assert check_values(check_series(list(series))) == []


def test_short_or_filtered_scans_are_not_called_dependent():
    noise = np.random.default_rng(0).standard_normal((12, 120, 80))
    filtered = filtfilt(*butter(8, 0.2), noise, axis=1)
    assert np.linalg.eigvalsh(np.corrcoef(filtered[0].T))[0] < 1e-8
    assert_no_warning_about_values(filtered)
    assert_no_warning_about_values(noise[:, :40])


def test_real_scans_are_not_called_dependent(adhd200, real_data):
    with warnings.catch_warnings(action="ignore"):
        cohorts = read_adhd200(adhd200, "Peking_3").series, read_abide(real_data("ABIDE")).series[::15]
    for series in cohorts:
        assert len(series) > 30
        assert_no_warning_about_values(series)
