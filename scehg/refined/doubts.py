"""Warn about results that should not be taken at face value."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, averaging, symmetric
from ..core.errors import ScehgWarning, listing
from ..core.likeness import ALIKE, BATCH, excess_likeness, is_widespread
from ..covariates import Groups
from .clustering import Clustering
from .splitting import min_subgroup_size

# A cluster with less than this share of the cohort is checked for a cause in a few edges or regions.
SMALL_CLUSTER_SHARE = 0.2
FEW_EDGES, FEW_REGIONS = 10, 3
MANY_CLUSTERS = 5


class LocalCause(NamedTuple):
    """The few edges or regions that account for most of what sets a small cluster apart."""

    cluster: int
    size: int
    # Each part is a pair of regions for an edge, or else a single region.
    parts: list[tuple[int, ...]]

    def describe(self, regions: list[str]) -> str:
        """Return the warning that names the edges or regions."""
        names = listing([" – ".join(regions[region] for region in part) for part in self.parts], FEW_EDGES)
        return (
            f"Cluster {self.cluster} has only {self.size} subjects, and is set apart mainly by a few "
            f"{'edges' if len(self.parts[0]) == 2 else 'regions'}: {names}. That is often an artefact, so "
            "check those regions in their scans."
        )


def local_causes(features: Floats, labels: Ints) -> list[LocalCause]:
    """Find the small clusters that differ from the other subjects in only a few edges or regions.

    A cluster's squared distance from the others, less what chance adds to it, is a sum over edges. We look
    for a few edges or regions that make up most of that sum.
    """
    sizes, causes = np.bincount(labels), []
    for cluster in np.flatnonzero((sizes > 1) & (sizes < SMALL_CLUSTER_SHARE * len(labels))):
        contrast = np.where(labels == cluster, 1 / sizes[cluster], -1 / (len(labels) - sizes[cluster]))
        chance = np.einsum("ij,ij->j", features, features) / len(labels) * (contrast**2).sum()
        contributions = symmetric((contrast @ features) ** 2 - chance)
        pairs = np.transpose(np.triu_indices(len(contributions), 1))
        edges, total = contributions[*pairs.T], contributions.sum() / 2
        # In a small atlas, "a few" is at most a tenth of all edges or regions.
        by_edge = _dominant_indices(edges, total, min(FEW_EDGES, len(edges) // 10))
        by_region = _dominant_indices(
            contributions.sum(axis=0), total, min(FEW_REGIONS, len(contributions) // 10)
        )
        options = [[tuple(pair) for pair in pairs[by_edge].tolist()], [(region,) for region in by_region]]
        if any(options):
            causes.append(LocalCause(int(cluster), int(sizes[cluster]), min(filter(None, options), key=len)))
    return causes


def warn_about_fit(
    found: Clustering, n_requested: int | None, subjects: list[str], groups: Groups, other_messages: list[str]
) -> None:
    """Issue the warnings about the clustering, followed by `other_messages`."""
    for message in [*_clustering_warnings(found, n_requested, subjects, groups), *other_messages]:
        warnings.warn(message, ScehgWarning, stacklevel=3)


def _clustering_warnings(
    found: Clustering, n_requested: int | None, subjects: list[str], groups: Groups
) -> Iterator[str]:
    n_clusters, supported = len(found.populations), len(set(found.populations))
    if supported < n_clusters:
        yield (
            f"You asked for {n_clusters} clusters, but the data support only {supported}. The extra clusters "
            "were made by cutting up one population, so do not report them as subgroups. Clusters that were "
            "cut from the same population are all given the same edges."
        )
    if n_requested is None and found.evidence == "continuum":
        yield (
            f"The subjects are not one normally distributed population (p = {found.p_value:.3f}), but no gap "
            "reliably divides them into clusters. That suggests a continuum, in which they differ by degree. "
            "Describe them by the axes of variation in the report (axes_ in Python)."
        )
    if len(found.outliers):
        yield (
            f"Subjects {listing([subjects[index] for index in found.outliers])} stand apart but are too few "
            "to form a subgroup. They were left out of the search for subgroups, and then put in the nearest "
            "cluster. Check their scans."
        )
    if (size := groups.count_per_cluster(found.labels).min()) < min_subgroup_size(groups.count):
        units = "persons or families" if groups.any_related else "subjects"
        yield f"A cluster holds only {size} of the {units}. That is too few to trust it or its network."
    if supported > 1 and not groups.any_related and _look_related(found):
        yield (
            "The clusters look like persons or families rather than subgroups. If some scans are of one "
            "person, or of relatives, name the column that holds each scan's person or family with "
            "--groups COLUMN (groups= in Python)."
        )


def _look_related(found: Clustering) -> bool:
    """Return whether the clusters look like persons or families.

    They do if the subsamples gave many small clusters, or if many scans are far more alike than their cluster
    explains.
    """
    features, labels = found.features, found.labels
    count = found.tuning.n_clusters[found.tuning.search == "subsample"].median()
    if count >= max(MANY_CLUSTERS, len(labels) / count / 2):
        return True
    residuals = (-averaging(labels) @ features).astype(np.float32)[labels[:BATCH]]
    residuals += features[:BATCH]
    # The threshold is half of the one for the warning about similar scans in the input, because the clusters
    # may have absorbed part of the similarity and a needless hint costs little.
    return is_widespread(excess_likeness(residuals), ALIKE / 2)


def _dominant_indices(amounts: Floats, total: float, max_count: int) -> list[int]:
    """Return the indices of the largest few amounts if they exceed half of `total`, or else an empty list.

    Amounts under a fifth of the largest are left out.
    """
    largest = np.argsort(-amounts, kind="stable")[:max_count]
    largest = largest[amounts[largest] >= amounts.max() / 5]
    return list(largest.tolist()) if amounts[largest].sum() > total / 2 > 0 else []
