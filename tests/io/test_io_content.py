"""Values are checked against what they are taken for, and regions are matched by one rule."""

import gzip
import os
import subprocess
import sys
import tarfile

import h5py
import numpy as np
import pandas as pd
import pytest
from io_helpers import cell, matrices, scans, warnings_of

from scehg import Cohort, InputError, RefinedSCEHG, ScehgWarning, load_cohort, simulate_cohort
from scehg.cli import main
from scehg.core.validation import check_series
from scehg.io.decode import archives, limits

pytestmark = pytest.mark.filterwarnings("error")

X = scans(4)
LETTERS = list("ABCDEF")


@pytest.mark.parametrize("labels", [np.array([2001, 2002, 2101, 7, 8, 9]), np.array(LETTERS, dtype=object)])
def test_arrays_are_matched_by_their_files_labels(tmp_path, labels):
    for index, series in enumerate(X):
        order = np.roll(np.arange(6), index)
        np.savez(tmp_path / f"s{index}.npz", ts=series[:, order], roi_labels=labels[order], roi_size=order)
    cohort = load_cohort(tmp_path)
    assert cohort.regions == list(map(str, labels))
    np.testing.assert_array_equal(cohort.series[3], X[3])


@pytest.mark.parametrize("labels", [list("AABBCC"), LETTERS[:5]])
def test_labels_that_cannot_be_used_are_a_warning(save, labels):
    with pytest.warns(ScehgWarning, match="by position, as roi_names is not 6 distinct labels"):
        load_cohort(save("s1.mat", {"ts": X[0], "roi_names": cell(labels)}))


def test_positions_beside_labels_are_a_warning_in_python_too():
    with pytest.warns(ScehgWarning, match="Subject 1, 2, 3: regions were matched by position"):
        check_series([pd.DataFrame(X[0], columns=LETTERS), *X[1:]])
    with pytest.warns(ScehgWarning, match="Matrix 1: regions were matched by position"):
        Cohort.from_matrices([pd.DataFrame(matrices(2)[0], LETTERS, LETTERS), matrices(2)[1]])


@pytest.mark.parametrize("first", [None, range(10), range(1, 11), list("ABCDEFGHIJ")])
def test_new_subjects_are_matched_as_files_are(tmp_path, capsys, first):
    series = simulate_cohort((8, 8), 10, random_state=0).series

    def write(name, labels, order=slice(None)):
        (tmp_path / name).mkdir()
        for index, values in enumerate(series):
            frame = pd.DataFrame(values, columns=labels).iloc[:, order]
            frame.to_csv(tmp_path / name / f"s{index}.csv", index=False, header=labels is not None)
        return str(tmp_path / name)

    fit = str(tmp_path / "fit")
    assert main(["fit", write("first", first), "--method", "refined", "--jobs", "1", "--out", fit]) == 0
    seconds = {"unlike": (None if first else list("KLMNOPQRST"), slice(None))}
    seconds |= {"shuffled": (first, [4, 6, 2, 7, 3, 5, 9, 0, 8, 1])} if first else {}
    for name, layout in seconds.items():
        capsys.readouterr()
        assert main(["predict", fit, write(name, *layout), "--jobs", "1", "--out", f"{fit}-{name}"]) == 0
        warned = "matched by position" in capsys.readouterr().err
        assert warned == (name == "unlike" and first != range(10))
        placed, fitted = (pd.read_csv(f"{folder}/labels.csv").cluster for folder in (f"{fit}-{name}", fit))
        assert placed.tolist() == fitted.tolist() and fitted.nunique() == 2


def test_an_array_is_placed_by_position_with_a_warning():
    frames = [pd.DataFrame(x).add_prefix("R") for x in simulate_cohort((8, 8), 10, random_state=0).series]
    model = RefinedSCEHG(progress=False).fit(frames)
    with pytest.warns(ScehgWarning, match="matched by position"):
        assert model.predict([frame.to_numpy() for frame in frames]).tolist() == model.labels_.tolist()


def test_an_atlas_workbook_with_headings_of_its_own(save, tmp_path):
    atlas = pd.DataFrame({"index": [4, 5, 6, 1, 2, 3], "name": list("DEFABC"), "network": list("yyyxxx")})
    atlas.assign(side="L", lobe="front", source="own").to_excel(tmp_path / "atlas.xlsx", index=False)
    cohort = load_cohort(save("s1.txt", X[0]), atlas=tmp_path / "atlas.xlsx")
    assert (cohort.region_names, cohort.networks) == (LETTERS, list("xxxyyy"))


@pytest.mark.parametrize("line", ["{name}", "{number},{name}"])
@pytest.mark.parametrize("ending", ["(1,55,-3)", "(Cingulate Gyrus, anterior division)"])
def test_commas_in_brackets_stay_in_a_name(save, line, ending):
    names = [f"net.{letter} {ending}" for letter in LETTERS]
    atlas = save("names.txt", "\n".join(line.format(number=n, name=name) for n, name in enumerate(names, 1)))
    assert load_cohort(save("s1.txt", X[0]), atlas=atlas).region_names == names


@pytest.mark.parametrize("scale", [np.exp, lambda values: values])
def test_structural_matrices_are_refused(scale):
    counts = np.triu(scale(np.random.default_rng(0).normal(8, 2, (4, 20, 20))), 1)
    with pytest.raises(InputError, match=r"neither correlations nor Fisher z.*structural"):
        Cohort.from_matrices(counts + counts.transpose(0, 2, 1))


@pytest.mark.parametrize("shape", ["square", "whole", "triangle"])
def test_z_statistics_are_read_by_their_scale(tmp_path, shape):
    r = np.array([np.corrcoef((x + 2 * x[:, :1] * np.arange(12) / 9).T) for x in scans(4, 12)])
    z = 10 * np.arctanh(r * (1 - np.eye(12)))
    np.save(
        tmp_path / "netmats.npy",
        {"square": z, "whole": z.reshape(4, -1), "triangle": z[:, *np.tril_indices(12, -1)]}[shape],
    )
    with pytest.raises(InputError, match="--z-scale"):
        load_cohort(tmp_path, matrices=True)
    np.testing.assert_allclose(load_cohort(tmp_path, matrices=True, z_scale=10).matrices, r, atol=1e-12)


def test_raw_signals_show_their_orientation_by_their_baselines():
    rng = np.random.default_rng(0)
    raw = rng.uniform(3000, 9000, (4, 1, 40)) + 50 * rng.normal(size=(4, 60, 40))
    check_series(raw)
    with pytest.warns(ScehgWarning, match=r"baseline of its own.*--transpose"):
        check_series(raw.transpose(0, 2, 1))


def test_a_choice_among_arrays_is_named_and_the_others_are_listed(save):
    cohort = load_cohort(save("s1.mat", {"spectra": X[0] ** 2, "fnc": matrices(1)[0], "tr": 2}))
    assert "spectra was read, and not fnc" in " ".join(cohort.notes)
    assert cohort.scan_table[["entry", "subject"]].to_numpy().tolist() == [["spectra", "s1"], ["fnc", ""]]


def test_conn_s_covariates_sessions_and_atlases(save):
    names = ["CSF", "atlas.A", "atlas.B", "atlas.C", "networks.D", "networks.E", "seed.PCC", "FD"]
    content = {
        "names": cell(names),
        "data": cell([X[0][:, :3], *X[0].T[:5, :, None], X[0][:, :3], X[0][:, 5:]]),
        "xyz": cell([np.ones(3)] * 7 + [np.full(3, np.nan)]),
        "conditionweights": cell([np.ones(20)] * 3 + [np.r_[1:13, 1:9]]),
    }
    cohort, said = warnings_of(path := save("ROI_Subject001_Condition001.mat", content))
    assert (cohort.regions, cohort.breaks) == (names[1:6], [[12]])
    assert "(CSF, FD)" in " ".join(cohort.notes) and "(seed.PCC)" in " ".join(cohort.notes)
    assert "several atlases" in said and "atlas (3), networks (2)" in said
    np.testing.assert_array_equal(load_cohort(path, regions="atlas.*").series[0], X[0][:, :3])


def test_afni_s_ids_above_large_values_are_no_time_point(save):
    ids, raw = [10, 11, 13, 17, 26, 30], (9000 + 30 * X[0]).round()
    lines = ["\t".join([str(i), *(f"{v:.3e}" for v in row)]) for i, row in zip(ids, raw.T, strict=True)]
    cohort = load_cohort(save("s1.netts", "\n".join(lines)))
    assert cohort.regions == list(map(str, ids))
    np.testing.assert_array_equal(cohort.series[0], raw)


@pytest.mark.parametrize("censored_already", [False, True])
def test_xcp_d_s_outliers_are_censored_and_its_maps_skipped(save, tmp_path, censored_already):
    marks, start, header = np.arange(20) % 5 == 0, "sub-1_task-rest_space-fsLR_seg-A_stat", " ".join(LETTERS)
    scan = save(f"{start}-mean_timeseries.tsv", X[0][~marks] if censored_already else X[0], header=header)
    save(f"{start}-reho_bold.tsv", X[1][:1], header=header)
    save("sub-1_task-rest_outliers.tsv", marks, fmt="%d", header="framewise_displacement")
    for source in tmp_path, scan, pd.DataFrame({"path": [scan], "subject": "sub-1"}):
        np.testing.assert_array_equal(load_cohort(source).series, [X[0][~marks]])


def test_a_last_column_of_remarks_is_no_region(save):
    path = save("s1.csv", pd.DataFrame(X[0], columns=LETTERS).assign(Remarks="checked").to_csv())
    np.testing.assert_array_equal(load_cohort(path).series, X[:1])


def test_a_list_of_numbers_beside_matrices_is_skipped(save, tmp_path):
    save("s1.txt", matrices(1)[0])
    save("NodalIndex.txt", np.arange(1.0, 7))
    assert load_cohort(tmp_path, matrices=True).subjects == ["s1"]


@pytest.mark.parametrize("name", ["people.dta", "people.csv.gz", "people.pkl"])
def test_phenotypes_in_other_formats_are_not_called_damaged(save, tmp_path, name):
    table = pd.DataFrame({"subject": ["s1"], "age": [9]})
    {"dta": table.to_stata, ".gz": table.to_csv, "pkl": table.to_pickle}[name[-3:]](tmp_path / name)
    with pytest.raises(InputError, match=r"save phenotypes as \.csv"):
        load_cohort(save("s1.txt", X[0]), phenotypes=tmp_path / name)


@pytest.mark.parametrize(
    ("shape", "kind", "limit"), [((10**7,), h5py.string_dtype(), "texts"), ((300_000, 2, 2), "i1", "scans")]
)
def test_a_tiny_file_that_declares_too_much_is_refused(tmp_path, shape, kind, limit):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("x", shape, kind, chunks=True)
    with pytest.raises(InputError, match=f"limit .*000 {limit}"):
        load_cohort(tmp_path, matrices=True)


def test_too_many_members_are_refused_before_they_are_all_parsed(save, monkeypatch):
    monkeypatch.setattr(archives, "_PRECOUNT_AT", 10)
    monkeypatch.setattr(limits, "MAX_FILES", 100)
    path = save("many.tar.gz", gzip.compress(tarfile.TarInfo("a.json").tobuf() * 200 + bytes(1024)))
    parsed = []
    with pytest.raises(InputError, match="more files than the limit of 100"):
        parsed.extend(archives.tar_members(path, 2**20))
    assert len(parsed) < 10


def test_the_user_s_modules_and_start_up_script_do_not_reach_the_decoder(save, tmp_path):
    save("scans/s1.mat", {"ts": X[0]})
    save("resource.py", "ATLAS = 'aal'")
    save("site/sitecustomize.py", "print('Loaded')")
    command, env = [sys.executable, "-m", "scehg", "inspect", "scans"], os.environ | {"PYTHONPATH": "site"}
    assert "Subjects (1): s1." in subprocess.check_output(command, cwd=tmp_path, env=env, text=True)
