"""The record that a finished part of a run leaves beside its results: what it made, how and where."""

import importlib.metadata
import json
import os
import platform
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from experiments.harness.cache import NUMERICAL_LIBRARIES
from experiments.harness.paths import RunDir, results_folder, write_atomically

PARTS = ("simulation", "sensitivity", "adhd", "refined", "benchmark")


def record_path(run_dir: RunDir, part: str) -> Path:
    return results_folder(run_dir) / f"{part}.json"


def forget_record(run_dir: str | Path, part: str) -> None:
    """Call before a part starts, so that a run killed midway is not taken for a finished one."""
    record_path(run_dir, part).unlink(missing_ok=True)


def write_record(
    run_dir: str | Path, part: str, *, full: bool, files: Sequence[str], settings: Mapping[str, Any]
) -> None:
    """Say that one of `PARTS` is finished.

    Parameters
    ----------
    full
        Whether it ran at the size that is reported. Only then is it published.
    files
        Glob patterns, relative to the run folder, under results/, figures/ and notebooks/.
    settings
        Sizes, random states and whatever else a reader needs to repeat it. No local paths.
    """
    packages = ("scehg", *NUMERICAL_LIBRARIES, "pandas")
    record = {
        "full": full,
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


def _processor() -> str:
    linux = Path("/proc/cpuinfo")
    lines = linux.read_text().splitlines() if linux.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return f"{next(names, platform.processor())} ({platform.machine()})"
