"""One file, however it was saved, gives the same scan; a damaged one gives our own error."""

import contextlib
import gzip
import io
import pickle
import struct
import tarfile
import zipfile
import zlib

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from scehg import InputError, ScehgWarning, load_cohort
from scehg.io.decode import limits

pytestmark = pytest.mark.filterwarnings("error")

X = np.random.default_rng(0).normal(size=(20, 4)).round(4)
NAMES = ["Précunéus L", "Insula", "Sub", "Vermis 3"]
FRAME = pd.DataFrame(X, columns=NAMES)
CSV = FRAME.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CSV.split("\n", 1)
POSITIONS = ["0", "1", "2", "3"]


@pytest.fixture
def load(tmp_path):
    def write_and_load(content, name="s1.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_cohort(tmp_path / name, **options)

    return write_and_load


def saved(save, *args, **kwargs):
    buffer = io.BytesIO()
    save(buffer, *args, **kwargs)
    return buffer.getvalue()


def tarred(files):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


LABELLED = {
    "clean": CSV,
    "bom": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 without a mark": CSV.encode("utf-16-be"),
    "code page": CSV.encode("cp1252"),
    "decomposed accents": CSV.replace("é", "e\u0301"),
    "windows line ends": CSV.replace("\n", "\r\n"),
    "old mac line ends": CSV.replace("\n", "\r"),
    "tabs": CSV.replace(",", "\t"),
    "decimal commas": FRAME.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "quotes": FRAME.to_csv(index=False, quoting=1),
    "quoted names and spaces": FRAME.to_csv(index=False, sep=" "),
    "stray spaces": CSV.replace(",", " , "),
    "typeset minus": CSV.replace("-", "−"),
    "title": "Rest scan, exported today\n\n" + CSV,
    "padded title": "Rest scan,,,\nTR,2.0,,\n,,,\n" + CSV,
    "numbers in titles": "2024\nSubject,12,\nAge,9\n" + CSV,
    "separator hint": "sep=,\n" + CSV,
    "units": f"{HEADER}\na.u.,a.u.,a.u.,a.u.\n{BODY}",
    "blank lines": CSV.replace("\n", "\n\n"),
    "footnote": CSV + "End of export\n",
    "trailing commas": CSV.replace("\n", ",\n"),
    "commented header": "# " + CSV,
    "pandas index": FRAME.to_csv(),
    "pandas index saved twice": FRAME.reset_index(names="Unnamed: 0").to_csv(),
    "R row names": HEADER + "\n" + FRAME.set_axis(range(1, 21)).to_csv(header=False),
    "time column": FRAME.set_axis(np.arange(20) * 0.72).to_csv(index_label="t"),
    "last time column": FRAME.assign(**{"Time (s)": np.arange(20) ** 2}).to_csv(index=False),
    "subject column": FRAME.assign(subject="s1").to_csv(index=False),
}


@pytest.mark.parametrize("way", LABELLED)
def test_labelled_text_however_saved(load, way):
    cohort = load(LABELLED[way], "s1.CSV")
    assert (cohort.subjects, cohort.regions) == (["s1"], NAMES)
    np.testing.assert_array_equal(cohort.series[0], X)


UNLABELLED = {
    "plain.csv": BODY,
    "numpy.txt": saved(np.savetxt, X),
    "aligned.1D": saved(np.savetxt, X, fmt="%12.4f"),
    "comments.1D": saved(np.savetxt, X, header="made by 3dmaskave\nfor one subject only today"),
    "commas.txt": BODY.replace(",", " ").replace(".", ","),
    "dpabi.txt": BODY.replace(",", "\t  ").replace("\n", "\t\n"),
    "pandas.csv": pd.DataFrame(X).to_csv(),
    "index.csv": pd.DataFrame(X).to_csv(header=False),
    "array.npy": saved(np.save, X),
    "fortran.NPY": saved(np.save, np.asfortranarray(X).astype(">f8")),
    "array.npz": saved(np.savez_compressed, signals=X, tr=2.0),
    "plain.mat": saved(savemat, {"ts": X, "tr": 2.0, "note": "rest", "settings": {"a": np.eye(3)}}),
    "dpabi.mat": saved(savemat, {"other": np.eye(3), "ROISignals": X}, do_compression=True),
}


@pytest.mark.parametrize("name", UNLABELLED)
def test_unlabelled_formats(load, name):
    cohort = load(UNLABELLED[name], name)
    assert cohort.regions == POSITIONS
    np.testing.assert_array_equal(cohort.series[0], X)


def test_spreadsheet(load):
    cohort = load(saved(FRAME.to_excel, startrow=2, startcol=1), "s1.xlsx")
    assert cohort.regions == NAMES
    np.testing.assert_array_equal(cohort.series[0], X)


@pytest.mark.parametrize("mark", ["", "#", "# a first comment\n#"])
def test_afni_bookkeeping_columns_are_not_regions(load, mark):
    header = "File\tSub-brick\t" + "\t".join(f"Mean_{i}  " for i in range(1, 5))
    rows = [f"rest.nii.gz\t{t}[?]\t" + "\t".join(map(str, row)) for t, row in enumerate(X)]
    cohort = load("\n".join([mark + header, *rows]), "s1.1D")
    assert cohort.regions == ["Mean_1", "Mean_2", "Mean_3", "Mean_4"]
    np.testing.assert_array_equal(cohort.series[0], X)


@pytest.mark.parametrize("header", ["1,2,4,99", "#1,#2,#4,#99", "# 1,2,4,99", "1.0,2.0,4.0,9.9e+01"])
def test_numeric_labels_are_kept_and_are_no_time_point(load, header):
    cohort = load(f"{header}\n{BODY}")
    assert cohort.regions == ["1", "2", "4", "99"]
    np.testing.assert_array_equal(cohort.series[0], X)


@pytest.mark.parametrize("header", [True, False])
def test_whole_numbers_lose_no_time_point(load, header):
    values = (1000 + 100 * X).astype(int)
    cohort = load(pd.DataFrame(values).to_csv(index=False, header=header))
    np.testing.assert_array_equal(cohort.series[0], values)


@pytest.mark.parametrize(
    ("name", "content", "regions"),
    [
        ("s1.csv", FRAME.T.to_csv(), NAMES),
        ("s1.csv", FRAME.T.to_csv(header=False), NAMES),
        ("s1.csv", FRAME.T.to_csv(header=False, index=False), POSITIONS),
        ("s1.npy", saved(np.save, X.T), POSITIONS),
    ],
    ids=["both labels", "region labels", "bare", "array"],
)
def test_transposed_files_are_read_on_request_only(load, name, content, regions):
    with pytest.raises(InputError, match="--transpose"):
        load(content, name)
    cohort = load(content, name, transpose=True)
    assert cohort.regions == regions
    np.testing.assert_array_equal(cohort.series[0], X)


def test_a_row_of_empty_cells_is_left_out_with_a_warning(load):
    with pytest.warns(ScehgWarning, match="s1.csv.*line 5"):
        cohort = load(FRAME.drop(3).reindex(FRAME.index).to_csv(index=False))
    np.testing.assert_array_equal(cohort.series[0], np.delete(X, 3, axis=0))


def with_cell(text, row=2):
    frame = FRAME.astype(str)
    frame.iloc[row, 0] = text
    return frame.to_csv(index=False)


REFUSED = [
    ("s1.csv", with_cell("n/a"), "time point 3 of 20 is missing or infinite in region Précunéus L"),
    ("s1.csv", with_cell(""), "time point 3 of 20 is missing"),
    ("s1.csv", with_cell("inf"), "time point 3 of 20 is missing"),
    ("s1.csv", with_cell("#DIV/0!", row=0), "time point 1 of 20 is missing"),
    ("s1.csv", with_cell("oops"), "line 4, column 1: 'oops' is not a number"),
    ("s1.csv", with_cell("0,5"), "mixes decimal points and decimal commas"),
    ("s1.csv", FRAME.astype(str).add([" mV", "", "", ""]).to_csv(index=False), "mV' is not a number"),
    ("s1.csv", CSV + "0.5,0.25", "line 22: 2 cells where most lines have 4"),
    ("s1.csv", "0.5,0.25\n" + BODY, "line 1: 2 cells"),
    ("s1.csv", CSV + CSV, "line 22, column 1"),
    ("s1.csv", FRAME.to_csv() + "Mean,0.1,0.2,0.3,0.4", "'Mean' is not a time point"),
    ("s1.csv", CSV.replace("Sub", "Insula"), "two regions named 'Insula'"),
    ("s1.tsv", "1,234\t2,345\n3,456\t1,111\n" * 10, "decimal comma or a thousands separator"),
    ("s1.csv", "", "0 time points.*at least 10"),
    ("s1.csv", HEADER, "0 time points.*at least 10"),
    ("s1.csv", FRAME[:1].to_csv(index=False), "1 time points.*at least 10"),
    ("s1.csv", FRAME[:2].to_csv(index=False), "2 time points.*at least 10"),
    ("s1.csv", FRAME.corr().to_csv(), "connectivity matrix"),
    ("s1.csv", saved(np.save, X), "is not text"),
    ("s1.npy", saved(np.save, np.array([[X, X]] * 2)), r"shape \(2, 2, 20, 4\)"),
    ("s1.mat", saved(savemat, {"ts": X + 1j}), "complex"),
    ("s1.mat", saved(savemat, {"left": X, "right": X}), r"several matrices: left \(20, 4\), right"),
    ("s1.mat", b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF\r\n", "damaged"),
    ("s1.mat", saved(savemat, {"ts": X})[:-8], "cut short"),
    ("s1.tar", tarred({"a.csv": CSV.encode(), "b.csv": b"1"})[:1600], "damaged"),
    ("s1.tar.gz", gzip.compress(tarred({"a.csv": CSV.encode()}))[:-8] + bytes(8), "CRC"),
]


@pytest.mark.parametrize(("name", "content", "cause"), REFUSED, ids=[case[2] for case in REFUSED])
def test_refusals_name_the_file_and_the_cause(load, name, content, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        load(content, name)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("form", ["pickle.npy", "object.npy", "object.npz"])
def test_nothing_is_unpickled(load, tmp_path, form):
    trap = np.array([Trap(tmp_path / "sprung")])
    content = pickle.dumps(trap) if "pickle" in form else saved(np.savez if "npz" in form else np.save, trap)
    with pytest.raises(InputError, match="pickled"):
        load(content, form)
    assert not (tmp_path / "sprung").exists()


def test_limits_on_size(load, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**20)
    monkeypatch.setattr(limits, "MAX_FILE_VALUES", 1000)
    monkeypatch.setattr(limits, "MAX_FILES", 10)
    large = bytes(2**21)
    packed = zlib.compress(large)
    for name, content, limit in [
        ("s1.csv", large, "1 MB for one file"),
        ("s1.csv", BODY * 20, "1,000 values"),
        ("s1.npy", saved(np.save, np.tile(X, (20, 1))), "1,000 values"),
        ("s1.npz", zipped({"x.npy": large}), "1 MB for one file"),
        ("s1.xlsx", zipped({"x.xml": large}), "1 MB for one file"),
        ("s1.mat", saved(savemat, {}) + struct.pack("=II", 15, len(packed)) + packed, "1 MB for one file"),
        ("s1.zip", zipped({"image.nii": large}), "1 MB for an archive"),
        ("s1.tar.gz", gzip.compress(tarred({"image.nii": large})), "1 MB for an archive"),
        ("s1.zip", zipped({f"{i}.nii": b"" for i in range(11)}), "10"),
    ]:
        with pytest.raises(InputError, match=f"{name}.* limit of {limit}"):
            load(content, name)


def damaged(content, rng):
    content = bytearray(content)
    pieces = [
        b",",
        b"\n",
        b'"',
        b"#",
        b";",
        b"\t",
        b" ",
        b"\0",
        b"\xff",
        b"n/a",
        b"1e999",
        b"id",
        b"",
        b"\n1",
    ]
    for _ in range(rng.integers(1, 6)):
        at = rng.integers(min(len(content), rng.choice([30, 200, 10**6])) + 1)
        match rng.integers(8):
            case 0:
                del content[at:]
            case 1 | 2 | 3:
                content[at : at + 1] = rng.bytes(1)
            case _:
                content[at : at + rng.integers(12)] = pieces[rng.integers(len(pieces))]
    return bytes(content)


def fuzz(folder, seed, rounds):
    """Returns how many damaged files were read; anything but our own error escapes."""
    table = "subject,age,dx\ns1,10.5,ADHD\n0012,9,\ns3,-999,control\n"
    scans = [
        *(("s1.csv", content) for content in LABELLED.values()),
        *((name, content) for name, content in UNLABELLED.items() if not name.endswith(".mat")),
        ("s1.xlsx", saved(FRAME.to_excel)),
        ("s1.zip", zipped({"s1.csv": CSV})),
        ("s1.tar", tarred({"s1.csv": CSV.encode()})),
        ("s1.tar.gz", gzip.compress(tarred({"s1.csv": CSV.encode()}), mtime=0)),
        *[("table.csv", table)] * 4,
        ("table.csv", table.replace(",", ";").replace(".", ",")),
    ]
    (folder / "s1.txt").write_text(BODY)
    rng, read = np.random.default_rng(seed), 0
    for _ in range(rounds):
        name, content = scans[rng.integers(len(scans))]
        (folder / name).write_bytes(damaged(content.encode() if isinstance(content, str) else content, rng))
        with contextlib.suppress(InputError):
            if name == "table.csv":
                cohort = load_cohort(folder / "s1.txt", phenotypes=folder / name)
            else:
                cohort = load_cohort(folder / name, transpose=rng.random() < 0.2)
            assert np.isfinite(cohort.series[0]).all()
            assert cohort.series[0].shape[1] == len(cohort.regions)
            read += 1
    return read


def test_fuzzed_files_are_read_or_refused(tmp_path):
    with pytest.warns(ScehgWarning):  # as when damage to its heading makes a region of a column of times
        assert 50 < fuzz(tmp_path, seed=0, rounds=1000) < 950


@pytest.mark.parametrize("name", ["plain.mat", "dpabi.mat"])
def test_fuzzed_matlab_files_are_read_or_refused(load, name):
    rng = np.random.default_rng(0)
    for _ in range(4):  # few, for each refusal starts a new decoder
        with contextlib.suppress(InputError):
            assert load(UNLABELLED[name][:128] + damaged(UNLABELLED[name][128:], rng), name).regions


def test_a_last_column_of_times_is_no_region(load):
    cohort = load(FRAME.assign(TR=0.72 * np.arange(20)).to_csv(index=False))
    assert cohort.regions == NAMES
    np.testing.assert_array_equal(cohort.series[0], X)
