import networkx as nx
import numpy as np
import pytest

from scehg import EdgeWeights, InputError, clustering_scores, graph_scores, simulate_cohort
from scehg.core.arrays import symmetric
from scehg.simulate import DESIGNS


@pytest.mark.parametrize(
    ("graph", "p", "edges"),
    [("hub", 10, 14), ("hub", 15, 24), ("small-world", 10, 24), ("small-world", 15, 60)],
)
def test_edge_counts_are_those_that_the_papers_tables_imply(graph, p, edges):
    assert simulate_cohort(n_regions=p, graph=graph).graphs.sum() == 2 * edges


def test_package_hubs_match_huge(reference):
    for case in reference("huge_hub"):
        p = case["p"]
        precisions = simulate_cohort(n_regions=3 * p, design="package").precisions
        np.testing.assert_allclose(precisions[1, :p, :p], case["precision"], atol=1e-6)
        np.testing.assert_array_equal(precisions[0, :p, :p], np.eye(p))


@pytest.mark.parametrize(
    ("design", "smallest"), [("moderate", 0.2), ("faint", 0.5), (EdgeWeights(0.3, 0.5, 0.07, False), 0.07)]
)
def test_unscaled_designs_have_their_weights_and_eigenvalue(design, smallest):
    cohort = simulate_cohort(n_regions=15, graph="small-world", design=design, random_state=0)
    weights = cohort.precisions[cohort.graphs]
    assert 0.3 <= abs(weights).min() < abs(weights).max() <= 0.5 and weights.min() < 0 < weights.max()
    np.testing.assert_allclose(np.linalg.eigvalsh(cohort.precisions)[:, 0], smallest)


@pytest.mark.parametrize("weights", [EdgeWeights(2), EdgeWeights(0, 0), EdgeWeights(0, 1, 0)])
def test_weights_that_give_no_precision_are_refused(weights):
    with pytest.raises(InputError, match=r"low|high|smallest_eigenvalue"):
        simulate_cohort(design=weights)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("graph", ["hub", "small-world"])
@pytest.mark.parametrize(("sizes", "p"), [((3,), 6), ((4, 2), 4), ((1, 2, 3, 4, 5), 23), ((2, 2, 2), 116)])
def test_any_shape_gives_distinct_definite_precisions(design, graph, sizes, p):
    cohort = simulate_cohort(sizes, p, 12, graph, "band", design, random_state=0)
    assert tuple(np.bincount(cohort.labels)) == sizes
    assert np.shape(cohort.series) == (sum(sizes), 12, p)
    assert len(np.unique(cohort.graphs, axis=0)) == len(sizes)
    assert np.linalg.eigvalsh(cohort.precisions).min() > 0
    np.testing.assert_array_equal(cohort.graphs, (cohort.precisions != 0) & ~np.eye(p, dtype=bool))


@pytest.mark.parametrize(
    ("temporal", "lags"), [("ar", [1, 1 / 2, 1 / 4, 1 / 8, 1 / 16]), ("band", [1, 1 / 2, 1 / 3, 1 / 4, 0])]
)
def test_draws_have_the_kronecker_covariance(temporal, lags):
    cohort = simulate_cohort([20_000], 6, 5, temporal=temporal, random_state=0)
    over_time = np.array(lags)[np.abs(np.subtract.outer(range(5), range(5)))]
    over_regions = np.linalg.inv(cohort.precisions[0])
    np.testing.assert_allclose(np.diag(over_regions), 1)
    measured = np.cov(np.reshape(cohort.series, (20_000, -1)).T)
    np.testing.assert_allclose(measured, np.kron(over_time, over_regions), atol=0.04)


def test_a_random_state_fixes_the_draw():
    first, again, other = (simulate_cohort(random_state=state) for state in (1, 1, 2))
    np.testing.assert_array_equal(first.series, again.series)
    assert not np.array_equal(first.precisions, other.precisions)


@pytest.mark.parametrize(
    ("name", "value"),
    [("sizes", ()), ("sizes", (3, 0)), ("n_regions", 5), ("n_times", 0), ("graph", "x"), ("design", "x")],
)
def test_bad_settings(name, value):
    with pytest.raises(InputError, match=name):
        simulate_cohort(**{name: value})


def test_clustering_scores_match_the_paper():
    table_5 = clustering_scores([0] * 52 + [1] * 25, [0] * 49 + [1] * 3 + [0] * 2 + [1] * 23)
    assert (table_5["rand"], table_5["arand"]) == pytest.approx((0.877, 0.751), abs=5e-4)
    one_cluster = clustering_scores(np.arange(30) % 3, np.zeros(30))
    assert one_cluster == pytest.approx({"rand": 0.3103, "arand": 0, "jaccard": 0.3103}, abs=5e-5)


def test_graph_scores_by_hand():
    true = symmetric(np.array([[1, 1, 0, 0, 0, 0], [1, 0, 0, 0, 0, 0]], dtype=bool))
    found = symmetric(np.array([[0, 0, 0, 0, 0, 0], [1, 0, 1, 1, 0, 0]], dtype=bool))
    assert graph_scores([0, 0, 0, 1], true, [1, 1, 0, 0], found) == [
        {"tpr": 0.5, "tnr": 0.5, "fdr": 2 / 3},
        {"tpr": 0, "tnr": 1, "fdr": 0},
    ]


@pytest.mark.parametrize("strength", [-0.4, 0, 0.9])
def test_the_autocorrelation_is_that_which_was_asked_for(strength):
    series = np.array(simulate_cohort((20, 20), 6, 300, autocorrelation=strength, random_state=0).series)
    assert np.mean(series[:, 1:] * series[:, :-1]) / np.mean(series**2) == pytest.approx(strength, abs=0.02)


@pytest.mark.parametrize(
    "graph",
    [lambda size, rng: nx.path_graph(size), lambda size, rng: 3 * np.tri(size, k=1).T * np.tri(size, k=1)],
)
def test_a_function_makes_the_graphs(graph):
    cohort = simulate_cohort(n_regions=12, graph=graph, random_state=0)
    links = np.argwhere(np.triu(cohort.graphs[0])).tolist()
    assert links == [[4, 5], [5, 6], [6, 7], [8, 9], [9, 10], [10, 11]]
    np.testing.assert_array_equal(cohort.precisions[0] != 0, cohort.graphs[0] | np.eye(12, dtype=bool))


@pytest.mark.parametrize(
    "settings",
    [
        {"autocorrelation": 1},
        {"autocorrelation": 0.3, "temporal": "band"},
        {"temporal": [0.9]},
        {"graph": lambda size, rng: nx.path_graph(size + 1)},
    ],
)
def test_an_impossible_design_is_refused(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        simulate_cohort(**settings)
