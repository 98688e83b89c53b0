"""A stored model gives the same plots as the estimator that it was saved from."""

import io
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from scehg import Cohort, InputError, RefinedSCEHG, plots, simulate_cohort
from scehg.cohort.atlas import lobe_centres
from scehg.report import load_model, save_results

PROMISES = Path(__file__).parents[1] / "promises"
CLUSTER_PLOTS = {
    "sizes": plots.plot_sizes,
    "tuning": plots.plot_tuning,
    "network": lambda model, ax: plots.plot_circle(model.networks_[1], model.regions_, ax=ax),
    "differences": lambda model, ax: plots.plot_matrix(model.differences_, ax=ax),
    "correlations": lambda model, ax: plots.plot_matrix(model.correlations_[0], ax=ax),
    "effects": lambda model, ax: plots.plot_matrix(model.correlation_effect_sizes_, ax=ax),
    "loadings": lambda model, ax: plots.plot_matrix(model.axis_loadings_[0], ax=ax),
}
SUBJECT_PLOTS = {"axes": plots.plot_axes, "age": lambda model, ax: plots.plot_phenotype(model, range(20), ax)}


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    series, folder = simulate_cohort((12, 8), 8, 300, random_state=0).series, tmp_path_factory.mktemp("fit")
    cohort = Cohort(series, list(map(str, range(20))), list("ABCDEFGH"), None, lobe_centres().to_numpy())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("scehg.report.results.render_page", lambda *arguments: "")
        save_results(folder, model := RefinedSCEHG().fit(cohort), cohort)
    return model, folder


def pixels(plot, model):
    plot(model, ax=Figure().subplots()).figure.savefig(buffer := io.BytesIO(), format="raw", dpi=40)
    return buffer.getvalue()


@pytest.mark.parametrize("name", CLUSTER_PLOTS)
def test_the_file_alone_draws_the_clusters(fitted, tmp_path, name):
    stored = load_model(shutil.copy(fitted[1] / "model.scehg", tmp_path))
    assert pixels(CLUSTER_PLOTS[name], stored) == pixels(CLUSTER_PLOTS[name], fitted[0])


@pytest.mark.parametrize("name", SUBJECT_PLOTS)
def test_subjects_come_from_the_folder_while_it_is_unchanged(fitted, tmp_path, name):
    folder = shutil.copytree(fitted[1], tmp_path / "copy")
    assert pixels(SUBJECT_PLOTS[name], load_model(folder)) == pixels(SUBJECT_PLOTS[name], fitted[0])
    (folder / "labels.csv").write_text("subject,cluster\n")
    with pytest.raises(InputError, match=r"needs the labels\.csv"):
        pixels(SUBJECT_PLOTS[name], load_model(folder))


@pytest.mark.parametrize("plot", [plots.plot_subjects, plots.plot_gap, plots.plot_comembership])
def test_what_is_stored_nowhere_is_a_clear_error(fitted, plot):
    with pytest.raises(InputError, match="no values of single subjects"):
        pixels(plot, load_model(fitted[1]))


def test_a_stored_model_keeps_the_regions_centres_and_can_be_pickled(fitted):
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(load_model(fitted[1]))).coordinates, lobe_centres()
    )


def test_an_earlier_releases_model_draws_what_it_holds():
    stored = load_model(PROMISES / "1.2.1" / "refined")
    model = pickle.loads((PROMISES / "1.2.1" / "adjusted.pickle").read_bytes())
    for plot in plots.plot_sizes, plots.plot_axes, CLUSTER_PLOTS["correlations"]:
        assert pixels(plot, stored) == pixels(plot, model)
    with pytest.raises(InputError, match="earlier release"):
        pixels(CLUSTER_PLOTS["network"], stored)
