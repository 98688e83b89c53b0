"""Sort scans into subjects and runs, so that none is counted twice."""

import hashlib
import warnings
from collections import defaultdict
from pathlib import PurePosixPath

import numpy as np

from ..core.errors import InputError, ScehgWarning
from .names import ARRAYS, identify, natural_key, suffix
from .regions import dead_regions
from .scans import Scan

_CHOOSE = "Choose one set of files with a pattern (--pattern), or name the files by subject and run."


def group_runs(scans: list[Scan]) -> tuple[dict[str, list[Scan]], dict[str, str]]:
    """Each subject's runs, both in natural order, and the reason for each file that repeats another."""
    # Of two copies, the one with labels is kept, or else the one that was not rounded to text.
    scans = sorted(scans, key=lambda s: (not s.labels, suffix(s.path) not in ARRAYS, len(s.path), s.path))
    subjects: dict[str, dict[tuple[str, ...], Scan]] = defaultdict(dict)
    versions: dict[str, tuple[str, str]] = {}
    originals: dict[bytes, str] = {}
    repeats = {}
    for scan, (subject, run, version) in zip(scans, identify([s.path for s in scans]), strict=True):
        original = originals.setdefault(hashlib.sha256(scan.values.tobytes()).digest(), scan.path)
        first_version, first_path = versions.setdefault(subject, (version, scan.path))
        if other := subjects.get(subject, {}).get(run):
            if not _same_scan(scan, other):
                raise InputError(f"{other.path} and {scan.path} are both subject {subject}. {_CHOOSE}")
            repeats[scan.path] = f"the same scan as {other.path}"
        elif original != scan.path and not dead_regions(scan.values).all():
            repeats[scan.path] = f"the same scan as {original}"
            message = f"{scan.path} was skipped: it holds the same values as {original}."
            warnings.warn(message, ScehgWarning, stacklevel=3)
        elif version != first_version:
            raise InputError(f"{first_path} and {scan.path} are two kinds of scan of {subject}. {_CHOOSE}")
        else:
            subjects[subject][run] = scan

    grouped = {}
    for subject in sorted(subjects, key=natural_key):
        runs = subjects[subject]
        for run in list(runs):  # XCP-D writes a session's runs one by one, and joined as well
            parts = [runs[other] for other in runs if set(run) < set(other)]
            if parts and sum(len(part.values) for part in parts) == len(runs[run].values) and len(parts) > 1:
                repeats[runs.pop(run).path] = "joins runs that were read one by one"
        grouped[subject] = [runs[run] for run in sorted(runs, key=lambda run: natural_key(" ".join(run)))]
    return grouped, repeats


def _same_scan(a: Scan, b: Scan) -> bool:
    """Whether two files hold one scan, but for the rounding of another format."""
    if a.values.shape != b.values.shape:
        return False
    same_name = PurePosixPath(a.path).stem == PurePosixPath(b.path).stem
    with np.errstate(all="ignore"):
        tolerance = 0.01 * np.nan_to_num(a.values).std() if same_name else 0
        return np.allclose(a.values, b.values, rtol=0, atol=np.nan_to_num(tolerance), equal_nan=True)
