"""Test subtypes that are associated with a confound, and how confounds are read."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import orth
from sklearn.metrics import adjusted_rand_score

from experiments.refined.trials import Trial, sample_of
from scehg import Cohort, InputError, RefinedSCEHG, ScehgWarning, simulate_cohort
from scehg.covariates import ConfoundCoder, is_identifier
from scehg.refined.bisection import category_levels, refine_bisections
from scehg.refined.clustering import cluster


def design_of(table):
    table = pd.DataFrame(table)
    return ConfoundCoder(table).design(table, list(table.index))


def labels_of(points, design):
    return cluster(points, design, None, 0.05).labels


def test_bisection_finds_the_split_that_a_regression_beside_the_site_fits_best():
    rng, site, truth = np.random.default_rng(0), np.arange(10) // 5, np.array([0, 0, 0, 0, 1, 0, 1, 1, 1, 1])
    design = design_of({"site": site})
    values = truth + 3 * site + 0.05 * rng.standard_normal(10)

    def unexplained(*columns):
        model = np.column_stack([design, *columns])
        return ((values - model @ np.linalg.lstsq(model, values)[0]) ** 2).sum()

    residuals = values - design @ np.linalg.lstsq(design, values)[0]
    scores = (residuals / np.linalg.norm(residuals))[None, :, None]
    [labels], [tightness] = refine_bisections(
        scores, orth(design), (values > 2)[None, None] | (residuals > 0.5), 0.5
    )
    assert tightness == pytest.approx(1 - unexplained(labels) / unexplained())
    [labels], [tightness] = refine_bisections(scores, orth(design), (residuals > 0)[None, None], 0.5)
    assert list(labels) == list(truth)
    assert tightness == pytest.approx(1 - min(map(unexplained, product([0, 1], repeat=10))) / unexplained())


def test_levels_are_recovered_from_a_design():
    table = pd.DataFrame(
        {"site": list("abcabcabcabc"), "age": np.linspace(1, 2, 12), "sex": list("ffm" * 2 + "mmf" * 2)}
    )
    expected = {tuple(table[name] == level) for name in ("site", "sex") for level in table[name]}
    assert set(map(tuple, category_levels(design_of(table)))) == expected


@pytest.mark.parametrize(("n_clusters", "effect"), [(2, 0), (2, 10), (3, 10), (4, 10)])
def test_subtypes_are_found_however_a_site_shares_them_out(n_clusters, effect):
    labels = np.repeat(np.arange(n_clusters), 20)
    site = (np.arange(len(labels)) % 20 < np.linspace(16, 4, n_clusters)[labels]).astype(int)
    points = np.random.default_rng(0).standard_normal((len(labels), 60))
    points += 4 * np.repeat(np.eye(12), 5, axis=1)[labels] + effect * np.outer(site, np.linspace(-1, 1, 60))
    assert adjusted_rand_score(labels, labels_of(points, design_of({"site": site}))) == 1


@pytest.mark.parametrize("confound", ["site", "age"])
def test_new_subjects_are_placed_by_the_effects_that_were_fitted_with_the_clusters(confound):
    truth = simulate_cohort(sizes=(60, 60), n_regions=12, random_state=0)
    follows = truth.labels ^ (np.arange(120) % 10 < 2)
    values = {"site": follows, "age": follows + np.random.default_rng(0).normal(0, 0.1, 120)}[confound]
    model = RefinedSCEHG().fit(truth.series[::2], confounds={confound: values[::2]})
    assert adjusted_rand_score(truth.labels[::2], model.labels_) == 1
    placed = model.place(truth.series[1::2], confounds={confound: values[1::2]})
    assert adjusted_rand_score(truth.labels[1::2], placed.cluster) == 1


def test_a_site_of_one_subtype_goes_where_its_effect_is_least():
    site, labels = np.repeat(range(4), [24, 24, 6, 6]), np.r_[np.arange(48) % 2, [0] * 6, [1] * 6]
    points = np.random.default_rng(0).standard_normal((60, 40)) + 4 * np.outer(labels, np.arange(40) < 8)
    assert adjusted_rand_score(labels, labels_of(points, design_of({"site": site}))) == 1


def test_a_batch_within_one_site_is_no_subtype():
    site, points = np.arange(120) // 40, np.random.default_rng(0).standard_normal((120, 60))
    points[:18, :10] += 2
    assert not labels_of(points, design_of({"site": site})).any()


@pytest.mark.filterwarnings("ignore::scehg.ScehgWarning")
def test_sites_that_differ_in_mean_and_noise_are_one_population():
    cohorts = [Trial("Sites", 75, 30, seed, 0).draw() for seed in range(5)]
    assert {RefinedSCEHG().fit(one.series, confounds=one.sites).n_clusters_ for one in cohorts} == {1}


@pytest.fixture(scope="module")
def cohort():
    series = simulate_cohort(sizes=(12, 12), random_state=1).series
    return Cohort(series, [f"{number:05}" for number in range(1001, 1025)], list("ABCDEFGHIJ"))


def test_the_user_says_how_a_column_is_read(cohort):
    known = {"site": np.arange(24) % 12, "age": 8 + np.arange(24) % 5}
    assert RefinedSCEHG(1).fit(cohort, confounds=known).confound_kinds_ == {
        "site": "number",
        "age": "category",
    }
    kinds = {"site": "category", "age": "number"}
    assert RefinedSCEHG(1).fit(cohort, confounds=known, kinds=kinds).confound_kinds_ == kinds
    for wrong, message in [({"sight": "number"}, "no column sight"), ({"age": "text"}, "kind of age")]:
        with pytest.raises(InputError, match=message):
            RefinedSCEHG().fit(cohort, confounds=known, kinds=wrong)


@pytest.mark.parametrize("index", [str, int, float])
def test_rows_follow_the_subjects_however_pandas_read_their_names(cohort, index):
    table = pd.DataFrame({"site": ["a"] * 12 + ["b"] * 12}, index=list(map(index, cohort.subjects)))
    assert RefinedSCEHG().fit(cohort, confounds=table.sample(frac=1, random_state=0)).n_clusters_ == 1


@pytest.mark.parametrize(
    ("fitted", "new"), [([1, 2], ["01", "2"]), (["1", "b"], [1.0, "B "]), ([True, False], ["TRUE", "false"])]
)
def test_a_site_is_known_however_it_is_spelt(cohort, fitted, new):
    model = RefinedSCEHG().fit(cohort, confounds={"site": fitted * 12})
    expected = model.place(cohort, {"site": fitted * 12})
    with pytest.warns(ScehgWarning, match="did not see site 3b") as caught:
        placed = model.place(cohort, {"site": [*(new * 12)[:-1], "3b"]})
    assert len(caught) == 1
    pd.testing.assert_frame_equal(placed[:-1], expected[:-1])


@pytest.mark.parametrize("factor", [12, 1 / 12])
def test_a_confound_in_other_units_is_named(cohort, factor):
    ages = np.random.default_rng(0).uniform(8, 18, 24)
    model = RefinedSCEHG().fit(cohort, confounds={"age": ages})
    for method in model.predict, model.place:
        with pytest.warns(ScehgWarning, match="Confound age .* other units"):
            method(cohort, {"age": factor * ages})


def test_identifiers_and_counters_are_told_from_measurements():
    rng, subjects = np.random.default_rng(0), [f"NYU_{50001 + 37 * row:07}" for row in range(40)]
    identifiers = {
        "subject": 50001 + 37 * np.arange(40),
        "row": rng.permutation(40),
        "Unnamed: 0": np.arange(40) ** 2,
    }
    measured = {
        "days": rng.choice(9000, 40, replace=False),
        "age": rng.integers(8, 40, 40),
        "fd": rng.random(40),
    }
    table = pd.DataFrame(identifiers | measured)
    assert [name for name in table if is_identifier(table[name], subjects)] == list(identifiers)


@pytest.mark.filterwarnings("ignore::scehg.ScehgWarning")
@pytest.mark.parametrize(("n_regions", "draw"), [(30, 1), (30, 4), (116, 4)])
def test_a_chance_split_is_not_written_into_the_sites_effects(n_regions, draw):
    """These cohorts have no subgroups, but are among the 5% that the test rejects by chance."""
    sample = sample_of(Trial("Sites", 30, n_regions, draw, 20261226).draw())
    model = RefinedSCEHG().fit(sample.series, confounds=sample.confounds)
    assert model.p_value_ <= 0.05 and model.n_clusters_ == 1


@pytest.mark.filterwarnings("ignore::scehg.ScehgWarning")
@pytest.mark.parametrize("n_regions", [2, 4])
def test_two_subtypes_that_three_sites_share_unevenly_do_not_become_three(n_regions):
    """Plain adjustment shifts each site's subtypes along their line, so that they fall into three lumps."""
    truth = Trial("Uneven across sites", 150, n_regions, 0, 20261227).draw()
    sample = sample_of(truth)
    model = RefinedSCEHG().fit(sample.series, confounds=sample.confounds)
    assert adjusted_rand_score(truth.labels, model.labels_) == 1
