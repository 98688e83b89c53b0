"""Test the evidence that a fit reports, and that its error rates hold."""

import json

import numpy as np
import pandas as pd
import pytest

from scehg import Cohort, RefinedSCEHG, ScehgWarning, simulate_cohort
from scehg.cli import main
from scehg.plots import plot_gap, plot_matrix
from scehg.refined.clustering import cluster
from scehg.refined.edges import LinearModel
from scehg.refined.features import downweight_spikes
from scehg.refined.gaps import Gap


def test_a_gap_is_clear_only_beyond_its_own_uncertainty():
    small, large = (Gap((0, 1), 4.3, 0.1, 3 * (1 / a + 1 / b) ** 0.5) for a, b in [(30, 7), (300, 70)])
    assert small.is_wide_enough() and not small.is_clear() and large.is_clear()


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (np.zeros(200), "none"),
        (np.linspace(-9, 9, 200), "continuum"),
        (np.repeat([0, 4.7], [25, 7]), "suggestive"),
        (np.repeat([0, 14.0], [25, 7]), "clear"),
    ],
)
def test_the_evidence_is_that_of_the_cohort_whatever_k_is_asked_for(line, expected):
    points = np.random.default_rng(1).standard_normal((len(line), 20))
    points[:, :4] += line[:, None] / 2
    for asked in None, 1, 3:
        found = cluster(points.copy(), np.ones((len(line), 1)), asked, 0.05)
        assert found.evidence == expected


def test_a_real_split_that_barely_passes_is_suggestive_and_sites_are_clear(real_data):
    for name, allowed in {"amnesia": {"suggestive", "continuum", "none"}, "rpn_sites": {"clear"}}.items():
        cohort = Cohort.from_matrices(np.load(real_data("COHORTS") / f"{name}.npz")["matrices"])
        assert RefinedSCEHG().fit(cohort).evidence_ in allowed


@pytest.mark.parametrize("cause", ["edges: .*R3 – R4", "regions: R7"])
def test_a_small_cluster_of_local_cause_names_it(cause):
    series = np.random.default_rng(0).standard_normal((60, 200, 30))
    if cause.startswith("edges"):
        series[:7, :, [3, 10, 20]] += 1.5 * series[:7, :, [4, 11, 21]]
    else:
        series[:7, :, 7] += 0.4 * series[:7, :, 10:].sum(axis=2)
    with pytest.warns(ScehgWarning, match=f"Cluster 1 has only 7 .* a few {cause}"):
        RefinedSCEHG().fit([pd.DataFrame(scan).add_prefix("R") for scan in series])


def test_the_plot_shows_the_gap_and_sizes_have_a_scale_from_zero():
    model = RefinedSCEHG().fit(simulate_cohort(sizes=(14, 10), random_state=0).series)
    first, second = ([bar for bar in bars if bar.get_height()] for bars in plot_gap(model).containers)
    assert [sum(bar.get_height() for bar in bars) for bars in (first, second)] == [14, 10]
    assert second[0].get_x() - first[-1].get_x() > 3
    assert plot_matrix(np.ones((3, 3)), signed=False).images[0].get_clim() == (0, 1)


@pytest.mark.parametrize("design", ["site", "small cluster"])
def test_pure_noise_seldom_gives_a_difference_in_an_unbalanced_design(design):
    labels = np.arange(40) % 2 if design == "site" else (np.arange(40) < 5) * 1
    site = (labels ^ (np.arange(40) < 8))[:, None] - 0.5 if design == "site" else np.empty((40, 0))
    draws = np.random.default_rng(0).normal(size=(60, 40, 1000))
    lowest = [LinearModel(values, labels, site).difference_q_values(np.arange(2)).min() for values in draws]
    assert np.mean(np.less_equal(lowest, 0.05)) <= 0.1


def test_few_like_subjects_are_atypical_after_a_small_fit():
    shares = []
    for seed in range(6):
        series = simulate_cohort(sizes=(56, 56), random_state=seed).series
        shares.append(RefinedSCEHG(2).fit(series[50:62]).place(series[:50] + series[62:]).atypical.mean())
    assert np.mean(shares) < 0.08


def test_spikes_are_downweighted_and_normal_series_are_unchanged():
    rng = np.random.default_rng(0)
    normal = rng.standard_normal((400, 30))
    spiky = normal + 8 * np.outer(np.arange(400) % 50 == 0, np.ones(30))
    truth = np.corrcoef(normal.T)
    assert np.abs(np.corrcoef(downweight_spikes(normal).T) - truth).max() < 0.01
    assert np.abs(np.corrcoef(spiky.T) - truth).mean() > 0.5
    assert np.abs(np.corrcoef(downweight_spikes(spiky).T) - truth).mean() < 0.07


def test_the_command_line_says_what_it_did_with_each_column(tmp_path):
    truth = simulate_cohort(sizes=(20, 20), random_state=0)
    (tmp_path / "scans").mkdir()
    for number, scan in enumerate(truth.series):
        np.savetxt(tmp_path / "scans" / f"{100 + number}.txt", scan)
    rows = np.arange(40)
    people = {
        "subject": 100 + rows,
        "row": rows,
        "Scan site": truth.labels,
        "family": rows // 2,
        "age": rows % 4,
    }
    pd.DataFrame(people).to_csv(tmp_path / "people.csv", index=False)
    inputs = [str(tmp_path / "scans"), "--phenotypes", str(tmp_path / "people.csv"), "--groups", "family"]
    options = ["--method", "refined", "--adjust", "age", "--numbers", "AGE", "--jobs", "1"]
    assert main(["fit", *inputs, *options, "--out", str(tmp_path / "out")]) == 0
    run = json.loads((tmp_path / "out" / "run.json").read_text("utf-8"))
    assert (run["evidence"], run["n_groups"], run["confounds"]) == ("clear", 20, {"age": "number"})
    finding = " ".join(run["finding"])
    assert "associated with Scan site." in finding and "--adjust 'Scan site'" in finding
    assert "age (as a number from 0 to 3)" in finding
    assert main(["predict", str(tmp_path / "out"), *inputs, "--out", str(tmp_path / "again")]) == 0
