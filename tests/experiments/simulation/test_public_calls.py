"""Tables 1 to 4 come from calls that any user can make."""

import numpy as np
import pandas as pd
import pytest

from experiments.harness.formats import select
from experiments.simulation.methods import PRINTED, PRINTED_OPEN
from experiments.simulation.methods.readings import RECONSTRUCTED
from experiments.simulation.summary import load_rows
from scehg import SCEHG, InputError, clustering_scores, graph_scores, simulate_cohort


@pytest.mark.filterwarnings("ignore::scehg.ScehgWarning")
@pytest.mark.parametrize(
    ("method", "model"),
    [(PRINTED, SCEHG.printed(grids="reconstructed")), (PRINTED_OPEN, SCEHG.printed()), ("SCEHG", SCEHG())],
)
@pytest.mark.parametrize(("scenario", "graph", "temporal"), [(1, "hub", "ar"), (4, "small-world", "band")])
def test_public_calls_give_the_committed_scores(method, model, scenario, graph, temporal):
    rng = np.random.default_rng([211004516, 0, scenario, 10, 15, 0])
    truth = simulate_cohort((10, 10, 10), 15, 100, graph, temporal, "reconstructed", rng)
    fit = model.set_params(random_state=int(rng.integers(2**31))).fit(truth.series)
    scores = pd.DataFrame(graph_scores(truth.labels, truth.graphs, fit.labels_, fit.graphs_))
    scores = scores.assign(**clustering_scores(truth.labels, fit.labels_))
    stored = select(load_rows(), method=method, scenario=scenario, n_k=10, p=15, replication=0)
    np.testing.assert_allclose(scores, stored[list(scores)], atol=1e-5)


def test_the_public_grids_are_those_that_the_reconstruction_found():
    found = dict(RECONSTRUCTED.methods()[PRINTED].keywords)
    assert found.pop("printed")
    assert SCEHG.printed(grids="reconstructed").get_params() == SCEHG.printed(**found).get_params()


def test_grids_have_a_known_name_and_yield_to_the_users_own():
    assert SCEHG.printed(grids="reconstructed", lambda1=0.1).lambda1 == 0.1
    with pytest.raises(InputError, match="reconstructed"):
        SCEHG.printed(grids="short")
