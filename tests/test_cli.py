"""Tests of the command line, run as a user would run it."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scehg
from scehg.cli import main

TESTS = Path(__file__).parent
MANUAL = (TESTS.parent / "docs" / "outputs.md").read_text(encoding="utf-8")
METHODS = ["scehg", "refined"]


def run(*arguments):
    return main([str(argument) for argument in arguments])


def read_run_json(folder):
    return json.loads((folder / "run.json").read_text(encoding="utf-8"))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def write_scans(folder, series):
    folder.mkdir()
    for number, values in enumerate(series):
        pd.DataFrame(values).add_prefix("R").to_csv(folder / f"{number:04}.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def demos(tmp_path_factory):
    folders = {method: tmp_path_factory.mktemp(method) for method in METHODS}
    for method, folder in folders.items():
        assert run("demo", "--out", folder, "--method", method, "--jobs", 1) == 0
    return folders


@pytest.fixture(scope="module")
def scans(demos):
    return demos["scehg"] / "cohort"


@pytest.fixture
def no_drawing(monkeypatch):
    """Skip drawing the report, which is slow, in tests that never open it."""
    monkeypatch.setattr("scehg.report.results.render_page", lambda *arguments: "")


@pytest.fixture
def earlier(demos, tmp_path):
    return Path(shutil.copytree(demos["refined"], tmp_path / "earlier"))


@pytest.mark.parametrize("method", METHODS)
def test_the_demo_finds_its_groups(demos, method):
    table = pd.read_csv(demos[method] / "labels.csv").merge(
        pd.read_csv(demos[method] / "cohort/participants.csv")
    )
    assert len(table) == 30
    assert set(zip(table.cluster, table.group, strict=True)) == {(0, "A"), (1, "B"), (2, "C")}
    finding = " ".join(read_run_json(demos[method])["finding"])
    assert "found 3 clusters of 12, 10 and 8 subjects" in finding
    assert "group is A for 100% of cluster 0, B for 100% of cluster 1 and C for 100% of cluster 2" in finding
    assert "not diagnoses" in finding
    assert ('cannot say "no subgroups"' in finding) == (method == "scehg")


@pytest.mark.parametrize("method", METHODS)
def test_the_files_hold_the_estimators_numbers(demos, scans, method):
    cohort = scehg.load_cohort(scans)
    model = (scehg.SCEHG if method == "scehg" else scehg.RefinedSCEHG)().fit(cohort)

    def read(name, column, empty):
        table = pd.read_csv(demos[method] / name)
        a, b = (table[side].map(cohort.regions.index) for side in ("region_a", "region_b"))
        assert (a < b).all()
        matrices, cluster = np.full((3, 12, 12), empty), table.get("cluster", 0)
        matrices[cluster, a, b] = matrices[cluster, b, a] = table[column]
        return matrices

    np.testing.assert_allclose(read("edges.csv", "weight", 0.0), model.networks_, rtol=1e-9)
    if method == "refined":
        np.testing.assert_allclose(read("q_values.csv", "q_value", 1.0), model.q_values_, rtol=1e-6)
        np.testing.assert_array_equal(read("differences.csv", "q_value", 1.0)[0] <= 0.05, model.differences_)
        np.testing.assert_allclose(pd.read_csv(demos[method] / "stability.csv").stability, model.stability_)


@pytest.mark.parametrize("method", METHODS)
def test_the_format_is_the_documented_one(demos, method):
    rows = re.findall(r"^\| `(\w+\.csv)` \| (.+?) \| `(.+?)` \|", MANUAL, re.M)
    documented = {
        name: columns.replace(", ", ",")
        for name, when, columns in rows
        if when == f"by {method}" or "by" not in when
    }
    files = contents(demos[method])
    assert {name: files[name].decode().split("\n")[0] for name in files if ".csv" in name} == documented
    section = MANUAL.split("## run.json")[1].split("\n## ")[0]
    keys = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|(.+?)\|", section, re.M)))
    assert set(read_run_json(demos[method])) == set(keys)
    assert set(read_run_json(demos[method])["outputs"]) == set(files)


@pytest.mark.parametrize("method", METHODS)
def test_results_keep_the_columns_and_keys_of_format_1(demos, method):
    """format1 was written by release 1.0.0. Never regenerate it: a new format gets a new folder."""
    stored, today = TESTS / "promises" / "format1" / method, demos[method]
    tables = list(stored.glob("*.csv"))
    assert len(tables) >= 4
    for path in tables:
        old, new = pd.read_csv(path), pd.read_csv(today / path.name)
        assert list(old.dtypes.items()) == list(new.dtypes.items())[: old.shape[1]]
    old, new = read_run_json(stored), read_run_json(today)
    assert old["format_version"] == new["format_version"] == 1
    assert {key: type(new[key]) for key in old} == {key: type(value) for key, value in old.items()}
    assert set(old["files"][0]) <= set(new["files"][0])
    assert set(old["tuning"]["chosen"][0]) <= set(new["tuning"]["chosen"][0])


def test_a_result_of_the_first_release_is_recognised_and_replaced(scans, tmp_path, no_drawing):
    out = Path(shutil.copytree(TESTS / "promises" / "format1" / "refined", tmp_path / "out"))
    (out / "notes.txt").write_text("mine")
    assert run("fit", scans, "--out", out, "--force", "--jobs", 1) == 0
    assert set(contents(out)) == {
        "labels.csv",
        "scans.csv",
        "edges.csv",
        "tuning.csv",
        "run.json",
        "report.html",
        "notes.txt",
    }


def test_the_same_command_writes_the_same_bytes(earlier):
    command = "demo", "--out", earlier, "--method", "refined", "--force"
    assert run(*command) == 0
    first = contents(earlier), contents(earlier / "cohort")
    assert run(*command) == 0
    assert (contents(earlier), contents(earlier / "cohort")) == first
    assert not list(earlier.rglob("*.kept"))


def test_force_removes_stale_figures_and_keeps_an_edited_one(earlier, scans):
    (earlier / "figure_network_1.png").write_bytes(b"retouched")
    (earlier / "figure_1.png").write_bytes(b"mine")
    assert run("fit", scans, "--out", earlier, "--force", "--method", "refined", "--n-clusters", 1) == 0
    others = {
        name: own for name, own in contents(earlier).items() if name not in read_run_json(earlier)["outputs"]
    }
    assert others == {"figure_network_1.png.1.kept": b"retouched", "figure_1.png": b"mine"}


def test_an_earlier_result_is_refused_before_reading(earlier, capsys):
    before = contents(earlier)
    assert run("fit", "no such input", "--out", earlier) == 1
    assert "--force" in capsys.readouterr().err
    assert contents(earlier) == before


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [(KeyboardInterrupt, 130, "interrupted"), (MemoryError, 1, "Out of memory"), (KeyError, 1, "KeyError")],
)
def test_a_failed_run_leaves_the_earlier_result(earlier, scans, monkeypatch, capsys, error, status, message):
    def fail(*arguments):
        raise error

    monkeypatch.setattr("scehg.report.results.render_page", fail)
    before = contents(earlier)
    assert run("fit", scans, "--out", earlier, "--force", "--method", "refined", "--n-clusters", 1) == status
    assert message in capsys.readouterr().err
    assert contents(earlier) == before


EDITS = {
    "a table of one's own": ("labels.csv", lambda text: "subject,site\nsub-01,north\n"),
    "a corrected label": ("labels.csv", lambda text: text.replace(",0\n", ",1\n", 1)),
    "an added column": ("stability.csv", lambda text: text.replace("\n", ",seen\n")),
    "a deleted row": ("q_values.csv", lambda text: text[: text.rindex("\n", 0, -1) + 1]),
    "renamed regions": ("edges.csv", lambda text: re.sub(r"\n0,[^,]+", r"\n0,Insula", text)),
    "a note in the report": ("report.html", lambda text: text + "<p>Mine</p>"),
    "a note in the record": ("run.json", lambda text: text.replace("{", '{"note": "mine",', 1)),
}


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("release", ["today", "1.0.0"])
def test_force_keeps_exactly_what_the_user_changed(demos, scans, tmp_path, no_drawing, release, edit):
    stored = demos["refined"] if release == "today" else TESTS / "promises" / release / "refined"
    out, (name, change) = Path(shutil.copytree(stored, tmp_path / "out")), EDITS[edit]
    written = (out / name).stat()
    (out / name).write_bytes(mine := change((out / name).read_text("utf-8")).encode())
    os.utime(out / name, (written.st_atime, written.st_mtime))
    assert run("fit", scans, "--out", out, "--force", "--method", "refined", "--n-clusters", 1) == 0
    assert {path.name: path.read_bytes() for path in out.glob("*.kept")} == {f"{name}.1.kept": mine}


def test_force_keeps_what_was_saved_after_a_result_without_checksums(scans, tmp_path, no_drawing):
    out = Path(shutil.copytree(TESTS / "promises" / "1.0.0" / "refined", tmp_path / "out"))
    os.utime(out / "edges.csv", (0, (out / "run.json").stat().st_mtime + 60))
    assert run("fit", scans, "--out", out, "--force", "--method", "refined") == 0
    assert [path.name for path in out.glob("*.kept")] == ["edges.csv.1.kept"]


def test_force_keeps_a_result_that_it_read(earlier, scans, no_drawing):
    labels = (earlier / "labels.csv").read_bytes()
    options = "--method", "refined", "--n-clusters", 2, "--phenotypes", earlier / "labels.csv"
    assert run("fit", scans, "--out", earlier, "--force", *options) == 0
    assert (earlier / "labels.csv.1.kept").read_bytes() == labels


def test_force_keeps_what_it_read_by_a_glob_or_as_an_atlas(earlier, scans, no_drawing):
    out, before = earlier, contents(earlier)
    options = "--phenotypes", out / "label*.csv", "--atlas", out / "differences_by_region.csv"
    assert run("fit", scans, "--method", "refined", "--n-clusters", 2, *options, "--out", out, "--force") == 0
    for name in "labels.csv", "differences_by_region.csv":
        assert (out / f"{name}.1.kept").read_bytes() == before[name]


def test_without_run_json_two_runs_still_do_not_mix(earlier, scans, no_drawing):
    (earlier / "run.json").unlink()
    before = contents(earlier)
    assert run("fit", scans, "--out", earlier, "--force", "--jobs", 1) == 0
    after = contents(earlier)
    assert {name for name in after if not name.endswith(".kept")} == set(read_run_json(earlier)["outputs"])
    assert set(before.values()) <= set(after.values())


def test_a_column_is_matched_whatever_its_case(scans, tmp_path, no_drawing):
    assert (
        run("fit", scans, "--out", tmp_path, "--method", "refined", "--phenotypes", scans, "--adjust", "AGE")
        == 0
    )
    assert read_run_json(tmp_path)["settings"]["adjust"] == ["age"]


def test_run_json_cannot_make_us_delete_other_files(earlier, scans, no_drawing):
    for path in earlier / "notes.txt", earlier.parent / "outside.txt":
        path.write_text("mine")
    (earlier / "run.json").write_text(json.dumps({"outputs": ["notes.txt", "../outside.txt"]}))
    labels = (earlier / "labels.csv").read_text() + "and,mine\n"
    (earlier / "labels.csv").write_text(labels)
    assert run("fit", scans, "--out", earlier, "--force", "--method", "refined") == 0
    assert (earlier / "notes.txt").read_text() == (earlier.parent / "outside.txt").read_text() == "mine"
    assert (earlier / "labels.csv.1.kept").read_text() == labels


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--fdr 0.1", "--fdr needs --method refined"),
        ("--adjust age --phenotypes .", "--adjust needs --method refined"),
        ("--method refined --adjust age", "--phenotypes"),
        ("--method refined --adjust agee --phenotypes .", "no column agee; there are group, age"),
        ("--n-clusters 31", "n_clusters"),
        ("--pattern *.mat", "No scans"),
        ("--phenotypes absent.csv", "absent.csv"),
        ("--lobes", "AAL"),
    ],
)
def test_an_error_is_one_line_and_writes_nothing(scans, tmp_path, monkeypatch, capsys, options, message):
    monkeypatch.chdir(scans)
    assert run("fit", ".", "--out", tmp_path / "out", *options.split()) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("scehg: error: ")
    assert message in line
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "option", ["--jobs=0", "--seed=-1", "--fdr=5", "--fdr=nan", "--n-clusters=2.5", "--out="]
)
def test_a_wrong_value_names_its_option(tmp_path, capsys, option):
    with pytest.raises(SystemExit, match="2"):
        run("fit", tmp_path, "--out", tmp_path, option)
    assert f"argument {option.split('=')[0]}:" in capsys.readouterr().err


def test_adjusting_for_the_groups_removes_them(scans, tmp_path):
    options = "--method", "refined", "--phenotypes", scans, "--adjust", "group", "age", "--fdr", 0.01
    assert run("fit", scans, "--out", tmp_path, *options) == 0
    result = read_run_json(tmp_path)
    assert result["n_clusters"] == 1
    assert "found no subgroups" in result["finding"][0]
    assert (result["settings"]["adjust"], result["settings"]["fdr"]) == (["group", "age"], 0.01)
    assert "group (as 3 categories) and age (as a number" in (tmp_path / "report.html").read_text(
        encoding="utf-8"
    )


def test_clusters_that_follow_the_scans_folder_are_given_away(tmp_path, capsys, no_drawing):
    series = scehg.simulate_cohort(sizes=(8, 8), n_times=300, random_state=0).series
    for number, values in enumerate(series):
        (folder := tmp_path / "scans" / ("north" if number < 8 else "south") / f"sub-{number:02}").mkdir(
            parents=True
        )
        np.save(folder / "rest.npy", values[: 250 + number % 2])
    command = "fit", tmp_path / "scans", "--method", "refined", "--out"
    assert run(*command, tmp_path / "raw") == 0
    assert "scan_folder is north make up 100% of cluster 0 and 0% of cluster 1" in capsys.readouterr().out
    assert list(pd.read_csv(tmp_path / "raw/associations.csv").covariate) == ["scan_length", "scan_folder"]
    assert run(*command, tmp_path / "adjusted", "--adjust", "scan_folder") == 0
    assert read_run_json(tmp_path / "adjusted")["n_clusters"] == 1


def test_doubts_reach_the_terminal_once_and_both_files(tmp_path, capsys):
    series = scehg.simulate_cohort(sizes=(16,), n_regions=20, random_state=0).series
    series[3][:, 2] = 0
    folder, out = write_scans(tmp_path / "scans", series), tmp_path / "scans" / "out"
    assert run("fit", folder, "--out", out) == 1
    assert "--drop-dead-regions" in capsys.readouterr().err
    for _ in range(2):  # the second time, the first result lies among the scans
        assert run("fit", folder, "--out", out, "--drop-dead-regions", "--force", "--jobs", 1) == 0
        printed, result = capsys.readouterr(), read_run_json(out)
        assert result["stable"] is False
        assert "SCEHG found no stable clustering of the 16 subjects." in printed.out
        assert "R2" not in result["regions"]
        assert len(result["warnings"]) == 2
        for warning in result["warnings"]:
            assert printed.err.count(f"Warning: {warning}\n") == 1
            assert warning in (out / "report.html").read_text(encoding="utf-8")
    assert (out / "labels.csv").read_text().splitlines()[2].startswith("0001,")


def test_a_scheduler_gives_the_local_result(demos, scans, dask_cluster, tmp_path, no_drawing):
    from distributed import Client

    method = "refined"
    with Client(dask_cluster.address, set_as_default=False) as client:
        before = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
        assert (
            run("fit", scans, "--out", tmp_path, "--method", method, "--scheduler", dask_cluster.address) == 0
        )
        assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) >= before + 30
    for name in "labels.csv", "edges.csv", "tuning.csv":
        assert (tmp_path / name).read_bytes() == (demos[method] / name).read_bytes()


def test_an_unreachable_scheduler_is_a_clear_error(scans, tmp_path, monkeypatch, capsys):
    pytest.importorskip("distributed")
    monkeypatch.setattr("scehg.core.parallel.CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:  # bound, so that the port is ours, and not listening
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert run("fit", scans, "--out", tmp_path, "--scheduler", address) == 1
    assert f"Cannot reach a Dask scheduler at {address}" in capsys.readouterr().err


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "scehg", "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--drop-dead-regions" in done.stdout
    assert "scehg.cli" in done.stderr
    assert not re.search("numpy|pandas|matplotlib|numba", done.stderr)
