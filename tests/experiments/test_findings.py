"""Check what the README and the manual say about the committed results. Reword them if a test fails."""

import pandas as pd

from experiments.adhd import paper
from experiments.adhd.cohort import LOW_AMPLITUDE_SITE, RANDOM_DRAWS, SPLIT_BY_SITE
from experiments.adhd.results import load_results
from experiments.adhd.tables import networks
from experiments.harness.formats import select
from experiments.harness.paths import results_folder
from experiments.simulation.claims import CLAIMS, verdict


def load_table(name):
    return pd.read_csv(results_folder() / "tables" / f"{name}.csv")


def test_the_verdicts():
    measured = load_table("sensitivity_verdicts")
    verdicts = pd.Series(
        {c.text: verdict(select(measured, claim=c.text)) for c in CLAIMS if not c.fixed_verdict}
    )
    assert verdicts.index[verdicts == "Reproduced"].tolist() == [
        "SCEHG recovers the graphs",
        "SKM's graphs are much worse",
        "PRclust's graphs are much worse",
        "PRclust has high TPR, low TNR",
    ]
    failed = select(measured, compatible=True, holds=False)
    on_weights = failed[failed.claim.isin(verdicts.index[verdicts.str.contains("edge weights")])]
    worst = on_weights.loc[on_weights.groupby("claim").value.idxmin()]
    assert {*worst.design, *on_weights.design.mode()} == {"±U(0, 1), eigenvalue 0.5"}
    assert set(select(failed, claim="SCEHG seldom overestimates K").grids) == {"open"}
    scan = select(measured, compatible=True, claim="SCAN clusters much worse")
    assert scan.holds.equals(scan.form == "SCAN-public")
    assert select(failed, claim="SCAN's graphs are much worse").form.tolist() == ["SCAN"]


def test_the_tables():
    overall = load_table("simulation_overall").set_index(["source", "method"])
    differing = overall.differing_tpr["here"]
    assert differing["SCEHG-printed"] > 0.5 and differing[["PRclust", "SKM-dense", "SKM"]].max() < 0.05
    union, published = overall.loc["here", "Union"], overall.loc["paper", "SCEHG-printed"]
    assert union.tpr > published.tpr and union.tnr > published.tnr and union.fdr < published.fdr
    assert overall.arand["here", "PRclust"] > overall.arand["here", "SCEHG-printed"]
    assert published.arand > overall.arand["paper", "PRclust"]
    assert overall.arand["here", "SCEHG-printed [open]"] < overall.arand["here", "SCEHG-printed"] - 0.05
    assert (
        select(load_table("simulation_grids"), method="SCEHG-printed", parameter="lambda1").highest.item()
        > 0.95
    )
    far = select(load_table("simulation_distance"), method="SCEHG-printed")
    assert far["n_k = 15"].item() <= far["n_k = 10"].item()
    subsamples = load_table("reconstruction_subsamples").dropna(subset="distance")
    assert float(subsamples.iloc[subsamples.distance.argmin(), 0]) == 25
    choices = load_table("sensitivity_choices")
    assert choices[choices.method.str.contains("criterion")].arand.abs().max() < 0.02


def test_where_the_method_stops_working():
    designs = load_table("sensitivity_designs")
    arand = designs[designs.design.str.match("faint|weak")].pivot(index="design", columns="method").arand
    assert arand["SCEHG-printed"].max() < 0.05 and arand["RefinedSCEHG"].min() > 0.9
    assert (arand["SKM-dense"] > arand["SCEHG-printed"]).all()
    assert arand["SCEHG"].filter(like="faint").min() > 0.9 and arand["SCEHG"].filter(like="weak").max() < 0.3


def test_our_default_rule():
    rows = load_table("default_rule")
    ours, papers = (select(rows, rule=rule).set_index("cohorts") for rule in ("ours", "the paper's"))
    assert (ours.arand - papers.arand).dropna().min() > 0.1
    assert ours.stable[ours.arand.isna()].max() <= 0.05 and papers.stable.filter(regex="^One").min() > 0.95
    assert ours.arand.index[ours.arand < 0.9].str.match("The weak|Real").tolist() == [True, True]
    hubs = select(load_table("sensitivity_designs"), method="SCEHG").set_index("design").fdr
    assert hubs.idxmax() == "calibrated, hub" and 0.2 < hubs.max() < 0.3


def test_the_sweeps():
    arand = load_table("sweeps_scores").pivot(index="design", columns="method").arand
    assert set(arand.mean().nsmallest(2).index) == {"SCEHG as printed", "PRclust"}
    assert arand.mean().idxmax() == "RefinedSCEHG (ours)"
    for factor in "Mean partial correlation", "Autocorrelation", "Differences between subjects":
        assert arand["SCEHG as printed"].filter(like=factor).min() < 0.1
    losses = select(load_table("sweeps_losses"), ours="RefinedSCEHG (ours)")
    assert set(losses.design.str.partition(":")[0]) == {
        "Subjects in the largest cluster",
        "Differences between subjects",
    }


def test_the_adhd_study():
    results = load_results()
    cohort = select(results.cohort, scans="filtered")
    assert tuple(cohort.groupby("adhd").subjects.sum()[::-1]) == paper.COHORT
    amplitudes = cohort.groupby(cohort.site == LOW_AMPLITUDE_SITE).amplitude_q2.mean()
    assert 0.4 < amplitudes[True] / amplitudes[False] < 0.6
    best = select(results.search, subset=SPLIT_BY_SITE)
    assert best[list(paper.TABLE5)].to_dict("records") == [paper.TABLE5] * 2
    assert not results.fits.filter(like="on_edge").any(axis=None)
    assert select(results.fits, standardized=True).arand.max() < 0.05
    draws = select(networks(results), subset=RANDOM_DRAWS)
    assert abs(draws.n_shared.mean() - draws.n_by_chance.mean()) < 0.5
    refined = results.refined
    unadjusted = (refined.atlas == "regions") & ~refined.adjusted
    assert refined.site_strength[unadjusted].min() > 0.9 and set(refined.n_clusters[~unadjusted]) == {1}


def missed_targets(table, column="mean"):
    """Return the rows of a table in which RefinedSCEHG misses its target."""
    rows = load_table(table)
    bounds = rows.target.str.extract(r"^([≥≤]?) ?([\d.]+)$").set_axis(["side", "bound"], axis=1)
    excess = (rows[column] - bounds.bound.astype(float)).round(9)
    return rows[((excess < 0) & (bounds.side != "≤")) | ((excess > 0) & (bounds.side != "≥"))]


def test_the_targets_that_refined_scehg_misses():
    rows = missed_targets("refined_targets")
    assert list(zip(rows.cohorts, rows.measure, strict=True)) == [
        ("One real scanner", "Split"),
        ("One real scanner", "Called clear"),
        ("Called clear, less one subject", "Still clear: three faint clusters"),
        ("All of ABIDE", "Adjusted Rand"),
        ("All of ABIDE, random halves of the regions", "Adjusted Rand"),
    ]
    assert select(load_table("refined_targets"), measure="Still has subgroups")["mean"].item() == 1
    assert select(load_table("refined_targets"), measure="Called clear, STANFORD apart")["mean"].item() == 0
    assert missed_targets("refined_followup", "value").measure.tolist() == [
        "Any difference, K = 2 forced on one scanner",
        "aRand of the other half of three scanners",
        "Halves of one scanner replicate, K = 2 forced",
    ]
    values = load_table("refined_followup").set_index("measure").value
    assert values["R of age with five axes, UCLA"] < values["R of age with five plain components, UCLA"]
