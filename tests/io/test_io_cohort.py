"""From folders and archives to subjects, regions and phenotypes."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from scehg import Cohort, InputError, ScehgWarning, load_cohort
from scehg.cohort.atlas import aal_regions
from scehg.core.validation import check_series
from scehg.io import read_phenotypes
from scehg.io.inputs import reading_options_to_store

pytestmark = pytest.mark.filterwarnings("error")

REGIONS = list("ABCDEFGH")
AAL = list(aal_regions().index)


@pytest.fixture
def write(tmp_path):
    """Write a fresh scan, or the given frame or text, below tmp_path."""
    rng = np.random.default_rng(0)

    def write_file(name, content=None, length=30, regions=REGIONS, header=True):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if content is None:
            content = pd.DataFrame(rng.normal(5, 1, (length, len(regions))).round(5), columns=regions)
        if isinstance(content, str):
            path.write_text(content, encoding="utf-8")
        else:
            content.to_csv(path, sep="," if path.suffix == ".csv" else "\t", index=False, header=header)
        return content

    return write_file


def reasons(cohort):
    return {record["path"].split("/")[-1]: record["reason"] for record in cohort.files if not record["used"]}


@pytest.fixture
def release(tmp_path, write):
    """A tree in the layout of ADHD-200. Returns its scans by variant, subject and run."""
    scans = {}
    for site, subject, runs in [("KKI", "1000012", [1]), ("NYU", "0000012", [1, 2]), ("NYU", "0000345", [1])]:
        for variant in ["sfnwmrda", "snwmrda"]:
            for run in runs:
                name = f"release/{site}/{subject}/{variant}{subject}_session_2_rest_{run}_aal_TCs.1D"
                frame = write(name, regions=[f"Mean_{aal_id}  " for aal_id in AAL])
                scans[variant, subject, run] = frame.to_numpy()
                frame.insert(0, "Sub-brick", [f"{time}[?]" for time in range(30)])
                frame.insert(0, "File", "rest.nii.gz")
                write(name, frame)
    write("release/KKI/KKI_phenotypic.csv", '"ScanDir ID","DX","IQ"\n1000012,0,-999\n')
    write("release/NYU/NYU_phenotypic.csv", '"ScanDir ID","DX","IQ"\n345,3,"N/A"\n12,1,104\n99,0,90\n')
    write("release/KKI/KKI_motion.csv", "File,Max Motion (mm)\nrp_1000012.1D,1.2\n")
    write("release/templates/aal.nii.gz", "image")
    return scans


@pytest.mark.parametrize("form", ["folder", "gztar", "zip", "tar"])
def test_adhd200_layout(tmp_path, write, release, form):
    write("release/NYU/0000777/s*rest*_aal_TCs.1D", "File\tSub-brick\n")
    path = tmp_path / "release"
    path = path if form == "folder" else shutil.make_archive(path, form, tmp_path, "release")
    with pytest.warns(ScehgWarning, match=r"0000777.*only a header"):
        cohort = load_cohort(path, phenotypes=path)

    assert cohort.subjects == ["0000012", "0000345", "1000012"]
    assert cohort.regions == [f"Mean_{aal_id}" for aal_id in AAL]
    runs = [release["sfnwmrda", "0000012", run] for run in (1, 2)]
    np.testing.assert_allclose(cohort.series[0], np.vstack([run - run.mean(axis=0) for run in runs]))
    np.testing.assert_array_equal(cohort.series[2], release["sfnwmrda", "1000012", 1])
    assert cohort.phenotypes["DX"].tolist() == [1, 3, 0]
    np.testing.assert_array_equal(cohort.phenotypes["IQ"], [104, np.nan, np.nan])
    assert cohort.coordinates[0].tolist() == [-39.0, -7.1, 52.2]
    assert (len(cohort.files), sum(record["used"] for record in cohort.files)) == (13, 4)
    assert "motion" in reasons(cohort)["KKI_motion.csv"]
    assert "The filtered ADHD-200 scans" in " ".join(cohort.notes)
    assert sorted(len(table) for table in read_phenotypes(path).values()) == [1, 3]
    assert load_cohort(f"{path}/KKI" if form == "folder" else f"{path}/release/KKI").subjects == ["1000012"]


@pytest.mark.parametrize(
    ("path", "pattern", "variant"),
    [
        ("release", "snwmrda*", "snwmrda"),
        ("release", "KKI/*/*.1D", "sfnwmrda"),
        ("release/*/*/snwmrda*", None, "snwmrda"),
        ("release/**/*.1D", None, "sfnwmrda"),
    ],
)
def test_unfiltered_scans_are_read_on_request_only(tmp_path, release, path, pattern, variant):
    cohort = load_cohort(tmp_path / path, pattern=pattern)
    np.testing.assert_array_equal(cohort.series[-1], release[variant, "1000012", 1])


def test_lobes_are_means_by_the_thousands_of_the_id(tmp_path, write):
    frame = write("s1.csv", regions=AAL[::-1])
    cohort = load_cohort(tmp_path, lobes=True)
    assert cohort.regions[:2] == ["Frontal", "Insula"]
    np.testing.assert_allclose(cohort.series[0], frame.T.groupby(frame.columns // 1000).mean().T)
    assert cohort.coordinates.shape == (8, 3)
    assert (cohort.coordinates[:, 0] < -10).all()


def test_lobes_list_unknown_and_absent_regions(tmp_path, write):
    write("unknown.csv", regions=[*AAL[1:], 99])
    write("absent.csv", regions=AAL[1:])
    write("bare.csv", regions=AAL, header=False)
    with pytest.raises(InputError, match=r"Unknown regions: 99\. Absent AAL regions: 2001\."):
        load_cohort(tmp_path / "unknown.csv", lobes=True)
    with pytest.raises(InputError, match="need a header"):
        load_cohort(tmp_path / "bare.csv", lobes=True)
    assert "The lobes lack AAL regions 2001." in load_cohort(tmp_path / "absent.csv", lobes=True).notes


def test_real_release(adhd200):
    cohort = load_cohort(adhd200 / "Peking_*", lobes=True, phenotypes=adhd200)
    assert [series.shape for series in cohort.series] == [(232, 8)] * 194
    passed = cohort.phenotypes.query("QC_Rest_1 == 1")
    assert ((passed["DX"] > 0).sum(), (passed["DX"] == 0).sum()) == (74, 109)  # the paper's cohort
    first = next(adhd200.glob(f"*/{cohort.subjects[0]}/sfnwmrda*"))
    insula = pd.read_csv(first, sep="\t").filter(like="Mean_300").mean(axis=1)
    np.testing.assert_allclose(cohort.series[0][:, 1], insula, atol=1e-12)


@pytest.mark.parametrize(
    ("names", "runs"),
    [
        (["s10.csv", "s2.CSV", "007.csv"], {"007": 1, "s2": 1, "s10": 1}),
        (["a/timeseries.csv", "b/timeseries.csv"], {"a": 1, "b": 1}),
        (["x/a/func/rest.csv", "y/b/func/rest.csv"], {"a": 1, "b": 1}),
        (["a/run1.csv", "a/run2.csv", "b/run1.csv"], {"a": 2, "b": 1}),
        (["a/ses-1/roi.csv", "a/ses-2/roi.csv", "b/ses-1/roi.csv"], {"a": 2, "b": 1}),
        (["a_run-1.csv", "a_run-2.csv", "b_run-1.csv"], {"a": 2, "b": 1}),
        (["Pitt_0050003_rois_aal.1D", "Pitt_0050004_rois_aal.1D"], {"Pitt_0050003": 1, "Pitt_0050004": 1}),
        (["RP_01.csv", "s1_motion_corrected.csv"], {"RP_01": 1, "s1_motion_corrected": 1}),
        (
            [f"sub-01/sub-01_task-emotion_dir-{way}_seg-A_stat-mean_timeseries.tsv" for way in ("AP", "PA")],
            {"sub-01": 2},
        ),
    ],
)
def test_subjects_and_runs_from_names(tmp_path, write, names, runs):
    for name in names:
        write(name)
    cohort = load_cohort(tmp_path)
    assert [(s, len(x) // 30) for s, x in zip(cohort.subjects, cohort.series, strict=True)] == [*runs.items()]


@pytest.mark.parametrize(
    "names",
    [
        ["controls/01.csv", "patients/01.csv", "patients/02.csv"],
        ["sub-01_run-1_seg-A_timeseries.tsv", "sub-01_run-2_seg-B_timeseries.tsv"],
        ["x_rois_aal.1D", "x_rois_ho.1D"],
        ["s1.csv", "s1.tsv"],
    ],
)
def test_different_scans_under_one_name_are_never_joined(tmp_path, write, names):
    for name in names:
        write(name)
    with pytest.raises(InputError, match="--pattern") as error:
        load_cohort(tmp_path)
    assert all(name in str(error.value) for name in names[:2])


def test_dpabi_folder_gives_each_subject_once(tmp_path, write):
    for subject in ["Sub001", "Sub002"]:
        signals = write(f"ROISignals_{subject}.txt", header=False)
        savemat(tmp_path / f"ROISignals_{subject}.mat", {"ROISignals": signals.to_numpy() + 1e-7})
        write(f"ROICorrelation_{subject}.txt", signals.corr(), header=False)
        savemat(tmp_path / f"ROICorrelation_{subject}.mat", {"ROICorrelation": signals.corr().to_numpy()})
    cohort = load_cohort(tmp_path)
    assert cohort.subjects == ["Sub001", "Sub002"]
    np.testing.assert_array_equal(cohort.series[1], signals + 1e-7)
    assert "the same scan as" in reasons(cohort)["ROISignals_Sub001.txt"]
    with pytest.raises(InputError, match=r"No scans.*connectivity matrix"):
        load_cohort(tmp_path, pattern="ROICorrelation*")


def test_a_scan_is_never_read_twice(tmp_path, write):
    runs = [write(f"sub-01_task-rest_run-{run}_timeseries.tsv") for run in (1, 2)]
    write("sub-01_task-rest_timeseries.tsv", pd.concat(runs))
    write("s2 - Copy.csv", write("s2.csv"))
    (tmp_path / "loop").symlink_to(tmp_path)
    with pytest.warns(ScehgWarning, match=r"Copy.csv was skipped: it holds the same values as .*s2.csv"):
        cohort = load_cohort([tmp_path, tmp_path / "s2.csv", tmp_path / "*.tsv"])
    assert cohort.subjects == ["s2", "sub-01"]
    assert [len(series) for series in cohort.series] == [30, 60]
    assert len(cohort.files) == 5


def test_other_tables_are_listed_and_never_taken_for_scans(tmp_path, write):
    write("s1.csv")
    named = ["sub-01_desc-confounds_timeseries.tsv", "rp_s1.txt", "s1_motion.csv", "._s1.csv", "s1.csv.kept"]
    for name in [*named, "out/tuning.csv", "out/edges.csv", "out/labels.csv", "out/q_values.csv"]:
        write(name)
    write("regressors.tsv", "trans_x\ttrans_x_derivative1\n0.1\tn/a\n" + "0.2\t0.1\n" * 30)
    write("info.csv", "subject,score,iq\n" + "".join(f"{i},3.5,100\n" for i in range(30)))
    write("people.csv", "name,age,iq\n" + "".join(f"s{i},3.5,100\n" for i in range(30)))
    write("scores.csv", "name,score,iq\n" + "".join(f"s{i},3.5,100\n" for i in range(30)))
    cohort = load_cohort(tmp_path, phenotypes=tmp_path / "scores.csv")
    assert cohort.subjects == ["s1"]
    assert len(reasons(cohort)) == 13
    assert all(reasons(cohort).values())


@pytest.mark.parametrize("content", ["", "A,B,C\n", "Some notes on the study\nof 2 groups\n"])
def test_files_without_data_in_a_folder_are_skipped_with_a_warning(tmp_path, write, content):
    write("s1.csv")
    write("s2.csv", content)
    with pytest.warns(ScehgWarning, match="s2.csv"):
        assert load_cohort(tmp_path).subjects == ["s1"]


def test_missing_input_is_reported_by_its_full_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for path, message in [("nowhere", f"{tmp_path.name}.nowhere"), (".", "No scans"), ([], "Expected")]:
        with pytest.raises(InputError, match=message):
            load_cohort(path)


def test_lengths_may_differ_and_are_reported(tmp_path, write):
    for length in [76, 120, 200]:
        write(f"s{length}.csv", length=length)
    cohort = load_cohort(tmp_path)
    assert [len(series) for series in cohort.series] == [76, 120, 200]
    assert "76 to 200 time points" in cohort.notes[0]


def test_regions_are_matched_by_label(tmp_path, write):
    write("s1.csv")
    reversed_frame = write("s2.csv", regions=REGIONS[::-1])
    np.testing.assert_array_equal(load_cohort(tmp_path).series[1], reversed_frame[REGIONS])
    write("s0.csv", regions=[*REGIONS[:7], "Z"])
    with pytest.raises(InputError, match=r"s0\.csv .* lacks: H\. Only it has: Z"):
        load_cohort(tmp_path)
    with pytest.warns(ScehgWarning, match="H, Z"):
        assert load_cohort(tmp_path, drop_dead_regions=True).regions == REGIONS[:7]


def test_a_file_without_labels_among_others_is_pointed_out(tmp_path, write):
    write("s1.csv")
    write("s2.csv", header=False)
    with pytest.warns(ScehgWarning, match=r"No region labels in .*s2.csv"):
        assert load_cohort(tmp_path).regions == REGIONS


@pytest.mark.parametrize(
    ("shapes", "message"),
    [
        ([(30, 7), (30, 8), (30, 8)], r"s0\.csv has 7 regions where others have 8\. .* 1 of 3 scans"),
        ([(12, 30), (30, 12), (30, 12)], r"s0\.csv .* seems to be transposed"),
        ([(12, 30), (12, 40), (12, 40)], "Every file has 12 rows.*--transpose"),
    ],
)
def test_odd_shapes(tmp_path, write, shapes, message):
    for index, (length, width) in enumerate(shapes):
        write(f"s{index}.csv", length=length, regions=range(width), header=False)
    with pytest.raises(InputError, match=message):
        load_cohort(tmp_path)


def test_wide_scans_are_not_flipped_but_doubted_before_fitting(tmp_path, write):
    for index in range(4):
        write(f"s{index}.csv", length=12, regions=range(40), header=False)
    with pytest.warns(ScehgWarning, match="12 x 40"):
        check_series(load_cohort(tmp_path))


@pytest.mark.parametrize("value", [0, 7.3, "n/a", "NaN", ""])
def test_dead_regions_stop_the_run_or_are_dropped_for_everyone(tmp_path, write, value):
    first = write("s1.tsv")
    write("s2.tsv", write("s2.tsv").assign(E=value))
    write("s3.tsv", write("s3.tsv").assign(H=value))
    with pytest.raises(InputError, match=r"s2\.tsv: no signal in region E.*s3\.tsv \(H\)"):
        load_cohort(tmp_path)
    with pytest.warns(ScehgWarning, match="E, H"):
        cohort = load_cohort(tmp_path, drop_dead_regions=True)
    assert cohort.regions == list("ABCDFG")
    np.testing.assert_array_equal(cohort.series[0], first[cohort.regions])


TABLE = pd.DataFrame(
    {"Subject ID": ["1000012", "0000012"], "age": [9.5, np.nan], "dx": [2, 1], "site": ["Köln", "None"]}
)
TEXT = TABLE.to_csv(index=False, lineterminator="\n")
WAYS = {
    "clean": lambda path: path.write_bytes(TEXT.encode()),
    "lost zeros": lambda path: path.write_bytes(TEXT.replace("0000012", "12").encode()),
    "prefixed": lambda path: path.write_bytes(TEXT.replace("0000012", "sub-0012").encode()),
    "german": lambda path: TABLE.to_csv(path, sep=";", decimal=",", encoding="cp1252", na_rep="-999"),
    "unicode": lambda path: TABLE.to_csv(path, sep="\t", encoding="utf-16", na_rep="n/a", index=False),
    "title": lambda path: path.write_bytes(f"Study, wave 2\n,,,\n{TEXT}\nTotal,,3,\n".encode("utf-8-sig")),
    "unnamed ids": lambda path: TABLE.set_index("Subject ID").to_csv(path, index_label=""),
    "excel": lambda path: TABLE.astype({"Subject ID": int}).to_excel(path, startrow=2),
}


@pytest.mark.parametrize("way", [*WAYS, "frame"])
def test_phenotypes_however_saved(tmp_path, write, way):
    write("scans/0000012.csv")
    write("scans/1000012.csv")
    path = tmp_path / ("table.xlsx" if way == "excel" else "table.csv")
    if way != "frame":
        WAYS[way](path)
    found = load_cohort(tmp_path / "scans", phenotypes=TABLE if way == "frame" else path).phenotypes
    pd.testing.assert_frame_equal(found, TABLE.set_index("Subject ID").rename_axis("subject")[::-1])


def test_phenotypes_list_unmatched_ambiguous_and_conflicting_subjects(tmp_path, write):
    for subject in ["012", "0012", "7", "8", "9"]:
        write(f"scans/{subject}.csv")
    write("a.csv", "id,dx,age\n12,1,10\n7,2,11\n8,,12\n")
    write("b.csv", "id;age;income\n7;11;12.000\n8;12,5;700\n")
    with pytest.warns(ScehgWarning) as caught:
        found = load_cohort(
            tmp_path / "scans", phenotypes=[tmp_path / "a.csv", tmp_path / "b.csv"]
        ).phenotypes
    ambiguous, conflict, unmatched = (str(warning.message) for warning in caught)
    assert "0012 or 012" in ambiguous
    assert "subject 8 in age" in conflict
    assert "3 of 5 subjects: 9, 0012, 012" in unmatched
    np.testing.assert_array_equal(found[:2], [[2, 11, 12000], [np.nan, np.nan, 700]])


@pytest.mark.parametrize("identifier", ["50003", "50003.0", "PITT_0050003"])
def test_abide_identifiers(tmp_path, write, identifier):
    write("Pitt_0050003_rois_aal.1D")
    write("Phenotypic_V1_0b.csv", f"SITE_ID,SUB_ID,DX_GROUP\nPITT,50002,1\nPITT,{identifier},2\n")
    assert load_cohort(tmp_path, phenotypes=tmp_path).phenotypes["DX_GROUP"].tolist() == [2]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("subject,age\nx1,12\n", "like x1.*like 12"),
        ("12,ADHD\n13,control\n", "needs a header"),
        ("age,iq\n12,90\n12,110\n", "needs a header"),
        ("subject,age\n12,10,5\n13,9\n", "line 2: 3 cells under 2 headings"),
    ],
)
def test_phenotypes_that_cannot_be_joined_are_refused(tmp_path, write, table, message):
    write("scans/12.csv")
    write("table.csv", table)
    with pytest.raises(InputError, match=message):
        load_cohort(tmp_path / "scans", phenotypes=tmp_path / "table.csv")


def test_what_went_into_the_lobes_is_kept_without_the_notes_and_in_earlier_pickles(tmp_path):
    ids = list(aal_regions().index.astype(str))[2:]
    for number in range(4):
        series = np.random.default_rng(number).normal(size=(20, len(ids)))
        pd.DataFrame(series, columns=ids).to_csv(tmp_path / f"s{number}.csv", index=False)
    cohort, earlier = load_cohort(tmp_path, lobes=True), Cohort.__new__(Cohort)
    earlier.__setstate__({name: value for name, value in vars(cohort).items() if name != "lobe_regions"})
    for own in replace(cohort, notes=[])[:3], earlier:
        assert reading_options_to_store(own, {}) == {"labelled": True, "lobes": True, "regions": ids}
