"""The folders and files of common pipelines, and what is judged by a file's neighbours."""

import io
import signal
import sys
import tarfile
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
from io_helpers import cell, warnings_of
from nibabel import cifti2
from scipy.io import loadmat
from scipy.signal import lfilter

from scehg import InputError, ScehgWarning, load_cohort, simulate_cohort
from scehg.core.validation import check_series
from scehg.io.decode import limits, matlab_hdf5

pytestmark = pytest.mark.filterwarnings("error")

X = np.random.default_rng(0).normal(size=(24, 30, 8)).round(4)
NAMES = [f"P{number}" for number in range(8)]
HCP = ["REST1_LR", "REST1_RL", "REST2_LR", "REST2_RL"]


def joined(runs):
    return np.vstack([run - run.mean(axis=0) for run in runs])


@pytest.mark.parametrize(
    "name",
    [
        "{subject}_rfMRI_{run}.txt",
        "{subject}_{run}_timeseries.csv",
        "{subject}/{run}.txt",
        "{subject}/MNINonLinear/Results/rfMRI_{run}/rfMRI_{run}_Atlas_hp2000_clean.txt",
    ],
)
def test_hcp_runs_are_one_person_s(tmp_path, save, name):
    for index, series in enumerate(X):
        save(name.format(subject=900100 + index // 4, run=HCP[index % 4]), series)
    cohort = load_cohort(tmp_path)
    assert cohort.subjects == [str(900100 + number) for number in range(6)]
    assert cohort.breaks == [[30, 60, 90]] * 6
    np.testing.assert_allclose(cohort.series[5], joined(X[20:]))


def test_numbered_scans_stay_subjects(tmp_path, save):
    for index in range(6):
        save(f"{'AB'[index % 2]}_scan{index}.txt", X[index])
    assert len(load_cohort(tmp_path).subjects) == 6


def test_scans_of_one_person_or_one_recording_are_named(tmp_path, save):
    rng = np.random.default_rng(0)
    mixings = np.eye(16) + 0.25 * rng.normal(size=(12, 16, 16))
    for index in range(24):
        save(f"all/{index}.txt", rng.normal(size=(200, 16)) @ mixings[index // 4])
    with pytest.warns(ScehgWarning, match=r"too alike.*\(0, 1, 2, 3\), \(4, 5, 6, 7\)"):
        load_cohort(tmp_path / "all")
    for index, mixing in enumerate(mixings):
        save(f"each/{index}.txt", last := rng.normal(size=(200, 16)) @ mixing)
    load_cohort(tmp_path / "each")
    save("each/12.txt", last + 0.1 * rng.normal(size=last.shape))
    with pytest.warns(ScehgWarning, match="same time courses.*11 and 12"):
        load_cohort(tmp_path / "each")


def test_names_that_may_not_be_subjects_are_pointed_out(tmp_path, save):
    for number in range(5):
        save(f"s{number}_aal.txt", X[number])
        save(f"s{number}_ho.txt", X[number + 5])
    with pytest.warns(ScehgWarning, match=r"5 people with several files each \(aal, ho\)"):
        load_cohort(tmp_path)
    save("mean_aal.txt", X[:5].mean(axis=0))
    with pytest.warns(ScehgWarning, match="mean_aal has no number"):
        load_cohort(tmp_path, pattern="*aal*")


def test_logs_beside_a_scan_are_skipped_but_other_subjects_never(tmp_path, save):
    for number in range(3):
        save(f"control{number}.txt", X[number])
        save(f"control{number}_physio.txt", X[number + 3, :20, :4])
        save(f"mc_control{number}.txt", X[number + 6, :, :6])
    with pytest.warns(ScehgWarning, match="physio.*mc_control"):
        np.testing.assert_array_equal(load_cohort(tmp_path).series, X[:3])
    for number in range(2):
        save(f"patient{number}.txt", X[number + 9, :, :3])
    with pytest.raises(InputError, match=r"patient0\.txt has 3 regions"), pytest.warns(ScehgWarning):
        load_cohort(tmp_path)


def test_subgroups_are_not_taken_for_people(tmp_path, save):
    for index, series in enumerate(simulate_cohort(sizes=(8, 8, 8), n_regions=12, random_state=0).series):
        save(f"{index}.txt", series)
    assert len(load_cohort(tmp_path).subjects) == 24


@pytest.mark.parametrize("shape", [(60, 90), (90, 60)])
def test_orientation_is_judged_by_smoothness(shape):
    rng = np.random.default_rng(0)
    series = lfilter([1], [1, -0.6], rng.normal(size=(4, *shape)), axis=1) + 100 * rng.random(shape[1])
    check_series(series)
    with pytest.warns(ScehgWarning, match="regions in rows.*--transpose"):
        check_series(series.transpose(0, 2, 1))


@pytest.mark.parametrize(
    "header", ["Index,Time,File,Frame", "1.1,1.2,2.1,2.2", "-1,1,2,3", "1000000001,1000000003,1000000002,7"]
)
@pytest.mark.parametrize("index", [False, True])
def test_odd_labels_are_labels(tmp_path, header, index):
    for number in range(3):
        pd.DataFrame(X[number, :, :4], columns=header.split(",")).to_csv(
            tmp_path / f"{number}.csv", index=index
        )
    for cohort in load_cohort(tmp_path), load_cohort(tmp_path / "0.csv", regions=header.split(",")):
        assert cohort.regions == header.split(",")
        np.testing.assert_array_equal(cohort.series[0], X[0, :, :4])


def test_copies_of_a_scan_do_not_make_its_first_line_a_header(tmp_path, save):
    save("s1.txt", X[0])
    save("s1.csv", X[0], delimiter=",")
    np.testing.assert_array_equal(load_cohort(tmp_path).series, X[:1])


@pytest.mark.parametrize("fill", [0, np.nan])
@pytest.mark.parametrize("header", [False, True])
def test_censored_volumes_are_left_out_and_break_time(tmp_path, fill, header):
    series = X[0].copy()
    series[[0, 1, 9, 10, 20, 29]] = fill
    for run, values in enumerate([series, X[1]]):
        pd.DataFrame(values).to_csv(tmp_path / f"s1_run{run}.csv", index=False, header=header, na_rep="n/a")
    cohort = load_cohort(tmp_path)
    np.testing.assert_allclose(cohort.series[0], joined([np.delete(X[0], [0, 1, 9, 10, 20, 29], 0), X[1]]))
    assert (cohort.breaks, cohort.n_times) == ([[7, 16, 24]], [54])
    assert "s1 (6)" in " ".join(cohort.notes)


def test_a_scan_with_too_little_left_is_refused_or_left_out(tmp_path, save):
    save("s1.txt", X[0])
    save("s2.txt", X[1] * (np.arange(30) < 5)[:, None])
    with pytest.raises(InputError, match=r"s2\.txt has 5 time points.*25 were censored"):
        load_cohort(tmp_path)
    assert load_cohort(tmp_path, drop_incomplete=True).subjects == ["s1"]


def test_rows_of_zeros_among_counts_are_data(save):
    counts = np.random.default_rng(0).poisson(0.7, (60, 3))
    assert not counts.any(axis=1).all()
    np.testing.assert_array_equal(
        load_cohort(save("s1.txt", counts, fmt="%d", header="a b c")).series, [counts]
    )


@pytest.mark.parametrize(
    ("page", "words"),
    [
        ("gbk", "编号 年龄 性别"),
        ("cp950", "編號 年齡 性別"),
        ("cp932", "番号 年齢 性別"),
        ("cp932", "id グループ 性別"),
        ("cp949", "번호 나이 성별"),
        ("cp1251", "Номер Возраст Пол"),
        ("cp1253", "Κωδικός Ηλικία Φύλο"),
        ("cp1250", "Numer Płeć Łódź"),
        ("cp1254", "No Yaş Kadın"),
    ],
)
def test_code_pages_are_decoded_with_a_warning(save, page, words):
    table = save("people.csv", f"{words.replace(' ', ',')}\r\ns1,9,1\r\n".encode(page))
    with pytest.warns(ScehgWarning, match="UTF-8"):
        assert list(load_cohort(save("s1.txt", X[0]), phenotypes=table).phenotypes) == words.split()[1:]


@pytest.mark.parametrize(("page", "name"), [("utf-8", "Müller"), ("cp850", "Müller"), ("gbk", "被试甲")])
def test_zip_names_without_the_flag(save, page, name):
    buffer, raw = io.BytesIO(), name.encode(page)
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("Q" * len(raw) + ".csv", pd.DataFrame(X[0]).to_csv())
    assert load_cohort(save("all.zip", buffer.getvalue().replace(b"Q" * len(raw), raw))).subjects == [name]


def test_a_tar_archive_is_whole_or_refused(save):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for number in range(4):
            archive.add(save(f"s{number}.txt", X[number]), f"s{number}.txt")
    whole = buffer.getvalue()
    with tarfile.open(fileobj=io.BytesIO(whole)) as archive:
        third = archive.getmembers()[2].offset
    assert len(load_cohort(save("all.tar", whole)).subjects) == 4
    head, tail = whole[:third], whole[third + 512 :]
    for broken in (
        head,
        whole[: third + 100],
        head + b"x" * 512 + tail,
        head + bytes(512) + tail,
        whole + whole,
    ):
        with pytest.raises(InputError, match=r"all\.tar.*damaged"):
            load_cohort(save("all.tar", broken))


@pytest.mark.parametrize(
    "pointer", [None, "/annex/objects/MD5E-s1--0.txt", "version https://git-lfs.github.com"]
)
def test_files_that_were_not_fetched(tmp_path, save, pointer):
    save("s1.txt", X[0])
    if pointer:
        save("s2.txt", pointer)
    else:
        (tmp_path / "s2.txt").symlink_to(".git/annex/objects/absent")
    with pytest.raises(InputError, match=r"s2\.txt.*not fetched yet"):
        load_cohort(tmp_path)


def test_long_lines_and_too_many_regions_are_refused(save, monkeypatch):
    wide = save("wide.txt", np.random.default_rng(0).normal(size=(10, 2400)))
    with pytest.raises(InputError, match=r"wide\.txt: 2,400 regions.*limit of 2,000.*--transpose"):
        load_cohort(wide)
    assert load_cohort(wide, transpose=True).n_times == [2400]
    assert len(load_cohort(wide, regions="1-90").regions) == 90
    with pytest.raises(InputError, match="line with more than the limit of 600,000 values"):
        load_cohort(save("line.csv", "1," * 700_000))
    monkeypatch.setattr(limits, "MAX_LINE_BYTES", 2**20)
    with pytest.raises(InputError, match="line longer than the limit of 1 MB"):
        load_cohort(save("line.csv", "a\n" + "1," * 700_000))


def test_a_pipeline_s_other_files_never_stop_a_run(tmp_path, save):
    for number in range(4):
        save(f"dr_stage1_subject{number:05}.txt", X[number])
    save("design.mat", "/NumWaves 2\n/NumPoints 4\n/Matrix\n1 0\n1 0\n0 1\n0 1\n")
    table = pd.DataFrame({"subject": [f"subject{number:05}" for number in (3, 2, 1, 0)], "age": [3, 2, 1, 0]})
    assert load_cohort(tmp_path, phenotypes=table).phenotypes["age"].tolist() == [0, 1, 2, 3]
    save("contrasts.txt", X[9, :, :2])
    save("saved_2020_1.txt", X[10, :12, :3])
    save("logs/settings.txt", "1 2 3\n4 5\n6 7 8\n")
    with pytest.warns(ScehgWarning, match="contrasts.txt.*settings.txt"):
        np.testing.assert_array_equal(load_cohort(tmp_path).series, X[:4])
    save("dr_stage1_subject00004.txt", "1 2 3\n4 5\n6 7 8\n")
    with pytest.raises(InputError, match="subject00004"), pytest.warns(ScehgWarning):
        load_cohort(tmp_path)


def test_a_folder_a_subject(tmp_path, save):
    for number in range(4):
        save(f"sub-{number}/timeseries_aal.csv", X[number])
        save(f"sub-{number}/timeseries_ho.csv", X[number + 4, :, :5])
        save(f"sub-{number}/phenotypic.csv", f"Subj,Age\nsub-{number},{number}\n")
    with pytest.raises(InputError, match=r"timeseries_ho.*timeseries_aal.* two kinds of scan of sub-0"):
        load_cohort(tmp_path)
    cohort = load_cohort(tmp_path, pattern="*aal*", phenotypes=tmp_path)
    assert cohort.phenotypes["Age"].to_dict() == {f"sub-{number}": number for number in range(4)}
    assert sum("Phenotypes" in note for note in cohort.notes) == 1


def test_tables_keyed_by_file_name_join_and_unused_ones_are_named(tmp_path, save):
    for number in 1, 2:
        save(f"scans/control_{number}.txt", X[number])
    motion = save(
        "a.csv", "File,fd\nrp_control_2_session_1_rest_1.1D,0.2\nrp_control_1_session_1_rest_1.1D,0.1\n"
    )
    others = save("b.csv", "id,age\npatient_1,9\npatient_2,8\n")
    with pytest.warns(ScehgWarning, match=r"not used.*b\.csv"):
        found = load_cohort(tmp_path / "scans", phenotypes=[motion, others]).phenotypes
    assert found.to_dict("list") == {"fd": [0.1, 0.2]}


def test_sheets_are_joined_and_keep_their_titles(tmp_path, save):
    with pd.ExcelWriter(tmp_path / "people.xlsx") as book:
        for number, title in enumerate(["Patients", "Controls"]):
            save(f"scans/S1-{number}-0001.txt", X[number])
            pd.DataFrame({"ID": [f"S1-{number}-0001"], "Age": [number]}).to_excel(book, sheet_name=title)
        pd.DataFrame({"Column": ["Age", "Age"], "Unit": ["years", "whole"]}).to_excel(
            book, sheet_name="Notes"
        )
    found = load_cohort(tmp_path / "scans", phenotypes=tmp_path / "people.xlsx").phenotypes
    assert found.to_dict("list") == {"Age": [0, 1], "sheet": ["Patients", "Controls"]}


@pytest.mark.parametrize(
    "content",
    [
        {
            "result": {"signals": X[0], "tr": 2.0},
            "mask": np.eye(30, 8, dtype=bool),
            "unused": np.empty((0, 0)),
        },
        {"regions": cell(list(X[0].T[:, :, None]))},
        {"x": X[0], "confounds": X[1, :, :6], "centres": X[2, :8, :3], "fc": np.corrcoef(X[0].T)},
    ],
)
def test_the_series_among_other_variables(save, content):
    np.testing.assert_array_equal(load_cohort(save("s1.mat", content)).series, X[:1])


def test_object_labels_do_not_stop_an_npz(tmp_path):
    np.savez(tmp_path / "s1.npz", labels=np.array(NAMES, dtype=object), x=X[0])
    np.testing.assert_array_equal(load_cohort(tmp_path).series, X[:1])


def test_cells_hold_a_cohort_and_variables_a_subject_s_runs(save):
    cohort = load_cohort(save("study.mat", {"ts": cell(list(X[:11])), "labels": cell(NAMES)}))
    assert (cohort.subjects[-1], cohort.regions) == ("study_11", NAMES)
    np.testing.assert_array_equal(cohort.series, X[:11])
    cohort = load_cohort(save("s1.mat", {"run1": X[0], "run2": X[1]}))
    assert (cohort.subjects, cohort.breaks) == (["s1"], [[30]])
    np.testing.assert_array_equal(
        load_cohort(save("s1.mat", {"a": X[0], "b": X[1]}), variable="b").series, X[1:2]
    )


def test_a_file_that_crashes_its_decoder_is_refused(save):
    path = save("s1.mat", {"x": X[0]})
    whole = path.read_bytes()
    assert whole[176] == 9  # the type of the values, which scipy looks up in a table without a check
    for code in b"\x00", b"\xff":
        with pytest.raises(InputError, match=r"s1\.mat.*damaged"):
            load_cohort(save("s1.mat", whole[:176] + code + whole[177:]))
    np.testing.assert_array_equal(load_cohort(save("s1.mat", whole)).series, X[:1])


@pytest.mark.skipif(sys.platform == "win32", reason="stops a process by a signal")
def test_a_decoder_that_hangs_is_stopped(save, monkeypatch):
    matlab_hdf5._running_worker().send_signal(signal.SIGSTOP)
    monkeypatch.setattr(matlab_hdf5, "TIMEOUT_SECONDS", 0)
    with pytest.raises(InputError, match="crashed or hung"):
        load_cohort(save("s1.mat", {"x": X[0]}))


def test_matlab_7_3(tmp_path):
    with h5py.File(tmp_path / "s1.mat", "w", userblock_size=512) as file:
        file["result/signals"], file["mask"] = X[0].T, np.eye(8, 30, dtype="u1")
        for name in NAMES:
            file[f"#refs#/{name}"] = np.array([[ord(letter)] for letter in name], dtype="u2")
            file[f"#refs#/{name}"].attrs["MATLAB_class"] = np.bytes_("char")
        file.create_dataset("labels", data=[[file[f"#refs#/{n}"].ref] for n in NAMES], dtype=h5py.ref_dtype)
    with (tmp_path / "s1.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    cohort = load_cohort(tmp_path)
    assert cohort.regions == NAMES
    np.testing.assert_array_equal(cohort.series, X[:1])


def test_one_hdf5_file_for_the_cohort(tmp_path):
    with h5py.File(tmp_path / "atlas-MIST_desc-simple.h5", "w") as file:
        file["atlas-MIST_desc-8_connectome"] = np.corrcoef(X[9].T)
        for index in range(4):
            name = f"sub-{index // 2}/ses-{index % 2}/sub-{index // 2}_ses-{index % 2}_atlas-MIST_desc-8"
            file[f"{name}_timeseries"], file[f"{name}_connectome"] = X[index], np.corrcoef(X[index].T)
    cohort = load_cohort(tmp_path)
    assert cohort.subjects == load_cohort(tmp_path, matrices=True).subjects == ["sub-0", "sub-1"]
    np.testing.assert_allclose(cohort.series[1], joined(X[2:4]))


def test_cifti(tmp_path, monkeypatch):
    surfaces = [cifti2.BrainModelAxis.from_surface([i], 8, "cortex_left") for i in range(8)]
    parcels = cifti2.ParcelsAxis.from_brain_models(list(zip(NAMES, surfaces, strict=True)))
    cifti2.Cifti2Image(X[0], (cifti2.SeriesAxis(0, 0.8, 30), parcels)).to_filename(
        tmp_path / "s1.ptseries.nii"
    )
    cifti2.Cifti2Image(np.corrcoef(X[0].T), (parcels, parcels)).to_filename(tmp_path / "s1.pconn.nii")
    series, matrices = load_cohort(tmp_path), load_cohort(tmp_path, matrices=True)
    assert (series.subjects, series.regions) == (matrices.subjects, matrices.regions) == (["s1"], NAMES)
    np.testing.assert_array_equal(series.series, X[:1])
    np.testing.assert_allclose(matrices.matrices[0], np.corrcoef(X[0].T))
    monkeypatch.setitem(sys.modules, "nibabel", None)
    with pytest.raises(InputError, match=r"scehg\[formats\]"):
        load_cohort(tmp_path)


def test_conn_series_and_conditions(tmp_path, save):
    names = cell(["Grey Matter", "CSF", *NAMES, "Effect of rest"])
    data = cell([X[1, :, :1], X[2], *X[0].T[:, :, None], np.ones((30, 1))])
    own = (np.arange(30) < 8) | (np.arange(30) >= 20)
    for condition, weights in enumerate([np.ones(30), 0.5 * own]):
        content = {"data": data, "names": names, "conditionweights": cell([weights, np.arange(30)])}
        save(f"ROI_Subject001_Condition00{condition}.mat", content)
    cohort = load_cohort(tmp_path)
    assert (cohort.subjects, cohort.regions) == (["Subject001"], NAMES)
    np.testing.assert_array_equal(cohort.series, X[:1])
    cohort = load_cohort(tmp_path, pattern="*Condition001*")
    np.testing.assert_array_equal(cohort.series, X[:1, own])
    assert cohort.breaks == [[8]]


def test_conn_matrices(tmp_path, save):
    r = np.array([np.corrcoef(x.T) for x in X[:2]])
    z = np.arctanh(r + np.diag([np.nan] * 8))[:, :5, ::-1]
    names = {"names": cell(NAMES[:5]), "names2": cell(NAMES[::-1])}
    save("resultsROI_Condition001.mat", {"Z": np.moveaxis(z, 0, 2), **names})
    for number in 0, 1:
        save(f"resultsROI_Subject00{number + 1}_Condition001.mat", {"Z": z[number], **names})
    with pytest.raises(InputError, match="--matrices"):
        load_cohort(tmp_path)
    cohort = load_cohort(tmp_path, matrices=True)
    assert (cohort.subjects, cohort.regions) == (["Subject001", "Subject002"], NAMES[:5])
    np.testing.assert_allclose(cohort.matrices, r[:, :5, :5])


@pytest.mark.parametrize("ids_in", ["line", "netcc", "table"])
def test_afni_scans_that_lack_different_regions(tmp_path, save, ids_in):
    lists = {"a_000": [1, 2, 3, 5, 6], "b_000": [1, 3, 4, 5, 6, 7]}
    for (name, ids), series in zip(lists.items(), X, strict=False):
        rows, line = series.T[ids], "\t".join(map(str, ids))
        first = [f"{i}\t" if ids_in == "line" else "" for i in ids]
        save(
            f"{name}.netts",
            "\n".join(i + "\t".join(map(str, row)) for i, row in zip(first, rows, strict=True)),
        )
        if ids_in == "netcc":
            top = f"# {len(ids)}  # Number of network ROIs\n# 1  # Number of matrices\n# WITH_ROI_LABELS\n"
            save(f"{name}.netcc", np.corrcoef(rows), delimiter="\t", header=f"{top}{line}\n{line}\n# CC")
    table = "scan,regions\n" + "".join(f"{name},{' '.join(map(str, ids))}\n" for name, ids in lists.items())
    options = {"scan_regions": save("lists.csv", table)} if ids_in == "table" else {}
    with pytest.warns(ScehgWarning, match="2, 4, 7"):
        cohort = load_cohort(tmp_path, drop_dead_regions=True, **options)
    assert cohort.regions == ["1", "3", "5", "6"]
    np.testing.assert_array_equal(cohort.series, X[:2, :, [1, 3, 5, 6]])
    if ids_in == "netcc":
        matrices = load_cohort(tmp_path, matrices=True, regions=cohort.regions).matrices
        np.testing.assert_allclose(matrices[1], np.corrcoef(cohort.series[1].T), atol=1e-4)


def test_real_abide(real_data):
    folder = real_data("ABIDE")
    cohort, said = warnings_of(folder / "[KSU]*.tar.gz", phenotypes=folder, drop_incomplete=True)
    assert len(cohort.subjects) + len(cohort.left_out) == 55 + 40 + 36 + 99
    assert (cohort.region_names[0], cohort.phenotypes["DX_GROUP"].isna().sum()) == ("Precentral_L", 0)
    assert "too alike" not in said
    assert "transpose" not in said


def test_real_propofol(real_data):
    archive = real_data("PROPOFOL")
    lists = archive.with_name("propofol_regions.csv")
    cohort, said = warnings_of(archive, scan_regions=lists, drop_dead_regions=True)
    assert (len(cohort.subjects), len(cohort.regions)) == (116, 238)
    assert all(series.any(axis=1).all() for series in cohort.series)
    groups = [group.split(")")[0].split(", ") for group in said.split("different people:")[1].split("(")[1:7]]
    assert [len({scan.split("_")[0] for scan in group}) for group in groups] == [1] * 6
    assert "transpose" not in said


def test_real_sleep(real_data):
    folder = real_data("SLEEP")
    stored = np.vstack([loadmat(path)["FCempsub"] for path in sorted(folder.glob("*.mat"))])
    np.testing.assert_allclose(load_cohort(folder, matrices=True, variable="FCempsub").matrices, stored)
