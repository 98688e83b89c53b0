"""Test what follows a fit: differences between clusters, axes, a second cohort, and power."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import adjusted_rand_score

from scehg import Cohort, InputError, RefinedSCEHG, ScehgWarning, simulate_cohort, use_scheduler
from scehg.core.arrays import symmetric, upper_triangle
from scehg.covariates import axis_associations
from scehg.refined.axes import find_axes
from scehg.refined.edges import correlation_model, invert_in_place
from scehg.refined.features import prewhitened_correlation
from scehg.refined.power import plant_difference
from scehg.refined.typical import fit_typical
from scehg.report import load_model, save_results


def scans(loads, seed=0, n_times=150):
    """Simulate one subject for each row of `loads`, which mix region 0 into 1, 2 into 3, and so on."""
    loads = np.asarray(loads, dtype=float)
    series = np.random.default_rng(seed).standard_normal((len(loads), n_times, 12))
    series[:, :, 1 : 2 * loads.shape[1] : 2] += loads[:, None] * series[:, :, : 2 * loads.shape[1] : 2]
    return list(series)


def ones(n_subjects):
    return np.ones((n_subjects, 1))


LABELS = np.repeat([0, 1], [22, 18])
LOADS = 0.9 * np.eye(2)[LABELS].repeat(2, axis=1)


@pytest.fixture(scope="module")
def model():
    return RefinedSCEHG().fit(scans(LOADS))


def test_correlation_differences_are_welch_tests_with_cohens_d(model, welch):
    z = np.arctanh(upper_triangle(np.array([prewhitened_correlation(scan) for scan in scans(LOADS)])))
    first, second = z[LABELS == 0], z[LABELS == 1]
    q_values = stats.false_discovery_control(welch(first, second))
    cohens_d = np.abs(stats.ttest_ind(first, second).statistic) * np.sqrt(1 / 22 + 1 / 18)
    np.testing.assert_allclose(upper_triangle(model.correlation_difference_q_values_), q_values, atol=1e-9)
    np.testing.assert_allclose(upper_triangle(model.correlation_effect_sizes_), cohens_d)
    np.testing.assert_allclose(upper_triangle(model.correlations_[0]), np.tanh(first.mean(axis=0)))
    found = model.correlation_differences_
    assert (found == found.T).all() and found[[0, 2, 4, 6], [1, 3, 5, 7]].all() and found.sum() <= 10


def test_a_confound_makes_no_correlation_difference():
    motion = LABELS + 0.6 * np.random.default_rng(1).standard_normal(40)
    series = scans(np.column_stack([LOADS, 0.3 * motion]))
    correlations = np.array([np.corrcoef(scan.T) for scan in series])
    plain, adjusted = (
        symmetric(correlation_model(correlations, LABELS, confounds).difference_q_values(np.arange(2)))
        <= 0.05
        for confounds in (np.empty((40, 0)), stats.zscore(motion)[:, None])
    )
    assert plain[8, 9] and adjusted[0, 1] and not adjusted[8, 9]


def test_a_gradient_is_the_first_axis_and_recurs():
    rng = np.random.default_rng(0)
    age = rng.standard_normal(60)
    known = {"age": age, "shoe": rng.standard_normal(60)}
    model = RefinedSCEHG(1).fit(scans(0.15 * np.outer(age, [1, 1, 1, 1])), covariates=known)
    assert np.corrcoef(model.axes_[:, 0], age)[0, 1] > 0.93
    assert model.axes_.shape == (60, 5) and (np.diff(model.axes_.std(axis=0)) <= 0).all()
    strongest = np.argsort(-np.triu(model.axis_loadings_[0]), axis=None)[:4]
    assert sorted(strongest) == [12 * a + a + 1 for a in (0, 2, 4, 6)]
    assert model.axis_stability_[0] > 0.9 > model.axis_stability_[1:].max()
    clear = model.axis_associations_.query("q_value <= 0.01")
    assert list(zip(clear.axis, clear.covariate, strict=True)) == [(0, "age")]


@pytest.mark.parametrize("oddity", ["noisy", "twice"])
def test_one_unusual_person_does_not_form_an_axis(oddity):
    points = np.random.default_rng(0).standard_normal((50, 2000))
    if oddity == "noisy":
        points[0] *= 3
    else:
        points[0] = points[1]
    scores = find_axes(points, ones(50)).scores
    assert (scores[0] ** 2 / (scores**2).sum(axis=0)).max() < 0.2


def test_axes_leave_out_the_confounds_and_noise_does_not_recur():
    rng, site = np.random.default_rng(0), np.arange(120) % 6
    points = rng.standard_normal((120, 500)) + 3 * rng.standard_normal((6, 500))[site]
    axes = find_axes(points, np.eye(6)[site])
    assert np.abs(np.eye(6)[site].T @ axes.scores).max() < 1e-8 and axes.stability.max() < 0.35


def test_axis_associations_match_scipy():
    rng = np.random.default_rng(0)
    scores, site = rng.standard_normal((40, 2)), rng.choice(list("abc"), 40)
    age = rng.standard_normal(40) - scores[:, 0]
    age[3] = np.nan
    found = axis_associations(scores, {"age": age, "site": site, "same": 1.5})
    spearman = stats.spearmanr(scores[:, 0], age, nan_policy="omit")
    anova = stats.f_oneway(*(stats.rankdata(scores[:, 0])[site == name] for name in "abc"))
    assert list(found.covariate) == ["age", "site"] * 2
    np.testing.assert_allclose([found.strength[0], *found.p_value[:2]], [*spearman, anova.pvalue])
    np.testing.assert_allclose(found.q_value, stats.false_discovery_control(found.p_value))


def test_new_subjects_are_placed_with_their_evidence(model):
    np.testing.assert_allclose(model.place(scans(LOADS)).filter(like="axis_"), model.axes_, atol=1e-9)
    placed = model.place(new := scans(LOADS, seed=1))
    assert list(placed.cluster) == list(model.predict(new)) == list(LABELS)
    assert placed.probability.between(0.99, 1).all() and placed.atypical.mean() < 0.2
    between, elsewhere = np.full((10, 4), 0.4), np.column_stack([LOADS[:10], np.full((10, 2), 2)])
    assert model.place(scans(between)).atypical.all() and model.place(scans(elsewhere)).atypical.all()


@pytest.mark.parametrize("n_clusters", [1, 3])
def test_about_one_like_subject_in_twenty_is_atypical(n_clusters):
    rng, labels = np.random.default_rng(0), np.arange(1300) % n_clusters
    points = rng.standard_normal((1300, 400)) * rng.lognormal(0, 0.2, (1300, 1)) + 4 * np.eye(400)[labels]
    flags = fit_typical(points[:300], ones(300), labels[:300]).flags(points[300:], ones(1000), labels[300:])
    assert flags.mean() == pytest.approx(0.05 if n_clusters > 1 else 0.01, abs=0.025)


def test_an_unseen_site_is_centred_if_it_has_enough_subjects():
    site = np.arange(40) % 2
    fitted = scans(np.column_stack([LOADS, site]))
    model = RefinedSCEHG().fit(fitted, confounds={"site": np.array(["a", "b"])[site]})
    shifted = scans(LOADS + np.array([1.5, 1.5, 0, 0]), seed=1)  # the site mimics cluster 0
    with pytest.warns(ScehgWarning, match="site c, which 40 .* centred on their own mean"):
        assert list(model.place(shifted, {"site": ["c"] * 40}).cluster) == list(LABELS)
    with pytest.warns(ScehgWarning, match="average site"):
        assert list(model.place(scans(LOADS[-3:]), {"site": ["c"] * 3}).cluster) == [1, 1, 1]


def test_only_the_same_subgroups_replicate(model):
    same = model.replicate(scans(LOADS, seed=1))
    assert same.replicates and same.arand == 1 and same.map_agreement > 0.9
    others = model.replicate(scans(np.column_stack([np.full((40, 4), 0.4), LOADS[:, 1:3] * 2]), seed=1))
    assert others.replicates is False and others.n_clusters == 2 and abs(others.map_agreement) < 0.3
    assert model.replicate(scans(LOADS[:5])).replicates is None


def test_the_first_cohort_does_not_replicate_itself(model):
    fitted, new = scans(LOADS), scans(LOADS, seed=1)
    renamed = {f"other-{number}": scan.round(5) for number, scan in enumerate(fitted[::-1])}
    for cohort, n_shared in (renamed, 40), (fitted[::3], 14), (fitted[::2] + new, 20):
        found = model.replicate(cohort)
        assert (found.replicates, len(found.shared)) == (None, n_shared) and "no test" in found.verdict
    slight = model.replicate([*new, fitted[0]])
    assert slight.replicates and slight.shared == ("40",) and "already had 40." in slight.verdict
    assert model.replicate(new).shared == ()  # although both cohorts call their subjects 0 to 39


def test_the_first_cohort_is_known_by_its_means_where_checksums_cannot_tell(model):
    fitted, old = scans(LOADS), replace(model._subtypes, fitted_scans=None)
    assert "no test" in model.replicate([scan[5:] for scan in fitted]).verdict
    for cohort in fitted[::-1], fitted[5:35], fitted[:35] + scans(LOADS[35:], seed=1):
        assert "no test" in old.replicate(cohort).verdict
    assert all(old.replicate(scans(LOADS, seed)).replicates for seed in (1, 2, 3))


def test_two_cuts_of_one_continuum_agree_and_do_not_replicate():
    series = scans(0.12 * np.outer(np.random.default_rng(0).standard_normal(100), [1, 1, 1, 1]))
    with pytest.warns(ScehgWarning, match="support only 1"):
        model = RefinedSCEHG(2).fit(series[:50])
    found = model.replicate(series[50:])
    assert not model.correlation_differences_.any()
    assert (
        found.replicates is False and found.map_agreement > 0.5 and "no subgroups of its own" in found.verdict
    )


def test_planting_in_a_matrix_is_mixing_the_signals():
    scan = stats.zscore(scans([[0.5, -0.4]])[0])
    planted = plant_difference(np.corrcoef(scan.T), np.array([0, 4]), np.array([3, 1]), 0.3)
    scan[:, [3, 1]] += 0.3 * scan[:, [0, 4]]
    np.testing.assert_allclose(planted, np.corrcoef(scan.T))


def test_longer_scans_could_have_shown_a_weaker_subgroup():
    bounds = []
    for n_times in 50, 800:
        series = scans(np.zeros((30, 1)), n_times=n_times)
        table = RefinedSCEHG().fit(series).power(series, n_draws=3)
        (row,) = table[table.smallest].itertuples()
        assert row.found >= 0.8 > table.found[table.strength < row.strength].max()
        assert row.correlation_change == pytest.approx(row.strength / np.hypot(1, row.strength), abs=0.02)
        bounds.append(row.correlation_change)
    assert bounds[0] > 2 * bounds[1]


@pytest.mark.parametrize("n_times", [None, 100])
def test_matrices_are_fitted_and_placed(n_times):
    truth = simulate_cohort((24, 24), random_state=0)
    covariances = np.array([np.cov(scan.T * np.arange(1, 11)[:, None]) for scan in truth.series])
    model = RefinedSCEHG().fit(Cohort.from_matrices(covariances[::2], n_times=n_times))
    correlations = Cohort.from_matrices([np.corrcoef(scan.T) for scan in truth.series[1::2]])
    found = np.r_[model.labels_, model.predict(correlations)]
    assert adjusted_rand_score(np.r_[truth.labels[::2], truth.labels[1::2]], found) == 1
    with pytest.warns(ScehgWarning, match="the other has matrices"):
        model.place(truth.series[:2])


def test_precisions_are_the_shrunken_inverses():
    matrices = np.array([np.corrcoef(scan.T) for scan in scans(LOADS[:2], n_times=8)])
    expected = np.linalg.inv([0.4 * matrices[0] + 0.6 * np.eye(12), 0.75 * matrices[1] + 0.25 * np.eye(12)])
    invert_in_place(matrices, [8, 36], np.eye(12))
    np.testing.assert_allclose(matrices, expected)


def test_wrong_calls_are_refused(model):
    with pytest.raises(InputError, match="40 fitted subjects, not 10"):
        model.power(scans(LOADS[:10]))
    with pytest.raises(InputError, match="the fit adjusted for none"):
        model.place(scans(LOADS), pd.DataFrame({"age": range(40)}))


def test_power_is_the_same_on_a_cluster(dask_cluster):
    series = scans(np.zeros((16, 1)))
    model = RefinedSCEHG().fit(series)
    local = model.power(series, n_draws=2)
    with use_scheduler(dask_cluster.address):
        pd.testing.assert_frame_equal(model.power(series, n_draws=2), local)


def test_breaks_reach_the_prewhitening():
    series = scans(np.zeros((6, 1)))
    cohort = Cohort(series, list("abcdef"), list("ABCDEFGHIJKL"), breaks=[[40, 90]] * 6)
    expected = np.tanh(np.mean([np.arctanh(prewhitened_correlation(s, [40, 90])[0, 1]) for s in series]))
    assert RefinedSCEHG(1).fit(cohort).correlations_[0, 0, 1] == pytest.approx(expected)


def test_a_stored_model_takes_groups_where_the_estimator_does_and_still_in_the_earlier_order(tmp_path):
    first, second = (simulate_cohort((15, 15), random_state=0).series[half::2] for half in (0, 1))
    cohort = Cohort(first, list(map(str, range(15))), list(map(str, range(10))))
    save_results(tmp_path, fitted := RefinedSCEHG().fit(cohort), cohort)
    stored, families = load_model(tmp_path), np.arange(15) // 2  # eight families are too few to tell
    grouped = [
        fitted.replicate(second, None, families),
        stored.replicate(second, None, families),
        stored.replicate(second, None, 1, 0, families),
        stored.replicate(second, None, None, groups=families),
    ]
    assert all("too few" in found.verdict for found in grouped)
    assert stored.replicate(second, None, 2).replicates and stored.replicate(second, None, None, 5).replicates
    assert (
        stored.predict(second).tolist()
        == fitted.predict(second).tolist()
        == fitted.place(second).cluster.tolist()
    )
