"""The columns of a comparison, and so of replications.csv. There is a row for each fit and true cluster.

design, scenario, n_k, p, replication
    The draw. scenario is 0 unless the design is one of the paper's. n_k is the mean size of a true cluster,
    and p the number of regions. Replications count from 0.
method, cluster
    The method's name, and the true cluster, from 0.
status
    "ok", or why the fit failed. A failed fit has no scores.
k, rand, arand, jaccard
    The number of clusters found and their scores, which are the same in all the rows of a fit.
tpr, tnr, fdr
    This true cluster's graph scores, if the method and the design both give graphs.
differing_tpr, differing_tnr, differing_fdr
    The same for the edges that this cluster has and another lacks.
edge_*
    -1 if a tuned value is the lowest of its grid, 1 if the highest, and otherwise 0. For alpha, the mean
    over the subjects. These are empty for a method that does not report them.
"""

from collections.abc import Iterable

from experiments.compare.scoring import DIFFERING_PREFIX, GRID_EDGE_PREFIX

# A cell is one design at one size. These columns identify a cell, and those of FIT identify one fit.
CELL = ["design", "scenario", "n_k", "p"]
FIT = [*CELL, "method", "replication"]
GRAPH_SCORES = ["tpr", "tnr", "fdr"]
PAPER_SCORES = ["k", "rand", "arand", "jaccard", *GRAPH_SCORES]
SCORES = [*PAPER_SCORES, *(DIFFERING_PREFIX + score for score in GRAPH_SCORES)]
COLUMNS = [*FIT, "cluster", "status", *SCORES]
GRID_EDGE_COLUMNS = [
    GRID_EDGE_PREFIX + name for name in ("alpha", "bound", "K", "lambda1", "lambda2", "lambda3", "tau")
]

# Tables and figures show these scores by default.
MAIN_SCORES = ["arand", *GRAPH_SCORES]
SCORE_NAMES = {
    "k": "Mean K",
    "rand": "Rand",
    "arand": "aRand",
    "jaccard": "Jaccard",
    "tpr": "TPR",
    "tnr": "TNR",
    "fdr": "FDR",
    "differing_tpr": "Differing TPR",
    "differing_fdr": "Differing FDR",
}


def edge_columns(columns: Iterable[str]) -> list[str]:
    """Return the ``edge_*`` columns, which say whether a tuned value lies at an end of its grid."""
    return sorted((column for column in columns if column.startswith(GRID_EDGE_PREFIX)), key=str.lower)
