"""Add known subgroups, gradients, sites or families to simulated or real scans.

Each is planted by a *mixing*, which adds a share of some regions' signals to other regions. The *size* of a
mixing is the root of the sum of the squared shares, so ten edges at 0.3 have a size of about 1. This makes an
effect equally large in total whether it lies in a few edges or is spread over all of them.
"""

from dataclasses import replace

import numpy as np

from experiments.refined.cohorts import Truth
from scehg.core.arrays import Floats, Ints
from scehg.refined.power import N_PLANTED_EDGES

FEW, ALL = "few edges", "all edges"
SIZE = 0.95  # ten edges at 0.3
MIN_SUBGROUP_SIZE = 6  # subjects in a planted subgroup


def subgroups(
    scans: Truth,
    rng: np.random.Generator,
    signal: str | None = None,
    size: float = SIZE,
    labels: Ints | None = None,
) -> Truth:
    """Give each subgroup but the first its own mixing. By default, the subgroups are two random halves."""
    labels = rng.permutation(len(scans.series)) % 2 if labels is None else labels
    signal = signal or str(rng.choice([FEW, ALL]))
    return replace(
        _apply_mixings(scans, np.eye(labels.max() + 1)[labels, 1:], signal, size, rng), labels=labels
    )


def minority(scans: Truth, rng: np.random.Generator) -> Truth:
    """Plant a subgroup that holds a tenth of the cohort."""
    return subgroups(scans, rng, labels=(rng.permutation(len(scans.series)) < len(scans.series) // 10) * 1)


def many_subgroups(scans: Truth, rng: np.random.Generator) -> Truth:
    """Plant 3 to 10 subgroups of equal size, but no more of them than there are regions."""
    most = min(10, len(scans.series) // MIN_SUBGROUP_SIZE, scans.series[0].shape[1])
    return subgroups(scans, rng, labels=rng.permutation(len(scans.series)) % rng.integers(3, most + 1))


def uneven_subgroups(
    scans: Truth, rng: np.random.Generator, signal: str | None = None, size: float = SIZE
) -> Truth:
    """Plant a subgroup that holds as little as 15% of the first site and as much as 85% of the last."""
    assert scans.sites is not None
    lowest_share = rng.choice([0.15, 0.3, 0.5])
    shares = np.linspace(lowest_share, 1 - lowest_share, scans.sites.max() + 1)
    return subgroups(scans, rng, signal, size, _stratified_labels(scans.sites, shares, rng))


def related_subgroups(scans: Truth, rng: np.random.Generator, signal: str | None = None) -> Truth:
    """Plant a subgroup either in half of the families, or in half of the scans of each family."""
    assert scans.groups is not None
    count = scans.groups.max() + 1
    options = (
        rng.permutation(count)[scans.groups] % 2,
        _stratified_labels(scans.groups, np.full(count, 0.5), rng),
    )
    return subgroups(scans, rng, signal, labels=options[rng.integers(2)])


def gradient(scans: Truth, rng: np.random.Generator, shape: str) -> Truth:
    """Plant a gradient without subgroups: every subject gets the same mixing, by a different amount.

    The amounts are "uniform" or "skewed", and spread as widely as they would between two subgroups.
    """
    size = len(scans.series), 1
    amounts = rng.uniform(0, 12**0.5, size) if shape == "uniform" else rng.standard_exponential(size)
    return _apply_mixings(scans, amounts / 2, str(rng.choice([FEW, ALL])), SIZE, rng)


def at_sites(scans: Truth, rng: np.random.Generator) -> Truth:
    """Plant two or three sites, which differ more than subgroups do, and also in scan length."""
    sites = rng.permutation(len(scans.series)) % (2 if len(scans.series) < 30 else 3)
    shifted = _apply_mixings(scans, np.eye(3)[sites], ALL, SIZE, rng).series
    series = [scan[: (300, 120, 80)[site]] for scan, site in zip(shifted, sites, strict=True)]
    return replace(scans, series=series, sites=sites)


def in_families(scans: Truth, rng: np.random.Generator) -> Truth:
    """Plant families of one to six scans, most of them small. Each has its own mixing in all edges."""
    n_scans, n_regions = len(scans.series), scans.series[0].shape[1]
    groups = np.repeat(np.arange(n_scans), rng.choice([1, 1, 2, 2, 3, 6], n_scans))[:n_scans]
    series = []
    for family in range(groups[-1] + 1):
        mixing = 0.05 * rng.standard_normal((n_regions, n_regions))
        series += [_mix_regions(scans.series[scan], mixing) for scan in np.flatnonzero(groups == family)]
    return replace(scans, series=series, groups=groups, graphs=None)


def _apply_mixings(
    scans: Truth, amounts: Floats, signal: str, size: float, rng: np.random.Generator
) -> Truth:
    """Draw a mixing for each column of `amounts`, and give each subject its row's amounts of them."""
    mixings = size * np.array([_random_mixing(scans.series[0].shape[1], signal, rng) for _ in amounts.T])
    pairs = zip(scans.series, amounts, strict=True)
    return replace(
        scans,
        series=[
            _mix_regions(scan, np.tensordot(subject_amounts, mixings, 1)) for scan, subject_amounts in pairs
        ],
        graphs=None,
    )


def _random_mixing(n_regions: int, signal: str, rng: np.random.Generator) -> Floats:
    """Return a random mixing of size 1. Entry (i, j) is the share of region i that is added to region j."""
    if signal == FEW:
        shares = np.zeros((n_regions, n_regions))
        shares[*rng.choice(n_regions, (2, min(N_PLANTED_EDGES, n_regions // 2)), replace=False)] = 1
    else:
        shares = np.triu(rng.choice([-1.0, 1.0], (n_regions, n_regions)), 1)
    return shares / np.linalg.norm(shares)


def _mix_regions(scan: Floats, mixing: Floats) -> Floats:
    scan = (scan - scan.mean(axis=0)) / scan.std(axis=0)
    return scan + scan @ mixing


def _stratified_labels(strata: Ints, shares: Floats, rng: np.random.Generator) -> Ints:
    """Return labels that are 1 for a random share ``shares[s]`` of each stratum s, and 0 otherwise."""
    labels = np.zeros_like(strata)
    for stratum, share in enumerate(shares):
        members = rng.permutation(np.flatnonzero(strata == stratum))
        labels[members[: int(share * len(members) + rng.random())]] = 1
    return labels
