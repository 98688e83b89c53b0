"""Test running notebooks, and publishing the results of a run."""

import json
import re
import shutil
import subprocess
import sys
from types import SimpleNamespace

import nbformat
import papermill
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from experiments import replicate
from experiments.harness import notebooks, records
from experiments.harness.notebooks import run_notebook
from experiments.harness.paths import ROOT, notebooks_folder, write_atomically
from experiments.harness.records import read_record, start_record, write_record
from experiments.publish import publish
from scehg import InputError

SOURCE = """import sys
print("\\r 50%|bar", "\\r        \\r", end="", file=sys.stderr)
print(size, data, sys.prefix)"""


@pytest.fixture(scope="module")
def executed(tmp_path_factory):
    """A notebook and its executed copy, run from an odd folder where "python3" names a missing kernel."""
    home = tmp_path_factory.mktemp("a folder")
    kernel = {"argv": ["no-such-python", "{connection_file}"], "display_name": "Other", "language": "python"}
    write_atomically(home / "kernels" / "python3" / "kernel.json", json.dumps(kernel))
    cells = [new_code_cell("size = 1\ndata = None", metadata={"tags": ["parameters"]}), new_code_cell(SOURCE)]
    spec = {"name": "missing", "display_name": "Missing", "language": "python"}
    source = nbformat.writes(new_notebook(cells=cells, metadata={"kernelspec": spec}))
    write_atomically(home / "tiny.ipynb", source)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JUPYTER_PATH", str(home))
        patch.chdir(home)
        patch.setattr(notebooks, "notebooks_folder", lambda run=None: notebooks_folder(run) if run else home)
        return source, run_notebook("tiny", home / "run", size=7, data="/private/scans").read_text()


@pytest.fixture
def run(tmp_path, executed):
    """A checkout, and a run in which only the simulation is full."""
    files = {
        "checkout/notebooks/tiny.ipynb": executed[0],
        "checkout/experiments/results/kept.csv": "old",
        "checkout/docs/page.md": "Before\n<!-- table: scores -->\nstale\n<!-- /table -->\nAfter\n",
        "run/notebooks/tiny.ipynb": executed[1],
        "run/results/tables/scores.md": "| fresh \\| 1 |\n",
        "run/results/kept.csv": "new",
        "run/results/subjects.csv": "private",
    }
    for name, content in files.items():
        write_atomically(tmp_path / name, content)
    write_record(
        tmp_path / "run", "simulation", full=True, files=["results/tables/*", "notebooks/*"], settings={}
    )
    write_record(tmp_path / "run", "sensitivity", full=False, files=["results/kept.csv"], settings={})
    return tmp_path / "run", tmp_path / "checkout"


def test_a_notebook_runs_with_this_interpreter_and_takes_parameters(executed):
    [output] = nbformat.reads(executed[1], 4).cells[-1].outputs
    assert output.text == f"7 /private/scans {sys.prefix}\n"


def test_a_misspelt_parameter_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"no parameter 'replicatons'\. Did you mean 'replications'"):
        run_notebook("03_scenario", tmp_path, replicatons=2)


def test_only_the_listed_files_of_full_parts_are_published(run):
    folder, checkout = run
    outcomes = publish(folder, root=checkout)
    assert [part for part in outcomes if outcomes[part].startswith("published")] == ["simulation"]
    results = checkout / "experiments" / "results"
    assert {path.name for path in results.iterdir()} == {"kept.csv", "simulation.json", "tables"}
    assert (results / "kept.csv").read_text() == "old"
    page = "Before\n<!-- table: scores -->\n| fresh \\| 1 |\n<!-- /table -->\nAfter\n"
    assert (checkout / "docs" / "page.md").read_text() == page


def test_only_a_run_from_a_cold_cache_is_timed_and_its_time_stays_published(run, monkeypatch):
    folder, checkout = run
    clock = iter([100, 160])
    monkeypatch.setattr(records, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    for expected in (60, None):
        start_record(folder, "adhd")
        write_atomically(folder / "cache" / "adhd" / "fit", "")
        write_record(folder, "adhd", full=True, files=["results/kept.csv"], settings={})
        assert read_record(folder, "adhd")["seconds"] == expected
        publish(folder, ["adhd"], checkout)
        assert json.loads((checkout / "experiments/results/adhd.json").read_text())["seconds"] == 60


def test_what_a_part_no_longer_makes_is_removed_and_nothing_else(run):
    folder, checkout = run
    tables = checkout / "experiments" / "results" / "tables"

    def run_again(part, *names, patterns=("results/tables/*",)):
        start_record(folder, part)
        for name in names:
            write_atomically(folder / "results" / "tables" / name, part)
        write_record(folder, part, full=True, files=patterns, settings={})
        return publish(folder, [part], checkout)[part]

    publish(folder, root=checkout)
    assert "removed 1;" in run_again("simulation", "renamed.md", "moved.md")
    write_atomically(tables / "a users own.md", "mine")
    run_again("adhd", "moved.md", patterns=["results/tables/moved.*"])
    assert "removed 0;" in run_again("simulation", "renamed.md")
    assert {path.name for path in tables.iterdir()} == {"renamed.md", "moved.md", "a users own.md"}
    assert (checkout / "notebooks" / "tiny.ipynb").exists()


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_a_record_names_the_commit_that_the_part_started_from(tmp_path, monkeypatch):
    def git(*words):
        command = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.org", *words]
        return subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, check=True
        ).stdout.strip()

    def origin(meanwhile=lambda: None):
        start_record(tmp_path / "run", "adhd")
        meanwhile()
        write_record(tmp_path / "run", "adhd", full=True, files=[], settings={})
        record = read_record(tmp_path / "run", "adhd")
        return record["commit"], record["clean"]

    monkeypatch.setattr(records, "ROOT", tmp_path)
    write_atomically(tmp_path / "code.py", "one")
    for words in (["init"], ["add", "."], ["commit", "-m", "One"], ["tag", "-a", "v1", "-m", "A release"]):
        git(*words)
    first = git("rev-parse", "HEAD")
    assert origin() == (first, True)
    assert origin(lambda: write_atomically(tmp_path / "code.py", "two")) == (first, False)
    assert origin(lambda: git("commit", "-am", "Two")) == (first, False)
    assert origin() == (git("rev-parse", "HEAD"), True)

    monkeypatch.setattr(records, "ROOT", tmp_path / "run")  # an unpacked archive, inside another repository
    assert origin() == (None, None)
    monkeypatch.setattr(records, "ROOT", tmp_path)
    monkeypatch.setenv("PATH", "")
    assert origin() == (None, None)


def test_a_published_notebook_holds_no_local_path(run):
    publish(run[0], root=run[1])
    text = (run[1] / "notebooks" / "tiny.ipynb").read_text()
    assert "7 DATA ENVIRONMENT" in text
    assert not any(
        trace in text for trace in ("/private", "papermill", "injected", str(run[0].parent.parent))
    )


@pytest.mark.parametrize(
    ("name", "old", "new", "reason"),
    [
        ("checkout/notebooks/tiny.ipynb", "size = 1", "size = 2", "edited since"),
        ("run/notebooks/tiny.ipynb", '"exception": null', '"exception": true', "did not run to its end"),
        ("run/results/simulation.json", "tables/*", "gone/*", "has no results/gone"),
    ],
)
def test_a_damaged_part_is_not_published_at_all(run, name, old, new, reason):
    path = run[0].parent / name
    path.write_text(path.read_text().replace(old, new))
    assert reason in publish(run[0], root=run[1])["simulation"]
    assert not (run[1] / "experiments" / "results" / "tables").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--adhd200", "no such data"], "no ADHD-200 data at /.*no such data"),
        (["--out", str(ROOT)], "run folder"),
    ],
)
def test_replicate_refuses_bad_places_before_any_work(arguments, message):
    with pytest.raises(SystemExit, match=message):
        replicate.main(arguments)


@pytest.mark.parametrize("path", sorted(notebooks_folder().glob("*.ipynb")), ids=lambda path: path.stem)
def test_committed_notebooks_have_one_parameters_cell_and_their_outputs(path):
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    [parameters] = [cell.source for cell in cells if "parameters" in cell.metadata.get("tags", ())]
    assert list(papermill.inspect_notebook(str(path))) == re.findall(r"^(\w+) =", parameters, re.MULTILINE)
    outputs = [output for cell in cells for output in cell.outputs]
    assert any("image/png" in output.get("data", ()) for output in outputs)
    assert not any(output.output_type == "error" for output in outputs)
