"""The checks on what was read, and files that were once misread in silence."""

import h5py
import numpy as np
import pandas as pd
import pytest
from io_helpers import cell, matrices, scans, warnings_of
from nilearn.connectome import ConnectivityMeasure

from scehg import SCEHG, Cohort, InputError, RefinedSCEHG, ScehgWarning, load_cohort
from scehg.checks import check_values
from scehg.cli import main

NAMES = list("ABCDEF")
SERIES = "_task-rest{}_space-MNI_atlas-Tian_timeseries.tsv"


def equal_scans(count=8, regions=6):
    rng = np.random.default_rng(0)
    return rng.normal(size=(count, 60, regions)) + rng.normal(size=(count, 60, 1))


@pytest.mark.parametrize(
    ("subjects", "finding"),
    [
        (["1.1", "1.2", "1.3", "1.4", "1.10"], ""),
        (list("vwxyz"), ""),
        (["1.2", "1.1", "1.3", "1.4", "1.10"], "1.1.txt is given to 1.2 but names 1.1"),
        (["1.1", "1.2", "1.3", "1.4", "1.1"], "1.10.txt (of 1.1)"),
        (["2.02301E+11", *"wxyz"], "spreadsheet"),
    ],
)
def test_identity(save, subjects, finding):
    paths = [save(f"1.{n}.txt", x) for n, x in zip([1, 2, 3, 4, 10], scans(5), strict=True)]
    cohort, said = warnings_of(pd.DataFrame({"path": paths, "subject": subjects}))
    assert set(cohort.subjects) == set(subjects) and finding in said and bool(said) == bool(finding)
    assert finding in " ".join(cohort.notes)


def test_scans_that_are_named_like_confounds(save, tmp_path):
    for number, (x, narrow) in enumerate(zip(scans(5, 10), scans(5), strict=True)):
        save(f"{number}_confounds.csv", x)
        save(f"{number}_head.csv", narrow)
    assert "have 10 columns where the scans have 6" in warnings_of(tmp_path)[1]
    cohort, said = warnings_of(tmp_path, pattern="*_confounds.csv")
    assert (len(cohort), len(cohort.regions), said) == (5, 10, "")


def test_bands_are_not_subjects(tmp_path):
    for number, stack in enumerate(matrices(15).reshape(5, 3, 6, 6)):
        np.save(tmp_path / f"s{number}.npy", stack)
    with pytest.raises(InputError, match="Each of 5 files"):
        load_cohort(tmp_path, matrices=True)


@pytest.mark.parametrize(
    ("text", "error"),
    [('"path,subject"\n"a.txt,a"\n', "one column"), ("path,subject\na.txt,a\nsubject,path\n", "line 3")],
)
def test_a_garbled_table_stops(save, text, error):
    save("a.txt", scans(1)[0])
    with pytest.raises(InputError, match=error):
        load_cohort(save("scans.csv", text))


@pytest.mark.parametrize("estimator", [SCEHG, RefinedSCEHG])
def test_arrays_in_python_are_checked(estimator):
    series = equal_scans()
    series[3, 30:, 2], series[:, :, 5] = 0, np.arange(60) % 30
    with pytest.warns(ScehgWarning) as caught:
        estimator().fit(list(series))
    said = " ".join(str(warning.message) for warning in caught)
    assert "subject 3 (region 2)." in said and "Region 5 does not go up and down" in said


def test_a_region_that_shrinkage_left_empty(tmp_path):
    series = equal_scans()
    series[0, :, 4] = 0
    np.save(tmp_path / "fc.npy", ConnectivityMeasure(kind="correlation").fit_transform(list(series)))
    assert warnings_of(tmp_path, matrices=True, drop_dead_regions=True)[0].regions == list("01235")


def test_matrices_after_another_analysis():
    series = list(equal_scans(regions=10))
    with pytest.raises(InputError, match="tangent"):
        Cohort.from_matrices(ConnectivityMeasure(kind="tangent", vectorize=True).fit_transform(series))
    with pytest.warns(ScehgWarning, match="exactly 0"):
        Cohort.from_matrices(matrices(8).clip(0))
    vectors = ConnectivityMeasure(kind="correlation", vectorize=True).fit_transform(series)
    expected = ConnectivityMeasure(kind="correlation").fit_transform(series)
    np.testing.assert_allclose(Cohort.from_matrices(np.arctanh(vectors)).matrices, expected, atol=1e-9)


@pytest.mark.parametrize("first", [0, 1])
def test_no_region_gets_the_backgrounds_name(save, tmp_path, first):
    for number, x in enumerate(scans(4)):
        save(f"scans/s{number}.txt", x, header=" ".join(f"V{first + k}" for k in range(6)))
    atlas = save("labels.txt", "\n".join(["Background", *NAMES]))
    assert load_cohort(tmp_path / "scans", atlas=atlas).region_names == NAMES


def test_xcpd_lone_runs_and_censored_series(save, tmp_path):
    for number, x in enumerate(equal_scans(4)):
        save(f"a/sub-A+{number}{SERIES.format('_run-1')}", 5 * x + 100)
        save(f"a/sub-A+{number}{SERIES.format('')}", x)
        save(f"b/sub-{number}{SERIES.format('')}", np.delete(x, [20, 21], axis=0))
        save(f"b/sub-{number}_task-rest_outliers.tsv", "fd\n" + "0\n" * 20 + "1\n1\n" + "0\n" * 38)
    lone, censored = load_cohort(tmp_path / "a"), load_cohort(tmp_path / "b")
    assert (lone.subjects[0], lone.n_times, censored.breaks[0]) == ("sub-A+0", [60] * 4, [20])
    save("b/sub-0_task-rest_outliers.tsv", "/annex/objects/x.tsv\n")
    assert "not fetched" in warnings_of(tmp_path / "b")[1]


def test_hdf5_with_a_user_block_a_cycle_and_dimension_scales(tmp_path):
    series = equal_scans(4)
    with h5py.File(tmp_path / "cohort.nc", "w", userblock_size=4096) as file:
        for number, x in enumerate(series):
            group, step = file.create_group(f"sub-{number}"), -1 if number == 2 else 1
            group["timeseries"], group["area"] = x[:, ::step], np.array(NAMES[::step], "S")
            group["study"] = file["/"]
            group["area"].make_scale("area")
            group["timeseries"].dims[1].attach_scale(group["area"])
    np.testing.assert_array_equal(load_cohort(tmp_path / "cohort.nc").series, series)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_stack_of_series(tmp_path, axis):
    np.savez(tmp_path / "all.npz", x=np.moveaxis(equal_scans(), 0, axis), subjects=list("stuvwxyz"))
    cohort, said = warnings_of(tmp_path)
    np.testing.assert_array_equal(cohort.series, equal_scans())
    assert (cohort.subjects, said) == (list("stuvwxyz"), "")


def test_a_wide_table(tmp_path):
    rows, columns = np.triu_indices(6, 1)
    headings = [f"{NAMES[a]}-{NAMES[b]}" for a, b in zip(rows, columns, strict=True)]
    known = pd.DataFrame({"ID": list("wxyz"), "sex": list("ffmm"), "age": [20.5, 31, 42, 53]})
    known.join(pd.DataFrame(matrices(4)[:, rows, columns], columns=headings)).to_csv(tmp_path / "fc.csv")
    cohort = warnings_of(tmp_path, matrices=True, matrix_kind="correlation")[0]
    np.testing.assert_allclose(cohort.matrices, matrices(4))
    assert cohort.regions == NAMES and cohort.phenotypes.to_dict() == known.set_index("ID").to_dict()


def test_averaged_runs_add_their_lengths(save, tmp_path):
    for index, matrix in enumerate(matrices(9)):
        save(f"fc/sub-{index // 2}_run-{index % 2}_relmat.tsv", matrix)
    cohort = warnings_of(tmp_path, matrices=True, n_times=50, pattern=r"fc\*.tsv")[0]
    assert cohort.n_times == [100, 100, 100, 100, 50]


def test_a_name_can_tell_of_partial_correlations_but_the_user_outranks_it(save, tmp_path):
    for index, matrix in enumerate(matrices(4)):
        save(f"s{index}_partial_correlation.txt", matrix)
    with pytest.raises(InputError, match="named as partial correlations"):
        load_cohort(tmp_path, matrices=True)
    assert len(load_cohort(tmp_path, matrices=True, matrix_kind="correlation")) == 4


def test_conn_conditions_are_neither_pooled_nor_copies(save, tmp_path):
    for number, x in enumerate(equal_scans(2), 1):
        shared = {"data": cell([column[:, None] for column in x.T]), "names": ["CSF", *NAMES[1:]]}
        save(f"ROI_Subject00{number}_Condition000.mat", shared)
        for condition in 1, 2:
            weights = cell([1.0 * (np.arange(60) // 30 + 1 == condition)] * 2)
            save(f"ROI_Subject00{number}_Condition00{condition}.mat", shared | {"conditionweights": weights})
    with pytest.raises(InputError, match="two kinds of scan"):
        load_cohort(tmp_path)
    table = pd.DataFrame({"path": sorted(tmp_path.glob("*[12].mat")), "subject": list("abcd")})
    assert load_cohort(table).n_times == [30] * 4


def test_columns_that_are_named_like_no_region(save, tmp_path):
    for number, x in enumerate(scans(4)):
        save(f"s{number}.txt", x, header="Mean_1 Sigma_1 Mean_2 Sigma_2 Mean_3 CSF")
    assert "Sigma_1, Sigma_2, CSF" in warnings_of(tmp_path)[1]
    assert warnings_of(tmp_path, regions="Mean_*")[1] == ""


def test_a_subject_that_looks_like_a_comment(save):
    for name, x in zip("ab", scans(2), strict=True):
        save(f"{name}.txt", x)
    assert "Line 2 of" in warnings_of(save("scans.csv", "subject,path\n#1,a.txt\nP2,b.txt\n"))[1]


def test_few_filtered_scans_are_not_called_dependent(adhd200):
    cohort = load_cohort(adhd200, pattern="KKI/*/*", drop_incomplete=True)
    assert [check_values(cohort[start : start + 4]) for start in range(0, 20, 4)] == [[]] * 5


def chains():
    """Strong correlations between neighbours, which only one order of the edges can give."""
    places, signs = [0, 1, 1.5, 2.7, 3.5, 4.6], [1, -1, 1, 1, -1, 1]
    gaps = np.abs(np.subtract.outer(places, places))
    return np.array([np.outer(signs, signs) * rho**gaps for rho in (0.8, 0.85, 0.9, 0.95)])


def wide_table(headings, **known):
    rows, columns = np.triu_indices(6, 1)
    names = [headings.format(a=NAMES[a], b=NAMES[b], n=6 * a + b) for a, b in zip(rows, columns, strict=True)]
    return pd.DataFrame(known).join(pd.DataFrame(chains()[:, rows, columns], columns=names))


@pytest.mark.parametrize("headings", ["{a}_{b}", "V{n}", "{n}"])
@pytest.mark.parametrize("key", ["participant_id", "Scan"])
@pytest.mark.parametrize("ids", [list("wxyz"), [4001, 4002, 4007, 4009]])
def test_wide_tables_of_other_forms(tmp_path, headings, key, ids):
    table = wide_table(headings, **{key: ids}, dx=[0, 1, None, 1], mean_fd=[0.1, 0.2, 0.15, 0.3])
    table.to_csv(tmp_path / "fc.csv", index=False)
    cohort = warnings_of(tmp_path, matrices=True, matrix_kind="correlation")[0]
    np.testing.assert_allclose(cohort.matrices, chains())
    assert cohort.subjects == list(map(str, ids)) and list(cohort.phenotypes) == ["dx", "mean_fd"]


@pytest.mark.parametrize("headings", ["{a}-{b}", "V{n}", "{n}"])
@pytest.mark.parametrize("more", [{}, {"mean_fd": [0.8, 0.85, 0.9, 0.95]}])  # which could pass for the edge
def test_a_wide_table_that_lost_an_edge_is_refused(tmp_path, headings, more):
    table = wide_table(headings, ID=list("wxyz"), sex=list("ffmm"), **more)
    table.drop(columns=table.columns[-15]).to_csv(tmp_path / "fc.csv", index=False)
    with pytest.raises(InputError, match="no edge may be missing"):
        load_cohort(tmp_path, matrices=True)


def test_a_typing_error_in_a_wide_table_is_named(tmp_path):
    table = wide_table("V{n}", ID=list("wxyz"), sex=list("ffmm")).astype(object)
    table.iloc[2, 9] = "O.5"
    table.to_csv(tmp_path / "fc.csv", index=False)
    with pytest.raises(InputError, match=r"'O\.5' is not a number"):
        load_cohort(tmp_path, matrices=True)


def test_two_stacks_of_series_in_one_file(tmp_path):
    np.savez(tmp_path / "all.npz", controls=equal_scans()[:5], patients=equal_scans()[5:])
    cohort, said = warnings_of(tmp_path, variable="*")
    np.testing.assert_array_equal(cohort.series, equal_scans())
    assert cohort.subjects[4:6] == ["controls_5", "patients_1"] and "5 subjects with 60 time points" in said


def test_one_atlas_in_two_spaces_is_not_two_people(save, tmp_path):
    for index, matrix in enumerate(matrices(8)):
        save(f"sub-{index // 2}_ses-01_func_space-{'ab'[index % 2]}_atlas-toy-6_desc-FC.txt", np.triu(matrix))
    with pytest.raises(InputError, match="two kinds of scan of sub-0"):
        load_cohort(tmp_path, matrices=True)
    np.testing.assert_allclose(
        load_cohort(tmp_path, matrices=True, pattern="*-b_*").matrices, matrices(8)[1::2], atol=1e-4
    )


def test_names_before_which_r_put_an_x(save, tmp_path):
    names = [f"7Networks_{name}" for name in NAMES]
    for number, x in enumerate(scans(4)):
        save(f"scans/s{number}.txt", x, header=" ".join(f"X{name}" for name in names))
    atlas = pd.DataFrame({"name": names[::-1]})
    assert load_cohort(tmp_path / "scans", atlas=atlas).region_names == names


def test_what_is_not_read_is_refused_with_a_way_out(save, tmp_path):
    rows = [f"s{n} {a} {b} 0.{n}5" for n in range(3) for a in "ABC" for b in "XYZ"]
    with pytest.raises(InputError, match="save a matrix for each subject"):
        load_cohort(save("pairs.txt", "\n".join(["Subj ROI1 ROI2 Y", *rows])), matrices=True)
    pd.DataFrame(scans(1)[0], columns=NAMES).assign(subject=list("ab") * 10).to_csv(tmp_path / "long.csv")
    with pytest.raises(InputError, match="need a file each"):
        load_cohort(tmp_path / "long.csv")
    np.save(tmp_path / "flat.npy", ConnectivityMeasure(vectorize=True).fit_transform(list(3 * equal_scans())))
    with pytest.raises(InputError, match="Flattened covariances cannot be read"):
        load_cohort(tmp_path / "flat.npy", matrices=True, matrix_kind="covariance")
    image = save("fmriprep/sub-01_task-rest_desc-preproc_bold.nii.gz", "voxels")
    for given in image, image.parent, pd.DataFrame({"path": [image], "subject": ["a"]}):
        with pytest.raises(InputError, match="notebook 07"):
            load_cohort(given)


def test_findings_reach_the_report_but_not_what_the_user_has_said(save, tmp_path):
    rng = np.random.default_rng(0)
    mixings = np.eye(16) + 0.25 * rng.normal(size=(6, 16, 16))
    for index in range(24):
        series = rng.normal(size=(200, 16)) @ mixings[index // 4]
        save(f"scans/{index}.txt", series, header=" ".join([*"ABCDEFGHIJKLMNO", "CSF"]))
    people = save("people.csv", "id,person\n" + "".join(f"{n},p{n // 4}\n" for n in range(24)))
    for out, options in {"alone": [], "grouped": ["--groups", "person"]}.items():
        fit = ["fit", tmp_path / "scans", "--phenotypes", people, "--method", "refined", "--jobs", 1]
        assert main(list(map(str, [*fit, *options, "--out", tmp_path / out]))) == 0
        report = (tmp_path / out / "report.html").read_text()
        assert "Column CSF was read as a region" in report and ("too alike" in report) == (not options)
