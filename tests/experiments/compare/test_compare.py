"""Test `compare` as someone with a method of their own uses it."""

import subprocess
import sys
import threading
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from nilearn.connectome import ConnectivityMeasure
from sklearn.cluster import KMeans
from sklearn.pipeline import make_pipeline

from experiments.compare import compare
from experiments.compare.runner import worker_count
from experiments.compare.summary import summarize
from experiments.harness.formats import select
from experiments.simulation.draws import paper_design
from experiments.simulation.summary import load_rows
from scehg import SCEHG, InputError, ScehgWarning, simulate_cohort

SMALL = {"sizes": (4, 4), "n_regions": 6}
compare_serially = partial(compare, n_jobs=1)


def split_in_halves(series):
    return np.arange(len(series)) >= len(series) / 2


def logging_method(log, stop_at=None):
    """Return a method that logs the first value of each cohort, so that a test can count its calls."""

    def method(series):
        with log.open("a") as file:
            print(series[0][0, 0], file=file)
        if stop_at and log.stat().st_size > 15 * stop_at and not log.with_suffix(".stopped").exists():
            log.with_suffix(".stopped").touch()
            raise KeyboardInterrupt
        return split_in_halves(series)

    return method


def logged_calls(log):
    return log.read_text().split()


def test_the_result_has_the_columns_and_the_scores_of_the_papers_study(tmp_path):
    rows = compare_serially({"PRclust": "PRclust", "SCEHG": SCEHG()}, paper_design(2, 10, 15), 2, tmp_path)
    stored = select(load_rows(), scenario=2, n_k=10, p=15).query("replication < 2")
    assert list(rows) == list(stored)
    for name in "PRclust", "SCEHG":
        ours, theirs = (select(table, method=name).loc[:, :"differing_fdr"] for table in (rows, stored))
        pd.testing.assert_frame_equal(
            ours.reset_index(drop=True), theirs.reset_index(drop=True), check_dtype=False
        )


def test_every_form_of_answer_is_scored(tmp_path):
    truth = simulate_cohort(**SMALL, random_state=0)
    labels, graphs = truth.labels, truth.graphs
    methods = {
        "list": lambda series: labels.tolist(),
        "graphs": lambda series: (labels, graphs),
        "from one": lambda series: (labels + 1, truth.precisions),
        "noise first": lambda series: (-labels, np.tril(graphs[::-1])),
        "words": lambda series: (np.array(["b", "a"])[labels], {"b": graphs[0], "a": graphs[1]}),
        "a cluster stayed empty": lambda series: (2 * labels, graphs[[0, 0, 1]]),
        "one graph": lambda series: (labels, np.ones((6, 6))),
    }
    means = (
        compare_serially(methods, lambda rng: truth, 1, tmp_path)
        .groupby("method", sort=False)[["arand", "tpr", "tnr"]]
        .mean()
    )
    np.testing.assert_array_equal(means, [[1, np.nan, np.nan], *[[1, 1, 1]] * 5, [1, 1, 0]])


def test_estimators_get_what_they_can_take_and_repeat(tmp_path):
    pipeline = make_pipeline(ConnectivityMeasure(kind="correlation", vectorize=True), KMeans(2, n_init=5))
    methods = {"bare": KMeans(2, n_init=5), "pipeline": pipeline, "too many": KMeans(5)}
    first, second = (compare_serially(methods, SMALL | {"n_times": 400}, 3, tmp_path / name) for name in "ab")
    assert first.equals(second) and (first.query("k == 2").arand == 1).sum() == 12
    assert not hasattr(methods["bare"], "labels_") and len(list((tmp_path / "a").rglob("*.pickle"))) == 9


def test_designs_of_every_form(tmp_path):
    def own(rng):
        return [rng.normal(size=(30, 4)) for _ in range(6)], list("aaabbb")

    chain = {"graph": lambda size, rng: nx.path_graph(size), "autocorrelation": 0.9}
    names = [
        compare_serially({"m": split_in_halves}, given, 1, tmp_path).design.unique().tolist()
        for given in ({}, [SMALL, own], {"graph": "hub"})
    ]
    assert names == [["default"], ["sizes=(4, 4), n_regions=6", "own"], ["graph=hub"]]
    cells = summarize(compare_serially({"m": split_in_halves}, {"chain": chain, "own": own}, 2, tmp_path))
    assert cells[["n_k", "p", "over", "under"]].to_numpy().tolist() == [[10, 10, 0, 2], [3, 4, 0, 0]]


def test_methods_see_the_same_draws_whatever_another_does_to_them(tmp_path):
    def destructive_method(series):
        for one in series:
            one *= 0
        series.reverse()
        return split_in_halves(series)

    first, second = tmp_path / "first", tmp_path / "second"
    compare_serially(
        {"a": logging_method(first), "v": destructive_method, "b": logging_method(second)}, SMALL, 3, tmp_path
    )
    assert logged_calls(first) == logged_calls(second) and len(set(logged_calls(first))) == 3


def test_only_what_is_new_is_fitted(tmp_path):
    log = tmp_path / "log"
    compare({"m": logging_method(log)}, {"a": SMALL}, 2, tmp_path)
    designs = {"new": SMALL | {"graph": "small-world", "n_regions": 12}, "renamed": SMALL}
    rows = compare({"other": split_in_halves, "renamed": logging_method(log)}, designs, 3, tmp_path)
    assert len(logged_calls(log)) == 6 and len(rows) == 2 * 2 * 3 * 2


def test_a_changed_design_is_drawn_again(tmp_path):
    settings = dict(SMALL)
    for settings["n_regions"] in 6, 8:
        rows = compare_serially(
            ["Union"], lambda rng: simulate_cohort(**settings, random_state=rng), 1, tmp_path
        )
    assert rows.tnr.tolist() == compare_serially(["Union"], settings, 1, tmp_path / "fresh").tnr.tolist()


def test_a_stopped_run_resumes_with_nothing_lost(tmp_path):
    method = logging_method(log := tmp_path / "log", stop_at=3)
    with pytest.raises(KeyboardInterrupt):
        compare_serially({"m": method}, SMALL, 5, tmp_path)
    assert len(compare_serially({"m": method}, SMALL, 5, tmp_path)) == 10
    assert len(logged_calls(log)) == 6 and len(set(logged_calls(log))) == 5


def test_a_method_in_a_cell_resumes_in_another_process_until_it_is_changed(tmp_path):
    cell = """
import numpy as np
from experiments.compare import compare
def mine(series):
    print("FIT", "a" in {"a", "b", "c", "d"})
    return np.arange(len(series)) // size
size = %d
print(compare({"mine": mine}, {}, 1, ".", n_jobs=1).arand[0])
"""
    run = partial(subprocess.run, cwd=tmp_path, capture_output=True, text=True, check=True)
    outputs = [run([sys.executable, "-c", cell % size]).stdout.split() for size in (10, 10, 30)]
    assert outputs == [["FIT", "True", "1.0"], ["1.0"], ["FIT", "True", "0.0"]]


@pytest.mark.parametrize("where", ["workers", "cluster"])
def test_an_edited_module_is_what_the_workers_fit(tmp_path, own_module, request, where):
    scheduler = request.getfixturevalue("dask_cluster").address if where == "cluster" else None
    source = "from functools import cache\n@cache\ndef size(): return %d\n"
    source += "def f(series): return [n // size() for n in range(len(series))]"
    found = [
        compare({"m": own_module(source % size).f}, SMALL, 4, tmp_path, n_jobs=2, scheduler=scheduler)
        .k.unique()
        .tolist()
        for size in (4, 2, 4)
    ]
    assert found == [[2], [4], [2]] and len(list(tmp_path.rglob("*.pickle"))) == 8


def test_a_method_that_reads_a_file_is_always_fitted(tmp_path, capsys):
    file = tmp_path / "labels.txt"
    for labels, k in ([0, 1] * 4, 2), (range(8), 8), ([0] * 8, 1):
        np.savetxt(file, labels)
        assert set(compare_serially({"m": lambda series: np.loadtxt(file)}, SMALL, 2, tmp_path).k) == {k}
    assert "labels.txt, so it is fitted again" in capsys.readouterr().out


def test_a_method_that_cannot_be_pickled_still_runs(tmp_path):
    lock = threading.Lock()
    with pytest.warns(ScehgWarning, match="on one core"):
        rows = compare({"m": lambda series: lock and split_in_halves(series)}, SMALL, 2, tmp_path)
    assert set(rows.arand) == {1}


@pytest.mark.parametrize("error", [ValueError, KeyError])
def test_a_failure_warns_with_its_traceback_on_every_run(tmp_path, error):
    def fickle(series):
        if series[0][0, 0] > 0:
            raise error("too high")
        return split_in_halves(series)

    for _ in range(2):
        with pytest.warns(ScehgWarning, match=r"(?s)'m' failed.*Traceback.*in fickle.*too high") as caught:
            rows = compare_serially({"m": fickle}, SMALL, 8, tmp_path)
        assert len(caught) == 1 and (rows.arand.isna() == (rows.status != "ok")).all()
    kept = len(list(tmp_path.rglob("*.pickle")))
    assert 0 < rows.arand.count() < 16 and kept == (8 if error is ValueError else rows.arand.count() / 2)


@pytest.mark.filterwarnings("ignore::scehg.ScehgWarning")
@pytest.mark.parametrize(
    ("method", "cause"),
    [
        (lambda series: series.no_such_thing, "AttributeError"),
        (lambda series: None, "one label to each of the 8 subjects"),
        (lambda series: [np.nan] * 8, "none may be missing"),
        (lambda series: (split_in_halves(series), np.ones((2, 5, 5))), "6 x 6 graph"),
    ],
)
def test_a_method_that_always_fails_stops_the_run(tmp_path, method, cause):
    with pytest.raises(InputError, match=f"(?s)'bad' failed on every draw.*{cause}"):
        compare_serially({"good": split_in_halves, "bad": method}, SMALL, 2, tmp_path)


@pytest.mark.parametrize(
    ("methods", "designs", "message"),
    [
        (["SCHEG"], SMALL, "SCEHG"),
        ([split_in_halves], SMALL, "names"),
        ({"m": KMeans}, SMALL, "instance"),
        ({"m": split_in_halves}, {"n_region": 9}, "Did you mean 'n_regions'"),
        ({"m": split_in_halves}, {"random_state": 1}, "Give the random_state to compare"),
        ({"m": split_in_halves}, {"few": {"n_regions": 2}}, "Design 'few': n_regions"),
        ({"m": split_in_halves}, [SMALL, SMALL], "Two designs"),
        ({"m": split_in_halves}, lambda rng: [1, 2], "must return"),
    ],
)
def test_bad_arguments_are_named(tmp_path, methods, designs, message):
    with pytest.raises(InputError, match=message):
        compare(methods, designs, 1, tmp_path)


def test_a_laptop_with_many_cores_gets_the_workers_that_its_memory_allows(monkeypatch):
    monkeypatch.setattr("experiments.compare.runner.effective_n_jobs", lambda n: 20 if n == -1 else n)
    monkeypatch.setattr("psutil.virtual_memory", lambda: type("Memory", (), {"total": 8 * 2**30}))
    assert (worker_count(-1), worker_count(12)) == (8, 12)
