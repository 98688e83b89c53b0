"""Real scans with a true answer: their scanner, their person or their state."""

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
    """Where the real data sets are. The tests on one that is None are left out."""

    adhd200: Path | None = None
    abide: Path | None = None
    propofol: Path | None = None
    sleep: Path | None = None


def load_real(folders: Folders) -> dict[str, Truth]:
    """Each data set that was given, by its name in `Folders`."""
    loaders = {"adhd200": _sites, "abide": _scanners, "propofol": _people, "sleep": _states}
    # Reading warns of what these tests are about, such as repeated scans of a person.
    with warnings.catch_warnings(action="ignore", category=ScehgWarning):
        return {name: loaders[name](path) for name, path in folders._asdict().items() if path is not None}


def one_scanner(real: dict[str, Truth], n_subjects: int, rng: np.random.Generator) -> Truth | None:
    """Random subjects of a random scanner of ABIDE or ADHD-200; None if no scanner has so many."""
    options = [
        (f"{name} {names[label]}", real[name], members)
        for name, names in {"abide": SCANNERS, "adhd200": SITES}.items()
        if name in real
        for label, members in enumerate(_shuffled(real[name], rng))
        if len(members) >= n_subjects
    ]
    if not options:
        return None
    source, scans, members = options[rng.integers(len(options))]
    return replace(scans.of(members[:n_subjects]), source=source)


def scanners(
    real: dict[str, Truth], n_subjects: int, rng: np.random.Generator, counts: tuple[int, int]
) -> Truth | None:
    """Subjects of several of ABIDE's scanners, in shares as even as the scanners' sizes allow.

    The number of scanners is drawn from the range `counts`, as far as each can have six subjects.
    """
    if "abide" not in real or (most := min(counts[1], n_subjects // 6)) < counts[0]:
        return None
    members = _shuffled(real["abide"], rng)
    for _ in range(200):
        chosen = [members[k] for k in rng.permutation(len(members))[: rng.integers(counts[0], most + 1)]]
        if sum(map(len, chosen)) >= n_subjects:
            turns = np.concatenate([np.arange(len(own)) for own in chosen])
            return real["abide"].of(np.concatenate(chosen)[turns.argsort(kind="stable")[:n_subjects]])
    return None


def sites(real: dict[str, Truth], n_subjects: int, rng: np.random.Generator) -> Truth | None:
    """Two or more scanners, as a confound and not as subgroups."""
    scans = scanners(real, n_subjects, rng, (2, 3) if n_subjects <= 150 else (3, len(SCANNERS)))
    return replace(scans, labels=0 * scans.labels, sites=scans.labels) if scans else None


def mixture(real: dict[str, Truth], n_subjects: int, rng: np.random.Generator) -> Truth | None:
    """From two to five of ABIDE's scanners, with 25 to 69 subjects of each, whatever `n_subjects` is."""
    if "abide" not in real:
        return None
    members = _shuffled(real["abide"], rng)
    chosen = rng.permutation(len(members))[: rng.integers(2, 6)]
    return real["abide"].of(np.concatenate([members[k][: rng.integers(25, 70)] for k in chosen]))


def tenth_of_another(real: dict[str, Truth], n_subjects: int, rng: np.random.Generator) -> Truth | None:
    """Nine tenths of the subjects from one of ABIDE's scanners, and a tenth from another."""
    members, n_few = _shuffled(real["abide"], rng) if "abide" in real else [], n_subjects // 10
    if not (large := [k for k, own in enumerate(members) if len(own) >= n_subjects - n_few]):
        return None
    majority = members.pop(rng.choice(large))[: n_subjects - n_few]
    return real["abide"].of(np.append(majority, members[rng.integers(len(members))][:n_few]))


def repeated_scans(real: dict[str, Truth], n_subjects: int, rng: np.random.Generator) -> Truth | None:
    """Random scans of the propofol study, with the person as their group."""
    if "propofol" not in real or n_subjects > len(real["propofol"].series):
        return None
    scans = real["propofol"].of(rng.permutation(len(real["propofol"].series))[:n_subjects])
    return replace(scans, labels=0 * scans.labels, groups=scans.labels)


def _shuffled(scans: Truth, rng: np.random.Generator) -> list[Ints]:
    """The members of each true cluster, in random order."""
    return [rng.permutation(np.flatnonzero(scans.labels == label)) for label in range(scans.labels.max() + 1)]


def _sites(path: Path) -> Truth:
    scans = [read_adhd200(path, site).series for site in SITES]
    return Truth([scan for own in scans for scan in own], np.repeat(range(len(SITES)), list(map(len, scans))))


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
