"""The record that a finished part of a run leaves beside its results: what it made, how and where."""

import importlib.metadata
import json
import os
import platform
import subprocess
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from experiments.harness.paths import ROOT, RunDir, cache_folder, results_folder, run_folder, write_atomically
from experiments.harness.sources import NUMERICAL_LIBRARIES

PARTS = ("simulation", "reconstruction", "sensitivity", "default_rule", "adhd", "refined", "benchmark")
REDRAWN = ("results/tables/", "figures/")  # every run of a part makes these afresh, from its stored results


class _Start(NamedTuple):
    code: str | None
    time: float | None = None  # only of a part that has no stored fits to resume from


_starts: dict[Path, _Start] = {}


def record_path(run_dir: RunDir, part: str) -> Path:
    return results_folder(run_dir) / f"{part}.json"


def forget_record(run_dir: str | Path, part: str) -> None:
    """Call before a part starts, so that a run killed midway is not taken for a finished one.

    The last run's tables and figures go too, or one that the code no longer makes would still be published.
    """
    patterns = (read_record(run_dir, part) or {}).get("files", [])
    record_path(run_dir, part).unlink(missing_ok=True)
    for pattern in patterns:
        for path in run_folder(run_dir).glob(pattern) if pattern.startswith(REDRAWN) else ():
            path.unlink()
    resumes = (cache_folder(run_dir) / part).exists()
    _starts[record_path(run_dir, part)] = _Start(_describe_code(), None if resumes else time.monotonic())


def write_record(
    run_dir: str | Path,
    part: str,
    *,
    full: bool,
    files: Sequence[str],
    settings: Mapping[str, Any],
    gigabytes: float | None = None,
) -> None:
    """Say that one of `PARTS` is finished.

    The record names the ``commit`` that the part started from. It is ``clean`` if no tracked file differed
    from that commit at the start or at the end. Both are null where git or the repository is missing.
    ``seconds`` is the wall time, and null if the part resumed from stored fits.

    Parameters
    ----------
    full
        Whether it ran at the size that is reported. Only then is it published.
    files
        Glob patterns, relative to the run folder, under results/, figures/ and notebooks/.
    settings
        Sizes, random states and whatever else a reader needs to repeat it. No local paths.
    gigabytes
        The peak memory, if it was measured. Like the time, it is null if the part resumed.
    """
    packages = ("scehg", *NUMERICAL_LIBRARIES, "pandas")
    end = _describe_code()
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
    """How long the committed run of a part took."""
    seconds = (read_record(None, part) or {}).get("seconds")
    return f"{seconds / 60:.0f}" if seconds else "some"


def _describe_code() -> str | None:
    """The checked-out commit, followed by "-dirty" if a tracked file differs from it."""
    if not (ROOT / ".git").exists():  # git would answer for any repository around an unpacked archive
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
