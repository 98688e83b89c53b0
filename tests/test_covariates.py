"""Test how covariates are read and encoded, and their associations with clusters and axes."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest, contingency, f_oneway, hypergeom, mannwhitneyu

from scehg import InputError
from scehg.covariates import (
    ConfoundCoder,
    Groups,
    as_table,
    associations,
    axis_associations,
    check_confounds,
    match_columns,
)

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


def test_uninformative_columns_get_no_strength():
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


def check_ages(values, **options):
    given = pd.DataFrame({"age": pd.Series(values, **options)})
    check_confounds(as_table(given, len(given), "confounds"), [f"s{row}" for row in given.index], given)


@pytest.mark.parametrize("cell", ["unknown", "?", "89+", "<5", "12,5", "1O.5", "#VALUE!"])
@pytest.mark.parametrize("others", [np.linspace(7, 18, 19), [1, 2] * 9 + [1]])
def test_text_among_a_confounds_numbers_is_named(cell, others):
    with pytest.raises(
        InputError, match=re.escape(f"age looks like a number, but is {cell!r} for subject s19.")
    ):
        check_ages([*others, cell])


def test_numbers_with_units_are_refused_but_codes_with_letters_are_categories():
    with pytest.raises(InputError, match="'7 years' for subject s0"):
        check_ages([f"{age} years" for age in range(7, 27)])
    check_ages(["1", "2", "2b"] * 4)
    check_ages(["1.5T", "3T"] * 4)
    check_ages([f"family {number // 2}" for number in range(40)])
    check_ages([*range(19), "other"], dtype="category")


def test_a_missing_confound_names_the_option_and_the_costs():
    with pytest.raises(
        InputError, match=r"subject s1, s3\..* 2 of the 5 subjects with --drop-incomplete.*not adjust"
    ):
        check_ages([7.5, None, 9.1, "n/a", 12.2])


def test_text_among_a_covariates_numbers_counts_as_missing():
    age = np.random.default_rng(0).normal(LABELS)
    found = associations(LABELS, {"worded": ["unknown", *age[1:]], "blank": [None, *age[1:]]})
    assert found.drop(columns="covariate").round(9).drop_duplicates().kind.tolist() == ["number"]


def test_columns_match_exactly_or_else_uniquely():
    assert match_columns(["site", "AGE", "Site", "iq"], ["Site", "Age", "AGE"]) == ["Site", "AGE", "iq"]
    with pytest.raises(InputError, match="could be Age or AGE"):
        match_columns(["age"], ["Age", "AGE"])


def groups_of_sizes(sizes):
    return Groups(np.repeat(np.arange(len(sizes)), sizes))


@pytest.mark.parametrize("sizes", [[2] + [1] * 98, [2] * 50, range(1, 15), [1] * 30 + [8] * 9])
@pytest.mark.parametrize("is_state", [False, True])
def test_a_small_cluster_and_rare_or_skewed_traits_hold_the_level_among_relatives(sizes, is_state):
    rng, groups = np.random.default_rng(0), groups_of_sizes(sizes)
    units = np.arange(len(groups.codes)) if is_state else groups.codes
    p_values = []
    for _ in range(20):
        draws = rng.standard_normal((units.max() + 1, 7))
        rare = (draws > np.quantile(draws, 0.92, axis=0))[units]
        table = pd.DataFrame(np.hstack([rare[:, 1:4], np.exp(2 * draws[units, 4:])]))
        table = table.mask(rng.random(table.shape) < 0.05)
        p_values += list(associations(rare[:, 0], table, groups).p_value.dropna())
    assert np.mean(np.array(p_values) <= 0.05) <= 0.1


def test_traits_of_people_get_fishers_exact_p_value():
    groups, labels, trait = groups_of_sizes([3] * 40), np.arange(40) < 5, np.isin(np.arange(40), [0, 1, 9])
    found = associations(labels[groups.codes], {"trait": trait[groups.codes]}, groups)
    assert found.p_value.item() == pytest.approx(hypergeom.sf(1, 40, 5, 3), rel=0.3)


def test_states_of_people_get_the_sign_tests_p_value():
    asleep = np.arange(24) % 2
    labels = np.where(np.arange(24) < 4, 1 - asleep, asleep)
    found = associations(labels, {"asleep": asleep}, groups_of_sizes([2] * 12))
    assert found.p_value.item() == pytest.approx(binomtest(10, 12).pvalue, rel=0.3)


@pytest.mark.parametrize("sizes", [[2] + [1] * 78, [4] * 20, range(1, 21)])
@pytest.mark.parametrize("is_state", [False, True])
def test_a_lone_association_stands_out_among_eighty_rows(sizes, is_state):
    rng, groups = np.random.default_rng(0), groups_of_sizes(sizes)
    units = np.arange(len(groups.codes)) if is_state else groups.codes
    scores, table = rng.standard_normal((len(units), 5))[units], rng.standard_normal((len(units), 16))
    table[:, 0] = scores[:, 0] + 0.2 * table[:, 0]
    assert axis_associations(scores, table, groups).q_value[0] < 0.01
    assert associations(scores[:, 0] > 0, table[:, :1], groups).p_value.item() < 0.001


def test_a_trait_is_found_although_it_sets_the_number_of_visits():
    groups = groups_of_sizes([3] * 15 + [1] * 15)
    assert associations(groups.codes < 15, {"patient": groups.codes < 15}, groups).p_value.item() < 1e-4


def test_bonferronis_threshold_can_be_reached_among_many_columns():
    table = np.random.default_rng(0).standard_normal((60, 100))
    table[:, 0] += 2 * LABELS
    assert associations(LABELS, table).p_value[0] < 0.05 / 100


def test_rare_traits_few_subjects_and_tied_scores_get_exact_p_values():
    few = axis_associations(np.arange(10.0)[:, None], {"half": np.arange(10) < 5})
    assert few.p_value.item() == pytest.approx(mannwhitneyu(range(5), range(5, 10)).pvalue, rel=0.3)
    tied = axis_associations((np.arange(100) < 3)[:, None], {"rare": np.isin(np.arange(100), [0, 50])})
    assert tied.p_value.item() == pytest.approx(hypergeom.sf(0, 100, 3, 2), rel=0.3)


def test_the_order_of_related_scans_changes_no_p_value():
    rng = np.random.default_rng(0)
    people, order = rng.integers(25, size=60), rng.permutation(60)
    table = pd.DataFrame({"age": rng.normal(0.3 * LABELS), "site": rng.choice(list("abc"), 60)})
    for compare, found in (associations, LABELS), (axis_associations, rng.standard_normal((60, 2))):
        pd.testing.assert_frame_equal(
            compare(found, table, Groups(people)),
            compare(found[order], table.iloc[order], Groups(people[order])),
        )


def test_a_perfect_association_has_a_p_value_above_zero():
    """No permutation is as extreme as these data, but the data count as one."""
    assert 0 < associations(LABELS, {"site": LABELS}, kinds={"site": "category"}).p_value.item() < 1e-4
