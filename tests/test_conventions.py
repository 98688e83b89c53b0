"""What the manual promises of scikit-learn's conventions."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score, train_test_split
from sklearn.utils import get_tags

from scehg import SCEHG, Cohort, InputError, RefinedSCEHG, SPRclust, simulate_cohort
from scehg.core.validation import check_series, generator

pytestmark = pytest.mark.filterwarnings("ignore::scehg.ScehgWarning")

TRUTH = simulate_cohort((20, 20), n_times=140, random_state=0)
SUBJECTS = [f"s{number}" for number in range(40)]
FOLDS = KFold(2, shuffle=True, random_state=0)


@pytest.fixture(params=["series", "matrices"])
def cohort(request):
    series = [own[: 100 + number] for number, own in enumerate(TRUTH.series)]
    if request.param == "series":
        made = Cohort(series, SUBJECTS, list("ABCDEFGHIJ"), breaks=[[20 + number] for number in range(40)])
    else:
        made = Cohort.from_matrices([np.corrcoef(own.T) for own in series], SUBJECTS, n_times=range(100, 140))
    made.phenotypes = pd.DataFrame({"number": range(40)}, SUBJECTS)
    return made


@pytest.mark.parametrize("key", [slice(30, 5, -3), [7, 2, -1, 2], np.arange(40) % 3 == 0])
def test_part_of_a_cohort_keeps_what_is_known_of_its_subjects(cohort, key):
    part, rows = cohort[key], np.arange(40)[key]
    checked = check_series(part)
    assert checked.subjects == [SUBJECTS[row] for row in rows] and len(part) == len(rows)
    assert checked.n_times == list(100 + rows) and list(part.phenotypes.number) == list(rows)
    assert checked.breaks == [[20 + row] if cohort.series else [] for row in rows]
    assert np.array_equal(part[0], (cohort.series or cohort.matrices)[rows[0]])


def test_scikit_learn_splits_a_cohort_into_cohorts(cohort):
    first, second = train_test_split(cohort, random_state=0)
    assert sorted(first.subjects + second.subjects) == sorted(SUBJECTS)
    search = GridSearchCV(RefinedSCEHG(), {"n_clusters": [1, 2]}, scoring="adjusted_rand_score", cv=FOLDS)
    assert search.fit(cohort, TRUTH.labels).best_params_ == {"n_clusters": 2} and search.best_score_ == 1


def test_the_papers_method_is_scored_by_a_function(cohort):
    model = SCEHG(alpha=0.1, lambda1=0.05, lambda2=0.1, tau=0.5)
    assert list(cross_val_score(model, cohort, scoring=lambda _, X: len(X.subjects), cv=FOLDS)) == [20, 20]


@pytest.mark.parametrize(
    ("model", "takes_rows"), [(SCEHG(), False), (RefinedSCEHG(), False), (SPRclust(), True)]
)
def test_the_tags_say_which_arrays_are_taken(model, takes_rows):
    tags = get_tags(model)
    assert (tags.input_tags.two_d_array, tags.input_tags.three_d_array) == (takes_rows, not takes_rows)
    assert tags.estimator_type == "clusterer"


def test_a_random_state_instance_gives_one_result():
    def results():
        state = np.random.RandomState(0)
        series = simulate_cohort((10, 10), 6, random_state=state).series
        refined = RefinedSCEHG(2, random_state=state).fit(series)
        refined.replicate(series)
        settings = {"lambda1": 0.05, "lambda2": 0.1, "tau": [0.5], "random_state": state}
        models = (
            refined,
            SCEHG(alpha=0.1, **settings).fit(series),
            SPRclust(**settings).fit(refined.features_),
        )
        return [model.comembership_ for model in models]

    np.testing.assert_array_equal(results(), results())


def test_a_generator_follows_its_seed_or_goes_on_from_an_instance():
    assert generator(3).random() == np.random.default_rng(3).random()
    state = np.random.RandomState(3)
    assert [generator(state).random() for _ in range(2)] == list(np.random.RandomState(3).rand(2))
    with pytest.raises(InputError, match="random_state"):
        simulate_cohort(random_state="three")


@pytest.mark.parametrize("method", ["fit", "fit_predict"])
def test_a_table_as_y_is_refused_and_labels_are_not(method):
    fit, table = getattr(RefinedSCEHG(), method), pd.DataFrame({"site": TRUTH.labels})
    for wrong in table, table.to_numpy(), table.to_dict("list"), table.to_numpy().tolist():
        with pytest.raises(InputError, match="confounds=table"):
            fit(TRUTH.series, wrong)
    fit(TRUTH.series, table.site)
