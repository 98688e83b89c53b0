"""Today's code beside release 1.0.0, taken from git's history. Each has its own grids and defaults."""

import json
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from experiments.benchmarks.measure import Row
from experiments.harness.datasets import read_adhd200
from experiments.harness.paths import ROOT
from scehg import simulate_cohort
from scehg.core.arrays import Floats

RELEASE, PEER = "ee99729", "1.0.0"
REPLICATIONS, FULL_REPLICATIONS = 2, 100
PROBE = Path(__file__).with_name("probe.py")


class Version(NamedTuple):
    """A tree of the project, the module of its simulation study, and a folder for what it writes."""

    tree: Path
    study: str
    scratch: Path

    def python(self, *arguments: object) -> subprocess.CompletedProcess[str]:
        """Run Python on this tree. Compiled code starts out absent, as after an install."""
        paths = {"PYTHONPATH": str(self.tree), "NUMBA_CACHE_DIR": str(self.scratch / "numba")}
        line = [sys.executable, "-P", *map(str, arguments)]
        return subprocess.run(line, cwd=self.tree, env=os.environ | paths, capture_output=True, text=True)

    def probe(self, *arguments: object) -> dict[str, Any]:
        done = self.python(PROBE, *arguments)
        if done.returncode:
            raise RuntimeError(f"A measurement failed in {self.tree}:\n{done.stderr}")
        return json.loads(done.stdout.splitlines()[-1])


def run(adhd200: Path | None, replications: int = REPLICATIONS) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if not _extract(folder / "tree"):
            yield Row("Beside the release", outcome=f"skipped: needs git and commit {RELEASE}")
            return
        versions = [
            Version(ROOT, "experiments.simulation.study", folder / "today"),
            Version(folder / "tree", "experiments.study", folder / "release"),
        ]
        yield from _replicate(versions, replications)  # first, so that its time includes compiling
        yield from _fits(versions, folder / "cohorts.pickle", adhd200)


def _extract(tree: Path) -> bool:
    archive = tree.with_suffix(".zip")
    line = ["git", "-C", str(ROOT), "archive", "--output", str(archive), RELEASE]
    if not shutil.which("git") or subprocess.run(line, capture_output=True).returncode:
        return False
    shutil.unpack_archive(archive, tree)
    return True


def _replicate(versions: Sequence[Version], replications: int) -> Iterator[Row]:
    """The release's full run takes too long to repeat, so its two parts are measured and then added up."""
    whole, each = [], []
    for version in versions:
        out, start = version.scratch / "run", time.perf_counter()
        done = version.python("-m", "experiments.replicate", "--reps", 1, "--out", out)
        whole.append(time.perf_counter() - start)
        if "Tables, figures and notebooks are in" not in done.stdout:  # a disagreement is no failure here
            raise RuntimeError(f"The replication failed in {version.tree}:\n{done.stderr[-2000:]}")
        each.append(version.probe("replication", version.study, out, replications)["seconds"])
    full = [first + (FULL_REPLICATIONS - 1) * further for first, further in zip(whole, each, strict=True)]
    rows = {
        "make replicate REPS=1, from cold": whole,
        f"Each further replication, mean of {replications}": each,
        f"{FULL_REPLICATIONS} replications, extrapolated": full,
    }
    for work, (ours, theirs) in rows.items():
        yield Row(work, ours, PEER, theirs)


def _fits(versions: Sequence[Version], file: Path, adhd200: Path | None) -> Iterator[Row]:
    def compare(work: str, estimator: str, n_jobs: int, cohorts: Callable[[], list[Sequence[Floats]]]) -> Row:
        with file.open("wb") as stream:
            pickle.dump(cohorts(), stream)
        ours, theirs = (version.probe("fit", estimator, file, n_jobs) for version in versions)
        found = [", ".join(map(str, sorted(set(result["clusters"])))) for result in (ours, theirs)]
        times = work, ours["seconds"], PEER, theirs["seconds"]
        return Row(*times, ours["gigabytes"], "K = {} ({} before)".format(*found), theirs["gigabytes"])

    def real(sites: str, count: int) -> list[Sequence[Floats]]:
        assert adhd200 is not None
        return [read_adhd200(adhd200, sites).series[:count]]

    yield compare("SCEHG, 45 subjects x 15 regions, one core", "SCEHG", 1, _scenarios)
    for estimator, sites, count in (("SCEHG", "Peking_1", 80), ("RefinedSCEHG", "*", 300)):
        work = f"{estimator}, {count} real scans x 116 regions"
        if adhd200 is None:
            yield Row(work, outcome="skipped: needs ADHD200")
        else:
            yield compare(work, estimator, -1, partial(real, sites, count))
    yield compare("RefinedSCEHG, 1,000 subjects x 200 regions", "RefinedSCEHG", -1, _thousand)


def _scenarios() -> list[Sequence[Floats]]:
    cells = enumerate(product(("hub", "small-world"), ("ar", "band")))
    return [simulate_cohort((15, 15, 15), 15, 100, *cell, random_state=seed).series for seed, cell in cells]


def _thousand() -> list[Sequence[Floats]]:
    return [simulate_cohort([200] * 5, 200, 200, "small-world", random_state=0).series]
