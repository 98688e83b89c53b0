"""What a user should know before trusting a fit."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, averaging, symmetric
from ..core.errors import ScehgWarning, listing
from ..core.likeness import ALIKE, BATCH, excess_likeness, is_widespread
from ..covariates import Groups
from .clustering import Clustering
from .splitting import smallest_subgroup

SMALL = 0.2  # of the cohort
FEW_EDGES, FEW_REGIONS = 10, 3
MANY_CLUSTERS = 5


class LocalCause(NamedTuple):
    """The few edges, or else regions, that hold most of what sets a small cluster apart."""

    cluster: int
    size: int
    parts: list[tuple[int, ...]]  # of two regions each, or of one

    def in_words(self, regions: list[str]) -> str:
        """Name them."""
        names = listing([" – ".join(regions[region] for region in part) for part in self.parts], FEW_EDGES)
        return (
            f"Cluster {self.cluster} has only {self.size} subjects, and is set apart mainly by a few "
            f"{'edges' if len(self.parts[0]) == 2 else 'regions'}: {names}. That is often an artefact, so "
            "check those regions in their scans."
        )


def local_causes(features: Floats, labels: Ints) -> list[LocalCause]:
    """Share out each small cluster's squared distance from the others, less what chance adds to it."""
    sizes, causes = np.bincount(labels), []
    for cluster in np.flatnonzero((sizes > 1) & (sizes < SMALL * len(labels))):
        contrast = np.where(labels == cluster, 1 / sizes[cluster], -1 / (len(labels) - sizes[cluster]))
        chance = np.einsum("ij,ij->j", features, features) / len(labels) * (contrast**2).sum()
        shares = symmetric((contrast @ features) ** 2 - chance)
        pairs = np.transpose(np.triu_indices(len(shares), 1))
        edges, total = shares[*pairs.T], shares.sum() / 2
        # Few must also be few of all that there are.
        by_edge = _holding_most(edges, total, min(FEW_EDGES, len(edges) // 10))
        by_region = _holding_most(shares.sum(axis=0), total, min(FEW_REGIONS, len(shares) // 10))
        options = [[tuple(pair) for pair in pairs[by_edge].tolist()], [(region,) for region in by_region]]
        if any(options):
            causes.append(LocalCause(int(cluster), int(sizes[cluster]), min(filter(None, options), key=len)))
    return causes


def warn_of_doubts(
    found: Clustering, asked: int | None, subjects: list[str], groups: Groups, others: list[str]
) -> None:
    """Warn of the clustering's own doubts, and then of the `others`."""
    for doubt in [*_doubts(found, asked, subjects, groups), *others]:
        warnings.warn(doubt, ScehgWarning, stacklevel=3)


def _doubts(found: Clustering, asked: int | None, subjects: list[str], groups: Groups) -> Iterator[str]:
    n_clusters, supported = len(found.populations), len(set(found.populations))
    if supported < n_clusters:
        yield (
            f"{n_clusters} clusters were asked for, but the data support only {supported}. "
            "Clusters cut from one population are not subgroups, and all get its graph."
        )
    if asked is None and found.evidence == "continuum":
        yield (
            f"The cohort is not one normal population (p = {found.p_value:.3f}), but no split reliably "
            "leaves a gap between its parts. That suggests a continuum rather than subgroups: see the axes."
        )
    if len(found.outliers):
        yield (
            f"Subjects {listing([subjects[index] for index in found.outliers])} stand apart but are too few "
            "for a subgroup. They were left out of the test and then put in the nearest cluster. Check their "
            "scans."
        )
    if (size := groups.count_in(found.labels).min()) < smallest_subgroup(groups.count):
        units = "groups" if groups.any_related else "subjects"
        yield f"A cluster holds only {size} of the {units}, too few to trust it or its graph."
    if supported > 1 and not groups.any_related and _look_related(found):
        yield (
            "The clusters look like persons or families rather than subgroups. If some scans are of one "
            "person, or of relatives, say which with --groups COLUMN (groups= in Python)."
        )


def _look_related(found: Clustering) -> bool:
    """Whether the runs found many small clusters, or the clusters hold scans far more alike than the rest."""
    features, labels = found.features, found.labels
    count = found.tuning.n_clusters[found.tuning.search == "subsample"].median()
    if count >= max(MANY_CLUSTERS, len(labels) / count / 2):
        return True
    residuals = (-averaging(labels) @ features).astype(np.float32)[labels[:BATCH]]
    residuals += features[:BATCH]
    # Half the likeness that reading warns of, since relatives may have made the clusters and a hint is cheap.
    return is_widespread(excess_likeness(residuals), ALIKE / 2)


def _holding_most(amounts: Floats, total: float, most: int) -> list[int]:
    """The largest few, if they hold over half of the total. Those under a fifth of the first are left out."""
    largest = np.argsort(-amounts, kind="stable")[:most]
    largest = largest[amounts[largest] >= amounts.max() / 5]
    return list(largest.tolist()) if amounts[largest].sum() > total / 2 > 0 else []
