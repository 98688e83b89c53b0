"""Tests of the checks that repeat the analysis to see whether the same clusters are found."""

import copy
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from scehg import Cohort, InputError, RefinedSCEHG, simulate_cohort
from scehg.report import save_results, survival_table
from scehg.report.global_signal import equalise_mean_connectivity

pytestmark = pytest.mark.filterwarnings("ignore::scehg.ScehgWarning")
TWO_GROUPS, THREE_GROUPS = np.arange(60) % 2, np.arange(60) % 3
UNEVEN = np.linspace(0.5, 1.5, 12)


def with_signal(strengths, weights=1.0):
    """Simulate one population, and add a shared signal that reaches each region according to its weight."""
    rng = np.random.default_rng(0)
    series = simulate_cohort((60,), n_regions=12, n_times=200, random_state=0).series
    return [
        scan / scan.std(axis=0) + strength * rng.standard_normal((200, 1)) * weights
        for scan, strength in zip(series, strengths, strict=True)
    ]


def with_edges(loads):
    """Each row of `loads` mixes region 0 into 1, 2 into 3, and so on."""
    series, end = np.random.default_rng(0).standard_normal((60, 200, 12)), 2 * loads.shape[1]
    series[:, :, 1:end:2] += loads[:, None] * series[:, :, :end:2]
    return list(series)


def save_and_get_record(folder, model, series):
    cohort = Cohort(series, [f"s{number}" for number in range(60)], list("ABCDEFGHIJKL"))
    return save_results(folder, model, cohort)


@pytest.fixture(autouse=True)
def no_drawing(monkeypatch):
    monkeypatch.setattr("scehg.report.results.render_page", lambda *arguments: "")


@pytest.mark.parametrize("weights", [1.0, UNEVEN], ids=["even", "uneven"])
@pytest.mark.parametrize("strengths", [0.8 * TWO_GROUPS, 0.4 + 0.8 * TWO_GROUPS, 0.75 * THREE_GROUPS])
def test_clusters_of_a_global_signal_do_not_survive(strengths, weights):
    series = with_signal(strengths, weights)
    row = survival_table(RefinedSCEHG().fit(series), series).iloc[-1]
    assert (row.survives, row.n_clusters, row.reading) == (False, 1, "No subgroups are found.")


@pytest.mark.parametrize("kind", ["stronger edges", "one network", "other graphs"])
def test_subtypes_of_particular_edges_survive_though_their_means_differ(kind):
    series = {
        "stronger edges": with_edges(0.7 * np.outer(TWO_GROUPS, np.ones(4))),
        "one network": with_signal(0.8 * TWO_GROUPS, np.arange(12) < 4),
        "other graphs": simulate_cohort((30, 30), n_regions=12, n_times=200, random_state=0).series,
    }[kind]
    table = survival_table(RefinedSCEHG().fit(series), series)
    assert table.survives.all() and table.arand.iloc[-1] == 1


def test_equalised_matrices_are_correlations_with_one_mean():
    matrices = np.array([np.corrcoef(scan.T) for scan in with_signal(np.linspace(0, 2, 60), UNEVEN)])
    highest = matrices.mean(axis=(1, 2)).max()
    equalise_mean_connectivity(matrices, np.arange(60) // 30)
    np.testing.assert_allclose(matrices.mean(axis=(1, 2)), highest)
    np.testing.assert_allclose(matrices.diagonal(axis1=1, axis2=2), 1)
    assert np.linalg.eigvalsh(matrices).min() > 0


def test_each_row_is_the_fit_that_a_user_would_make():
    site, pairs = np.arange(60) // 30, np.arange(60) // 4 * 2 + TWO_GROUPS
    series = with_edges(
        np.column_stack([0.7 * TWO_GROUPS, 0.7 * TWO_GROUPS, 0.7 * TWO_GROUPS, 2 * site, 2 * site])
    )
    confounds, kinds = pd.DataFrame({"site": site, "age": np.arange(60) // 2 % 5}), {"age": "number"}
    model = RefinedSCEHG(level=0.01).fit(series, confounds=confounds, groups=pairs, kinds=kinds)
    table = survival_table(model, series).set_index("check")
    for name in confounds:
        refit = RefinedSCEHG(level=0.01).fit(
            series, confounds=confounds.drop(columns=name), groups=pairs, kinds={} if name == "age" else kinds
        )
        row = table.loc[f"leaving out the adjustment for {name}"]
        assert (row.n_clusters, row.evidence) == (refit.n_clusters_, refit.evidence_)
        assert row.arand == pytest.approx(adjusted_rand_score(model.labels_, refit.labels_))
    assert table.arand.iloc[1] < 0.6 and table.arand.iloc[2] == 1


def test_the_finding_says_what_does_not_survive_and_refits_do_not_warn(tmp_path, monkeypatch):
    model, fit = RefinedSCEHG().fit(series := with_signal(0.8 * TWO_GROUPS)), RefinedSCEHG.fit
    monkeypatch.setattr(RefinedSCEHG, "fit", lambda *a, **k: warnings.warn("!", stacklevel=1) or fit(*a, **k))
    with warnings.catch_warnings(action="error", category=UserWarning):
        run = save_and_get_record(tmp_path, model, series)
    failure = "The clusters do not survive removing each subject's mean connectivity"
    assert f"{failure}, so treat them with caution." in run["finding"]
    assert pd.read_csv(tmp_path / "survival.csv").survives.tolist() == [True, False]


def test_low_recurrence_is_not_blamed_on_a_clear_gap(tmp_path):
    model = RefinedSCEHG().fit(series := with_edges(0.9 * np.outer(TWO_GROUPS, np.ones(4))))
    assert model.gaps_.clear.all()
    model.recurrence_, model.evidence_ = 0.6, "suggestive"
    run = save_and_get_record(tmp_path, model, series)
    finding = " ".join(run["finding"])
    assert run["recurrence"] == 0.6 and "kept apart in 60% of the runs" in finding
    assert "do not survive resampling, so" in finding and "continuum" not in finding


def test_agreement_under_resampling_is_the_adjusted_rand_index():
    model = copy.copy(RefinedSCEHG().fit(series := with_signal(0.8 * TWO_GROUPS)))
    other = np.where(np.arange(60) < 20, THREE_GROUPS, TWO_GROUPS)
    model.comembership_ = 1.0 * (other[:, None] == other)
    assert survival_table(model, series).arand[0] == pytest.approx(adjusted_rand_score(model.labels_, other))


def test_one_cluster_has_nothing_to_survive(tmp_path):
    model = RefinedSCEHG(1).fit(series := with_signal(0 * TWO_GROUPS))
    assert "survival.csv" not in save_and_get_record(tmp_path, model, series)["outputs"]
    with pytest.raises(InputError, match="more than one cluster"):
        survival_table(model, series)


def test_a_forced_cut_of_one_population_claims_no_runs(tmp_path):
    model = RefinedSCEHG(2).fit(series := with_signal(0 * TWO_GROUPS))
    finding = " ".join(save_and_get_record(tmp_path, model, series)["finding"])
    assert "were not sought in subsamples" in finding and "of the runs" not in finding
    assert "do not survive resampling" in finding
