"""The rule for a verdict, on made-up results whose verdicts are plain."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from experiments.simulation import figures
from experiments.simulation.claims import CLAIMS, measure_claims, nearest_readings, paper_values, verdict
from experiments.simulation.draws import SCENARIOS
from experiments.simulation.family import CELLS, DESIGNS, family_draws, family_methods
from experiments.simulation.runner import SCORES
from experiments.simulation.summary import paper_summary


@pytest.fixture(scope="module")
def as_in_the_paper():
    """Every reading scores what the paper does, twice over."""
    paper = paper_summary().set_index(["scenario", "n_k", "p", "method"])[SCORES]
    paper["k"] = paper["k"].round()
    rows = [
        draw._asdict()
        | {"method": name, "cluster": 0}
        | paper.loc[(*draw[1:4], name.split()[0].split("-")[0])].to_dict()
        for design in DESIGNS
        for draw in family_draws(2, design)
        for name in family_methods()
    ]
    return pd.DataFrame(rows)


def verdicts(rows):
    return {claim: verdict(own) for claim, own in measure_claims(rows).groupby("claim")}


def test_the_papers_own_tables_clear_every_bar(as_in_the_paper):
    assert [claim.text for claim in CLAIMS if not (paper_values(claim) >= claim.bar).all()] == []
    assert Counter(verdicts(as_in_the_paper).values()) == {"Reproduced": len(CLAIMS)}


def test_each_kind_of_graph_meets_both_sizes():
    for graph in ("hub", "small-world"):
        sizes = [size for scenario, size in CELLS.items() if SCENARIOS[scenario][1] == graph]
        assert np.sort(sizes, axis=0).tolist() == [[10, 10], [15, 15]]


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("p > 0", "Not reproduced"),
        ("design == 'weak'", "Depends on edge weights"),
        ("method.str.contains('dense')", "Depends on rival's form"),
        ("method.str.contains('fixed')", "Depends on grids"),
        ("design == 'weak' and scenario % 2 == 1", "Depends on edge weights, kind of graph"),
        ("design == 'weak' and replication == 0", "Too close to call"),
    ],
)
def test_a_verdict_names_what_it_depends_on(as_in_the_paper, where, expected):
    rows = as_in_the_paper.copy()
    perfect = rows.eval(where) & rows.method.str.startswith("SKM")
    rows.loc[perfect, ["tpr", "tnr"]] = 1.0
    rows.loc[~perfect & rows.method.str.startswith("SKM"), ["tpr", "tnr"]] = 0.6
    assert verdicts(rows)["SKM's graphs are much worse"] == expected


def test_failed_fits_score_as_chance_but_are_not_one_cluster(as_in_the_paper):
    rows = as_in_the_paper.copy()
    rows.loc[rows.method.str.startswith("SCAN"), ["k", "arand"]] = 3, 1.0
    rows.loc[rows.method.str.startswith("SCAN-public"), SCORES] = np.nan
    found = verdicts(rows)
    assert found["SCAN clusters much worse"] == "Depends on rival's form"
    assert found["SCAN finds one cluster"] == "Not reproduced"


def test_the_nearest_reading_is_the_one_left_as_in_the_paper_and_the_figure_names_it(as_in_the_paper):
    rows = as_in_the_paper.copy()
    kept = rows.design.eq("faint") & rows.method.str.contains("fixed") & rows.method.ne("SKM [fixed]")
    rows.loc[~kept, "tpr"] -= 0.2
    assert nearest_readings(rows).iloc[0, :4].tolist() == ["faint", "fixed", "SKM-dense", 0]
    [legend] = figures.claims_plot(rows).legends
    assert "faint weights, fixed grids, SKM (dense bounds kept)" in legend.get_title().get_text()
