"""Test that the notebooks do what their text says, also with other parameters."""

import subprocess
import sys
from functools import partial

import matplotlib
import matplotlib.pyplot as plt
import nbformat
import nibabel
import numpy as np
import pandas as pd
import pytest
from PIL import Image

from experiments.harness.paths import ROOT, notebooks_folder
from experiments.harness.style import journal_style, save
from experiments.simulation.draws import Draw
from experiments.simulation.methods.readings import DESIGN
from scehg import EdgeWeights, clustering_scores, simulate_cohort
from scehg.simulate import small_world, temporal_covariance


@pytest.fixture
def run_cells(monkeypatch):
    """Run a notebook's code in this process, with other parameters, and return its variables."""

    def run(name, **parameters):
        variables = {}
        with matplotlib.rc_context({"backend": "agg"}):
            for cell in nbformat.read(notebooks_folder() / f"{name}.ipynb", 4).cells:
                if cell.cell_type == "code":
                    exec(cell.source, variables)
                if "parameters" in cell.metadata.get("tags", ()):
                    variables |= parameters
        return variables

    monkeypatch.setattr("experiments.harness.style.show", lambda *_: None)
    monkeypatch.setattr(plt, "show", lambda: None)
    monkeypatch.chdir(ROOT)
    yield run
    plt.close("all")


@pytest.mark.parametrize("p", [10, 20])  # unequal blocks, and rings that are not complete
def test_notebook_02_builds_the_matrices_of_the_simulation(run_cells, p):
    built = run_cells("02_designs", p=p, n_k=4, n_cohorts=1, random_state=5)
    for graph in ("hub", "small-world"):
        expected = simulate_cohort(n_regions=p, graph=graph, design=DESIGN, random_state=5).precisions
        np.testing.assert_array_equal(built["precisions"][graph], expected)
    for name in ("AR", "Band"):
        np.testing.assert_array_equal(built["covariances"][name], temporal_covariance(100, name.lower()))


def test_a_saved_figure_is_whole_and_repeats(tmp_path):
    for name in ("one", "other"):
        with journal_style():
            figure = matplotlib.figure.Figure(figsize=(4, 1))
            figure.subplots().text(1.2, 0.5, "Beyond the page")
        save(figure, name, tmp_path)
    for extension in ("pdf", "png"):
        assert (tmp_path / f"one.{extension}").read_bytes() == (tmp_path / f"other.{extension}").read_bytes()
    ink = np.asarray(Image.open(tmp_path / "one.png").convert("L")) < 255
    assert ink.any() and not ink[[0, -1]].any() and not ink[:, [0, -1]].any()


def test_notebook_07_finds_the_subtypes_behind_the_sites(run_cells, tmp_path):
    found = run_cells("07_your_data", run_dir=tmp_path, power_draws=1)
    model, people = found["model"], found["cohort"].phenotypes
    assert people.motion.max() < 0.3 and set(people.wave) == {1}
    assert clustering_scores(people.true_subtype, model.labels_)["arand"] == 1
    assert len(found["differing"]) > 20 and not found["differing"].one.str.startswith("Default").any()
    assert np.abs(np.corrcoef(people.age, model.axes_.T)[0, 1:]).max() > 0.8
    assert found["replication"].replicates
    assert {"report.html", "power.csv"} <= {path.name for path in (tmp_path / "report").iterdir()}


def test_notebook_07_needs_nothing_but_scans(run_cells, tmp_path):
    for index, series in enumerate(simulate_cohort([20], random_state=0).series):
        np.savetxt(tmp_path / f"s{index}.txt", series)
    found = run_cells("07_your_data", data=str(tmp_path), run_dir=tmp_path / "run", power_draws=0)
    assert found["model"].n_clusters_ == 1
    assert (tmp_path / "run" / "report" / "report.html").exists()


def write_fmriprep_run(folder, name, signals, displacement, labels, rng):
    """Images in which head motion is far stronger than the regions' `signals`."""
    moves = [f"{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz"]
    ends = "", "_derivative1", "_power2", "_derivative1_power2"
    columns = [*(move + end for move in moves for end in ends), "cosine00", "csf", "white_matter"]
    confounds = pd.DataFrame(rng.normal(size=(len(signals), len(columns))), columns=columns)
    confounds = confounds.assign(framewise_displacement=displacement, std_dvars=1.0)
    measured = 500 + signals + 5 * confounds[["trans_x"]].to_numpy() + 90 * (displacement > 0.5)[:, None]
    voxels = np.vstack([np.zeros(len(signals)), measured.T])[labels]
    folder.mkdir(parents=True, exist_ok=True)
    confounds.to_csv(folder / f"{name}_desc-confounds_timeseries.tsv", sep="\t", index=False)
    (folder / f"{name}_desc-confounds_timeseries.json").write_text("{}")
    for kind, values in {"preproc_bold": voxels, "brain_mask": 1.0 * (labels > 0)}.items():
        file = folder / f"{name}_space-MNI152NLin2009cAsym_res-2_desc-{kind}.nii.gz"
        nibabel.Nifti1Image(values, np.eye(4)).to_filename(file)


def test_notebook_07_makes_a_cohort_from_fmriprep(run_cells, tmp_path):
    rng, labels = np.random.default_rng(0), np.arange(48).reshape(4, 4, 3) % 7
    nibabel.Nifti1Image((10 * labels).astype("int16"), np.eye(4)).to_filename(tmp_path / "atlas.nii.gz")
    atlas = pd.DataFrame({"index": range(60, 0, -10), "name": list("FEDCBA")})
    truth = simulate_cohort([13], 6, 200, random_state=0).series
    for number, signals in enumerate(truth):
        displacement = np.full(200, 0.1 if number < 12 else 0.9)  # the last subject never lies still
        displacement[50:52] = 2.1 if number == 0 else displacement[0]
        covered = labels * ((labels != 2) | (number != 3))  # one scan misses the second region
        name, folder = f"sub-{number:02}_ses-1_task-rest", tmp_path / f"prep/sub-{number:02}/ses-1/func"
        for run in range(1 + (number == 1)):
            write_fmriprep_run(folder, f"{name}_run-{run + 1}", signals, displacement, covered, rng)
    given = {"fmriprep": tmp_path / "prep", "atlas_image": tmp_path / "atlas.nii.gz", "atlas": atlas}
    cohort = run_cells("07_your_data", **given, run_dir=tmp_path / "run", power_draws=0)["cohort"]
    assert cohort.subjects == [f"sub-{number:02}" for number in range(12) if number != 3]
    assert cohort.region_names == list("ABCDEF")
    assert cohort.n_times[:3] == [198, 400, 200] and cohort.breaks[:3] == [[50], [200], []]
    np.testing.assert_allclose(cohort.phenotypes.mean_fd[:2], [0.12, 0.1])
    expected = np.delete(truth[0], [50, 51], axis=0)
    assert np.diag(np.corrcoef(cohort.series[0].T, expected.T), 6).min() > 0.8
    partial = pd.read_table(next((tmp_path / "run" / "signals").glob("sub-03*")))
    assert list(partial) == ["10", "30", "40", "50", "60"]


def test_every_number_of_notebook_02_reaches_the_design(run_cells):
    numbers = {
        "n_clusters": 2,
        "p": 21,
        "n_times": 40,
        "n_k": 3,
        "low": 0.2,
        "high": 0.4,
        "smallest_eigenvalue": 0.1,
    }
    numbers |= {"neighbours": 1, "rewiring": 0.5, "autocorrelation": 0.3, "band_lags": 1}
    built = run_cells("02_designs", **numbers, n_cohorts=1, random_state=5)
    graph, weights = partial(small_world, neighbours=1, rewiring=0.5), EdgeWeights(0.2, 0.4, 0.1)
    expected = simulate_cohort((3, 3), 21, graph=graph, design=weights, random_state=5)
    np.testing.assert_array_equal(built["precisions"]["small-world"], expected.precisions)
    assert [own[0, :3].tolist() for own in built["covariances"].values()] == [[1, 0.3, 0.09], [1, 0.5, 0]]
    assert np.shape(built["series"]) == (6, 40, 21)


@pytest.mark.parametrize("scenario", [1, 4])
def test_notebook_03_has_the_papers_draws_until_a_number_is_changed(run_cells, tmp_path, scenario):
    small = {"scenario": scenario, "replications": 1, "methods": ["SCAN-subjects"], "run_dir": tmp_path}
    built = run_cells("03_scenario", **small)
    np.testing.assert_array_equal(built["series"], Draw(DESIGN, scenario, 10, 10, 0).simulate()[1])
    changed = run_cells(
        "03_scenario", **small, n_clusters=2, n_times=30, high=2, autocorrelation=0, band_lags=0
    )
    series = np.array(changed["series"])
    assert series.shape == (20, 30, 10) and abs(np.mean(series[:, 1:] * series[:, :-1])) < 0.05
    assert built["is_the_papers"] and not changed["is_the_papers"] and "U(0, 2)" in changed["rows"].design[0]


def test_notebook_09_puts_a_method_from_a_cell_beside_scehg(run_cells, tmp_path):
    rows = run_cells("09_compare", replications=2, run_dir=tmp_path, n_jobs=1)["rows"]
    assert rows.groupby("method").fdr.count().to_dict() == {"My method": 12, "SCEHG": 12}
    assert "My method" in (tmp_path / "scores.tex").read_text() and (tmp_path / "scores_plot.pdf").exists()


def test_papermill_itself_stops_at_a_misspelt_parameter(tmp_path):
    notebook = notebooks_folder() / "10_sweeps.ipynb"
    line = [sys.executable, "-m", "papermill", notebook, tmp_path / "out.ipynb", "-p", "replicatons", "2"]
    done = subprocess.run(line, capture_output=True, text=True)
    assert done.returncode and "Did you mean 'replications'?" in done.stderr


@pytest.mark.parametrize("path", sorted(notebooks_folder().glob("*.ipynb")), ids=lambda path: path.stem)
def test_every_notebook_checks_its_parameters_at_once(path):
    first, second, *_ = (cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code")
    assert "parameters" in first.metadata.tags and "\ncheck_parameters()" in second.source
