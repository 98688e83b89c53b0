"""Test RefinedSCEHG from prewhitening to clusters, edges and prediction."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import solve_toeplitz
from scipy.signal import butter, filtfilt, lfilter
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

from experiments.refined.cohorts import lifelike_cohort, null_cohort
from scehg import Cohort, InputError, RefinedSCEHG, ScehgWarning, graph_scores, simulate_cohort
from scehg.core.arrays import partial_correlations, upper_triangle
from scehg.refined.clustering import cluster
from scehg.refined.edges import EdgeModel
from scehg.refined.features import prewhiten, prewhitened_correlation
from scehg.refined.kmeans import kmeans


@pytest.fixture(scope="module")
def cohort():
    return simulate_cohort((14, 10, 18), random_state=0)


@pytest.fixture(scope="module")
def model(cohort):
    return RefinedSCEHG().fit(cohort.series)


def scans_with_shared_signals(rng, blocks, n_times=80, n_regions=8):
    """Simulate one scan for each list of (slice of regions, size of their shared signal) in `blocks`."""
    series = [rng.standard_normal((n_times, n_regions)) for _ in blocks]
    for scan, subject_blocks in zip(series, blocks, strict=True):
        for regions, size in subject_blocks:
            scan[:, regions] += size * rng.standard_normal((n_times, 1))
    return series


def two_clusters(n_times=80, n_regions=8):
    halves = [[(slice(0, n_regions // 2), 1.5)]] * 3 + [[(slice(n_regions // 2, None), 1.5)]] * 3
    return scans_with_shared_signals(np.random.default_rng(0), halves, n_times, n_regions)


def cluster_points(points, n_clusters=None):
    return cluster(points, np.ones((len(points), 1)), n_clusters, 0.05)


def test_prewhitening_is_the_yule_walker_filter():
    scan = lfilter([1], [1, -0.5, -0.3], np.random.default_rng(0).standard_normal((300, 6)), axis=0)
    standard = stats.zscore(scan)
    lagged = sum(np.correlate(column, column, "full")[299:304] for column in standard.T)
    expected = lfilter([1, *-solve_toeplitz(lagged[:4], lagged[1:])], [1], standard, axis=0)
    white = prewhiten(scan)
    assert np.allclose(white[4:] / white[4:].std(), expected[4:] / expected[4:].std())
    assert white.shape == scan.shape and abs(np.mean(white[1:] * white[:-1])) < 0.05


def test_the_filter_does_not_reach_across_a_break():
    scan = lfilter([1], [1, -0.8], np.random.default_rng(0).standard_normal((100, 6)), axis=0)
    one_way = prewhiten(scan, [2, 40])
    other_way = prewhiten(np.vstack([scan[40:], scan[2:40], scan[:2]]), [60, 98])
    assert np.allclose(one_way, np.vstack([other_way[98:], other_way[60:98], other_way[:60]]))
    assert not np.allclose(one_way[40], prewhiten(scan)[40], atol=0.1)


def test_prewhitening_does_not_blow_up_band_passed_scans():
    noise = np.random.default_rng(0).standard_normal((120, 20))
    assert np.abs(prewhiten(filtfilt(*butter(4, [0.04, 0.3], "band"), noise, axis=0))).max() < 10


@pytest.mark.parametrize("n_clusters", [2, 3, 5])
def test_kmeans_is_as_good_as_scikit_learns(n_clusters):
    rng = np.random.default_rng(n_clusters)
    points = rng.standard_normal((50, 3))
    labels, within = kmeans(points, n_clusters, rng.random((30, n_clusters)))
    assert within == pytest.approx(
        sum(points[labels == k].var(axis=0).sum() * np.sum(labels == k) for k in range(n_clusters))
    )
    assert within <= KMeans(n_clusters, n_init=10, random_state=0).fit(points).inertia_ * 1.001


def test_p_values_are_uniform_in_a_normal_population():
    rng, spreads = np.random.default_rng(0), np.geomspace(2, 0.5, 60)
    draws = (rng.standard_normal((24, 60)) * spreads for _ in range(120))
    p_values = [cluster_points(points).p_value for points in draws]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_three_clusters_in_a_row_are_found():
    labels = np.repeat(range(3), 20)
    points = np.random.default_rng(0).standard_normal((60, 50)) + 2 * labels[:, None]
    assert adjusted_rand_score(labels, cluster_points(points).labels) == 1


def test_subgroups_are_found_behind_a_stronger_gradient():
    rng, labels = np.random.default_rng(0), np.arange(60) % 2
    points = rng.standard_normal((60, 100))
    points[:, :10] += 4 * labels[:, None]
    points[:, 10:] += 2 * rng.standard_normal((60, 1))
    assert adjusted_rand_score(labels, cluster_points(points).labels) == 1


def test_a_long_continuum_is_not_normal_and_not_subgroups():
    rng = np.random.default_rng(0)
    found = cluster_points(rng.standard_normal((200, 6)) + rng.uniform(-20, 20, (200, 1)))
    assert found.p_value < 0.05 and not found.labels.any()


def test_outliers_are_named_and_are_no_subgroup():
    series = scans_with_shared_signals(np.random.default_rng(0), [[(slice(0, 4), 2)]] * 3 + [[]] * 37)
    with pytest.warns(ScehgWarning, match="Subjects 0, 1, 2 stand apart"):
        assert RefinedSCEHG().fit(series).n_clusters_ == 1


@pytest.mark.parametrize("variation", ["normal", "t", "outliers", "gradient"])
def test_one_population(variation):
    model = RefinedSCEHG().fit(null_cohort(np.random.default_rng(0), variation).series)
    assert model.n_clusters_ == 1 and model.p_value_ > 0.05 and not model.differences_.any()


def test_cutting_one_population_gives_no_differences():
    with pytest.warns(ScehgWarning, match="support only 1"):
        model = RefinedSCEHG(2).fit(null_cohort(np.random.default_rng(0), "gradient").series)
    assert set(model.labels_) == {0, 1} and (model.difference_q_values_ == 1).all()
    assert model.stability_.min() < 0.9


def test_lifelike_clusters_graphs_and_differences():
    truth = lifelike_cohort(np.random.default_rng(3))
    model = RefinedSCEHG().fit(truth.series)
    scores = pd.DataFrame(graph_scores(truth.labels, truth.graphs, model.labels_, model.graphs_)).mean()
    differ = truth.graphs.any(axis=0) & ~truth.graphs.all(axis=0)
    assert adjusted_rand_score(truth.labels, model.labels_) == 1
    assert scores.tpr > 0.95 and scores.fdr < 0.15
    assert model.differences_[differ].mean() > 0.9 and differ[model.differences_].mean() > 0.8


def test_attributes_describe_the_truth(cohort, model):
    truth = partial_correlations(cohort.precisions)[[2, 0, 1]]
    assert list(np.bincount(model.labels_)) == [18, 14, 10] and model.p_value_ == 1 / 500
    assert np.abs(model.networks_ - truth).max() < 0.12
    assert (
        np.array_equal(model.networks_ != 0, model.graphs_)
        and not model.graphs_[:, range(10), range(10)].any()
    )
    assert np.array_equal(model.graphs_, model.q_values_ <= 0.05)
    assert np.abs(partial_correlations(model.precisions_) - truth[model.labels_]).mean() < 0.1
    assert (model.stability_ == 1).all()
    assert np.array_equal(model.comembership_, model.labels_[:, None] == model.labels_)


def test_edge_tests_are_t_tests_of_jackknife_pseudo_values(welch):
    rng, labels = np.random.default_rng(0), np.repeat([0, 1], [7, 11])
    correlations = np.array([np.corrcoef(rng.standard_normal((5, 30))) for _ in labels])

    def pseudo_values(own):
        means = np.array([np.delete(own, index, axis=0).mean(axis=0) for index in range(len(own))])
        z = np.arctanh(upper_triangle(partial_correlations(np.linalg.inv([own.mean(axis=0), *means]))))
        return z[0] - (len(own) - 1) * (z[1:] - z[1:].mean(axis=0))

    first, second = (pseudo_values(correlations[labels == k]) for k in (0, 1))
    edges, adjust = EdgeModel(correlations, labels, np.empty((18, 0))), stats.false_discovery_control
    assert np.allclose(edges.q_values()[0], adjust(stats.ttest_1samp(first, 0).pvalue), atol=1e-4)
    assert np.allclose(edges.difference_q_values(np.arange(2)), adjust(welch(first, second)), atol=1e-4)


def test_false_edges_are_bounded_when_regions_outnumber_time_points():
    wide = simulate_cohort((30,), n_regions=60, n_times=40, graph="small-world", random_state=0)
    correlations = np.array([prewhitened_correlation(scan) for scan in wide.series])
    found = EdgeModel(correlations, wide.labels, np.empty((30, 0))).q_values()[0] <= 0.05
    true = upper_triangle(wide.graphs[0])
    assert found[true].mean() > 0.8 and true[found].mean() > 0.88


@pytest.mark.filterwarnings("ignore::scehg.ScehgWarning")
@pytest.mark.parametrize("n_clusters", [1, 2, 3, 7, 42])
def test_exactly_k_clusters_come_back(cohort, n_clusters):
    model = RefinedSCEHG(n_clusters).fit(cohort.series)
    assert set(model.labels_) == set(range(n_clusters)) and len(model.graphs_) == n_clusters
    assert np.isfinite(model.q_values_).all() and np.isfinite(model.stability_).all()


def test_units_and_workers_change_nothing(cohort, model):
    rng = np.random.default_rng(0)
    series = [(scan + 100) * 10.0 ** rng.integers(-8, 7, 10) for scan in cohort.series]
    other = clone(model).set_params(n_jobs=2).fit(series)
    assert np.array_equal(other.labels_, model.labels_) and np.array_equal(other.graphs_, model.graphs_)
    assert np.allclose(other.q_values_, model.q_values_) and other.p_value_ == model.p_value_


def test_clusters_do_not_follow_scan_length():
    series = [scan[:length] for scan, length in zip(two_clusters(200), [76, 120, 200] * 2, strict=True)]
    assert list(RefinedSCEHG().fit_predict(series)) == [0, 0, 0, 1, 1, 1]


@pytest.mark.filterwarnings("ignore:Every subject has fewer rows")
@pytest.mark.parametrize("shape", [(80, 8), (31, 100)])
def test_six_subjects_in_two_clear_groups(shape):
    assert list(RefinedSCEHG().fit_predict(two_clusters(*shape))) == [0, 0, 0, 1, 1, 1]


@pytest.mark.filterwarnings("ignore::scehg.ScehgWarning")
def test_degenerate_scans_give_positive_definite_estimates():
    series = two_clusters()
    series[0] = series[0][:, :1] + 1e-6 * series[1]
    assert np.linalg.eigvalsh(RefinedSCEHG(2).fit(series).precisions_).min() > 0
    assert RefinedSCEHG().fit([series[1]] * 6).p_value_ == 1


def test_predict_after_pickling_with_regions_in_another_order():
    cohort, names = simulate_cohort((20, 20, 20), random_state=0), list("abcdefghij")
    tables = [pd.DataFrame(scan, columns=names) for scan in cohort.series]
    model = pickle.loads(pickle.dumps(RefinedSCEHG().fit(tables[::2])))
    assert np.array_equal(model.predict([table[names[::-1]] for table in tables[1::2]]), model.labels_)
    with pytest.raises(InputError, match="have 9 regions"):
        model.predict([cohort.series[0][:, :9]])
    with pytest.raises(InputError, match="lacks region a"):
        model.predict([tables[0].rename(columns={"a": "z"})])


def test_adjusting_for_site_uncovers_the_subgroups():
    rng = np.random.default_rng(0)
    site, group = np.arange(96) % 2, (rng.random(96) < 0.35 + 0.3 * (np.arange(96) % 2)).astype(int)
    series = scans_with_shared_signals(
        rng, [[(slice(0, 5), 2 * s), (slice(5, 8), g)] for s, g in zip(site, group, strict=True)]
    )
    table = pd.DataFrame({"site": np.array(["north", "south"])[site]}, index=[f"s{i}" for i in range(96)])
    cohort = Cohort(series[:60], list(table.index[:60]), list("abcdefgh"))

    plain = RefinedSCEHG(2).fit(cohort, covariates=table[:60])
    assert plain.associations_.strength.item() == pytest.approx(1)
    model = RefinedSCEHG().fit(cohort, confounds=table[:60][::-1])
    found = np.r_[model.labels_, model.predict(series[60:], confounds=table[60:])]
    assert adjusted_rand_score(group, found) == 1 and model.confounds_ == ["site"]
    assert model.differences_[5:, 5:].sum() == 6 and model.differences_[:5, :5].sum() <= 2
    with pytest.raises(InputError, match="adjusted for the confound site"):
        model.predict(series[60:])
    with pytest.raises(InputError, match="the fit adjusted for none"):
        plain.predict(series[60:], confounds=table[60:])


@pytest.mark.parametrize(
    ("settings", "confounds", "message"),
    [
        ({"n_clusters": 7}, None, "n_clusters must be"),
        ({"fdr": 5}, None, "fdr must be"),
        ({"level": 0}, None, "level must be"),
        ({}, {"age": [9, 8, np.nan, 7, 9, 8]}, "Confound age is missing for subject 2"),
        ({}, {"site": ["a", "a", "a", "b", "n/a", "b"]}, "Confound site is missing for subject 4"),
        ({}, [1, 2, 3], "3 rows, but there are 6 subjects"),
        ({}, {"id": list("abcdef")}, "an identifier"),
        ({}, "site", "must be a table"),
    ],
)
def test_bad_input_is_refused(settings, confounds, message):
    with pytest.raises(InputError, match=message):
        RefinedSCEHG(**settings).fit(two_clusters(), confounds=confounds)
