"""Each subject gets its own scan and its own phenotypes, and nothing is lost in silence."""

import shutil
import tarfile

import h5py
import numpy as np
import pandas as pd
import pytest
from io_helpers import cell, lengths, matrices, scans, warnings_of
from scipy.io import savemat

from scehg import InputError, ScehgWarning, load_cohort
from scehg.io import inspect_cohort

pytestmark = pytest.mark.filterwarnings("error")

NAMES = [f"net.R{number}" for number in range(6)]
NOTHING = np.zeros((0, 0))


def files(folder, ids, items):
    for name, values in zip(ids, items, strict=True):
        np.savetxt(folder / f"{name}.csv", values, delimiter=",")
    return folder


def archive(folder, ids, items):
    (folder / "in").mkdir()
    files(folder / "in", ids, items)
    with tarfile.open(folder / "all.tar.gz", "w:gz") as packed:
        for name in ids:
            packed.add(folder / f"in/{name}.csv", f"{name}.csv")
    return folder / "all.tar.gz"


def hdf5(layout, listed=True):
    def write(folder, ids, items):
        with h5py.File(folder / "all.h5", "w") as file:
            for place, (name, values) in enumerate(zip(ids, items, strict=True)):
                file[layout.format(name=name, place=place)] = values
            if listed:
                file["subjects"], file["subject_age"] = ids, range(30, 30 + len(ids))
        return folder / "all.h5"

    return write


def cells(folder, ids, items):
    savemat(folder / "all.mat", {"ts": cell(items), "subject_ids": cell(ids)})
    return folder / "all.mat"


def structs(folder, ids, items):
    people = np.array(list(zip(ids, items, strict=True)), dtype=[("id", object), ("ts", object)])
    savemat(folder / "all.mat", {"people": people})
    return folder / "all.mat"


def arrays(folder, ids, items):
    np.savez(folder / "all.npz", *items, participant_id=np.array(ids, dtype=object))
    return folder / "all.npz"


def sheets(folder, ids, items):
    with pd.ExcelWriter(folder / "all.xlsx") as book:
        for name, values in zip(ids, items, strict=True):
            pd.DataFrame(values).to_excel(book, sheet_name=name, index=False)
    return folder / "all.xlsx"


CONTAINERS = {
    **{write.__name__: write for write in (files, archive, cells, structs, arrays, sheets)},
    "named datasets": hdf5("ts/{name}"),
    "named groups": hdf5("{name}/ts", listed=False),
    "counted datasets": hdf5("ts/{place}"),
    "counted groups": hdf5("scan{place}/ts"),
}


def drawn(seed):
    """Over nine identifiers in any order, so that an order by text is none by number."""
    rng = np.random.default_rng(seed)
    numbers = rng.permutation(np.arange(1, 30 if seed % 2 else 13))[:12]
    ids = [["sub-{:02}", "s{}", "sub-{}"][seed % 3].format(number) for number in numbers]
    people = pd.DataFrame({"participant_id": ids, "own": range(20, 32)}).sample(frac=1, random_state=seed)
    return rng, ids, people


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("as_matrices", [False, True])
@pytest.mark.parametrize("container", CONTAINERS)
def test_whatever_the_container_and_its_order(tmp_path, container, as_matrices, seed):
    _, ids, people = drawn(seed)
    items = list(matrices(12)) if as_matrices else scans(12)
    cohort = load_cohort(CONTAINERS[container](tmp_path, ids, items), phenotypes=people, matrices=as_matrices)
    for read in cohort, load_cohort(cohort.scan_table[::-1], phenotypes=people, matrices=as_matrices):
        assert sorted(read.subjects) == sorted(ids)
        for subject, values in zip(read.subjects, read.series or read.matrices, strict=True):
            np.testing.assert_allclose(values, items[ids.index(subject)], atol=1e-12)
            assert read.phenotypes.own[subject] == 20 + ids.index(subject)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("container", CONTAINERS)
def test_every_member_is_used_or_listed_with_a_reason(tmp_path, container, seed):
    rng, ids, people = drawn(seed)
    lost, items = rng.choice(12, 1 + seed % 2, replace=False), scans(12)
    for place in lost:
        items[place] = NOTHING
    cohort, said = warnings_of(CONTAINERS[container](tmp_path, ids, items), phenotypes=people)
    assert lengths(cohort) == {name: 20 + place for place, name in enumerate(ids) if place not in lost}
    assert cohort.phenotypes.own.tolist() == cohort.n_times
    unused = cohort.scan_table.query("skip != ''")
    assert len(unused) == len(lost) == len(cohort.files) - len(cohort.subjects) and "Skipped" in said
    told = " ".join(unused.path + " " + unused.subject + ".")
    assert all(f"{ids[place]}." in told for place in lost)


@pytest.mark.parametrize("ids", [["c", "a", "b"], [30, 1, 2], [3.0, 1.0, 2.0]])
@pytest.mark.parametrize("kept_as", ["objects", "attribute", "beside another cohort's"])
def test_a_stack_s_identifiers(tmp_path, ids, kept_as):
    stack, path = matrices(3), tmp_path / ("fc.npz" if kept_as == "objects" else "fc.h5")
    if kept_as == "objects":
        np.savez(path, fc=stack, subject_age=[7, 8, 9], subjects=np.array(ids, dtype=object))
    else:
        with h5py.File(path, "w") as file:
            file["b/fc"], file["a/fc"], file["a/ids"] = stack, stack[::-1], [4, 5, 6]
            own = [int(x) if isinstance(x, float) else x for x in ids]
            (file["b/fc"].attrs if kept_as == "attribute" else file["b"])["ids"] = own
    cohort = load_cohort(path, matrices=True, variable="fc" if kept_as == "objects" else "b/fc")
    assert cohort.subjects == [str(ids[place]).removesuffix(".0") for place in (1, 2, 0)]
    np.testing.assert_allclose(cohort.matrices, stack[[1, 2, 0]])


@pytest.mark.parametrize(
    "lists",
    [
        {"subjects": ["a", "b"]},
        {"subjects": ["a", "b", "a"]},
        {"subject_age": [7, 8, 9]},
        {"train_ids": [1, 2, 3], "test_ids": [4, 5, 6]},
        {"subjects": np.array([{"a": 1}, {}, {}])},
    ],
)
def test_a_list_that_cannot_name_the_subjects_is_a_warning(tmp_path, lists):
    np.savez(tmp_path / "fc.npz", fc=matrices(3), **lists)
    with pytest.warns(ScehgWarning, match=f"{next(iter(lists))} .*scehg inspect"):
        assert load_cohort(tmp_path, matrices=True).subjects == ["fc_1", "fc_2", "fc_3"]


def test_names_that_may_count_or_identify_are_not_overwritten(tmp_path):
    path = hdf5("ts_{place}")(tmp_path, ["sub-2", "sub-0", "sub-1", "sub-3"], scans(4))
    with pytest.warns(ScehgWarning, match="order need not be theirs"):
        assert load_cohort(path).subjects == ["ts_0", "ts_1", "ts_2", "ts_3"]


def conn(folder, count=4):
    folder.mkdir(parents=True)
    z = np.arctanh(matrices(count) + np.diag([np.nan] * 6))
    savemat(folder / "resultsROI_Condition001.mat", {"Z": z.T, "names": cell(NAMES)})
    return folder


def counted(folder, name, start=1):
    folder.mkdir()
    return files(folder, [name.format(start + place) for place in range(4)], matrices(4))


def stacked(folder):
    np.save(folder.with_suffix(".npy"), matrices(4))
    return folder.with_suffix(".npy")


NUMBERED = {
    "conn": conn,
    "stack": stacked,
    "gift": lambda folder: counted(folder, "a_post_process_sub_{:03}"),
}


def people(numbers):
    return pd.DataFrame({"participant_id": [f"sub-{number:02}" for number in numbers], "number": numbers})


@pytest.mark.parametrize("through_table", [False, True])
@pytest.mark.parametrize("way", NUMBERED)
def test_a_place_joins_with_a_warning_and_never_against_evidence(tmp_path, way, through_table):
    path = NUMBERED[way](tmp_path / "fc")
    table = inspect_cohort(path, matrices=True).table
    source = table if through_table else path
    with pytest.warns(ScehgWarning, match="only a position"):
        cohort = load_cohort(source, matrices=True, phenotypes=people([4, 3, 2, 1]))
    assert cohort.phenotypes.number.tolist() == [1, 2, 3, 4]
    for numbers in [1, 2, 3, 4, 5], [1, 2, 3], [0, 1, 2, 3], [1, 2, 4, 5]:
        with pytest.raises(InputError, match=r"only a position.*The two do not agree"):
            load_cohort(source, matrices=True, phenotypes=people(numbers))
    load_cohort(source, matrices=True, phenotypes=people([1, 2, 3, 4]).assign(participant_id=table.subject))
    named = table.assign(subject=["sub-05", "sub-01", "sub-02", "sub-04"])
    cohort = load_cohort(named, matrices=True, phenotypes=people([1, 2, 3, 4, 5]))
    assert cohort.phenotypes.number.tolist() == [1, 2, 4, 5]
    np.testing.assert_allclose(cohort.matrices, matrices(4)[[1, 2, 3, 0]])


@pytest.mark.parametrize("name", ["dr_stage1_subject{:05}", "matrix_{}"])
def test_files_that_count_from_zero_are_not_shifted_by_one(tmp_path, name):
    with pytest.raises(InputError, match=r"numbered from 0 to 3.*from 1 to 4"):
        load_cohort(counted(tmp_path / "in", name, 0), matrices=True, phenotypes=people([1, 2, 3, 4]))


def test_true_identifiers_may_count_too(tmp_path):
    cohort = load_cohort(counted(tmp_path / "in", "sub-{}"), matrices=True, phenotypes=people(range(9)))
    assert cohort.phenotypes.number.tolist() == [1, 2, 3, 4]


def test_two_projects_have_two_first_subjects_but_two_analyses_one(tmp_path):
    conn(tmp_path / "controls/results/firstlevel/SBC_01")
    conn(tmp_path / "patients/results/firstlevel/SBC_01", 2)
    with pytest.warns(ScehgWarning, match=r"controls, patients each number their subjects.*scehg inspect"):
        subjects = load_cohort(tmp_path, matrices=True).subjects
    assert subjects[3:] == ["controls_Subject004", "patients_Subject001", "patients_Subject002"]
    conn(tmp_path / "patients/results/firstlevel/SBC_02", 3)
    with pytest.raises(InputError, match="two kinds of scan of Subject001"):
        load_cohort(tmp_path / "patients", matrices=True)


@pytest.mark.parametrize("link", ["sub-4", "sub-4/ts"])
def test_a_linked_subject_is_reported(tmp_path, link):
    path = hdf5("{name}/ts", listed=False)(tmp_path, [f"sub-{number}" for number in range(4)], scans(4))
    with h5py.File(path, "a") as file:
        file[link] = h5py.ExternalLink("other.h5", "/x")
    with pytest.warns(ScehgWarning, match=r"sub-4.*a link"):
        assert [row["subject"] for row in load_cohort(path).left_out] == ["sub-4"]


@pytest.mark.parametrize("name", ["s3.csv.gz", "s3.xls", "s3.zip", "s3.json"])
def test_a_subject_in_another_format_is_a_warning(save, tmp_path, name):
    files(tmp_path, ["s1", "s2"], scans(2))
    save(name.replace("3", "2"), "beside a scan")
    load_cohort(tmp_path)
    save(name, "alone")
    with pytest.warns(ScehgWarning, match=name):
        load_cohort(tmp_path)


def test_an_archive_s_member_counts_once_and_by_its_last_version(save, tmp_path):
    with tarfile.open(tmp_path / "all.tar", "w") as packed:
        for number, series in zip([0, 1, 2, 0], scans(4), strict=True):
            packed.add(save("scan.txt", series), f"site{number % 2}/s{number}.txt")
    cohort = load_cohort([tmp_path / "all.tar/site0", tmp_path / "all.tar", tmp_path / "all.tar/site1"])
    assert lengths(cohort) == lengths(load_cohort(cohort.scan_table)) == {"s0": 23, "s1": 21, "s2": 22}
    assert len(cohort.files) == 4


def test_two_stars_are_any_number_of_folders(save, tmp_path):
    for name, series in zip(["sub-1", "sub-2/func", "sub-3/ses-1/func", "other/sub"], scans(4), strict=True):
        save(f"{name}/{name[:5]}_timeseries.txt", series)
    assert load_cohort(tmp_path, pattern="sub-*/**/*.txt").subjects == ["sub-1", "sub-2", "sub-3"]


def test_bids_names_with_any_suffix_and_several_acquisitions(save, tmp_path):
    marks = ["", "_acq-mb_run-1", "_acq-mb_run-2"]
    for mark, matrix in zip(marks, matrices(3), strict=True):
        save(f"sub-1_task-rest{mark}_reg-plain_correlations.txt", matrix, fmt="%.17g")
    cohort = load_cohort(tmp_path, matrices=True)
    assert cohort.subjects == ["sub-1"]
    np.testing.assert_allclose(cohort.matrices[0], matrices(3).mean(axis=0))
    shutil.copy(save("x", matrices(4)[0]), tmp_path / "sub-1_task-rest_reg-gsr_correlations.txt")
    with pytest.raises(InputError, match=r"two kinds of scan of sub-1.*--pattern"):
        load_cohort(tmp_path, matrices=True)


@pytest.mark.parametrize(("heading", "options"), [("record_id", {}), ("Proband", {"id_column": "proband"})])
def test_a_condition_chooses_among_visits(tmp_path, heading, options):
    files(tmp_path, ["100", "101", "102"], scans(3))
    visits = pd.DataFrame(
        {"event": list("ababa"), heading: [100, 100, 101, 101, 102], "age": [9, 11, 12, 14, 8]}
    )
    cohort = load_cohort(tmp_path, phenotypes=visits, keep=["event=b", "age<13"], **options)
    assert cohort.phenotypes.age.to_dict() == {"100": 11}
    assert [row["reason"] for row in cohort.left_out] == ["does not meet age<13", "does not meet event=b"]


def test_identifiers_that_differ_are_joined_by_bids_or_by_the_table(tmp_path):
    files(tmp_path, ["sub-NDARINV1X", "sub-NDARINV2X"], scans(2))
    table = pd.DataFrame({"subject": ["NDAR_INV2X", "NDAR_INV1X"], "age": [2, 1]})
    assert load_cohort(tmp_path, phenotypes=table).phenotypes.age.tolist() == [1, 2]
    table["subject"] = ["HC2", "HC1"]
    with pytest.raises(InputError, match=r"No row of the phenotypes.*scehg inspect"):
        load_cohort(tmp_path, phenotypes=table)
    mended = inspect_cohort(tmp_path, phenotypes=table).table.assign(subject=["HC1", "HC2"])
    assert load_cohort(mended, phenotypes=table).phenotypes.age.tolist() == [1, 2]
