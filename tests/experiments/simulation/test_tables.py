"""Test the summaries, the tables and the comparison with the committed results."""

import re

import numpy as np
import pandas as pd
import pytest

from experiments import replicate
from experiments.compare.columns import CELL, COLUMNS, SCORES, edge_columns
from experiments.compare.summary import differences, pool_cells, summarize
from experiments.harness.paths import results_folder
from experiments.harness.records import read_record
from experiments.simulation import sensitivity
from experiments.simulation.methods import BASELINE, METHODS
from experiments.simulation.study import committed_seconds
from experiments.simulation.summary import agreement, distances, load_rows, save_rows
from experiments.simulation.sweeps.views import sweep_tables
from experiments.simulation.tables import (
    grids_table,
    ranking_table,
    scenario_table,
    sensitivity_tables,
    simulation_tables,
)


def rows_of(method, fits, scenario=1):
    """Each fit is (k, arand, its three clusters' TPRs), or None for a failure."""
    rows = []
    for replication, fit in enumerate(fits):
        for cluster in range(3):
            scores = [np.nan] * 10 if fit is None else [fit[0], 1, fit[1], 1, *[fit[2][cluster], 1, 0] * 2]
            status = "ok" if fit else "ValueError: no"
            rows.append(["calibrated", scenario, 10, 10, method, replication, cluster, status, *scores])
    return pd.DataFrame(rows, columns=COLUMNS).astype(dict.fromkeys(SCORES, float))


ROWS = rows_of("SCEHG-printed", [(3, 1.0, (0, 0.5, 1)), (2, 0.6, (1, 1, 1)), None])


def test_errors_are_over_replications_and_failures_are_counted():
    [cell] = summarize(ROWS).to_dict("records")
    expected = {"fits": 3, "failed": 1, "over": 0, "under": 1, "k": 2.5, "arand": 0.8, "arand_se": 0.2}
    expected |= {"tpr": 0.75, "tpr_se": 0.25, "tpr_sd": np.std([0, 0.5, 1, 1, 1, 1], ddof=1)}
    assert {name: cell[name] for name in expected} == pytest.approx(expected)


def test_independent_cells_shrink_the_error():
    [overall] = pool_cells(summarize(pd.concat([ROWS, ROWS.assign(scenario=2)]))).to_dict("records")
    assert (overall["arand_se"], overall["failed"]) == pytest.approx((0.2 / np.sqrt(2), 2))


def test_methods_are_compared_draw_by_draw():
    other = rows_of("SKM", [(3, 0.9, (1, 1, 1)), (3, 0.5, (0, 0, 0)), (3, 0.0, (1, 1, 1))])
    rows = pd.concat([other, ROWS])
    [change] = differences(rows, "SCEHG-printed").to_dict("records")
    assert (change["arand"], change["arand_se"]) == pytest.approx((-0.1, 0))
    assert ranking_table(rows).text.loc[0, ["aRand", "TPR"]].tolist() == ["1 / 0 / 0", "0 / 1 / 0"]


def test_the_papers_row_stands_above_ours():
    text = scenario_table(ROWS, 1).text
    assert text[["Source", "Freq", "aRand", "Failed"]].to_numpy().tolist() == [
        ["paper", "0|14", "0.938", "–"],
        ["here", "0|1", "0.800 ±0.200", "1"],
    ]


def test_the_distance_is_from_the_papers_row_of_the_same_cell():
    paper = np.array([0.9375, 0.9026, 0.8304, 0.56])
    rows = pd.concat([ROWS, ROWS.assign(method="SCEHG"), ROWS.assign(method="SCEHG-printed [open]")])
    expected = np.sqrt(np.mean((paper - [0.8, 0.75, 1, 0]) ** 2))
    found = distances(summarize(rows), "method").to_dict()  # our own defaults are not the paper's method
    assert found == pytest.approx({"SCEHG-printed": expected, "SCEHG-printed [open]": expected})


def test_agreement_tells_rounding_from_a_real_change():
    committed = rows_of("SKM", [(3, 1.0, (1, 1, 1))] * 100)
    tipped = committed.assign(arand=np.where(committed["replication"] == 0, 0.9, 1.0))
    cases = [
        (committed[:6], False, "AGREES with the stored results: all 2 shared"),
        (tipped, False, "AGREES closely"),
        (committed.assign(tpr=0.99), True, "DISAGREES"),
        (rows_of("SKM", [None]), True, "DISAGREES"),
        (ROWS, False, "cannot be compared"),
    ]
    for rows, disagrees, words in cases:
        verdict = agreement(rows, committed)
        assert verdict[0] == disagrees and words in verdict[1]


@pytest.mark.parametrize(
    ("command", "name"),
    [(replicate, "replications"), (sensitivity, "sensitivity")],
    ids=["replicate", "sensitivity"],
)
def test_a_command_that_disagrees_fails_and_its_run_can_still_be_published(
    command, name, tmp_path, monkeypatch
):
    monkeypatch.setattr(replicate, "run_notebook", lambda *_, **__: None)
    monkeypatch.setattr(replicate.diagrams, "redraw", lambda _: None)
    monkeypatch.setattr(sensitivity, "sensitivity_tables", lambda _: {})
    monkeypatch.setattr(sensitivity, "redraw", lambda _: None)
    rows = load_rows(name=name).head(300).assign(seconds=0)
    monkeypatch.setattr(sensitivity, "sensitivity_rows", lambda *_: rows)
    save_rows(rows, tmp_path, name)
    save_rows(load_rows(name="sweeps"), tmp_path, "sweeps")
    command.main(["--out", str(tmp_path)])

    rows["arand"] -= 0.1
    save_rows(rows, tmp_path, name)
    with pytest.raises(SystemExit, match="DISAGREES"):
        command.main(["--out", str(tmp_path)])
    assert read_record(tmp_path, name.replace("replications", "simulation"))["full"]


def test_the_forecast_follows_the_size_of_the_run():
    short, long = (
        int(re.search(r"\d+", replicate.duration_message(n, 1, None, False))[0]) for n in (50, 100)
    )
    assert long - short == pytest.approx(0.5 * committed_seconds() / 60, abs=1)


def test_choices_on_an_edge_are_counted_by_side():
    rows = rows_of("SKM", [(3, 1, (1, 1, 1))] * 4).assign(edge_K=np.repeat([1, 1, -1, 0], 3), edge_tau=np.nan)
    assert grids_table(rows).numbers.to_numpy().tolist() == [["SKM", "K", 0.25, 0.5]]


def test_the_committed_run_is_complete():
    rows = load_rows()
    assert list(rows.columns) == [*COLUMNS, *edge_columns(rows)]
    sizes = rows.groupby([*CELL, "method"]).size()
    assert len(sizes) == 16 * len(METHODS | BASELINE) and (sizes == 300).all()


def test_committed_tables_are_those_of_the_committed_rows():
    folder = results_folder() / "tables"
    tables = simulation_tables(load_rows()) | sensitivity_tables(load_rows(name="sensitivity"))
    tables |= sweep_tables(load_rows(name="sweeps"))
    for name, table in tables.items():
        assert (folder / f"{name}.md").read_text(encoding="utf-8") == table.markdown(), name
