"""The paper's measures of agreement with a known truth."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import adjusted_rand_score, pair_confusion_matrix

from .core.arrays import upper_triangle


def clustering_scores(true_labels: ArrayLike, labels: ArrayLike) -> dict[str, float]:
    """Return the Rand, adjusted Rand and Jaccard indices as `rand`, `arand` and `jaccard`."""
    (apart, joined), (split, together) = pair_confusion_matrix(true_labels, labels)
    return {
        "rand": _ratio(apart + together, apart + together + joined + split, empty=1.0),
        "arand": float(adjusted_rand_score(true_labels, labels)),
        "jaccard": _ratio(together, together + joined + split, empty=1.0),
    }


def graph_scores(
    true_labels: ArrayLike, true_graphs: ArrayLike, labels: ArrayLike, graphs: ArrayLike
) -> list[dict[str, float]]:
    """Return `tpr`, `tnr` and `fdr` for each true cluster.

    A true cluster is compared with the found cluster that holds most of its members. FDR is 0 where no
    edge is selected; TPR is NaN where there is no true edge, and TNR where there is no true non-edge.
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
