"""Test which readings of the paper count and which verdicts follow, on made-up results."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from experiments.compare.columns import GRAPH_SCORES, PAPER_SCORES, SCORES
from experiments.simulation.claims import CLAIMS, measure_claims, paper_values, verdict
from experiments.simulation.draws import SCENARIOS
from experiments.simulation.family import CELLS, compatibility, family_draws, family_methods
from experiments.simulation.summary import paper_summary

DESIGNS = ("uneven", "package", "weak")


@pytest.fixture(scope="module")
def as_in_the_paper():
    """Return two replications in which every reading has the paper's own scores."""
    paper = paper_summary().set_index(["scenario", "n_k", "p", "method"])[PAPER_SCORES]
    paper = paper.assign(k=paper["k"].round()).join(paper[GRAPH_SCORES].add_prefix("differing_"))
    rows = [
        draw._asdict()
        | {"method": name, "cluster": 0}
        | paper.loc[(*draw[1:4], name.split()[0].split("-")[0])].to_dict()
        for design in DESIGNS
        for draw in family_draws(2, design)
        for name in family_methods(design, 0.1)
        if name.startswith(("SCEHG-", "SKM", "PRclust", "SCAN"))
    ]
    return pd.DataFrame(rows)


@pytest.fixture
def rows(as_in_the_paper):
    return as_in_the_paper.copy()


def verdicts(rows):
    return {claim: verdict(own) for claim, own in measure_claims(rows).groupby("claim")}


def test_the_papers_own_tables_are_compatible_and_clear_every_bar(rows):
    assert compatibility(rows).compatible.all()
    unreported = ["SCEHG tells the graphs apart"]
    assert [
        claim.text for claim in CLAIMS if not (paper_values(claim) >= claim.threshold).all()
    ] == unreported
    assert Counter(verdicts(rows).values()) == {"Reproduced": len(CLAIMS)}


def test_each_kind_of_graph_meets_both_sizes():
    for graph in ("hub", "small-world"):
        sizes = [size for scenario, size in CELLS.items() if SCENARIOS[scenario][1] == graph]
        assert np.sort(sizes, axis=0).tolist() == [[10, 10], [15, 15]]


def test_no_reading_counts_twice(rows):
    counts = measure_claims(rows).groupby("claim").size()
    kinds = 2 * len(DESIGNS) - 1  # the package's small worlds are the weak ones
    assert counts["SCEHG clusters well"] == 3 * kinds
    assert counts["SKM's graphs are much worse"] == 3 * 3 * 2 * kinds  # grids, subsamples and forms
    assert counts["PRclust has high TPR, low TNR"] == 2 * kinds  # SCEHG's lambda1 does not reach it
    assert counts["SCAN finds one cluster"] == (2 + 1) * kinds  # nor does alpha reach the repaired SCAN


def test_only_the_rivals_rows_rule_a_reading_out(rows):
    rows.loc[rows.design.eq("weak") & rows.method.str.startswith("SCEHG"), "arand"] = 0.6
    assert compatibility(rows).compatible.all()
    assert verdicts(rows)["SCEHG clusters well"] == "Depends on edge weights"
    rows.loc[rows.design.eq("weak") & rows.method.str.startswith("SKM"), "arand"] = 0.85
    ruled_out = compatibility(rows).query("not compatible")
    assert (set(ruled_out.design), set(ruled_out.worst)) == ({"weak"}, {"SKM arand"})
    assert verdicts(rows)["SCEHG clusters well"] == "Reproduced"


def test_a_form_of_skm_that_the_paper_rules_out_decides_nothing(rows):
    rows.loc[rows.method.str.match("SKM( |$)"), ["tpr", "tnr"]] = 1.0
    assert Counter(verdicts(rows).values()) == {"Reproduced": len(CLAIMS)}
    measured = measure_claims(rows).query('claim == "SKM\'s graphs are much worse"')
    assert verdict(measured, compatible_only=False) == "Depends on rival's form"


def test_one_number_of_subsamples_can_make_a_reading_compatible(rows):
    rows.loc[rows.design.eq("weak") & rows.method.str.startswith("SCEHG"), "arand"] = 0.6
    is_skm = rows.design.eq("weak") & rows.method.str.startswith("SKM")
    rows.loc[is_skm & ~rows.method.str.contains("[5 subsamples]", regex=False), "tnr"] = 0.0
    assert set(compatibility(rows).query("compatible and design == 'weak'").subsamples) == {5}
    assert verdicts(rows)["SCEHG clusters well"] == "Depends on edge weights"


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("p > 0", "Not reproduced"),
        ("design == 'weak'", "Depends on edge weights"),
        ("method.str.contains('open')", "Depends on grids"),
        ("design == 'weak' and scenario % 2 == 1", "Depends on edge weights, kind of graph"),
        ("design == 'weak' and replication == 0", "Too close to call"),
    ],
)
def test_a_verdict_names_what_it_depends_on(rows, where, expected):
    own = rows.method.str.startswith("SCEHG")
    rows.loc[own, ["tpr", "tnr"]] = 0.9
    rows.loc[own & rows.eval(where), ["tpr", "tnr"]] = 0.5
    assert verdicts(rows)["SCEHG recovers the graphs"] == expected


def test_no_claim_about_graphs_passes_with_the_clusters_at_chance(rows):
    measured = measure_claims(rows.assign(arand=0.03))
    about_graphs = measured[measured.claim.str.contains("graphs|TPR")]
    assert about_graphs.claim.nunique() == 6 and not about_graphs.holds.any()


def test_failed_fits_score_as_chance_but_are_not_one_cluster(rows):
    rows.loc[rows.method.str.startswith("SCAN"), ["k", "arand"]] = 3, 1.0
    rows.loc[rows.method.str.startswith("SCAN-public"), SCORES] = np.nan
    found = verdicts(rows)
    assert found["SCAN clusters much worse"] == "Depends on rival's form"
    assert found["SCAN finds one cluster"] == "Not reproduced"
