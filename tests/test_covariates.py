import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import contingency, f_oneway

from scehg import InputError
from scehg.covariates import ConfoundCoder, as_table, associations, check_confounds, match_columns

LABELS = np.repeat([0, 1, 2], [25, 20, 15])


def test_strengths_match_scipy():
    rng = np.random.default_rng(0)
    site, age = np.where(rng.random(60) < 0.4, LABELS, rng.integers(4, size=60)), rng.normal(0.4 * LABELS)
    found = associations(LABELS, {"site": site, "age": age}).set_index("covariate")
    anova = f_oneway(*(age[k == LABELS] for k in range(3)))
    assert list(found.kind) == ["category", "number"]
    assert found.strength.site == pytest.approx(contingency.association(pd.crosstab(LABELS, site).to_numpy()))
    assert found.strength.age**2 == pytest.approx(2 * anova.statistic / (2 * anova.statistic + 57))
    assert found.p_value.age == pytest.approx(anova.pvalue, abs=0.03)


def test_codes_and_words_agree_and_blanks_are_counted():
    codes = np.random.default_rng(0).integers(4, size=60).astype(float)
    codes[7] = np.nan
    words = [" " if np.isnan(code) else ["d", "a ", "c", "b"][int(code)] for code in codes]
    found = associations(LABELS, {"from 0": codes, "from 1": codes + 1, "words": words})
    assert np.ptp(found.strength) < 1e-12 and found.p_value.nunique() == 1
    assert list(found.n_missing) == [1, 1, 1] and list(found.n_subjects) == [59, 59, 59]


def test_columns_that_say_nothing_get_no_strength():
    table = {"empty": [None] * 60, "constant": [2.5] * 60, "id": [f"s{index}" for index in range(60)]}
    assert associations(LABELS, table).strength.isna().all()
    assert associations(np.zeros(60), {"age": np.arange(60)}).strength.isna().all()


def test_rows_are_taken_in_order_whatever_the_index():
    table = pd.DataFrame({"group": LABELS}, index=sorted(map(str, range(60))))
    assert associations(LABELS, table).strength.item() == pytest.approx(1)


def test_new_subjects_are_coded_as_the_cohort_was():
    table = as_table(
        {"site": [1, 3, 5] * 4, "age": np.linspace(7, 18, 12), "sex": list("fm") * 6}, 12, "confounds"
    )
    coder = ConfoundCoder(table)
    design = coder.encode(table, list("abcdefghijkl"))
    assert design.shape == (12, 4) and np.allclose(design.mean(axis=0), 0)
    assert np.allclose(coder.encode(as_table(table.iloc[[4], ::-1], 1, "confounds"), ["e"]), design[4])
    for column, value in [("site", 2), ("age", "old")]:
        with pytest.raises(InputError, match=f"Subject new: confound {column} is {value}"):
            coder.encode(as_table(table[:1].assign(**{column: value}), 1, "confounds"), ["new"])


def checked(values, **options):
    given = pd.DataFrame({"age": pd.Series(values, **options)})
    check_confounds(as_table(given, len(given), "confounds"), [f"s{row}" for row in given.index], given)


@pytest.mark.parametrize("cell", ["unknown", "?", "89+", "<5", "12,5", "1O.5", "#VALUE!"])
@pytest.mark.parametrize("others", [np.linspace(7, 18, 19), [1, 2] * 9 + [1]])
def test_text_among_a_confounds_numbers_is_named(cell, others):
    with pytest.raises(
        InputError, match=re.escape(f"age looks like a number, but is {cell!r} for subject s19.")
    ):
        checked([*others, cell])


def test_numbers_with_units_are_refused_but_codes_with_letters_are_categories():
    with pytest.raises(InputError, match="'7 years' for subject s0"):
        checked([f"{age} years" for age in range(7, 27)])
    checked(["1", "2", "2b"] * 4)
    checked(["1.5T", "3T"] * 4)
    checked([f"family {number // 2}" for number in range(40)])
    checked([*range(19), "other"], dtype="category")


def test_a_missing_confound_names_the_option_and_the_costs():
    with pytest.raises(
        InputError, match=r"subject s1, s3\..* 2 of the 5 subjects with --drop-incomplete.*not adjust"
    ):
        checked([7.5, None, 9.1, "n/a", 12.2])


def test_text_among_a_covariates_numbers_counts_as_missing():
    age = np.random.default_rng(0).normal(LABELS)
    found = associations(LABELS, {"worded": ["unknown", *age[1:]], "blank": [None, *age[1:]]})
    assert found.drop(columns="covariate").round(9).drop_duplicates().kind.tolist() == ["number"]


def test_columns_match_exactly_or_else_uniquely():
    assert match_columns(["site", "AGE", "Site", "iq"], ["Site", "Age", "AGE"]) == ["Site", "AGE", "iq"]
    with pytest.raises(InputError, match="could be Age or AGE"):
        match_columns(["age"], ["Age", "AGE"])
