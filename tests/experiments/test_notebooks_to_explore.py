"""What the notebooks say of themselves."""

import matplotlib
import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
from PIL import Image

from experiments.harness.paths import ROOT, notebooks_folder
from experiments.harness.style import journal_style, save
from experiments.simulation.methods.readings import DESIGN
from scehg import clustering_scores, simulate_cohort
from scehg.simulate import temporal_covariance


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
    built = run_cells("02_designs", p=p, n_k=4, random_state=5)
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
