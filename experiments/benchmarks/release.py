"""Compare the current code with release 1.2.1 from git's history. Each uses its own grids and defaults."""

import json
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from experiments.benchmarks.measure import Row
from experiments.harness.datasets import read_adhd200
from experiments.harness.paths import ROOT
from scehg import simulate_cohort
from scehg.core.arrays import Floats

RELEASE, PEER = "c2fd6b2", "1.2.1"
ESTIMATORS = ("SCEHG", "RefinedSCEHG")
REAL_COHORTS = (("SCEHG", "Peking_1", 80), ("SCEHG", "Peking_*", 194), ("RefinedSCEHG", "*", 300))
ROUNDS = 3  # The versions take turns, so that a slow period of the machine does not affect only one of them.
PROBE = Path(__file__).with_name("probe.py")


class Version(NamedTuple):
    """The source folder of one version of the project, and a folder for the files that it writes."""

    tree: Path
    scratch: Path

    def probe(self, *arguments: object) -> dict[str, Any]:
        """Take one measurement on this tree, with the compiled code that is in `scratch`."""
        paths = {"PYTHONPATH": str(self.tree), "NUMBA_CACHE_DIR": str(self.scratch / "numba")}
        line = [sys.executable, "-P", *map(str, [PROBE, *arguments])]
        done = subprocess.run(line, cwd=self.tree, env=os.environ | paths, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"A measurement failed in {self.tree}:\n{done.stderr}")
        return json.loads(done.stdout.splitlines()[-1])


def run(adhd200: Path | None) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if not _extract_release(folder / "tree"):
            yield Row("Beside the release", outcome=f"skipped: needs git and commit {RELEASE}")
            return
        versions = [Version(ROOT, folder / "today"), Version(folder / "tree", folder / "release")]
        yield from _time_fits(versions, folder / "cohorts.pickle", adhd200)
        for estimator in ESTIMATORS:
            work = f"{estimator}'s first fit, which compiles"
            yield _row(work, *_best_measurements(versions, "first_fit", estimator))
        yield from _time_reading(versions, folder / "scans", adhd200)


def _extract_release(tree: Path) -> bool:
    archive = tree.with_suffix(".zip")
    line = ["git", "-C", str(ROOT), "archive", "--output", str(archive), RELEASE]
    if not shutil.which("git") or subprocess.run(line, capture_output=True).returncode:
        return False
    shutil.unpack_archive(archive, tree)
    return True


def _time_fits(versions: Sequence[Version], file: Path, adhd200: Path | None) -> Iterator[Row]:
    def compare(work: str, estimator: str, n_jobs: int, cohorts: Callable[[], list[Sequence[Floats]]]) -> Row:
        with file.open("wb") as stream:
            pickle.dump(cohorts(), stream)
        return _row(work, *_best_measurements(versions, "fit", estimator, file, n_jobs))

    def real(sites: str, count: int) -> list[Sequence[Floats]]:
        assert adhd200 is not None
        return [read_adhd200(adhd200, sites).series[:count]]

    for estimator in ESTIMATORS:
        yield compare(f"{estimator}, 45 subjects x 15 regions, one core", estimator, 1, _paper_cohorts)
    for estimator, sites, count in REAL_COHORTS:
        work = f"{estimator}, {count} real scans x 116 regions"
        if adhd200 is None:
            yield Row(work, outcome="skipped: needs ADHD200")
        else:
            yield compare(work, estimator, -1, partial(real, sites, count))
    yield compare("RefinedSCEHG, 1,000 subjects x 200 regions", "RefinedSCEHG", -1, _thousand_subjects)


def _time_reading(versions: Sequence[Version], folder: Path, adhd200: Path | None) -> Iterator[Row]:
    """Time the reading of scans. Two sizes of folder show whether the time is proportional to the size."""
    folder.mkdir()
    rng, written = np.random.default_rng(0), 0
    mixing = np.eye(100) + 0.05 * rng.normal(size=(100, 100))
    for count in 500, 5000:
        for number in range(written, written := count):
            np.savetxt(folder / f"sub-{number:04}.tsv", rng.normal(size=(150, 100)) @ mixing, "%.5f", "\t")
        yield _row(
            f"Reading {count:,} text files x 100 regions", *_best_measurements(versions, "load", folder)
        )
    if adhd200 is None:
        yield Row("Reading ADHD-200", outcome="skipped: needs ADHD200")
    else:
        yield _row("Reading ADHD-200", *_best_measurements(versions, "load", adhd200))


def _best_measurements(versions: Sequence[Version], *arguments: object) -> list[dict[str, Any]]:
    """Return each version's lowest time and memory over `ROUNDS` measurements."""
    rounds = [[version.probe(*arguments) for version in versions] for _ in range(ROUNDS)]
    return [
        {key: min(one[key] for one in measurements) for key in measurements[0]}
        for measurements in zip(*rounds, strict=True)
    ]


def _row(work: str, ours: dict[str, Any], theirs: dict[str, Any]) -> Row:
    times = work, ours["seconds"], PEER, theirs["seconds"]
    return Row(*times, ours["gigabytes"], f"{ours['found']} ({theirs['found']} before)", theirs["gigabytes"])


def _paper_cohorts() -> list[Sequence[Floats]]:
    cells = enumerate(product(("hub", "small-world"), ("ar", "band")))
    return [simulate_cohort((15, 15, 15), 15, 100, *cell, random_state=seed).series for seed, cell in cells]


def _thousand_subjects() -> list[Sequence[Floats]]:
    return [simulate_cohort([200] * 5, 200, 200, "small-world", random_state=0).series]
