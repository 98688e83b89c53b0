"""The scan table is taken literally, and a folder is read through a draft of one."""

import shutil
from unicodedata import normalize

import numpy as np
import pandas as pd
import pytest
from io_helpers import cell, lengths, matrices, scans, warnings_of

from scehg import InputError, ScehgWarning, load_cohort
from scehg.cli import main
from scehg.io import inspect_cohort

pytestmark = pytest.mark.filterwarnings("error")

X = scans(6)
# The names mislead: they give other subjects, a motion table, and runs that are two people.
TABLE = pd.DataFrame(
    {
        "path": [
            "data/sub-02.txt",
            "data/motion.txt",
            "data/Zoë 1.txt",
            "data/a_run1.txt",
            "data/a_run2.txt",
        ],
        "subject": ["007", "7", "007", "010", "NA1"],
        "age": [9.5, 10, 9.5, 12, None],
    }
)
TEXT = TABLE.to_csv(index=False, lineterminator="\n")
WAYS = {
    "clean": TEXT,
    "windows": TEXT.replace("/", "\\").replace("\n", "\r\n").encode("cp1252"),
    "german": TABLE.to_csv(sep=";", decimal=",", index=False).encode("utf-8-sig"),
    "unicode": TABLE.to_csv(sep="\t", index=False, na_rep="n/a").encode("utf-16"),
    "pandas": TABLE.set_axis([3, 1, 8, 9, 4]).to_csv(),
    "R": TABLE.to_csv(sep=" ", index_label=False, quoting=2, na_rep="NA"),
    "typed": TEXT.replace("path,subject", "Path , SUBJECT").replace(",", ", ").replace("data/m", "./Data/M"),
    "titled": "Scans of the study\n,,\n"
    + TEXT.replace("\ndata/a_", "\n\n# later\ndata/a_")
    + "End of the list\n",
    "with a total": TEXT.replace("age\n", "age\n,,years\n").replace("9.5", "\uff19\uff0e\uff15")
    + "Total,,41\n",
    "decomposed": normalize("NFD", TEXT),
    "columns in another order": TABLE[["age", "subject", "path"]].to_csv(index=False),
    "empty options": TABLE.assign(entry="n/a", skip="FALSE").to_csv(index=False),
}


@pytest.fixture
def study(save, tmp_path):
    for path, series in zip(TABLE.path, X, strict=False):
        save(path, series)
    return tmp_path


def same(a, b):
    assert (a.subjects, a.regions, a.breaks, a.left_out) == (b.subjects, b.regions, b.breaks, b.left_out)
    assert (a.files, a.notes) == (b.files, b.notes)
    for one, other in zip(a.series or a.matrices, b.series or b.matrices, strict=True):
        np.testing.assert_array_equal(one, other)


@pytest.mark.parametrize("way", [*WAYS, "workbook", "frame", "archive"])
def test_a_table_however_saved(study, save, monkeypatch, way):
    table = save("scans.csv", WAYS.get(way, TEXT))
    if way == "workbook":
        TABLE.to_excel(table := study / "scans.xlsx", startrow=2)
    elif way == "frame":
        monkeypatch.chdir(study)
        table = TABLE.set_axis([3, 1, 8, 9, 4])
    elif way == "archive":
        table = shutil.make_archive(study.with_name(f"{study.name}-all"), "zip", study) + "/scans.csv"
    cohort = load_cohort(table)
    assert lengths(cohort) == {"007": 42, "7": 21, "010": 23, "NA1": 24}
    assert cohort.breaks[cohort.subjects.index("007")] == [20]
    assert list(cohort.phenotypes) == ["age"]
    assert cohort.phenotypes.age.fillna(0).to_dict() == {"007": 9.5, "7": 10, "010": 12, "NA1": 0}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("data/absent.txt,x", r"line 7: there is no file .*absent\.txt"),
        ("./data/../data/motion.txt,x", r"line 7: .*motion\.txt is given twice; see .*line 3"),
        ("data/other.txt,", "line 7: it has no subject"),
        ("data/other.txt,n/a", "line 7: it has no subject"),
        (",x", "line 7: it has no path"),
        ("data,x", "line 7: .*data is a folder"),
        ("data/empty.txt,x", r"line 7: .*empty\.txt: empty"),
        ("data.zip/absent.txt,x", r"line 7: .*absent\.txt: no such file"),
        ("data/both.mat,x", r"line 7: .*both\.mat holds several scans.*run1, run2"),
    ],
)
def test_a_faulty_row_is_named(study, save, line, message):
    save("data/other.txt", X[5])
    save("data/empty.txt", "")
    save("data/both.mat", {"run1": X[5], "run2": X[5][::-1]})
    shutil.make_archive(study / "data", "zip", study / "data")
    with pytest.raises(InputError, match=message):
        load_cohort(save("scans.csv", f"{TEXT}{line}\n"))


def test_entries_pick_arrays_and_slices(save, tmp_path):
    stack = matrices(4)
    save("all.mat", {"measured": stack, "modelled": stack[::-1], "other": cell(list(matrices(3)))})
    rows = "all.mat,measured/2,a,\nall.mat,modelled/1,b,\nall.mat,other/3,c,\ngone.mat,,d,moved too much\n"
    cohort = load_cohort(save("scans.csv", f"path,entry,subject,skip\n{rows}"), matrices=True)
    np.testing.assert_allclose(cohort.matrices, [stack[1], stack[3], matrices(3)[2]])
    assert cohort.left_out == [{"subject": "d", "reason": "moved too much"}]
    np.save(tmp_path / "fc.npy", stack)
    table = pd.DataFrame({"path": tmp_path / "fc.npy", "entry": [4.0, 1.0], "subject": [1, 2]})
    np.testing.assert_allclose(load_cohort(table, matrices=True).matrices, stack[[3, 0]])
    with pytest.raises(InputError, match=r"row 2: .*no single entry 0. It has 1, 2, 3, 4"):
        load_cohort(table.assign(entry=[4, 0]), matrices=True)


def test_the_table_s_columns_choose_runs_and_join_other_phenotypes(study, save):
    table = save("scans.csv", TABLE.assign(visit=[1, 1, 2, 2, 1]).to_csv(index=False))
    people = pd.DataFrame({"subject": ["7", "007", "010", "NA1"], "dx": list("abcd")})
    cohort = load_cohort(table, keep="visit=2", phenotypes=people)
    assert lengths(cohort) == {"007": 22, "010": 23}
    assert cohort.phenotypes.to_dict("list") == {"age": [9.5, 12], "visit": [2, 2], "dx": ["b", "c"]}
    assert [row["reason"] for row in cohort.left_out] == ["does not meet visit=2"] * 2


def test_a_table_is_given_alone_and_never_read_as_a_scan(save, tmp_path):
    save("s1.txt", X[0])
    table = save("scans.csv", "path,subject\ns1.txt,other\n")
    assert load_cohort(tmp_path).subjects == ["s1"]
    with pytest.raises(InputError, match="Give it alone"):
        load_cohort([table, tmp_path / "s1.txt"])
    with pytest.raises(InputError, match="needs the columns path and subject"):
        load_cohort(save("list.csv", "file,subject\ns1.txt,a\ns2.txt,b\n"))


@pytest.mark.parametrize("out", ["scans.csv", "elsewhere/deep/scans.tsv", "link/scans.csv"])
def test_the_written_table_gives_the_same_cohort(save, tmp_path, capsys, out):
    names = ["=a_run2", "=a_run10", "#b", "c;+d", "NA", "left out"]
    for name, series in zip(names, X, strict=True):
        save(f"in/{name}.txt", series)
    for number in range(9):
        save(f"in/{number}.zip", "skipped; with a semicolon in the reason")
    (tmp_path / "far/below").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "far/below")
    assert main(["inspect", str(tmp_path / "in"), "--exclude", "left out", "--out", str(tmp_path / out)]) == 0
    said = capsys.readouterr().out
    assert (
        "With 2 runs (1): =a." in said and "left out.txt: its subject was left out: excluded by name" in said
    )
    direct = warnings_of(tmp_path / "in", exclude="left out")[0]
    direct.notes = [note for note in direct.notes if "no number" not in note]
    for options in {}, {"exclude": "left out"}:
        same(load_cohort(tmp_path / out, **options), direct)
    same(load_cohort(direct.scan_table), direct)


def test_a_draft_with_a_problem_is_written_and_stops_until_it_is_mended(save, tmp_path, capsys):
    for index, name in enumerate(["controls/01", "patients/01", "patients/02"]):
        save(f"in/{name}.txt", X[index])
    out = tmp_path / "scans.csv"
    with pytest.raises(InputError, match=r"scehg inspect .*in --out scans\.csv"):
        load_cohort(tmp_path / "in")
    assert main(["inspect", str(tmp_path / "in"), "--out", str(out)]) == 1
    assert "A fit would stop" in capsys.readouterr().err
    with pytest.raises(InputError, match="two kinds of scan of 01"):
        load_cohort(out)
    draft = pd.read_csv(out, dtype=str)
    draft.drop(columns="scan_kind").to_csv(out, index=False)
    assert lengths(load_cohort(out)) == {"01": 41, "02": 22}
    draft.assign(subject=["c1", "p1", "p2"]).to_csv(out, index=False)
    assert lengths(load_cohort(out)) == {"c1": 20, "p1": 21, "p2": 22}

    mended = out.read_bytes()
    assert main(["inspect", str(tmp_path / "in/patients"), "--out", str(out)]) == 1
    assert out.read_bytes() == mended
    assert main(["inspect", str(tmp_path / "in/patients"), "--out", str(out), "--force"]) == 0
    assert (tmp_path / "scans.csv.1.kept").read_bytes() == mended != out.read_bytes()


@pytest.mark.parametrize("content", ["1 2 3\n4 5\n6 7 8\n", np.ones((12, 2100))], ids=["damaged", "too wide"])
def test_a_file_s_fault_leaves_the_draft_whole(save, tmp_path, content):
    for index in range(3):
        save(f"s{index}.txt", content if index == 1 else X[index])
    table, cohort, problem = inspect_cohort(tmp_path)
    assert (sorted(table.subject), cohort) == (["s0", "s1", "s2"], None) and "s1.txt" in problem
    assert lengths(load_cohort(table[table.subject != "s1"])) == {"s0": 20, "s2": 22}


def test_a_copy_is_never_two_subjects(save):
    table = pd.DataFrame({"path": [save("a.txt", X[0]), save("b.txt", X[0])], "subject": ["x", "y"]})
    with pytest.warns(ScehgWarning, match="same values"):
        assert load_cohort(table).subjects == ["x"]
    assert load_cohort(table, exclude="x").subjects == ["y"]


def test_a_result_keeps_its_table_and_a_prediction_takes_one(save, tmp_path):
    for index, series in enumerate(scans(12)):
        save(f"in/s{index}_rest.txt", series)
    first, second, placed = (str(tmp_path / name) for name in ("first", "second", "placed"))
    refined = ["--method", "refined", "--n-clusters", "2", "--jobs", "1", "--out"]
    assert (
        main(["fit", str(tmp_path / "in"), "--pattern", "*rest*", "--exclude", "s3_rest", *refined, first])
        == 0
    )
    assert main(["fit", f"{first}/scans.csv", *refined, second]) == 0
    for name in "labels.csv", "edges.csv", "scans.csv":
        assert (tmp_path / "first" / name).read_bytes() == (tmp_path / "second" / name).read_bytes()
    save("new.txt", X[0])
    assert main(["predict", first, str(save("new.csv", "path,subject\nnew.txt,01\n")), "--out", placed]) == 0
    assert (tmp_path / "placed/scans.csv").read_text() == "path,entry,subject,skip\n../new.txt,,01,\n"
