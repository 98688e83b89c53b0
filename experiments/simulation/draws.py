"""The paper's simulation settings, and the scoring of methods on one draw from them."""

import time
import warnings
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from experiments.harness.sample import Estimate, Sample
from scehg.core.errors import ScehgWarning
from scehg.scores import clustering_scores, graph_scores
from scehg.simulate import DESIGNS, SimulatedCohort, simulate_cohort

SCENARIOS = {1: ("ar", "hub"), 2: ("ar", "small-world"), 3: ("band", "hub"), 4: ("band", "small-world")}
SIZES = ((10, 10), (10, 15), (15, 10), (15, 15))  # (n_k, p)
N_CLUSTERS = 3
N_TIMES = 100
RANDOM_STATE = 211004516  # the paper's arXiv number; no method was developed on these draws
EDGE = "edge_"  # starts the column of each tuned parameter

Method = Callable[[Sample], Estimate]


class Draw(NamedTuple):
    design: str
    scenario: int
    n_k: int
    p: int
    replication: int
    random_state: int = RANDOM_STATE

    def simulate(self) -> tuple[SimulatedCohort, Sample]:
        """Each draw has a random stream of its own, so it does not depend on what else is run."""
        cell = (DESIGNS.index(self.design), self.scenario, self.n_k, self.p)
        rng = np.random.default_rng([self.random_state, *cell, self.replication])
        temporal, graph = SCENARIOS[self.scenario]
        truth = simulate_cohort((self.n_k,) * N_CLUSTERS, self.p, N_TIMES, graph, temporal, self.design, rng)
        return truth, Sample(truth.series, N_CLUSTERS, int(rng.integers(2**31)))


def score_draw(task: tuple[Draw, Mapping[str, Method]]) -> dict[str, list[dict[str, Any]]]:
    """For each method, a row for each true cluster."""
    draw, methods = task
    truth, sample = draw.simulate()
    # Most methods find the same clusters, and scoring them takes as long as a quick fit.
    score_labels = cache(partial(clustering_scores, truth.labels))
    return {name: _score(method, sample, truth, score_labels) for name, method in methods.items()}


def _score(
    method: Method, sample: Sample, truth: SimulatedCohort, score_labels: Callable[..., dict[str, float]]
) -> list[dict[str, Any]]:
    started = time.thread_time()
    row: dict[str, Any]
    by_cluster: list[dict[str, float]] = [{}] * N_CLUSTERS
    try:
        with warnings.catch_warnings(action="ignore", category=ScehgWarning):  # doubtful fits count too
            labels, graphs, on_edge = method(sample)
    except (ValueError, ArithmeticError) as error:  # a failure of the method is a result; a bug is not
        row = {"status": " ".join(f"{type(error).__name__}: {error}".split())}
    else:
        row = {"status": "ok", "k": len(np.unique(labels)), **score_labels(tuple(labels))}
        row |= {EDGE + name: side for name, side in on_edge.items()}
        if graphs is not None:
            by_cluster = graph_scores(truth.labels, truth.graphs, labels, graphs)
    row["seconds"] = time.thread_time() - started
    return [row | {"cluster": cluster} | scores for cluster, scores in enumerate(by_cluster)]
