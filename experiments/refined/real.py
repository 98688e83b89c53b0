"""Pick cohorts of real scans whose true clusters are known: the scanner, the person or the state.

The functions that pick a cohort return None if the data sets that were given cannot supply it.
"""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.harness.datasets import read_abide, read_adhd200, read_propofol, read_sleep
from experiments.refined.cohorts import Truth
from scehg.core.arrays import Ints
from scehg.core.errors import InputError, ScehgWarning, listing

SITES = ("Peking_1", "Peking_2", "Peking_3", "KKI", "Pittsburgh")
SCANNERS = ("KKI", "PITT", "TRINITY", "NYU", "OLIN", "SDSU", "STANFORD", "UCLA", "YALE")


class Folders(NamedTuple):
    """The paths of the real data sets. The tests on a data set whose path is None are skipped."""

    adhd200: Path | None = None
    abide: Path | None = None
    propofol: Path | None = None
    sleep: Path | None = None


def load_real(folders: Folders) -> dict[str, Truth]:
    """Load each data set that was given, keyed by its name in `Folders`."""
    loaders = {
        "adhd200": _load_adhd200_sites,
        "abide": _load_abide_scanners,
        "propofol": _load_propofol_people,
        "sleep": _load_sleep_states,
    }
    # Reading warns of what these tests are about, such as repeated scans of a person.
    with warnings.catch_warnings(action="ignore", category=ScehgWarning):
        return {name: loaders[name](path) for name, path in folders._asdict().items() if path is not None}


def one_scanner(real: dict[str, Truth], n_subjects: int, rng: np.random.Generator) -> Truth | None:
    """Pick random subjects from one random scanner of ABIDE or ADHD-200."""
    options = [
        (f"{name} {names[label]}", real[name], members)
        for name, names in {"abide": SCANNERS, "adhd200": SITES}.items()
        if name in real
        for label, members in enumerate(_shuffled_clusters(real[name], rng))
        if len(members) >= n_subjects
    ]
    if not options:
        return None
    source, scans, members = options[rng.integers(len(options))]
    return replace(scans.subset(members[:n_subjects]), source=source)


def scanners(
    real: dict[str, Truth], n_subjects: int, rng: np.random.Generator, counts: tuple[int, int]
) -> Truth | None:
    """Pick subjects from several of ABIDE's scanners, in shares as even as the scanners' sizes allow.

    The number of scanners is drawn from the range `counts`, as far as each can have six subjects.
    """
    if "abide" not in real or (max_scanners := min(counts[1], n_subjects // 6)) < counts[0]:
        return None
    members = _shuffled_clusters(real["abide"], rng)
    for _ in range(200):
        chosen = [
            members[k] for k in rng.permutation(len(members))[: rng.integers(counts[0], max_scanners + 1)]
        ]
        if sum(map(len, chosen)) >= n_subjects:
            ranks = np.concatenate([np.arange(len(group)) for group in chosen])
            return real["abide"].subset(np.concatenate(chosen)[ranks.argsort(kind="stable")[:n_subjects]])
    return None


def sites(real: dict[str, Truth], n_subjects: int, rng: np.random.Generator) -> Truth | None:
    """Pick subjects from two or more scanners, which count as a confound and not as subgroups."""
    scans = scanners(real, n_subjects, rng, (2, 3) if n_subjects <= 150 else (3, len(SCANNERS)))
    return replace(scans, labels=0 * scans.labels, sites=scans.labels) if scans else None


def mixture(real: dict[str, Truth], n_subjects: int, rng: np.random.Generator) -> Truth | None:
    """Pick 25 to 69 subjects from each of two to five of ABIDE's scanners. ``n_subjects`` is ignored."""
    if "abide" not in real:
        return None
    members = _shuffled_clusters(real["abide"], rng)
    chosen = rng.permutation(len(members))[: rng.integers(2, 6)]
    return real["abide"].subset(np.concatenate([members[k][: rng.integers(25, 70)] for k in chosen]))


def minority_scanner(real: dict[str, Truth], n_subjects: int, rng: np.random.Generator) -> Truth | None:
    """Pick nine tenths of the subjects from one of ABIDE's scanners, and a tenth from another."""
    members, n_few = _shuffled_clusters(real["abide"], rng) if "abide" in real else [], n_subjects // 10
    if not (large := [k for k, group in enumerate(members) if len(group) >= n_subjects - n_few]):
        return None
    majority = members.pop(rng.choice(large))[: n_subjects - n_few]
    return real["abide"].subset(np.append(majority, members[rng.integers(len(members))][:n_few]))


def repeated_scans(real: dict[str, Truth], n_subjects: int, rng: np.random.Generator) -> Truth | None:
    """Pick random scans of the propofol study. The scans of one person form a group."""
    if "propofol" not in real or n_subjects > len(real["propofol"].series):
        return None
    scans = real["propofol"].subset(rng.permutation(len(real["propofol"].series))[:n_subjects])
    return replace(scans, labels=0 * scans.labels, groups=scans.labels)


def _shuffled_clusters(scans: Truth, rng: np.random.Generator) -> list[Ints]:
    """Return the members of each true cluster, in random order."""
    return [rng.permutation(np.flatnonzero(scans.labels == label)) for label in range(scans.labels.max() + 1)]


def _load_adhd200_sites(path: Path) -> Truth:
    scans = [read_adhd200(path, site).series for site in SITES]
    return Truth(
        [scan for group in scans for scan in group], np.repeat(range(len(SITES)), list(map(len, scans)))
    )


def _load_abide_scanners(path: Path) -> Truth:
    cohort = read_abide(path)
    labels = pd.Index(SCANNERS).get_indexer(pd.Index(pd.DataFrame(cohort.phenotypes).scanner))
    if missing := [name for label, name in enumerate(SCANNERS) if label not in labels]:
        raise InputError(f"{path} has no scans of {listing(missing)}.")
    return Truth(cohort.series, labels).subset(np.flatnonzero(labels >= 0))


def _load_propofol_people(path: Path) -> Truth:
    cohort = read_propofol(path)
    people = [scan.partition("_")[0] for scan in cohort.subjects]
    return Truth(cohort.series, np.unique(people, return_inverse=True)[1])


def _load_sleep_states(path: Path) -> Truth:
    cohort = read_sleep(path)
    return Truth(
        [], np.array(["COND_2" in scan for scan in cohort.subjects], dtype=int), matrices=cohort.matrices
    )
