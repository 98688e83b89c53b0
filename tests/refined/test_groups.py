"""Test cohorts in which several scans are of one person or one family."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import Ridge
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict

from experiments.refined import planting
from experiments.refined.cohorts import null_cohort
from experiments.refined.real import Folders, load_real
from scehg import Cohort, InputError, RefinedSCEHG, ScehgWarning, simulate_cohort
from scehg.covariates import Groups, associations, axis_associations
from scehg.refined.discriminant import fit_discriminant, prepare_ridge
from scehg.refined.edges import LinearModel
from scehg.refined.search import SubgroupSearch
from scehg.refined.space import WeightedKernel

PEOPLE = np.repeat(np.arange(16), 3)


def related_scans(rng, n_columns):
    return 2 * rng.standard_normal((16, n_columns))[PEOPLE] + rng.standard_normal((48, n_columns))


def test_scores_leave_the_whole_group_out():
    rng = np.random.default_rng(0)
    groups, labels = rng.integers(9, size=30), np.arange(30) % 2
    points = rng.standard_normal((30, 50)) + labels[:, None]
    points -= points.mean(axis=0)
    gram = points @ points.T
    scores = cross_val_predict(
        Ridge(np.trace(gram) / 30), points, labels, groups=groups, cv=LeaveOneGroupOut()
    )
    rule = fit_discriminant(prepare_ridge(WeightedKernel(np.ones(50), gram, Groups(groups))), labels)
    assert np.corrcoef(scores, rule.positions(0, 1))[0, 1] == pytest.approx(1)


def test_subsamples_take_whole_groups():
    drawn = Groups(PEOPLE).draw(5, np.random.default_rng(0))
    assert list(np.unique(PEOPLE[drawn], return_counts=True)[1]) == [3] * 5


def test_edges_are_t_tests_of_the_peoples_means_and_states_are_paired():
    values, none = related_scans(np.random.default_rng(0), 20), np.empty((48, 0))
    model = LinearModel(values.copy(), PEOPLE // 8, none, Groups(PEOPLE))
    expected = stats.ttest_ind(*np.split(values.reshape(16, 3, 20).mean(axis=1), 2), equal_var=False).pvalue
    assert model.difference_q_values(np.arange(2)) == pytest.approx(stats.false_discovery_control(expected))
    model = LinearModel(values.copy(), np.arange(48) % 2, none, Groups(np.arange(48) // 2))
    expected = stats.ttest_rel(values[::2], values[1::2]).pvalue
    assert model.difference_q_values(np.arange(2)) == pytest.approx(stats.false_discovery_control(expected))


def test_the_false_positive_rate_holds_among_relatives():
    rng = np.random.default_rng(0)
    searches = [
        SubgroupSearch(related_scans(rng, 30), np.ones((48, 1)), 0.05, Groups(PEOPLE)) for _ in range(20)
    ]
    assert np.mean([search.p_value <= 0.05 for search in searches]) <= 0.15
    assert np.median([search.p_value for search in searches]) > 0.25


def test_the_false_positive_rate_holds_where_a_few_people_have_many_scans():
    rng, person = np.random.default_rng(0), np.repeat(np.arange(35), [1] * 30 + [6] * 5)
    draws = (rng.standard_normal((35, 45))[person] + 0.3 * rng.standard_normal((60, 45)) for _ in range(20))
    p_values = [SubgroupSearch(points, np.ones((60, 1)), 0.05, Groups(person)).p_value for points in draws]
    assert np.mean(np.less_equal(p_values, 0.05)) <= 0.1


def test_associations_hold_their_level_among_relatives_and_find_a_real_one():
    rng = np.random.default_rng(0)
    table, groups = pd.DataFrame(related_scans(rng, 200)), Groups(PEOPLE)
    for compare, found in (associations, PEOPLE % 2), (axis_associations, related_scans(rng, 1)):
        assert (compare(found, table, groups).p_value <= 0.05).mean() < 0.09
        assert (compare(found, table).p_value <= 0.05).mean() > 0.12
        assert compare(found, {"own": found.ravel()}, groups).p_value.item() < 0.01


@pytest.mark.parametrize("planted", ["nothing", "subgroup", "state"])
def test_what_is_planted_in_families_is_found(planted):
    rng = np.random.default_rng(0)
    truth = planting.in_families(null_cohort(rng, n_subjects=100), rng)
    if labels := {"subgroup": [truth.groups % 2], "state": [np.arange(100) % 2]}.get(planted):
        truth = planting.subgroups(truth, rng, planting.FEW, 1.3, *labels)
    model = RefinedSCEHG().fit(truth.series, groups=[f"family {group}" for group in truth.groups])
    assert adjusted_rand_score(truth.labels, model.labels_) == 1
    assert list(model.groups_) == list(truth.groups)


def test_groups_of_one_change_nothing_and_bad_groups_are_refused():
    series = simulate_cohort(random_state=0).series
    plain, grouped = RefinedSCEHG().fit(series), RefinedSCEHG().fit(series, groups=range(30, 0, -1))
    assert np.array_equal(plain.q_values_, grouped.q_values_) and plain.tuning_.equals(grouped.tuning_)
    refusals = {"29 rows": range(29), "missing for subject 1": ["a", None, *range(28)], "only 2": [0, 1] * 15}
    for message, groups in refusals.items():
        with pytest.raises(InputError, match=message):
            RefinedSCEHG().fit(series, groups=groups)


def test_clusters_of_persons_get_a_warning_that_suggests_groups():
    rng = np.random.default_rng(0)
    mixings = [np.eye(10) + 0.4 * rng.standard_normal((10, 10)) for _ in range(9)]
    series = [rng.standard_normal((200, 10)) @ mixing for mixing in mixings for _ in range(6)]
    with pytest.warns(ScehgWarning, match="--groups"):
        assert RefinedSCEHG().fit(series).n_clusters_ == 9
    assert RefinedSCEHG().fit(series, groups=np.arange(54) // 6).n_clusters_ == 1


def test_real_visits_are_one_population(real_data):
    stored = np.load(real_data("COHORTS") / "tbi.npz")
    cohort = Cohort.from_matrices(stored["matrices"])
    with pytest.warns(ScehgWarning, match="--groups"):
        RefinedSCEHG().fit(cohort)
    assert RefinedSCEHG().fit(cohort, groups=stored["person"]).n_clusters_ == 1


def test_real_scans_with_groups_do_not_cluster_by_person(real_data):
    truth = load_real(Folders(propofol=real_data("PROPOFOL")))["propofol"]
    assert RefinedSCEHG().fit(truth.series, groups=truth.labels).n_clusters_ == 1
