"""Connectivity matrices give the same cohort, of whichever kind they are and however they were saved."""

import dataclasses

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from scehg import Cohort, InputError, ScehgWarning, load_cohort
from scehg.core.validation import check_series

pytestmark = pytest.mark.filterwarnings("error")

rng = np.random.default_rng(0)
NAMES = ["Précunéus L", "Insula", "Index", "Vermis 3", "Pole", "Cuneus", "Rectus"]
SERIES = rng.normal(size=(5, 40, 7)) @ rng.normal(size=(7, 7)) + 2 * rng.normal(size=(5, 40, 1))
SERIES[:, :, 1:3] += 8 * SERIES[:, :, :1]  # as the two sides of a brain are
R = np.array([np.corrcoef(x.T) for x in SERIES])
COVARIANCES = np.array([np.cov(x.T) for x in SERIES])
EYE = np.eye(7, dtype=bool)
SUBJECTS = [f"s{number}" for number in range(1, 6)]
POSITIONS = list("0123456")


def fisher(diagonal, r=R):
    return np.where(EYE, diagonal, np.arctanh(np.where(EYE, 0, r)))


def flat(triangle, matrices=R):
    return matrices[:, *triangle]


SAME = {
    "correlations": R,
    "subjects last": np.moveaxis(R, 0, 2),
    "subjects between": np.moveaxis(R, 0, 1),
    "no diagonal": np.where(EYE, 0, R),
    **{f"z with {diagonal}": fisher(diagonal) for diagonal in (0, 1, np.nan, np.inf, np.arctanh(0.999))},
    "z with rounding": fisher([np.inf, 18.7, 18.4, np.inf, np.inf, 18.7, np.inf]),
    "z just short of infinity": fisher([18.715, 18.368, 18.715, 18.166, 18.715, 18.715, 18.368]),
    "z of rounding errors": fisher([0, -1e-16, 0, 0, 2e-16, 0, 0]),
    "upper triangles": np.triu(R),
    "lower triangles, subjects last": np.triu(R).T,
    "precisions": np.linalg.inv(R),
    "flat by rows": flat(np.triu_indices(7, 1)),
    "flat by columns": flat(np.tril_indices(7, -1)),
    "flat z": flat(np.tril_indices(7, -1), fisher(0)),
    "nilearn's vectors": flat(np.tril_indices(7), np.where(EYE, 0.5**0.5, R)),
    "flat and whole": R.reshape(5, -1),
}


@pytest.mark.parametrize("way", SAME)
def test_kinds_and_arrangements(way, tmp_path):
    np.save(tmp_path / ("precision_mapping.npy" if way == "correlations" else "all.npy"), SAME[way])
    for cohort in Cohort.from_matrices(SAME[way]), load_cohort(tmp_path, matrices=True):
        np.testing.assert_allclose(cohort.matrices, R, atol=1e-9)
        assert (cohort.series, cohort.n_times, cohort.regions) == ([], None, POSITIONS)
        assert any("were read as" in note for note in cohort.notes)


def test_covariances_keep_their_scale_and_frames_their_labels():
    frames = [pd.DataFrame(c, NAMES, NAMES) for c in COVARIANCES]
    frames[2] = frames[2].iloc[::-1, [3, 1, 2, 0, 6, 5, 4]]
    cohort = Cohort.from_matrices(dict(zip(SUBJECTS, frames, strict=True)), n_times=40)
    checked = check_series(cohort)
    np.testing.assert_allclose(checked.matrices, COVARIANCES)
    assert (checked.subjects, checked.regions, checked.n_times) == (SUBJECTS, NAMES, [40] * 5)


def test_weak_values_without_a_diagonal_are_doubted_until_their_kind_is_given():
    weak = np.where(EYE, 1, 0.2 * R)
    with pytest.warns(ScehgWarning, match="correlations or Fisher z.*--matrix-kind"):
        np.testing.assert_allclose(Cohort.from_matrices(fisher(0, weak)).matrices, weak)
    np.testing.assert_allclose(Cohort.from_matrices(weak - EYE, matrix_kind="correlation").matrices, weak)


def test_rounding_is_repaired_in_singular_matrices():
    rounded = np.array([np.corrcoef(x) for x in rng.normal(size=(4, 60, 30))]).round(2)
    repaired = Cohort.from_matrices(rounded).matrices
    assert np.linalg.eigvalsh(rounded).min() < -0.01 < -1e-12 < np.linalg.eigvalsh(repaired).min()
    np.testing.assert_allclose(repaired, rounded, atol=0.015)


@pytest.mark.parametrize(
    ("matrices", "options", "message"),
    [
        (flat(np.triu_indices(7, 1), 0.1 * R), {}, "by rows or by columns"),
        (SERIES, {}, r"square, symmetric.*\(5, 40, 7\)"),
        (R + np.triu(R, 1) * (np.arange(5) == 3)[:, None, None], {}, "Matrix 3 .* not symmetric"),
        ([*R[:4], fisher(0)[4]], {}, "several kinds.*subject 4"),
        ([*R[:4], R[4, :6, :6]], {}, "Matrix 4 has shape"),
        (np.where(EYE, 1, -abs(R)), {}, "no series could give"),
        (R * np.outer(*[[1, 1, np.nan, 1, 1, 1, 1]] * 2), {}, "Subject 0 has no values for region 2"),
        (R, {"subjects": "aabcd"}, "5 subjects"),
        (R, {"n_times": [40, 40]}, "2 numbers for 5 subjects"),
        (R, {"matrix_kind": "z"}, "matrix_kind must be"),
    ],
)
def test_what_is_ambiguous_or_impossible_is_refused(matrices, options, message):
    with pytest.raises(InputError, match=message):
        Cohort.from_matrices(matrices, **options)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_stack_is_never_fitted_as_series(axis):
    with pytest.raises(InputError, match=r"5 symmetric 7 x 7.*from_matrices"):
        check_series(np.moveaxis(R, 0, axis))


def test_breaks_do_not_outlive_their_series():
    cohort = Cohort(list(SERIES), SUBJECTS, NAMES, breaks=[[30]] * 5)
    assert check_series(cohort).breaks == [[30]] * 5
    assert check_series(dataclasses.replace(cohort, series=list(SERIES[:, :20]))).breaks == [[]] * 5
    cohort.series = list(SERIES[:, :20])
    assert check_series(cohort).breaks == [[]] * 5


def titled(frame):
    text = frame.to_csv().replace("\nPole", "\n,,,\n\nPole")
    return f"Connectivity at rest\nTR,2.0\n\n{text}\nEnd of export\n"


WAYS = {
    "both labels": (lambda f: f.to_csv(), NAMES),
    "header": (lambda f: f.to_csv(index=False), NAMES),
    "row names": (lambda f: f.to_csv(header=False), NAMES),
    "bare": (lambda f: f.to_csv(header=False, index=False, sep=" "), POSITIONS),
    "german": (lambda f: f.to_csv(sep=";", decimal=",").encode("cp1252"), NAMES),
    "utf-16": (lambda f: f.to_csv(sep="\t", index_label="Node").encode("utf-16"), NAMES),
    "R": (lambda f: f.to_csv(sep=" ", index_label=False, quoting=2), NAMES),
    "titled": (titled, NAMES),
    "bare and titled": (lambda f: "Rest\n" + f.to_csv(header=False, index=False), POSITIONS),
    "commented": (lambda f: "# made today\n# " + f.to_csv(index=False), NAMES),
    "pandas' numbers": (lambda f: pd.DataFrame(f.to_numpy()).to_csv(), POSITIONS),
    "index and names": (lambda f: f.reset_index(drop=True).to_csv(), NAMES),
    "ids": (
        lambda f: pd.DataFrame(f.to_numpy(), *[range(11, 18)] * 2).to_csv(),
        [f"1{i}" for i in range(1, 8)],
    ),
    "blank diagonal": (lambda f: np.arctanh(f.mask(EYE)).to_csv(), NAMES),
    "bare, blank diagonal": (lambda f: np.arctanh(f.mask(EYE)).to_csv(header=False, index=False), POSITIONS),
    "lower triangle": (lambda f: f.where(np.tri(7, dtype=bool)).to_csv(), NAMES),
    "upper triangle": (lambda f: f.mask(np.tri(7, dtype=bool)).to_csv(), NAMES),
    "strictly lower": (lambda f: f.where(np.tri(7, k=-1, dtype=bool)).to_csv(), NAMES),
    "rows in another order": (lambda f: f[::-1].to_csv(), NAMES),
    "names last": (lambda f: f.assign(name=NAMES).to_csv(index=False), NAMES),
    "a column": (lambda f: "\n".join(map(str, f.to_numpy()[np.triu_indices(7, 1)])), POSITIONS),
}


@pytest.mark.parametrize("way", WAYS)
def test_a_text_file_a_subject(way, tmp_path):
    save, regions = WAYS[way]
    for subject, matrix in zip(SUBJECTS, R, strict=True):
        content = save(pd.DataFrame(matrix, NAMES, NAMES))
        (tmp_path / f"{subject}.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    cohort = load_cohort(tmp_path, matrices=True)
    assert (cohort.subjects, cohort.regions) == (SUBJECTS, regions)
    np.testing.assert_allclose(cohort.matrices, R, atol=1e-12)


def workbook(path):
    with pd.ExcelWriter(path) as book:
        for subject, matrix in zip(SUBJECTS, R, strict=True):
            pd.DataFrame(matrix, NAMES, NAMES).to_excel(book, sheet_name=subject, startrow=1, startcol=1)


def hdf5(path):
    with h5py.File(path, "w") as file:
        file["regions"], file["group_mean"] = NAMES, R.mean(axis=0)
        for subject, matrix, series in zip(SUBJECTS, R, SERIES, strict=True):
            file[f"{subject}/fc"], file[f"{subject}/timeseries"] = matrix, series


def edge_table(path):
    rows, columns = np.array(np.triu_indices(7, 1))
    edges = [f"{NAMES[row]}-{NAMES[column]}" for row, column in zip(rows, columns, strict=True)]
    pd.DataFrame(R[:, rows, columns], pd.Index(SUBJECTS, name="subject"), edges).to_csv(path)


def struct_array(path):
    people = np.array(list(zip(SUBJECTS, R, strict=True)), dtype=[("id", object), ("fc", object)])
    savemat(path, {"people": people, "labels": np.array(NAMES, dtype=object)})


STACKS = {
    "all.npz": lambda path: np.savez(path, fc=R, mean=R.mean(axis=0), subjects=SUBJECTS, labels=NAMES),
    "all.mat": lambda path: savemat(path, {"d": {"fc": R.T, "ids": SUBJECTS, "roi_names": NAMES}}),
    "structs.mat": struct_array,
    "all.xlsx": workbook,
    "all.h5": hdf5,
    "flat.csv": edge_table,
}


@pytest.mark.parametrize("name", STACKS)
def test_one_file_for_the_cohort(name, tmp_path):
    STACKS[name](tmp_path / name)
    cohort = load_cohort(tmp_path, matrices=True)
    assert (cohort.subjects, cohort.regions) == (SUBJECTS, NAMES)
    np.testing.assert_allclose(cohort.matrices, R, atol=1e-12)


def test_stacks_are_chosen_by_name_and_numbered_for_the_phenotypes(tmp_path):
    savemat(tmp_path / "rest.mat", {"measured": R, "modelled": R[::-1]})
    with pytest.raises(InputError, match=r"No scans.*--matrices"):
        load_cohort(tmp_path)
    with pytest.raises(InputError, match=r"measured \(5, 7, 7\), modelled.*--variable"):
        load_cohort(tmp_path, matrices=True)
    table = pd.DataFrame({"id": [5, 4, 3, 2, 1], "volumes": [50, 40, 30, 20, 10]})
    options = {"variable": "measured", "phenotypes": table, "n_times": "volumes", "exclude": "rest_2"}
    with pytest.warns(ScehgWarning, match="only a position"):
        cohort = load_cohort(tmp_path, matrices=True, regions="2-4", **options)
    assert (cohort.subjects, cohort.n_times) == (["rest_1", "rest_3", "rest_4", "rest_5"], [10, 30, 40, 50])
    np.testing.assert_allclose(cohort.matrices, R[[0, 2, 3, 4], 1:4, 1:4])


def test_dpabi_gives_each_subject_once(tmp_path):
    for number, (matrix, z, series) in enumerate(zip(R, fisher(np.inf), SERIES, strict=True)):
        for name, values in ("ROICorrelation", matrix), ("ROICorrelation_FisherZ", z), ("ROISignals", series):
            savemat(tmp_path / f"{name}_Sub{number}.mat", {name: values})
            np.savetxt(tmp_path / f"{name}_Sub{number}.txt", values, fmt="%.7e")
    cohort = load_cohort(tmp_path, matrices=True)
    assert cohort.subjects == [f"Sub{number}" for number in range(5)]
    np.testing.assert_allclose(cohort.matrices, R)


def test_runs_are_averaged_and_empty_regions_dropped(tmp_path):
    holed = R[2] * np.outer(*[[1, np.nan, 1, 1, 1, 1, 1]] * 2)
    for name, matrix in ("sub-1_run-1", R[0]), ("sub-1_run-2", R[1]), ("sub-2_run-1", holed):
        pd.DataFrame(matrix, NAMES, NAMES).to_csv(tmp_path / f"{name}_relmat.tsv", sep="\t", na_rep="n/a")
    with pytest.raises(InputError, match="no signal in region Insula"):
        load_cohort(tmp_path, matrices=True)
    np.testing.assert_allclose(
        load_cohort(tmp_path, matrices=True, drop_incomplete=True).matrices, [R[:2].mean(0)]
    )
    with pytest.warns(ScehgWarning, match="Insula"):
        cohort = load_cohort(tmp_path, matrices=True, drop_dead_regions=True)
    np.testing.assert_allclose(cohort.matrices[1], np.delete(np.delete(R[2], 1, 0), 1, 1))


def test_a_spoilt_matrix_and_series_are_named(tmp_path):
    np.savetxt(tmp_path / "s1.txt", R[0])
    np.savetxt(tmp_path / "s2.txt", R[1] + 0.5 * np.eye(7, k=6))
    np.savetxt(tmp_path / "s3.txt", SERIES[0, :, :6])
    with pytest.raises(InputError, match=r"s2\.txt is square but not symmetric: row 1, column 7"):
        load_cohort(tmp_path, matrices=True)
    with pytest.raises(InputError, match=r"s3\.txt.*If they are time series"):
        load_cohort(tmp_path / "s3.txt", matrices=True)
