import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.covariance import graphical_lasso as reference_lasso
from sklearn.model_selection import KFold

from scehg import (
    SCEHG,
    InputError,
    ScehgWarning,
    clustering_scores,
    graph_scores,
    graphical_lasso,
    simulate_cohort,
)
from scehg.connectivity import akaike, cross_validation, estimate_connectivity, kernel_weights
from scehg.core.validation import CheckedCohort
from scehg.io import Cohort

FIXED = {"lambda1": 0.1, "lambda2": 0.5, "tau": 1.5}


@pytest.fixture(scope="module")
def cohort():
    return simulate_cohort((8, 7, 6), n_regions=9, n_times=150, graph="small-world", random_state=0)


@pytest.fixture(scope="module")
def model(cohort):
    return SCEHG().fit(cohort.series)


def arand(first, second):
    return clustering_scores(first, second)["arand"]


def test_health_of_the_defaults():
    """One development draw in each of the paper's 16 cells."""
    rows = []
    for seed, cell in enumerate(product((10, 15), (10, 15), ("hub", "small-world"), ("ar", "band"))):
        truth = simulate_cohort([cell[0]] * 3, cell[1], 100, *cell[2:], random_state=seed)
        fit = SCEHG().fit(truth.series)
        graphs = graph_scores(truth.labels, truth.graphs, fit.labels_, fit.graphs_)
        rows += [scores | {"arand": arand(truth.labels, fit.labels_)} for scores in graphs]
    means = pd.DataFrame(rows).mean()
    assert means.arand >= 0.94
    assert means.tpr >= 0.75
    assert means.tnr >= 0.85


@pytest.mark.parametrize("sizes", [(15, 15), (20, 10), (8, 8, 8, 8)])
def test_other_splits_are_found(sizes):
    truth = simulate_cohort(sizes, n_regions=15, random_state=1)
    assert arand(truth.labels, SCEHG().fit_predict(truth.series)) == 1


def test_results_have_their_documented_form(cohort, model):
    np.testing.assert_array_equal(model.labels_, cohort.labels)
    assert (model.n_clusters_, model.stable_, model.tuning_.chosen.sum()) == (3, True, 1)
    assert model.precisions_.shape == (21, 9, 9)
    assert model.graphs_.dtype == bool
    assert not np.diagonal(model.graphs_, axis1=1, axis2=2).any()
    np.testing.assert_array_equal(model.networks_, model.networks_.transpose(0, 2, 1))
    np.testing.assert_array_equal(model.networks_ != 0, model.graphs_)
    np.testing.assert_array_equal(model.absence_ < 0.5, model.graphs_)
    found = model.graphs_ & cohort.graphs
    np.testing.assert_array_equal(np.sign(model.networks_[found]), -np.sign(cohort.precisions[found]))


def test_without_sparsity_a_network_is_the_partial_correlation_of_its_members_mean_precision(cohort):
    fit = SCEHG(lambda1=0).fit(cohort.series)
    for cluster, network in enumerate(fit.networks_):
        mean = fit.precisions_[fit.labels_ == cluster].mean(axis=0)
        expected = np.eye(9) - mean / np.sqrt(np.outer(mean.diagonal(), mean.diagonal()))
        np.testing.assert_allclose(network, expected, atol=1e-9)


def gaussian_loss(covariance, precision):
    return np.trace(covariance @ precision) - np.linalg.slogdet(precision)[1]


def test_the_cross_validated_loss_is_that_of_scikit_learns_folds_and_lasso(cohort):
    series, expected = cohort.series[0][:148], 0
    for train, test in KFold(5).split(series):
        precision = reference_lasso(series[train].T @ series[train] / len(train), 0.1)[1]
        expected += gaussian_loss(series[test].T @ series[test] / len(test), precision)
    loss = cross_validation(series / np.sqrt(148), np.full(148, 1 / 148))
    assert loss(0.1) == pytest.approx(expected, abs=0.01)


def test_akaikes_criterion_charges_two_for_an_edge(cohort):
    covariance = np.corrcoef(cohort.series[0].T)
    precision = reference_lasso(covariance, 0.1)[1]
    expected = 150 * gaussian_loss(covariance, precision) + 2 * np.count_nonzero(np.triu(precision, 1))
    assert 150 * akaike(covariance, 150)(0.1) == pytest.approx(expected, abs=0.5)  # Both fits are rough.


def test_absence_is_a_share_of_the_members(cohort):
    pooled = SCEHG(n_clusters=1, **FIXED).fit(cohort.series)
    shares = pooled.absence_[0][np.triu_indices(9, 1)]
    np.testing.assert_allclose(shares, (pooled.centroids_ == 0).mean(axis=0))
    assert np.any((shares > 0) & (shares < 1))


def test_printed_switches(cohort):
    series = [3 * values for values in cohort.series]
    fit = SCEHG.printed(alpha=0.4, **FIXED).fit(series)
    Z = series[0] - series[0].mean(axis=0)
    S = (Z.T * kernel_weights(150, 21 ** (1 / 3))) @ Z
    np.testing.assert_allclose(fit.precisions_[0], graphical_lasso(S, 0.4, penalize_diagonal=True), atol=1e-7)
    assert not fit.guard and fit.rule_ == "fixed"


def test_the_printed_alpha_is_that_of_a_long_path_and_a_short_one_warns(cohort):
    printed = SCEHG.printed(**FIXED).fit(cohort.series)
    long = SCEHG.printed(path_ratio=1e-3, **FIXED).fit(cohort.series)
    assert np.abs(np.log10(printed.alphas_ / long.alphas_)).max() < 1 / 3  # a step of the long path
    assert not printed.on_edge_["alpha"].any()
    with pytest.warns(ScehgWarning, match="21 of 21 subjects .* lowest of its path"):
        short = SCEHG.printed(path_ratio=0.5, **FIXED).fit(cohort.series)
    assert short.on_edge_["alpha"].tolist() == [-1] * 21


def test_a_list_of_alphas_is_cross_validated_and_its_floor_warns(cohort):
    free = SCEHG.printed(**FIXED).fit(cohort.series)
    wide = SCEHG.printed(alpha=np.geomspace(1e-3, 1, 31), **FIXED).fit(cohort.series)
    assert np.abs(np.log10(wide.alphas_ / free.alphas_)).max() < 1 / 9  # a step of the path
    with pytest.warns(ScehgWarning, match="21 of 21 subjects .* lowest of its path"):
        cut = SCEHG(alpha=[0.8, 0.4, 0.6], **FIXED).fit(cohort.series)
    np.testing.assert_array_equal(cut.precisions_, SCEHG(alpha=0.4, **FIXED).fit(cohort.series).precisions_)


def test_matrices_give_the_clusters_of_their_series(cohort, model):
    matrices = np.array([np.cov(values.T) for values in cohort.series])
    fit = SCEHG().fit(Cohort.from_matrices(matrices, n_times=150))
    np.testing.assert_array_equal(fit.labels_, cohort.labels)
    assert np.median(fit.alphas_ / model.alphas_) == pytest.approx(1, abs=0.3)
    fixed = SCEHG(alpha=0.2, **FIXED).fit(Cohort.from_matrices(matrices))
    expected = graphical_lasso(np.corrcoef(cohort.series[0].T), 0.2)
    np.testing.assert_allclose(fixed.precisions_[0], expected, atol=1e-7)
    with pytest.raises(InputError, match="--n-times"):
        SCEHG().fit(Cohort.from_matrices(matrices))


def test_the_kernel_stops_at_a_break(cohort):
    """Stretches that the kernel does not join can be put in either order."""

    def precision(values, cut):
        checked = CheckedCohort([values], ["0"], [], None, [150], [[cut]] if cut else [[]])
        return estimate_connectivity(checked, bandwidth=8, alpha=0.1).precisions

    values, swapped = cohort.series[0], np.roll(cohort.series[0], -40, axis=0)
    np.testing.assert_allclose(precision(values, 40), precision(swapped, 110), atol=1e-7)
    assert np.abs(precision(values, None) - precision(swapped, None)).max() > 1e-3


def test_reordering_subjects_and_regions_reorders_the_answer(cohort):
    rng = np.random.default_rng(0)
    subjects, regions = rng.permutation(21), rng.permutation(9)
    fit = SCEHG(**FIXED).fit(cohort.series)
    shuffled = SCEHG(**FIXED).fit([cohort.series[index][:, regions] for index in subjects])
    assert 1 < fit.n_clusters_ < 21
    assert arand(fit.labels_[subjects], shuffled.labels_) == 1
    expected = fit.networks_[fit.labels_[subjects]][:, regions][:, :, regions]
    np.testing.assert_allclose(shuffled.networks_[shuffled.labels_], expected, atol=1e-6)


def test_workers_cloning_and_pickling_change_nothing(cohort, model):
    for other in (clone(model).set_params(n_jobs=2).fit(cohort.series), pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(other.networks_, model.networks_)
        pd.testing.assert_frame_equal(other.tuning_, model.tuning_)


def test_units_and_offsets_are_ignored_or_warned_of(cohort, model):
    series = [values.copy() for values in cohort.series]
    series[0] *= 1e-8
    series[9] *= 1e6
    series[20][:, 3] = 1000 * series[20][:, 3] + 10_000
    np.testing.assert_allclose(SCEHG().fit(series).networks_, model.networks_, atol=1e-6)
    with pytest.warns(ScehgWarning, match="scale of subject 0, 9"):
        SCEHG(standardize=False, **FIXED).fit(series)


def test_lengths_may_differ():
    truth = simulate_cohort((9, 9), n_times=200, graph="small-world", random_state=2)
    series = [values[: (76, 120, 200)[index % 3]] for index, values in enumerate(truth.series)]
    assert arand(truth.labels, SCEHG().fit_predict(series)) == 1


def test_dataframes_are_matched_by_name(cohort, model):
    frames = [pd.DataFrame(values, columns=list("abcdefghi")) for values in cohort.series]
    frames[4] = frames[4].iloc[:, ::-1]
    fit = SCEHG().fit(frames)
    assert fit.regions_ == list("abcdefghi")
    np.testing.assert_array_equal(fit.networks_, model.networks_)
    frames[5] = frames[5].rename(columns={"c": "z"})
    with pytest.raises(InputError, match="Subject 5 lacks region c and has z"):
        SCEHG().fit(frames)


def test_one_population_is_called_unstable():
    with pytest.warns(ScehgWarning, match="No stable clustering"):
        fit = SCEHG().fit(simulate_cohort([40], random_state=0).series)
    assert not fit.stable_


def test_more_regions_than_time_points_is_accepted_with_a_hint():
    series = np.random.default_rng(0).normal(size=(4, 31, 100))
    with pytest.warns(ScehgWarning, match="31 x 100.*transpose"):
        assert SCEHG(**FIXED).fit(series).precisions_converged_.all()


def assign(values, where, value):
    values = values.astype(type(value) if isinstance(value, complex) else float)
    values[where] = value
    return values


@pytest.fixture
def no_fitting(monkeypatch):
    monkeypatch.setattr("scehg.estimator.estimate_connectivity", lambda *_, **__: pytest.fail("fitted"))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: assign(x, (40, 5), np.nan), "Subject 2, region 5.*NaN.*time point 40"),
        (lambda x: assign(x, np.s_[:, 5], np.inf), "Subject 2, region 5.*every time point"),
        (lambda x: np.ma.masked_greater(x, 2), "Subject 2.*missing"),
        (lambda x: assign(x, np.s_[:, 6], 7.3), "Subject 2, region 6.*constant"),
        (lambda x: assign(x, np.s_[:, 2], x[:, 1]), "Subject 2: regions 1 and 2 are identical"),
        (lambda x: assign(x, (0, 0), 1j), "Subject 2.*not real numbers"),
        (lambda x: [["a", "b"]], "Subject 2.*not real numbers"),
        (lambda x: x[:, :8], "Subject 2 has 8 regions where others have 9"),
        (lambda x: x.T, "Subject 2.*transposed"),
        (lambda x: x[:2], "Subject 2 has 2 time points; at least 10"),
        (lambda x: x[:0], "Subject 2 has 0 time points"),
        (lambda x: x[:, 0], r"Subject 2.*shape \(150,\)"),
        (lambda x: np.corrcoef(x.T), "Subject 2.*connectivity matrix"),
    ],
)
def test_a_bad_subject_is_named_before_fitting(cohort, no_fitting, spoil, message):
    series = list(cohort.series)
    series[2] = spoil(series[2])
    with pytest.raises(InputError, match=message):
        SCEHG().fit(series)


def test_one_subject_is_not_a_cohort(cohort):
    for X in (cohort.series[0], cohort.series[:1]):
        with pytest.raises(InputError, match="everal subjects"):
            SCEHG().fit(X)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("n_clusters", value) for value in (0, 22, 2.5)],
        *[("lambda1", value) for value in (-1, [], [0.1, np.nan], "auto")],
        *[(name, 0) for name in ("alpha", "bandwidth", "n_subsamples", "n_jobs", "tol", "max_iter")],
        *[(name, 1.5) for name in ("path_ratio", "subsample_share", "top_share", "trim", "weight")],
        *[(name, "best") for name in ("solver", "criterion", "random_state", "n_jobs")],
        ("tau_quantiles", [2]),
        *[("alpha", value) for value in ([], [0.1, 0])],
    ],
)
def test_a_bad_setting_is_named_before_fitting(cohort, no_fitting, name, value):
    with pytest.raises(InputError, match=name):
        SCEHG(**{name: value}).fit(cohort.series)
