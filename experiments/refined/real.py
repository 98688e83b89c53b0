"""Real scans with a true answer: their scanner, person or state, or subgroups that we plant in them."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.harness.datasets import read_abide, read_adhd200, read_propofol, read_sleep
from experiments.refined.cohorts import Truth
from scehg.core.arrays import Floats, Ints
from scehg.core.errors import InputError, ScehgWarning, listing
from scehg.refined.power import N_PLANTED_EDGES

SITES = ("Peking_1", "KKI", "Pittsburgh")
N_SUBJECTS = 40  # of each site; the first 40 by identifier were for development, and the next 40 are the test
N_TIMES = 120
HELD_OUT = ("KKI", "PITT", "TRINITY")  # ABIDE scanners that were first fitted once the rules were fixed
SCANNERS = (*HELD_OUT, "NYU", "OLIN", "SDSU", "STANFORD", "UCLA", "YALE")
CUTS = {
    "all": np.s_[:, :],
    "90 regions": np.s_[:, :90],
    "every second region": np.s_[:, ::2],
    "115 time points": np.s_[:115, :],
    "80 time points": np.s_[:80, :],
}


class Folders(NamedTuple):
    """Where the real data sets are. The tests on one that is None are left out."""

    adhd200: Path | None = None
    abide: Path | None = None
    propofol: Path | None = None
    sleep: Path | None = None


def load_real(folders: Folders) -> dict[str, Truth]:
    """Each data set that was given, by its name in `Folders`."""
    loaders = {"adhd200": load_test_set, "abide": _scanners, "propofol": _people, "sleep": _states}
    with warnings.catch_warnings(
        action="ignore", category=ScehgWarning
    ):  # such as repeated scans of a person
        return {name: loaders[name](path) for name, path in folders._asdict().items() if path is not None}


def load_test_set(path: Path) -> Truth:
    """The filtered scans of the site benchmark's test set, cut to one length."""
    series = []
    for site in SITES:
        scans = read_adhd200(path, site).series[N_SUBJECTS : 2 * N_SUBJECTS]
        if len(scans) < N_SUBJECTS:
            raise InputError(f"The site benchmark needs {2 * N_SUBJECTS} subjects of {site} in {path}.")
        series += [scan[:N_TIMES] for scan in scans]
    sites = np.repeat(np.arange(len(SITES)), N_SUBJECTS)
    return Truth(series, sites, sites=sites)


def real_cohorts(
    real: dict[str, Truth], n_draws: int, rng: np.random.Generator
) -> Iterator[tuple[str, str, Truth]]:
    """Each test on real scans with its setting and its cohort; the random ones `n_draws` times."""
    if sites := real.get("adhd200"):
        yield "sites", "", sites
        for label, site in enumerate(SITES):
            yield "one site", site, sites.of(np.flatnonzero(sites.labels == label))
    if abide := real.get("abide"):
        members = [np.flatnonzero(abide.labels == label) for label in range(len(SCANNERS))]
        for name, part in CUTS.items():
            yield "scanners", name, replace(abide, series=[scan[part] for scan in abide.series])
        yield "scanners", "held out", abide.of(np.concatenate(members[: len(HELD_OUT)]))
        for scanner, own in zip(SCANNERS, members, strict=True):
            yield "one scanner", scanner, abide.of(own)
        for draw in range(n_draws):
            chosen = rng.choice(len(members), 2 + draw % 4, replace=False)
            parts = [rng.permutation(members[label])[: rng.integers(25, 70)] for label in chosen]
            yield "mixture", "", abide.of(np.concatenate(parts))
        for _ in range(n_draws // 2):
            majority, minority = (
                rng.permutation(members[k]) for k in rng.choice(len(members), 2, replace=False)
            )
            yield "a fifth", "", abide.of(np.append(majority[:120], minority[: len(majority[:120]) // 4]))
    for name, test in {"propofol": "people", "sleep": "sleep"}.items():
        if name in real:
            yield test, "", real[name]


def some_scanners(abide: Truth, count: int, rng: np.random.Generator) -> Truth:
    """Up to 50 random subjects of each of `count` random scanners, which are their sites too."""
    chosen = rng.choice(len(SCANNERS), count, replace=False)
    part = abide.of(np.concatenate([rng.permutation(np.flatnonzero(abide.labels == k))[:50] for k in chosen]))
    return replace(part, sites=part.labels)


def halves_within(strata: Ints, shares: Floats, rng: np.random.Generator) -> Ints:
    """Labels that are 1 in each stratum's share of its members, at random."""
    labels = np.zeros_like(strata)
    for stratum, share in enumerate(shares):
        members = rng.permutation(np.flatnonzero(strata == stratum))
        labels[members[: int(share * len(members) + rng.random())]] = 1
    return labels


def plant_subgroups(
    real: Truth, strength: float, rng: np.random.Generator, labels: Ints | None = None
) -> Truth:
    """Where `labels` are 1, or in a random half, add `strength` times ten regions' signals to ten others."""
    labels = rng.permutation(len(real.series)) % 2 if labels is None else labels
    sources, targets = rng.choice(real.series[0].shape[1], (2, N_PLANTED_EDGES), replace=False)
    series = [(scan - scan.mean(axis=0)) / scan.std(axis=0) for scan in real.series]
    for scan, label in zip(series, labels, strict=True):
        scan[:, targets] += label * strength * scan[:, sources]
    return Truth(series, labels, sites=real.sites, groups=real.groups)


def _scanners(path: Path) -> Truth:
    cohort = read_abide(path)
    labels = pd.Index(SCANNERS).get_indexer(pd.Index(pd.DataFrame(cohort.phenotypes).scanner))
    if missing := [name for label, name in enumerate(SCANNERS) if label not in labels]:
        raise InputError(f"{path} has no scans of {listing(missing)}.")
    return Truth(cohort.series, labels).of(np.flatnonzero(labels >= 0))


def _people(path: Path) -> Truth:
    cohort = read_propofol(path)
    people = [scan.partition("_")[0] for scan in cohort.subjects]
    return Truth(cohort.series, np.unique(people, return_inverse=True)[1])


def _states(path: Path) -> Truth:
    cohort = read_sleep(path)
    return Truth(
        [], np.array(["COND_2" in scan for scan in cohort.subjects], dtype=int), matrices=cohort.matrices
    )
