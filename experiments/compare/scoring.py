"""Fit methods to one draw, and score their answers against its truth. This is what a worker runs."""

import time
import traceback
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from experiments.harness.outside import watching
from experiments.harness.sample import Estimate, Method, Sample, Truth, union_of_graphs
from scehg.core.arrays import Bools, Floats, Ints
from scehg.core.errors import InputError, ScehgWarning
from scehg.scores import clustering_scores, graph_scores

DIFFERING = "differing_"  # starts the columns that score the edges in which clusters differ
EDGE = "edge_"  # starts the column of each tuned parameter


class Fit(NamedTuple):
    """One method's scores on one draw, with a row for each true cluster.

    A failure has a ``traceback``. It ``is_numerical`` if the data caused it, so that it would happen again.
    ``outside`` says what the method took from outside its own code, if anything.
    """

    rows: list[dict[str, Any]]
    traceback: str = ""
    is_numerical: bool = False
    outside: str = ""


def score_draw(truth: Truth, sample: Sample, methods: Mapping[str, Method]) -> dict[str, Fit]:
    # Most methods find the same clusters, and scoring them takes as long as a quick fit.
    score_labels = cache(partial(clustering_scores, truth.labels))
    return {name: _score(method, sample, truth, score_labels) for name, method in methods.items()}


def numbered(labels: Any, graphs: Any, series: Sequence[Floats], owner: str) -> tuple[Ints, Bools | None]:
    """Labels of any kind as whole numbers, and a stack of graphs that those numbers index."""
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
    """`graph_scores` of the edges that a cluster has and another lacks. One graph for all finds none."""
    clusters = np.arange(len(truth.graphs))
    found = graphs[[np.bincount(labels[truth.labels == cluster]).argmax() for cluster in clusters]]
    true, found = (each & ~each.all(axis=0) for each in (truth.graphs, found))
    scores = graph_scores(clusters, true, clusters, found)
    return [{DIFFERING + name: value for name, value in own.items()} for own in scores]


def _score(
    method: Method, sample: Sample, truth: Truth, score_labels: Callable[..., dict[str, float]]
) -> Fit:
    started, failure, is_numerical = time.thread_time(), "", False
    row: dict[str, Any]
    by_cluster: list[dict[str, float]] = [{}] * sample.n_clusters
    sample.restore()
    try:
        # A fit that doubts itself counts like any other.
        with watching() as outside, warnings.catch_warnings(action="ignore", category=ScehgWarning):
            answer = method(truth if method is union_of_graphs else sample)
        labels, graphs, on_edge = _as_estimate(answer, sample)
    except Exception as error:
        row = {"status": " ".join(f"{type(error).__name__}: {error}".split())}
        failure, is_numerical = traceback.format_exc(), isinstance(error, ValueError | ArithmeticError)
    else:
        row = {"status": "ok", "k": len(np.unique(labels)), **score_labels(tuple(labels))}
        row |= {EDGE + name: side for name, side in on_edge.items()}
        if graphs is not None and truth.graphs is not None:
            whole = graph_scores(truth.labels, truth.graphs, labels, graphs)
            by_cluster = [a | b for a, b in zip(whole, differing_scores(truth, labels, graphs), strict=True)]
    row["seconds"] = time.thread_time() - started
    rows = [row | {"cluster": cluster} | scores for cluster, scores in enumerate(by_cluster)]
    return Fit(rows, failure, is_numerical, next(iter(outside), ""))


def _as_estimate(answer: Any, sample: Sample) -> Estimate:
    is_pair = isinstance(answer, tuple | list) and len(answer) in (2, 3) and np.ndim(answer[0]) > 0
    labels, graphs = answer[:2] if is_pair else (answer, None)
    return Estimate(*numbered(labels, graphs, sample.series, "A method"), getattr(answer, "on_edge", {}))
