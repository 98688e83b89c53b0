"""Each sweep varies the one thing that it names."""

import numpy as np
import pytest

from experiments.simulation.summary import load_rows
from experiments.simulation.sweeps.study import FULL_REPLICATIONS, OURS, SWEPT_METHODS, draw_cohort, sweeps
from experiments.simulation.sweeps.views import losses_table


def measured(series, labels, graphs):
    series = np.array(series)
    return {
        "Time points": series.shape[1],
        "Regions": series.shape[2],
        "Clusters": len(graphs),
        "Subjects in the largest cluster": np.bincount(labels).max(),
        "Autocorrelation": np.mean(series[:, 1:] * series[:, :-1]) / np.mean(series**2),
    }


@pytest.mark.parametrize("factor", sweeps())
def test_a_sweep_changes_its_own_factor_and_no_other(factor):
    start = measured(*draw_cohort(np.random.default_rng(0))) | {"Autocorrelation": 0.5}
    for level, changes in sweeps()[factor].items():
        expected = start | ({factor: level} if factor in start else {})
        assert measured(*draw_cohort(np.random.default_rng(0), **changes)) == pytest.approx(
            expected, abs=0.04
        )


def test_subjects_of_one_cluster_differ_as_much_as_was_asked():
    series, labels, _ = draw_cohort(
        np.random.default_rng(0), 0.1, n_times=1500, autocorrelation=0, sizes=(40, 1, 1)
    )
    unlinked = [np.corrcoef(one.T)[0, 1] for one in np.array(series)[labels == 0]]
    assert np.std(unlinked) == pytest.approx(0.1 * 2**0.5, rel=0.25)


def test_the_committed_sweeps_are_complete_and_every_loss_is_listed():
    rows = load_rows(name="sweeps")
    arand = rows.pivot_table("arand", ["design", "replication"], "method")
    assert arand.shape == (22 * FULL_REPLICATIONS, len(SWEPT_METHODS))
    expected = set()
    for ours in OURS:
        leads = arand.drop(columns=list(OURS)).sub(arand[ours], axis=0).groupby("design")
        is_clear = (leads.mean() > 2 * leads.sem()).stack()
        expected |= {(ours, *pair) for pair in is_clear.index[is_clear]}
    assert set(map(tuple, losses_table(rows).numbers[["ours", "design", "method"]].to_numpy())) == expected


def test_sweeps_in_which_ours_never_lose_give_a_table_without_rows():
    rows = load_rows(name="sweeps")
    table = losses_table(rows.assign(arand=rows.method.isin(OURS).astype(float)))
    assert table.numbers.empty
    assert "Beaten by" in table.markdown() and "Beaten by" in table.latex()
