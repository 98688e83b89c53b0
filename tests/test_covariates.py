import numpy as np
import pandas as pd
import pytest
from scipy.stats import contingency, f_oneway

from scehg import InputError
from scehg.covariates import ConfoundCoder, as_table, associations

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
