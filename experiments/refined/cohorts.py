"""Simulate "lifelike" cohorts, in which subjects differ in edge weights, scan length and autocorrelation."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from scehg.core.arrays import Bools, Floats, Ints, symmetric

# These are the ways in which one population can vary. Along a gradient, subjects differ by degree, without
# forming subgroups.
VARIATIONS = ("normal", "t", "outliers", "gradient", "uniform gradient", "strong gradient", "skewed gradient")
CONFOUNDS = ("idle site", "site", "age")
SUBJECT_SPREAD = 0.05  # standard deviation of a subject's own edge weights


@dataclass(frozen=True)
class Truth:
    """A cohort's series and true clusters, with its graphs, confounds and groups where those are known.

    ``groups`` marks related scans, such as those of one family. If only correlation ``matrices`` are known,
    ``series`` is empty.
    """

    series: list[Floats]
    labels: Ints
    graphs: Bools | None = None
    sites: Ints | None = None
    matrices: Floats | None = None
    ages: Floats | None = None
    groups: Ints | None = None
    source: str = ""  # the name of the scanner, if all scans come from the same one

    def subset(self, members: Ints) -> "Truth":
        """Return the series and labels of some subjects, with their clusters renumbered from 0."""
        labels = np.unique(self.labels[members], return_inverse=True)[1]
        return Truth([self.series[member] for member in members], labels)


def lifelike_cohort(rng: np.random.Generator, strength: float = 1.0) -> Truth:
    """Draw 2 to 5 clusters of 8 to 30 subjects on 20 to 50 regions.

    The clusters share a random graph of mean degree 3, and each adds a fifth as many edges of its own,
    whose weights are multiplied by `strength`.
    """
    n_clusters, n_regions = int(rng.integers(2, 6)), int(rng.integers(20, 51))
    labels = np.repeat(np.arange(n_clusters), rng.integers(8, 31, n_clusters))
    shared_edges, cluster_edges = _edge_weights(n_regions, n_clusters, rng)
    deviations = SUBJECT_SPREAD * rng.standard_normal((len(labels), len(shared_edges)))
    weights = (shared_edges + deviations * (shared_edges != 0)) + strength * (
        cluster_edges[labels] + deviations * (cluster_edges[labels] != 0)
    )
    return Truth(
        _simulate_scans(weights, rng), labels, symmetric(shared_edges + strength * cluster_edges != 0)
    )


def null_cohort(
    rng: np.random.Generator, variation: str = "normal", n_subjects: int = 60, n_regions: int | None = None
) -> Truth:
    """Draw one population of the lifelike kind, whose subjects' weights vary in one of `VARIATIONS`."""
    shared_edges, cluster_edges = _edge_weights(n_regions or int(rng.integers(20, 51)), 1, rng)
    mean = shared_edges + cluster_edges[0]
    deviations = SUBJECT_SPREAD * rng.standard_normal((n_subjects, len(mean)))
    # One standard deviation along a gradient moves every edge by 1.5 times the subjects' own spread.
    direction = 1.5 * SUBJECT_SPREAD * rng.choice([-1, 1], len(mean))
    if variation == "t":
        deviations /= np.sqrt(rng.chisquare(5, (n_subjects, 1)) / 5)
    elif variation == "outliers":
        deviations[:3] *= 5
    elif variation == "gradient":
        deviations += rng.standard_normal((n_subjects, 1)) * direction
    elif variation == "strong gradient":  # enough to reverse edges, so that connectivity follows a curve
        deviations += 3 * rng.standard_normal((n_subjects, 1)) * direction
    elif variation == "uniform gradient":
        deviations += rng.uniform(-(3**0.5), 3**0.5, (n_subjects, 1)) * direction
    elif variation == "skewed gradient":  # This has a long tail, as head motion does.
        deviations += 1.5 * (rng.exponential(size=(n_subjects, 1)) - 1) * direction
    elif variation != "normal":
        raise ValueError(f"variation must be one of {VARIATIONS}, not {variation!r}.")
    series = _simulate_scans(mean + deviations * (mean != 0), rng)
    return Truth(series, np.zeros(n_subjects, dtype=int), symmetric(mean[None] != 0))


def minority_cohort(rng: np.random.Generator, n_subjects: int = 80) -> Truth:
    """Draw a cohort in which a fifth form a subgroup, and the rest vary along a skewed gradient."""
    shared_edges, cluster_edges = _edge_weights(int(rng.integers(20, 51)), 2, rng)
    labels = (np.arange(n_subjects) < n_subjects // 5).astype(int)
    means = shared_edges + cluster_edges[labels]
    positions = 1.5 * (rng.exponential(size=(n_subjects, 1)) - 1) * (labels == 0)[:, None]
    deviations = rng.standard_normal(means.shape) + 1.5 * positions * rng.choice([-1, 1], len(shared_edges))
    return Truth(
        _simulate_scans(means + SUBJECT_SPREAD * deviations * (means != 0), rng),
        labels,
        symmetric(shared_edges + cluster_edges != 0),
    )


def confounded_cohort(rng: np.random.Generator, confound: str) -> Truth:
    """Draw 2 to 4 subtypes of 20 to 30 subjects each, which are confounded with one of `CONFOUNDS`.

    One site holds 60 to 80% of the first subtype and 40 to 20% of the last, whose members are also older.
    With "idle site", the site has no effect on connectivity.
    """
    n_clusters, size, share = int(rng.integers(2, 5)), int(rng.integers(20, 31)), rng.uniform(0.6, 0.8)
    labels = np.repeat(np.arange(n_clusters), size)
    shared_edges, cluster_edges = _edge_weights(int(rng.integers(20, 51)), n_clusters + 1, rng)
    sites = (np.arange(len(labels)) % size >= size * np.linspace(share, 1 - share, n_clusters)[labels]) * 1
    ages = rng.normal(np.linspace(10, 13, n_clusters)[labels], 2)
    effect = {"idle site": 0 * sites, "site": sites, "age": (ages - 11.5) / 5}[confound]
    series = _simulate_scans(
        _add_subject_variation(
            shared_edges + cluster_edges[labels] + np.outer(effect, cluster_edges[-1]), rng
        ),
        rng,
    )
    return Truth(series, labels, ages=ages) if confound == "age" else Truth(series, labels, sites=sites)


def _add_subject_variation(weights: Floats, rng: np.random.Generator) -> Floats:
    return weights + SUBJECT_SPREAD * rng.standard_normal(weights.shape) * (weights != 0)


def _edge_weights(n_regions: int, n_clusters: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return the weights of the shared edges and of each cluster's own, one for each pair of regions."""
    n_pairs = n_regions * (n_regions - 1) // 2
    n_shared = min(3 * n_regions // 2, (n_pairs + 1) // 2)
    counts = [n_shared] + [n_shared // 5] * n_clusters
    owners = np.repeat(np.arange(n_clusters + 1), counts)
    weights = np.zeros((n_clusters + 1, n_pairs))
    values = rng.uniform(0.2, 0.4, len(owners)) * rng.choice([-1, 1], len(owners))
    weights[owners, rng.choice(n_pairs, len(owners), replace=False)] = values
    return weights[0], weights[1:]


def _simulate_scans(weights: Floats, rng: np.random.Generator) -> list[Floats]:
    """Simulate a scan from each subject's edge weights, with its own length, autocorrelation and units."""
    off_diagonals = symmetric(weights)
    lowest = np.linalg.eigvalsh(off_diagonals)[:, 0]
    # One diagonal serves the cohort, so that shared edges keep their partial correlations;
    # only a subject who would not be positive definite on it gets a larger one.
    diagonals = np.maximum(0.3 - np.median(lowest), 0.1 - lowest)
    scans = []
    for off_diagonal, diagonal in zip(off_diagonals, diagonals, strict=True):
        n_regions, burn_in = len(off_diagonal), 50
        factor = np.linalg.cholesky(np.linalg.inv(off_diagonal + diagonal * np.eye(n_regions)))
        innovations = rng.standard_normal((burn_in + rng.integers(120, 301), n_regions)) @ factor.T
        scan = lfilter([1], [1, -rng.uniform(0.2, 0.8)], innovations, axis=0)[burn_in:]
        scans.append(scan * rng.lognormal(rng.normal(0, 2), 0.5, n_regions) + rng.normal(0, 100, n_regions))
    return scans
