"""Test that confounds and groups are matched to the right subjects, and that their codes stay distinct."""

import json

import numpy as np
import pandas as pd
import pytest

from scehg import Cohort, InputError, RefinedSCEHG, ScehgWarning, load_cohort, simulate_cohort
from scehg.cli import main
from scehg.core.validation import check_series
from scehg.covariates.subject_info import check_groups, check_subject_info, subject_table

pytestmark = pytest.mark.filterwarnings("error::scehg.ScehgWarning")

SERIES = simulate_cohort((12, 12), random_state=1).series
NUMBERS = np.arange(1, 25)
ORDER = np.random.default_rng(0).permutation(24)
SITES = ["1.1", "1.10", "1.2"] * 8


def cohort_of(numbers=NUMBERS):
    return Cohort(SERIES, [f"sub-{number:02}" for number in numbers], list("ABCDEFGHIJ"))


def aligned_rows(table, numbers=NUMBERS):
    return list(subject_table(table, check_series(cohort_of(numbers)), "confounds").row)


def shuffled(identifiers, name="participant_id"):
    return pd.DataFrame({"row": range(24)}, pd.Index(identifiers, name=name)).iloc[ORDER]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "scans").mkdir()
    for subject, series in zip(cohort_of().subjects, SERIES, strict=True):
        np.save(tmp_path / "scans" / f"{subject}.npy", series)
    return tmp_path


@pytest.mark.parametrize("spell", [int, float, "{:04}".format, "SUB_{}".format, "sub-{:02}.npy".format])
def test_python_joins_rows_as_the_reader_does(folder, spell):
    table = shuffled(list(map(spell, NUMBERS)))
    assert list(load_cohort(folder / "scans", phenotypes=table).phenotypes.row) == list(range(24))
    for given in table, table.row, {"row": table.row}, table.reset_index():
        assert aligned_rows(given) == list(range(24))
    assert list(check_groups(table.row // 2, check_series(cohort_of())).codes) == list(np.arange(24) // 2)


def test_every_method_finds_its_subjects_in_a_larger_table():
    cohort, table = cohort_of(), shuffled(NUMBERS) % 3
    model = RefinedSCEHG().fit(cohort, confounds=table)
    assert list(model.predict(cohort[10:15], table)) == list(model.labels_[10:15])
    np.testing.assert_allclose(model.place(cohort[10:15], table).axis_0, model.axes_[10:15, 0], atol=1e-6)


@pytest.mark.parametrize(
    ("identifiers", "message"),
    [
        (NUMBERS + 500, "names none"),
        (NUMBERS + 20, "names some"),
        ([1, *NUMBERS[:-1]], "not each exactly once"),
    ],
)
def test_an_index_that_misses_subjects_is_reported(identifiers, message):
    with pytest.warns(ScehgWarning, match=f"{message}.*taken in order"):
        assert aligned_rows(shuffled(identifiers)) == list(ORDER)
    with pytest.raises(InputError, match=message):
        aligned_rows(shuffled(identifiers)[1:])


def test_numbers_that_may_only_count_rows_are_reported():
    with pytest.warns(ScehgWarning, match="only count rows.*matched to the subjects by it"):
        assert aligned_rows(shuffled(NUMBERS, None)) == list(range(24))
    with pytest.warns(ScehgWarning, match="only count rows.*taken in order"):
        assert aligned_rows(shuffled(NUMBERS - 1, None), NUMBERS - 1) == list(ORDER)
    assert (
        aligned_rows(pd.DataFrame({"row": ORDER}))
        == aligned_rows(shuffled(NUMBERS - 1, None), NUMBERS + 500)
        == list(ORDER)
    )


@pytest.mark.parametrize("codes", [SITES, ["01", "1", "2"] * 8])
def test_a_confounds_codes_stay_apart_or_are_reported(codes):
    cohort = check_series(cohort_of())
    for given, kinds in ({"site": codes}, {"site": "category"}), ({"site": pd.Categorical(codes)}, None):
        assert check_subject_info(cohort, given, None, None, kinds).coder.categories["site"] == codes[:3]
    with pytest.warns(ScehgWarning, match=f"{codes[0]} and {codes[1]} were read as one number"):
        check_subject_info(cohort, {"site": codes}, None, None, None)


def test_new_subjects_keep_their_own_code():
    model = RefinedSCEHG().fit(SERIES, confounds={"site": SITES}, kinds={"site": "category"})
    np.testing.assert_allclose(
        model.place(SERIES[1:2], {"site": ["1.10"]}).axis_0, model.axes_[1, 0], atol=1e-6
    )
    with pytest.raises(InputError, match=r"could be the fit's 1\.1 or 1\.10"):
        model.predict(SERIES[:1], {"site": [1.1]})
    with pytest.warns(ScehgWarning, match=r"1\.2 and 1\.20 were both taken"):
        model.predict(SERIES[:2], {"site": ["1.2", "1.20"]})


@pytest.mark.parametrize("codes", [[f"1.{n}" for n in range(1, 13)], ["01", *map(str, range(1, 12))]])
def test_the_command_line_keeps_families_and_sites_apart(folder, codes):
    people = folder / "people.csv"
    pd.DataFrame({"id": NUMBERS, "family": codes * 2, "site": SITES}).to_csv(people, index=False)
    options = ["--method", "refined", "--groups", "family", "--adjust", "site", "--categories", "site"]
    assert (
        main(["fit", f"{folder}/scans", "--phenotypes", str(people), *options, "--out", f"{folder}/a"]) == 0
    )
    run = json.loads((folder / "a" / "run.json").read_text("utf-8"))
    assert run["n_groups"] == 12 and not any("one number" in warning for warning in run["warnings"])


def test_codes_that_different_tables_spell_differently_get_a_note(folder):
    for code, numbers in ("1.1", NUMBERS[:12]), ("1.10", NUMBERS[12:]):
        pd.DataFrame({"id": numbers, "family": code}).to_csv(folder / f"{code}.csv", index=False)
    cohort = load_cohort(folder / "scans", phenotypes=[folder / "1.1.csv", folder / "1.10.csv"])
    assert any("1.1 and 1.10 are one number" in note for note in cohort.notes)
