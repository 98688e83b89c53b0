"""Fit methods to one simulated cohort and score them against the truth. The workers run this code."""

import time
import traceback
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from experiments.harness.external_inputs import record_external_inputs
from experiments.harness.sample import Estimate, Method, Sample, Truth, union_of_graphs
from scehg.core.arrays import Bools, Floats, Ints
from scehg.core.errors import InputError, ScehgWarning
from scehg.scores import clustering_scores, graph_scores

DIFFERING_PREFIX = "differing_"  # for the columns that score the edges in which clusters differ
GRID_EDGE_PREFIX = "edge_"  # for the columns that say whether a tuned value is at an end of its grid


class Fit(NamedTuple):
    """One method's scores on one draw, with a row for each true cluster.

    A failed fit has a ``traceback``. It ``is_numerical`` if the data caused the failure, so that it would
    happen again. ``external_input`` describes a file or a program that the method used, if there was one.
    """

    rows: list[dict[str, Any]]
    traceback: str = ""
    is_numerical: bool = False
    external_input: str = ""


def score_draw(truth: Truth, sample: Sample, methods: Mapping[str, Method]) -> dict[str, Fit]:
    """Fit each method to the sample, and return its scores by the method's name."""
    # Most methods find the same clusters, and scoring them takes as long as a quick fit.
    score_labels = cache(partial(clustering_scores, truth.labels))
    return {name: _fit_and_score(method, sample, truth, score_labels) for name, method in methods.items()}


def normalize_clustering(
    labels: Any, graphs: Any, series: Sequence[Floats], owner: str
) -> tuple[Ints, Bools | None]:
    """Check labels and graphs, and return the labels as integers from 0 that index an array of graphs.

    ``owner`` names the method or the design in error messages.
    """
    labels = np.asarray(labels)
    if labels.shape != (len(series),) or pd.isna(labels).any():
        raise InputError(
            f"{owner} must give one label to each of the {len(series)} subjects, and none may be missing. "
            f"Its labels have the shape {labels.shape}."
        )
    names, numbers = np.unique(labels, return_inverse=True)
    if graphs is None:
        return numbers, None
    graphs, p = (
        np.asarray([graphs[name] for name in names] if isinstance(graphs, Mapping) else graphs),
        series[0].shape[1],
    )
    if graphs.shape == (p, p):
        graphs = np.broadcast_to(graphs, (len(names), p, p))
    if len(graphs) > len(names) and np.isin(names, range(len(graphs))).all():  # a cluster stayed empty
        graphs = graphs[names.astype(int)]
    if graphs.shape != (len(names), p, p) or pd.isna(graphs).any():
        raise InputError(
            f"{owner} must give a {p} x {p} graph without missing values for each of its {len(names)} "
            f"clusters, or one for all. Its graphs have the shape {graphs.shape}."
        )
    return numbers, (graphs != 0) | (graphs != 0).transpose(0, 2, 1)


def differing_scores(truth: Any, labels: Ints, graphs: Bools) -> list[dict[str, float]]:
    """Return `graph_scores` for the edges that a cluster has and some other cluster lacks.

    A method that gives all clusters the same graph finds none of these edges.
    """
    clusters = np.arange(len(truth.graphs))
    found = graphs[[np.bincount(labels[truth.labels == cluster]).argmax() for cluster in clusters]]
    true, found = (each & ~each.all(axis=0) for each in (truth.graphs, found))
    scores = graph_scores(clusters, true, clusters, found)
    return [
        {DIFFERING_PREFIX + name: value for name, value in cluster_scores.items()}
        for cluster_scores in scores
    ]


def _fit_and_score(
    method: Method, sample: Sample, truth: Truth, score_labels: Callable[..., dict[str, float]]
) -> Fit:
    started, failure, is_numerical = time.thread_time(), "", False
    row: dict[str, Any]
    by_cluster: list[dict[str, float]] = [{}] * sample.n_clusters
    sample.restore()
    try:
        # A fit that warns about its own result is scored like any other.
        with (
            record_external_inputs() as external_input,
            warnings.catch_warnings(action="ignore", category=ScehgWarning),
        ):
            answer = method(truth if method is union_of_graphs else sample)
        labels, graphs, on_edge = _as_estimate(answer, sample)
    except Exception as error:
        row = {"status": " ".join(f"{type(error).__name__}: {error}".split())}
        failure, is_numerical = traceback.format_exc(), isinstance(error, ValueError | ArithmeticError)
    else:
        row = {"status": "ok", "k": len(np.unique(labels)), **score_labels(tuple(labels))}
        row |= {GRID_EDGE_PREFIX + name: side for name, side in on_edge.items()}
        if graphs is not None and truth.graphs is not None:
            all_edges = graph_scores(truth.labels, truth.graphs, labels, graphs)
            by_cluster = [
                a | b for a, b in zip(all_edges, differing_scores(truth, labels, graphs), strict=True)
            ]
    row["seconds"] = time.thread_time() - started
    rows = [row | {"cluster": cluster} | scores for cluster, scores in enumerate(by_cluster)]
    return Fit(rows, failure, is_numerical, next(iter(external_input), ""))


def _as_estimate(answer: Any, sample: Sample) -> Estimate:
    is_pair = isinstance(answer, tuple | list) and len(answer) in (2, 3) and np.ndim(answer[0]) > 0
    labels, graphs = answer[:2] if is_pair else (answer, None)
    return Estimate(
        *normalize_clustering(labels, graphs, sample.series, "A method"), getattr(answer, "on_edge", {})
    )
