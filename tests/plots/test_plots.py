"""The plots show the numbers that they are given."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from sklearn.decomposition import PCA

from scehg import InputError, plots
from scehg.cohort.atlas import aal_regions
from scehg.plots.outline import VIEWS, rounded_path
from scehg.plots.style import NEGATIVE, POSITIVE

NETWORK = np.array([[0, 0.5, 0], [0.5, 0, -0.2], [0, -0.2, 0]])
COORDINATES = np.array([[-30, 40, 10], [20, -60, 30], [50, 0, -10]])
LABELS = np.array([1, 0, 0, 2, 1, 0, 3])


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture
def model():
    features = np.random.default_rng(0).normal(size=(7, 5))
    return SimpleNamespace(
        labels_=LABELS, features_=features, comembership_=1.0 * (LABELS[:, None] == LABELS)
    )


@pytest.mark.parametrize(("view", "plane"), [("axial", [0, 1]), ("coronal", [0, 2]), ("sagittal", [1, 2])])
def test_edges_join_their_regions_on_the_brain(ax, view, plane):
    assert plots.plot_brain(NETWORK, COORDINATES, view, ax=ax) is ax
    lines = ax.collections[1]
    np.testing.assert_array_equal(lines.get_segments(), COORDINATES[:, plane][[[1, 2], [0, 1]]])
    assert [to_hex(colour) for colour in lines.get_colors()] == [NEGATIVE, POSITIVE]
    assert lines.get_linewidths()[0] < lines.get_linewidths()[1]


@pytest.mark.parametrize("view", VIEWS.values())
def test_the_outline_holds_every_aal_region(view):
    centres = aal_regions()[["x", "y", "z"]].to_numpy()[:, view.axes]
    assert np.any([rounded_path(shape).contains_points(centres) for shape in view.shapes], axis=0).all()


def test_only_the_strongest_edges_are_drawn(ax):
    lines = plots.plot_circle(-NETWORK, max_edges=1, ax=ax).collections[0]
    assert [to_hex(colour) for colour in lines.get_colors()] == [NEGATIVE]


@pytest.mark.parametrize("plot", [plots.plot_circle, plots.plot_matrix])
def test_names_are_not_mathtext(ax, plot):
    plot(NETWORK, ["$\\nonsense{$", "b", "c"], ax=ax).figure.draw_without_rendering()
    assert "$\\nonsense{$" in [text.get_text() for text in (*ax.texts, *ax.get_xticklabels())]


def test_the_map_is_the_principal_components(ax, model):
    points = np.vstack([dots.get_offsets() for dots in plots.plot_subjects(model, ax).collections])
    expected = PCA(2).fit_transform(model.features_)[np.argsort(LABELS, kind="stable")]
    np.testing.assert_allclose(points * np.sign(points[0] * expected[0]), expected)


def test_lone_subjects_share_a_bar(ax, model):
    assert [bar.get_width() for bar in plots.plot_sizes(model, ax).patches] == [3, 2, 2]
    assert [text.get_text() for text in ax.get_yticklabels()] == ["Cluster 0", "Cluster 1", "2 others"]


def test_comembership_is_sorted_into_blocks(ax, model):
    ordered = np.sort(LABELS)
    np.testing.assert_array_equal(
        plots.plot_comembership(model, ax).images[0].get_array(), ordered[:, None] == ordered
    )


def test_codes_are_shown_as_given_and_blanks_left_out(ax, model):
    plots.plot_phenotype(model, pd.Series([2, 1, None, 2, 2, 2, 1], index=list("gfedcba")), ax)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["1", "2"]
    assert [[bar.get_width() for bar in bars] for bars in ax.containers] == [[0.5, 0, 0.5], [0.5, 1, 0.5]]


def test_the_chosen_candidate_is_ringed(ax):
    scores = {"concordance": [0.2, 0.9], "feature_concordance": [0.7, 0.4], "competes": True}
    plots.plot_tuning(SimpleNamespace(tuning_=pd.DataFrame(scores | {"chosen": [False, True]})), ax)
    assert ax.collections[-1].get_offsets().tolist() == [[0.9, 0.4]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((NETWORK[None], COORDINATES), "square"),
        ((NETWORK, None), "3 x 3"),
        ((NETWORK, COORDINATES, "top"), "axial"),
        ((NETWORK, COORDINATES, "axial", ["a"]), "1 names"),
    ],
)
def test_wrong_arguments_are_named(ax, arguments, message):
    with pytest.raises(InputError, match=message):
        plots.plot_brain(*arguments, ax=ax)
