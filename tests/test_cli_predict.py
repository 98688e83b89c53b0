"""Tests of `scehg predict`, and of the options that choose which data are read."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from scehg import InputError, RefinedSCEHG, load_cohort, simulate_cohort
from scehg.cli import main
from scehg.cohort.atlas import aal_regions
from scehg.report import load_model

REGIONS = [f"R{number}" for number in range(12)]
TRUTH = simulate_cohort((30, 26), n_regions=12, n_times=200, random_state=0)
NAMES = [f"sub-{number:02}" for number in range(56)]
FIRST, SECOND = range(0, 56, 2), range(1, 56, 2)


def run(*arguments):
    return main([*map(str, arguments), "--jobs", "1"])


def read_run_json(folder):
    return json.loads((folder / "run.json").read_text(encoding="utf-8"))


def read_report(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def write_scans(folder, members, change=lambda number, table: table, header=True):
    folder.mkdir()
    for number in members:
        table = pd.DataFrame(TRUTH.series[number], columns=REGIONS)
        change(number, table).to_csv(folder / f"{NAMES[number]}.csv", index=False, header=header)
    return folder


def labels_match_truth(folder):
    labels = pd.read_csv(folder / "labels.csv")
    return adjusted_rand_score(TRUTH.labels[labels.subject.map(NAMES.index)], labels.cluster) == 1


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A fit that adjusted for site and age, and dropped region R3, which one subject lacks."""
    home = tmp_path_factory.mktemp("predict")
    ages = np.random.default_rng(0).uniform(8, 18, 56).round(1)
    sites = ["north", "north", "south", "south"] * 14
    pd.DataFrame({"subject": NAMES, "Site": sites, "age": ages}).to_csv(home / "people.csv", index=False)
    write_scans(home / "first", FIRST, lambda number, table: table.assign(R3=0) if number == 4 else table)
    write_scans(home / "second", SECOND)
    options = "--phenotypes", home / "people.csv", "--adjust", "site", "age", "--drop-dead-regions"
    assert run("fit", home / "first", "--method", "refined", "--out", home / "fit", *options) == 0
    return home


@pytest.fixture
def no_drawing(monkeypatch):
    monkeypatch.setattr("scehg.report.results.render_page", lambda *arguments: "")
    monkeypatch.setattr("scehg.report.prediction.render_prediction", lambda *arguments: "")


@pytest.mark.filterwarnings("ignore::scehg.ScehgWarning")
def test_the_stored_model_places_as_the_estimator_does(home, tmp_path):
    people = home / "people.csv"
    assert run("predict", home / "fit", home / "second", "--phenotypes", people, "--out", tmp_path) == 0
    first = load_cohort(home / "first", phenotypes=people, drop_dead_regions=True)
    second = load_cohort(home / "second", phenotypes=people)
    model = RefinedSCEHG().fit(first, confounds=first.phenotypes[["Site", "age"]])
    expected = model.place(second, second.phenotypes)
    written = pd.read_csv(tmp_path / "labels.csv").merge(pd.read_csv(tmp_path / "axes.csv"))
    pd.testing.assert_frame_equal(written[list(expected)], expected, check_dtype=False)
    assert labels_match_truth(tmp_path) and read_run_json(tmp_path)["replication"]["replicates"]
    assert "The subtypes replicate" in read_report(tmp_path)
    one = home / "second" / "sub-55.csv"
    assert run("predict", home / "fit", one, "--phenotypes", people, "--out", tmp_path, "--force") == 0
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "axes.csv"), written[-1:].filter(regex="subject|axis").reset_index(drop=True)
    )


def test_the_fitted_scans_under_other_names_and_sites_are_no_replication(home, tmp_path, no_drawing):
    (tmp_path / "scans").mkdir()
    for number in FIRST[3:18]:
        shutil.copy(home / "first" / f"{NAMES[number]}.csv", tmp_path / "scans" / f"{NAMES[55 - number]}.csv")
    pd.read_csv(home / "people.csv").assign(Site="east").to_csv(tmp_path / "new.csv", index=False)
    options = "--phenotypes", tmp_path / "new.csv", "--out", tmp_path / "out"
    assert run("predict", home / "fit", tmp_path / "scans", *options) == 0
    result = read_run_json(tmp_path / "out")
    assert result["replication"]["replicates"] is None and len(result["replication"]["shared"]) == 15
    assert "already had 15 of these 15 scans" in result["finding"][1]


def test_the_model_holds_nothing_of_any_one_subject(home):
    with np.load(home / "fit" / "model.scehg", allow_pickle=False) as stored:
        assert not {size for array in stored.values() for size in array.shape} & {len(FIRST), 200}
        assert "sub-" not in stored["scehg_model"].item()


def test_incomplete_subjects_are_listed_and_the_rest_are_placed(home, tmp_path, capsys, no_drawing):
    changes = {
        1: lambda t: t.drop(columns="R5"),
        3: lambda t: t.assign(R6=0),
        5: lambda t: t.drop(columns="R3"),
    }

    def change(number, table):
        return changes.get(number, lambda t: t.assign(extra=t.R0**2))(table).iloc[:, ::-1]

    people = pd.read_csv(home / "people.csv").rename(columns=str.upper).assign(SITE="east")
    people.loc[7, "AGE"] = None
    people.to_csv(tmp_path / "new.csv", index=False)
    scans, out = write_scans(tmp_path / "scans", SECOND, change), tmp_path / "out"
    assert run("predict", home / "fit", scans, "--phenotypes", tmp_path / "new.csv", "--out", out) == 0
    reasons = {each["subject"]: each["reason"] for each in read_run_json(out)["left_out"]}
    assert set(reasons) == {"sub-01", "sub-03", "sub-07"} and "region" in reasons["sub-01"]
    assert len(pd.read_csv(out / "labels.csv")) == 25 and labels_match_truth(out)
    printed = capsys.readouterr()
    assert "not be placed: sub-" in printed.out and printed.err.count("did not see Site east") == 1


def test_new_files_are_read_as_the_fit_read_its_own(tmp_path, no_drawing):
    for name, members in ("first", FIRST), ("second", SECOND):
        write_scans(tmp_path / name, members, lambda number, table: table.T, header=False)
    write_scans(tmp_path / "plain", [1], header=False)
    assert (
        run("fit", tmp_path / "first", "--transpose", "--method", "refined", "--out", tmp_path / "fit") == 0
    )
    assert run("predict", tmp_path / "fit", tmp_path / "second", "--out", tmp_path / "a") == 0
    assert (
        run("predict", tmp_path / "fit", tmp_path / "plain", "--no-transpose", "--out", tmp_path / "b") == 0
    )
    assert labels_match_truth(tmp_path / "a")
    pd.testing.assert_frame_equal(*(pd.read_csv(tmp_path / name / "axes.csv")[:1] for name in "ab"))


def test_lobes_are_averaged_over_the_regions_that_the_fit_had(tmp_path, no_drawing):
    series = simulate_cohort((6, 6), n_regions=116, n_times=130, random_state=0).series
    for name in "first", "whole":
        (tmp_path / name).mkdir()
        for number, values in enumerate(series):
            table = pd.DataFrame(values, columns=[f"Mean_{label}" for label in aal_regions().index])
            table = table.assign(Mean_3001=0) if (name, number) == ("first", 0) else table
            table.to_csv(tmp_path / name / f"{NAMES[number]}.csv", index=False)
    options = "--lobes", "--drop-dead-regions", "--method", "refined"
    assert run("fit", tmp_path / "first", *options, "--out", tmp_path / "fit") == 0
    for name in "first", "whole":
        assert run("predict", tmp_path / "fit", tmp_path / name, "--out", tmp_path / "out", "--force") == 0
        pd.testing.assert_frame_equal(*(pd.read_csv(tmp_path / f / "axes.csv") for f in ("fit", "out")))


@pytest.mark.parametrize(
    ("folder", "message"),
    [
        ("1.0.0/refined", "release 1.0.0 did not store models. Fit again"),
        ("1.0.0/scehg", "--method refined"),
        (".", "not a result"),
    ],
)
def test_a_folder_without_a_model_says_what_to_do(home, tmp_path, capsys, folder, message):
    assert (
        run("predict", Path(__file__).parent / "promises" / folder, home / "second", "--out", tmp_path) == 1
    )
    assert message in capsys.readouterr().err


def test_a_prediction_needs_the_confounds_and_never_replaces_its_model(home, tmp_path, capsys):
    assert run("predict", home / "fit", home / "second", "--out", tmp_path) == 1
    assert "Site, age needs a table" in capsys.readouterr().err
    assert run("predict", home / "fit", home / "second", "--out", home / "fit", "--force") == 1
    assert "must not replace" in capsys.readouterr().err


def test_a_damaged_or_later_model_is_refused(home, tmp_path):
    path = Path(shutil.copy(home / "fit" / "model.scehg", tmp_path))
    content, arrays = path.read_bytes(), dict(np.load(home / "fit" / "model.scehg"))
    for damaged in b"", content[:-100], content[:3000] + bytes(50) + content[3050:]:
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            load_model(tmp_path)
    with path.open("wb") as file:
        np.savez(file, **arrays | {"scehg_model": '{"format_version": 99}'})
    with pytest.raises(InputError, match="later release"):
        load_model(tmp_path)


EDITS = {
    "not finite": lambda stored, header: stored["design_slopes"].fill(np.inf),
    "does not fit": lambda stored, header: stored.update(signatures=stored["signatures"][:1]),
    "positive definite": lambda stored, header: stored["whitener"].fill(0),
    "entries for reading": lambda stored, header: header["reading"].update(atlas="elsewhere.csv"),
    "entries for scans": lambda stored, header: stored.update(fitted_scans=np.zeros(0, dtype=bool)),
    "entries for networks": lambda stored, header: stored.update(networks_=np.zeros(3)),
    "entries for level": lambda stored, header: header.update(level=5),
    "entries for confounds": lambda stored, header: header["confounds"]["age"].update(scale=0),
    "more than the limit": lambda stored, header: stored.update(whitener=np.zeros(2**19)),
}


@pytest.mark.parametrize("cause", EDITS)
def test_an_edited_model_is_refused(home, tmp_path, monkeypatch, cause):
    monkeypatch.setattr("scehg.io.decode.limits.MAX_FILE_BYTES", 2**20)
    with np.load(home / "fit/model.scehg") as file:
        stored = dict(file)
    EDITS[cause](stored, header := json.loads(stored["scehg_model"].item()))
    np.savez_compressed(tmp_path / "model.npz", **stored | {"scehg_model": json.dumps(header)})
    with pytest.raises(InputError, match=f"damaged.*{cause}"):
        load_model(tmp_path / "model.npz")


def test_who_was_left_out_is_counted_and_regions_are_shown_by_name(home, tmp_path):
    pd.DataFrame(
        {"label": REGIONS, "name": [f"Gyrus {r}" for r in REGIONS], "network": list("VVVVDDDDSSSS")}
    ).to_csv(tmp_path / "atlas.csv", index=False)
    choice = "--keep", "age>9", "--exclude", "sub-01", "--drop-incomplete", "--atlas", tmp_path / "atlas.csv"
    inputs, out = (home / "first", home / "second", "--phenotypes", home / "people.csv"), tmp_path / "out"
    assert run("fit", *inputs, *choice, "--regions", "1-10", "R11", "--method", "refined", "--out", out) == 0
    people, result = pd.read_csv(home / "people.csv"), read_run_json(out)
    expected = {"sub-01", "sub-04", *people.subject[people.age <= 9]}
    assert {each["subject"] for each in result["left_out"]} == expected
    assert sum(result["n_left_out"].values()) == len(expected) == 56 - result["n_subjects"]
    assert "Of 56 subjects found, we left out" in read_report(out) and "Gyrus R" in read_report(out)
    pairs = pd.read_csv(out / "correlation_differences.csv")
    assert list(pairs.name_a) == list("Gyrus " + pairs.region_a) and result["regions"] == [
        *REGIONS[:10],
        "R11",
    ]
    by_region, by_network = (
        pd.read_csv(out / f"differences_by_{name}.csv") for name in ("region", "network")
    )
    assert by_region.n_differences.sum() / 2 == by_network.n_differences.sum() == len(pairs) > 0
    assert list(by_network.n_pairs) == [6, 16, 12, 6, 12, 3]


@pytest.mark.parametrize(
    ("options", "step"),
    [
        ("--method refined", "Prewhitening"),
        ("--n-times 200", "AIC chose it"),
        ("--alpha 0.1", "Kernel smoothing"),
    ],
)
def test_matrices_are_fitted_and_the_report_names_what_could_not_run(tmp_path, options, step):
    scans = write_scans(tmp_path / "scans", FIRST, lambda number, table: table.corr())
    assert run("fit", scans, "--matrices", *options.split(), "--out", tmp_path / "fit") == 0
    assert labels_match_truth(tmp_path / "fit") and step in read_report(tmp_path / "fit")
    assert set(read_run_json(tmp_path / "fit")["n_times"].values()) == {200 if "times" in options else None}
    if "refined" in options:
        new = write_scans(tmp_path / "new", SECOND, lambda number, table: table.cov())
        assert run("predict", tmp_path / "fit", new, "--out", tmp_path / "out") == 0
        assert labels_match_truth(tmp_path / "out")


def test_a_result_among_the_scans_is_not_read_as_scans(tmp_path, no_drawing):
    scans = write_scans(tmp_path / "scans", FIRST)
    for _ in range(2):
        assert run("fit", scans, "--method", "refined", "--out", scans / "fit", "--force") == 0
        assert run("predict", scans / "fit", scans, "--out", scans / "placed", "--force") == 0
        for result in read_run_json(scans / "fit"), read_run_json(scans / "placed"):
            assert result["n_subjects"] == sum(file["used"] for file in result["files"]) == 28


def test_power_reaches_the_finding_and_the_report(tmp_path, monkeypatch):
    monkeypatch.setattr(RefinedSCEHG.power, "__defaults__", (None, 2))
    assert (
        run(
            "fit",
            write_scans(tmp_path / "scans", range(24)),
            "--method",
            "refined",
            "--power",
            "--out",
            tmp_path,
        )
        == 0
    )
    (change,) = pd.read_csv(tmp_path / "power.csv").query("smallest").correlation_change
    assert "no subgroups" in read_run_json(tmp_path)["finding"][0] and 'id="power"' in read_report(tmp_path)
    assert (
        f"differed by {change:.2f} in the correlations of 6 edges" in read_run_json(tmp_path)["finding"][-1]
    )
