"""Record how each part of a run was made: its files, settings, commit, hardware, time and memory.

A part is one of the studies in `PARTS`. Its record is a JSON file that exists only once it has finished.
"""

import importlib.metadata
import json
import os
import platform
import subprocess
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

import psutil

from experiments.harness.paths import ROOT, RunDir, cache_folder, results_folder, run_folder, write_atomically
from experiments.harness.sources import NUMERICAL_LIBRARIES

PARTS = ("simulation", "reconstruction", "sensitivity", "default_rule", "adhd", "refined", "benchmark")
# Every run of a part makes the files in these folders again, from its stored results.
REGENERATED_FOLDERS = ("results/tables/", "figures/")
SECONDS_BETWEEN_SAMPLES = 0.5


class PeakMemory:
    """Measure the peak memory of this process and its children inside a ``with`` block.

    ``gigabytes`` is the largest sum of their resident memory so far. A library that processes share is
    counted once for each of them, so the true need is somewhat lower.
    """

    def __enter__(self) -> Self:
        self.gigabytes, self._done = 0.0, threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._watcher.join()

    def _watch(self) -> None:
        parent = psutil.Process()
        while not self._done.wait(SECONDS_BETWEEN_SAMPLES):
            total = 0
            for process in parent, *parent.children(recursive=True):
                with suppress(psutil.Error):  # the process may have just ended
                    total += process.memory_info().rss
            self.gigabytes = max(self.gigabytes, total / 1e9)


class _Start(NamedTuple):
    code: str | None
    time: float | None = None  # None if the part resumes from cached fits, as its time would mislead


_starts: dict[Path, _Start] = {}


def record_path(run_dir: RunDir, part: str) -> Path:
    return results_folder(run_dir) / f"{part}.json"


def start_record(run_dir: str | Path, part: str) -> None:
    """Delete a part's record and note its start, so that an interrupted run does not look finished.

    The last run's tables and figures are deleted too. Otherwise, one that the code has stopped making would
    still be published.
    """
    patterns = (read_record(run_dir, part) or {}).get("files", [])
    record_path(run_dir, part).unlink(missing_ok=True)
    for pattern in patterns:
        for path in run_folder(run_dir).glob(pattern) if pattern.startswith(REGENERATED_FOLDERS) else ():
            path.unlink()
    resumes = (cache_folder(run_dir) / part).exists()
    _starts[record_path(run_dir, part)] = _Start(_current_commit(), None if resumes else time.monotonic())


def write_record(
    run_dir: str | Path,
    part: str,
    *,
    full: bool,
    files: Sequence[str],
    settings: Mapping[str, Any],
    gigabytes: float | None = None,
) -> None:
    """Write the record that marks one of `PARTS` as finished.

    The record names the ``commit`` that the part started from. It is ``clean`` if no tracked file differed
    from that commit at the start or at the end. Both are null where git or the repository is missing.
    ``seconds`` is the wall time, and null if the part resumed from stored fits.

    ``full`` says whether the part ran at the size that we report, and only then is it published. ``files``
    are glob patterns for its output, relative to the run folder. ``settings`` holds the sizes, seeds and
    whatever else a reader needs to repeat it, but no local paths. ``gigabytes`` is the peak memory, if that
    was measured. Like the time, it is null if the part resumed.
    """
    packages = ("scehg", *NUMERICAL_LIBRARIES, "pandas")
    end = _current_commit()
    start, started = _starts.pop(record_path(run_dir, part), _Start(end))
    commit = start and start.removesuffix("-dirty")
    record = {
        "full": full,
        "commit": commit,
        "clean": commit and commit == start == end,
        "seconds": started and round(time.monotonic() - started),
        "gigabytes": started and gigabytes and round(gigabytes, 2),
        "files": list(files),
        "settings": dict(settings),
        "versions": {"python": platform.python_version()}
        | {package: importlib.metadata.version(package) for package in packages},
        "hardware": {"system": platform.system(), "processor": _processor(), "cores": os.cpu_count()},
    }
    write_atomically(record_path(run_dir, part), json.dumps(record, indent=2) + "\n")


def read_record(run_dir: RunDir, part: str) -> dict[str, Any] | None:
    path = record_path(run_dir, part)
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else None


def minutes(part: str) -> str:
    """Return how many minutes the committed run of a part took, as text for the docs."""
    seconds = (read_record(None, part) or {}).get("seconds")
    return f"{seconds / 60:.0f}" if seconds else "some"


def _current_commit() -> str | None:
    """Return the checked-out commit, followed by "-dirty" if a tracked file differs from it."""
    # In an unpacked archive, git would describe whichever repository surrounds it.
    if not (ROOT / ".git").exists():
        return None
    command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
    try:
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None


def _processor() -> str:
    linux = Path("/proc/cpuinfo")
    lines = linux.read_text().splitlines() if linux.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return f"{next(names, platform.processor())} ({platform.machine()})"
