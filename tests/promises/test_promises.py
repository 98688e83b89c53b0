"""Programs written against a release keep working, and what it stored opens.

`1.0.0/` (commit ee99729), `1.1.0/` (f9b1919) and the later folders were written by those releases, from one
simulated cohort. Never regenerate them.
"""

import json
import pickle
import shutil
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import surface
from sklearn.base import clone

from scehg import SCEHG, InputError, load_cohort
from scehg.cli import main
from scehg.report import load_model, save_results, to_networkx
from scehg.tuning import Options

HERE = Path(__file__).parent
MODELS = ["scehg", "printed", "refined", "adjusted", "forced"]
FOLDERS = {"scehg": "scehg", "refined": "adjusted"}  # and the pickle of the model that each holds
# These defaults are now None, so that naming one can ask for the paper's tuning. There, None stands for them.
TUNING = asdict(Options())

pytestmark = pytest.mark.filterwarnings("ignore::scehg.ScehgWarning")


@pytest.fixture(params=["1.0.0", "1.1.0", "1.2.0", "1.2.1", "1.2.2", "1.2.3", "1.3.0"])
def release(request):
    return request.param


@pytest.fixture
def released(release):
    return json.loads((HERE / release / "surface.json").read_text())


def unpickle(name, release="1.0.0"):
    return pickle.loads((HERE / release / f"{name}.pickle").read_bytes())


def confounds(name):
    return {"confounds": unpickle("cohort").phenotypes[["site", "age"]]} if name == "adjusted" else {}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """The arguments that read the stored cohort from files."""
    folder, cohort = tmp_path_factory.mktemp("inputs"), unpickle("cohort")
    (folder / "scans").mkdir()
    for subject, series in zip(cohort.subjects, cohort.series, strict=True):
        pd.DataFrame(series, columns=cohort.regions).to_csv(folder / "scans" / f"{subject}.csv", index=False)
    cohort.phenotypes.to_csv(folder / "people.csv")
    return [str(folder / "scans"), "--phenotypes", str(folder / "people.csv")]


def test_released_calls_still_bind_alike(released):
    today = surface.signatures()
    for name, old in released["signatures"].items():
        if name in ("scehg.SCEHG", "scehg.SPRclust"):
            old = [[*p[:2], "None"] if p[2] == repr(TUNING.get(p[0], ...)) else p for p in old]
        new, positional = today[name], [p for p in old if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert new[: len(positional)] == positional, name
        assert [parameter for parameter in old if parameter not in new] == [], name
        assert [p for p in new if p not in old and p[2] is None and not p[1].startswith("VAR_")] == [], name


def test_flags_and_make_targets_remain(released):
    for command, flags in released["flags"].items():
        assert set(flags) <= set(surface.flags()[command])
    assert set(released["make"]) <= set(surface.make_words(HERE.parents[1] / "Makefile"))


@pytest.mark.parametrize("name", [*MODELS, "sprclust", "cohort"])
def test_attributes_remain_in_stored_and_new_objects(name, inputs, release, released):
    stored = unpickle(name, release)
    if name == "cohort":
        fresh = load_cohort(inputs[0], phenotypes=inputs[2])
    elif name == "sprclust":
        fresh = clone(stored).fit(unpickle("scehg").features_)
    else:
        fresh = clone(stored).fit(unpickle("cohort"), **confounds(name))
    for instance in (stored, fresh, pickle.loads(pickle.dumps(stored))):
        assert [key for key in released["attributes"][name] if not hasattr(instance, key)] == []
        assert repr(instance)


@pytest.mark.parametrize("name", MODELS[2:])
def test_a_stored_model_predicts_as_it_did(name, release, released):
    """Blends of two subjects lie near the boundary, so they test the rule itself."""
    series = unpickle("cohort").series
    cuts = (20, 30, 36, 40, 44, 50)
    blends = [np.vstack([series[i][:cut], series[i + 12][cut:]]) for i in range(4) for cut in cuts]
    assert (
        unpickle(name, release).predict(blends, **confounds(name)).tolist() == released["predictions"][name]
    )


@pytest.mark.parametrize("name", MODELS)
def test_a_stored_model_is_saved(name, release, tmp_path):
    model = unpickle(name, release)
    save_results(tmp_path, model, unpickle("cohort", release))
    assert pd.read_csv(tmp_path / "labels.csv").cluster.tolist() == model.labels_.tolist()
    assert len(to_networkx(model)) == model.n_clusters_
    for method in (method for method in FOLDERS if FOLDERS[method] == name):
        for path in (HERE / release / method).glob("*.csv"):
            old = pd.read_csv(path).drop(columns="path", errors="ignore")  # that is relative to the folder
            pd.testing.assert_frame_equal(pd.read_csv(tmp_path / path.name)[list(old)], old)


@pytest.mark.parametrize("earlier", FOLDERS)
@pytest.mark.parametrize("method", FOLDERS)
def test_force_replaces_a_stored_folder_with_the_same_columns(earlier, method, release, inputs, tmp_path):
    out = Path(shutil.copytree(HERE / release / earlier, tmp_path / "out"))
    assert main(["fit", *inputs, "--method", method, "--out", str(out), "--force", "--jobs", "1"]) == 0
    outputs = json.loads((out / "run.json").read_text("utf-8"))["outputs"]
    assert sorted(path.name for path in out.iterdir()) == sorted(outputs)
    today = surface.columns(out)
    for name, old in surface.columns(HERE / release / method).items():
        assert set(old) <= set(today[name]) if name == "run.json" else today[name][: len(old)] == old


@pytest.mark.parametrize("release", ["1.2.1", "1.2.2", "1.2.3", "1.3.0"])
def test_the_printed_method_fits_as_it_did(release):
    stored = unpickle("printed", release)
    fresh = SCEHG.printed().fit(unpickle("cohort"))
    pd.testing.assert_frame_equal(fresh.tuning_, stored.tuning_)
    np.testing.assert_allclose(fresh.centroids_, stored.centroids_, atol=1e-7)


def test_a_model_of_the_first_release_says_what_it_cannot_do():
    with pytest.raises(InputError, match="Fit it again"):
        unpickle("refined").place(unpickle("cohort"))


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_model_file_places_as_it_did(version):
    """`modelN/` is format N of model.scehg. Never regenerate one: a new format gets a new folder."""
    folder = HERE / f"model{version}"
    placed = load_model(folder).place(
        [series[:50] for series in unpickle("cohort").series], **confounds("adjusted")
    )
    expected = pd.read_csv(folder / "placed.csv", dtype={"subject": str})
    pd.testing.assert_frame_equal(placed[list(expected)], expected, check_dtype=False, atol=1e-6)


@pytest.mark.parametrize("release", ["1.1.0", "1.2.0", "1.2.1", "1.2.2", "1.2.3", "1.3.0"])
def test_a_releases_models_place_as_they_did(release):
    series, folder = [series[:50] for series in unpickle("cohort").series], HERE / release
    expected = pd.read_csv(folder / "placed.csv", dtype={"subject": str})
    for model in unpickle("adjusted", release), load_model(folder / "refined"):
        placed = model.place(series, **confounds("adjusted"))
        pd.testing.assert_frame_equal(placed[list(expected)], expected, check_dtype=False, atol=1e-6)
