"""The scores of the paper's section 4, which compare found clusters and networks with the true ones."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import adjusted_rand_score, pair_confusion_matrix

from .core.arrays import upper_triangle


def clustering_scores(true_labels: ArrayLike, labels: ArrayLike) -> dict[str, float]:
    """Score how well found clusters agree with the true ones.

    Parameters
    ----------
    true_labels : array-like of shape (n_subjects,)
        Each subject's true cluster.
    labels : array-like of shape (n_subjects,)
        Each subject's found cluster. How the clusters are numbered does not matter.

    Returns
    -------
    dict
        Three scores, each of which is 1 for a perfect result. "rand" is the share of pairs of subjects that
        are rightly together or rightly apart. "arand" is that index adjusted to be 0 at chance. "jaccard" is
        the share of pairs that are together in both, among those that are together in either.

    Examples
    --------
    >>> from scehg import clustering_scores
    >>> clustering_scores([0, 0, 1, 1], [1, 1, 1, 0])
    {'rand': 0.5, 'arand': 0.0, 'jaccard': 0.25}
    """
    (apart, joined), (split, together) = pair_confusion_matrix(true_labels, labels)
    return {
        "rand": _ratio(apart + together, apart + together + joined + split, empty=1.0),
        "arand": float(adjusted_rand_score(true_labels, labels)),
        "jaccard": _ratio(together, together + joined + split, empty=1.0),
    }


def graph_scores(
    true_labels: ArrayLike, true_graphs: ArrayLike, labels: ArrayLike, graphs: ArrayLike
) -> list[dict[str, float]]:
    """Score how well the found networks agree with the true ones.

    Each true cluster is compared with the found cluster that holds most of its members.

    Parameters
    ----------
    true_labels : array-like of shape (n_subjects,)
        Each subject's true cluster, numbered from 0.
    true_graphs : array-like of shape (n_true_clusters, n_regions, n_regions)
        Each true cluster's edges, as non-zero entries.
    labels : array-like of shape (n_subjects,)
        Each subject's found cluster, numbered from 0.
    graphs : array-like of shape (n_clusters, n_regions, n_regions)
        Each found cluster's edges.

    Returns
    -------
    list of dict
        Three rates for each true cluster. "tpr" is the share of true edges that were found, and "tnr" is the
        share of absent edges that were left out; each is NaN if there are none. "fdr" is the share of found
        edges that are false, or 0 if none was found.

    Examples
    --------
    >>> from scehg import graph_scores
    >>> true = [[0, 1, 0], [1, 0, 0], [0, 0, 0]]
    >>> found = [[0, 1, 1], [1, 0, 0], [1, 0, 0]]
    >>> graph_scores([0, 0], [true], [0, 0], [found])
    [{'tpr': 1.0, 'tnr': 0.5, 'fdr': 0.5}]
    """
    found_edges = upper_triangle(np.asarray(graphs, dtype=bool))
    scores = []
    for cluster, true in enumerate(upper_triangle(np.asarray(true_graphs, dtype=bool))):
        found = found_edges[np.bincount(np.asarray(labels)[np.asarray(true_labels) == cluster]).argmax()]
        scores.append(
            {
                "tpr": _ratio(np.sum(found & true), np.sum(true), empty=np.nan),
                "tnr": _ratio(np.sum(~found & ~true), np.sum(~true), empty=np.nan),
                "fdr": _ratio(np.sum(found & ~true), np.sum(found), empty=0.0),
            }
        )
    return scores


def _ratio(part: float | np.number, whole: float | np.number, empty: float) -> float:
    return float(part / whole) if whole else empty
