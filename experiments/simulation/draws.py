"""The paper's simulation settings, and the scoring of methods on one draw from them."""

import time
import warnings
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from experiments.harness.sample import Estimate, Sample
from scehg.core.arrays import Bools, Ints
from scehg.core.errors import ScehgWarning
from scehg.scores import clustering_scores, graph_scores
from scehg.simulate import DESIGNS, EdgeWeights, SimulatedCohort, simulate_cohort

SCENARIOS = {1: ("ar", "hub"), 2: ("ar", "small-world"), 3: ("band", "hub"), 4: ("band", "small-world")}
SIZES = ((10, 10), (10, 15), (15, 10), (15, 15))  # (n_k, p)
N_CLUSTERS = 3
N_TIMES = 100
RANDOM_STATE = 211004516  # the paper's arXiv number; no method was developed on these draws
EDGE = "edge_"  # starts the column of each tuned parameter

DIFFERING = "differing_"  # starts the columns that score the edges in which clusters differ

Design = str | EdgeWeights
Method = Callable[..., Estimate]  # of a Sample


class Draw(NamedTuple):
    design: Design
    scenario: int
    n_k: int
    p: int
    replication: int
    random_state: int = RANDOM_STATE

    def simulate(self) -> tuple[SimulatedCohort, Sample]:
        """Each draw has a random stream of its own, so it does not depend on what else is run."""
        # Weights without a name share the reconstruction's noise, which makes differences more precise.
        is_own = isinstance(self.design, str) and self.design != "reconstructed"
        stream = DESIGNS.index(str(self.design)) if is_own else 0
        cell = (stream, self.scenario, self.n_k, self.p)
        rng = np.random.default_rng([self.random_state, *cell, self.replication])
        temporal, graph = SCENARIOS[self.scenario]
        truth = simulate_cohort((self.n_k,) * N_CLUSTERS, self.p, N_TIMES, graph, temporal, self.design, rng)
        return truth, Sample(truth.series, N_CLUSTERS, int(rng.integers(2**31)))


def union_of_graphs(truth: SimulatedCohort) -> Estimate:
    """A baseline that is told the true edges, but not whose they are: one cluster, with all of them."""
    return Estimate(np.zeros_like(truth.labels), truth.graphs.max(axis=0, keepdims=True))


def differing_scores(truth: SimulatedCohort, labels: Ints, graphs: Bools) -> list[dict[str, float]]:
    """`graph_scores` of the edges that a cluster has and another lacks. One graph for all finds none."""
    clusters = np.arange(len(truth.graphs))
    found = graphs[[np.bincount(labels[truth.labels == cluster]).argmax() for cluster in clusters]]
    true, found = (each & ~each.all(axis=0) for each in (truth.graphs, found))
    scores = graph_scores(clusters, true, clusters, found)
    return [{DIFFERING + name: value for name, value in own.items()} for own in scores]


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
            labels, graphs, on_edge = method(truth if method is union_of_graphs else sample)
    except (ValueError, ArithmeticError) as error:  # a failure of the method is a result; a bug is not
        row = {"status": " ".join(f"{type(error).__name__}: {error}".split())}
    else:
        row = {"status": "ok", "k": len(np.unique(labels)), **score_labels(tuple(labels))}
        row |= {EDGE + name: side for name, side in on_edge.items()}
        if graphs is not None:
            whole = graph_scores(truth.labels, truth.graphs, labels, graphs)
            by_cluster = [a | b for a, b in zip(whole, differing_scores(truth, labels, graphs), strict=True)]
    row["seconds"] = time.thread_time() - started
    return [row | {"cluster": cluster} | scores for cluster, scores in enumerate(by_cluster)]
