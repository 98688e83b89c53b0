"""Real scans with a true answer: the site that they came from, or subgroups that we plant in them."""

from pathlib import Path

import numpy as np

from experiments.harness.datasets import read_adhd200
from experiments.refined.cohorts import Truth
from scehg.core.errors import InputError

SITES = ("Peking_1", "KKI", "Pittsburgh")
N_SUBJECTS = 40  # of each site; the first 40 by identifier were for development, and the next 40 are the test
N_TIMES = 120
N_PLANTED_EDGES = 10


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


def one_site(real: Truth, site: str) -> Truth:
    """A site alone, in which we know of no subgroups."""
    members = np.flatnonzero(real.labels == SITES.index(site))
    return Truth([real.series[member] for member in members], np.zeros_like(members))


def plant_subgroups(real: Truth, strength: float, rng: np.random.Generator) -> Truth:
    """In a random half of the subjects, add `strength` times the signals of ten regions to ten others."""
    labels = rng.permutation(len(real.series)) % 2
    sources, targets = rng.choice(real.series[0].shape[1], (2, N_PLANTED_EDGES), replace=False)
    series = [(scan - scan.mean(axis=0)) / scan.std(axis=0) for scan in real.series]
    for scan, label in zip(series, labels, strict=True):
        scan[:, targets] += label * strength * scan[:, sources]
    return Truth(series, labels, sites=real.sites)
