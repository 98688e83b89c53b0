"""Choosing subjects and regions, and naming regions from an atlas."""

import numpy as np
import pandas as pd
import pytest

from scehg import InputError, ScehgWarning, load_cohort
from scehg.cohort.atlas import aal_regions

pytestmark = pytest.mark.filterwarnings("error")

X = np.random.default_rng(0).normal(size=(6, 30, 6)).round(4)
PEOPLE = pd.DataFrame(
    {
        "subject": [f"s{number}" for number in range(6)],
        "Age": [4, 5.5, 6, 9, None, 12],
        "site": ["NYU", "KKI", "NYU", "New York, NY", "KKI", None],
        "DX_GROUP": [1, 2, 1, 2, 1, 1],
        "iq": [90, 100, "pending", 95, 99, 120],
    }
)
ATLAS = pd.DataFrame(
    {
        "index": range(1, 7),
        "name": ["Précunéus L", "Précunéus R", "Insula L", "Insula R", "Pole", "Vermis 3"],
        "network": ["Default", "Default", "Salience", "Salience", "Limbic", "Motor"],
        "x": [-7.5, 10, -35.1, 39, 2.25, 1],
        "y": [-56, -56.5, 7, 6.2, 15, -40],
        "z": [48, 44, 3.4, 2, -20, -11.5],
    }
)


@pytest.fixture
def load(tmp_path):
    def write_and_load(series=X, labels=None, **options):
        (tmp_path / "scans").mkdir(exist_ok=True)
        for number, values in enumerate(series):
            frame = pd.DataFrame(values, columns=labels)
            frame.to_csv(tmp_path / f"scans/s{number}.csv", index=False, header=labels is not None)
        return load_cohort(tmp_path / "scans", **options)

    return write_and_load


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"keep": "age<6"}, [0, 1]),
        ({"keep": " Age >= 5,5 "}, [1, 2, 3, 5]),
        ({"keep": ["DX_GROUP=1", "age<=6"]}, [0, 2]),
        ({"keep": "DX_GROUP==2.0"}, [1, 3]),
        ({"keep": "site=nyu, KKI"}, [0, 1, 2, 4]),
        ({"keep": "site=New York, NY"}, [3]),
        ({"keep": "site!='NYU'"}, [1, 3, 4]),
        ({"keep": ["iq!=pending", "iq>95"]}, [1, 4, 5]),
        ({"exclude": ["S1", "s03"]}, [0, 2, 4, 5]),
        ({"complete": ["age", "site"]}, [0, 1, 2, 3]),
    ],
)
def test_subjects(load, options, kept):
    cohort = load(phenotypes=PEOPLE, **options)
    assert cohort.subjects == list(cohort.phenotypes.index) == [f"s{number}" for number in kept]
    np.testing.assert_array_equal(cohort.series, X[kept])
    assert [row["subject"] for row in cohort.left_out] == [f"s{n}" for n in range(6) if n not in kept]
    assert [record["used"] for record in cohort.files] == [n in kept for n in range(6)]


def test_each_is_left_out_for_one_reason_and_their_faults_stop_nothing(load, tmp_path):
    series = X.copy()
    series[3, :, 0] = series[2, :, 1] = 0
    load(phenotypes=PEOPLE)
    (tmp_path / "scans/s5.csv").write_bytes(b"\0\1\0\0\2")
    cohort = load(series[:5], phenotypes=PEOPLE, keep="age<7", exclude="s0", drop_incomplete=True)
    assert {row["subject"]: row["reason"] for row in cohort.left_out} == {
        "s0": "excluded by name",
        "s2": "lacks a signal in some regions",
        "s3": "does not meet age<7",
        "s4": "no value for Age",
        "s5": "does not meet age<7",
    }
    with pytest.raises(InputError, match=r"s5\.csv"):
        load(series[:5], phenotypes=PEOPLE, keep="age>7")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": "__import__('os').getcwd()"}, "is not a condition"),
        ({"keep": "3<age<6"}, "is not a condition"),
        ({"keep": "height>1"}, "no column 'height', only Age"),
        ({"keep": "age<six"}, "'six' is not a number"),
        ({"keep": "iq>90"}, "iq of subject s2 is 'pending'"),
        ({"keep": "site!=NUY"}, "No subject has site 'NUY'"),
        ({"keep": "age>99"}, r"No subject is left.*5 \(does not meet age>99\)"),
        ({"keep": "age<6", "phenotypes": None}, "--phenotypes"),
        ({"exclude": "s9"}, "s9, is none of s0"),
        ({"regions": "0-3"}, "positions run from 1 to 6"),
        ({"regions": "1-7"}, "positions run from 1 to 6"),
        ({"regions": "Insula"}, "No scan has a region 'Insula'"),
        ({"regions": ["1", "6"]}, "No scan has region 6"),
        ({"regions": "2"}, "at least 2 regions"),
        ({"atlas": ATLAS[:5]}, r"5 rows\) does not fit the 6 regions"),
        ({"n_times": 30}, "--matrices"),
    ],
)
def test_slips_are_refused(load, options, message):
    with pytest.raises(InputError, match=message):
        load(**{"phenotypes": PEOPLE} | options)


@pytest.mark.parametrize(
    ("labels", "regions", "columns"),
    [
        (None, "1-3,6", [0, 1, 2, 5]),
        (None, "2,1", [1, 0]),
        (None, [1, 2], [0, 1]),
        (None, range(2, 5), [1, 2, 3]),
        (None, ["2", "1"], [2, 1]),  # another cohort's regions
        (list("ABCDEF"), "c,1-2", [2, 0, 1]),
        (["a,b", "c-d", "1-2", "x", "y", "z"], ["c-d", "a,b", "1-2"], [1, 0, 2]),
        ([2, 4, 6, 8, 10, 12], "2-6,12", [0, 1, 2, 5]),
        ([f"Mean_{n}" for n in range(2001, 2007)], "2002-2004", [1, 2, 3]),
    ],
)
def test_regions(load, labels, regions, columns):
    cohort = load(labels=labels, regions=regions)
    assert cohort.regions == [str(labels[column] if labels else column) for column in columns]
    np.testing.assert_array_equal(cohort.series, X[:, :, columns])


def test_a_new_cohort_is_read_on_a_fitted_one_s_regions(tmp_path):
    frames = [pd.DataFrame(x, columns=list("FEDCBA")) for x in X]
    for number, frame in enumerate([frames[0], frames[1].drop(columns="B"), frames[2].assign(F=0)]):
        frame.to_csv(tmp_path / f"s{number}.csv", index=False)
    cohort = load_cohort(tmp_path, regions=list("ABC"), drop_incomplete=True)
    assert (cohort.subjects, [row["subject"] for row in cohort.left_out]) == (["s0", "s2"], ["s1"])
    np.testing.assert_array_equal(cohort.series, X[[0, 2], :, :2:-1])
    assert load_cohort(tmp_path / "s2.csv", regions=list("ABC"), drop_incomplete=True).regions == list("ABC")


def test_the_cost_of_each_way_is_told_and_both_keep_the_most(load):
    series = X.copy()
    series[0, :, :3] = series[1:5, :, 5] = 0
    with pytest.raises(
        InputError, match=r"--drop-dead-regions.* 4 of 6 regions.*--drop-incomplete.* 5 of 6 subjects"
    ):
        load(series)
    with pytest.warns(ScehgWarning, match="dropped for everyone: 5"):
        np.testing.assert_array_equal(
            load(series, drop_dead_regions=True, drop_incomplete=True).series, X[1:, :, :5]
        )
    assert load([X[0, :, :3], *X[1:]], drop_incomplete=True).subjects == ["s1", "s2", "s3", "s4", "s5"]


SCHAEFER = {"index": "ROI Label", "name": "ROI Name", "x": "R", "y": "A", "z": "S"}
ATLASES = {
    "clean": ATLAS.to_csv(index=False),
    "german": ATLAS.to_csv(sep=";", decimal=",").encode("cp1252"),
    "unicode": ATLAS.to_csv(sep="\t", index=False).encode("utf-16"),
    "titled": "An atlas, version 2\n,,,\n"
    + ATLAS.to_csv(index=False).replace("\n3", "\n\n3")
    + "From a paper\n",
    "R": ATLAS.to_csv(sep=" ", index_label=False, quoting=2),
    "other headings": ATLAS.rename(columns=SCHAEFER).to_csv(index=False),
    "mni": ATLAS.rename(columns={"name": "Label", "x": "x.mni", "y": "MNI_Y", "z": "z (mm)"}).to_csv(
        index=False
    ),
    "background": ATLAS.to_csv(index=False).replace("\n1,", "\n0,Background,,,,\n1,"),
    "rows out of order": ATLAS[::-1].to_csv(index=False),
}


@pytest.mark.parametrize("labels", [None, list(ATLAS["name"]), [f"ROI_{n}" for n in range(1, 7)]])
@pytest.mark.parametrize("way", ATLASES)
def test_an_atlas_however_saved(load, tmp_path, way, labels):
    content = ATLASES[way]
    (tmp_path / "atlas.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    cohort = load(labels=labels, atlas=tmp_path / "atlas.csv")
    assert cohort.regions == (labels or list("012345"))
    assert (cohort.region_names, cohort.networks) == (list(ATLAS["name"]), list(ATLAS["network"]))
    np.testing.assert_array_equal(cohort.coordinates, ATLAS[["x", "y", "z"]])


@pytest.mark.parametrize("line", ["{name}", "{index},{name}", "{index}\t{name}\t255\t0\t0"])
@pytest.mark.parametrize("title", ["", "# Labels of an atlas\n"])
def test_a_list_of_names_is_an_atlas(load, tmp_path, line, title):
    (tmp_path / "atlas.txt").write_text(
        title + "\n".join(line.format(**row) for _, row in ATLAS.iterrows()), "utf-8"
    )
    cohort = load(atlas=tmp_path / "atlas.txt")
    assert (cohort.region_names, cohort.networks, cohort.coordinates) == (list(ATLAS["name"]), None, None)


def test_an_atlas_chooses_regions_or_names_the_chosen(load):
    assert load(atlas=ATLAS, regions="salience,Préc*").regions == ["2", "3", "0", "1"]
    assert load(atlas=ATLAS[:3], regions="4-6").region_names == list(ATLAS["name"][:3])


def test_aal_regions_are_shown_and_chosen_by_name(load):
    series, labels = (
        np.random.default_rng(1).normal(size=(1, 20, 116)),
        [f"Mean_{i}" for i in aal_regions().index],
    )
    cohort = load(series, labels, regions="Insula_L,Precentral_R,Vermis_10")
    assert cohort.regions == ["Mean_3001", "Mean_2002", "Mean_9170"]
    assert cohort.region_names == ["Insula_L", "Precentral_R", "Vermis_10"]
    assert load(series, labels, regions=["Frontal", "Insula"], lobes=True).regions == ["Frontal", "Insula"]
    assert load(series[:, :, :90], atlas="aal").region_names[-1] == "Temporal_Inf_R"
    sides = aal_regions().groupby(aal_regions()["name"].str[-2:])["x"]
    assert sides.max()["_L"] < 0 < sides.min()["_R"]
