"""Sort scans into subjects and runs, so that none is counted twice, and join each subject's runs."""

import hashlib
import warnings
from collections import defaultdict

import numpy as np

from ...core.arrays import upper_triangle
from ...core.errors import InputError, ScehgWarning
from ..decode.formats import ARRAYS, suffix
from ..scans.scan import Scan
from ..scans.signal import dead_regions
from .names import Identity, natural_key

Runs = dict[str, list[Scan]]  # by subject

_CHOOSE = "Choose one set of files with a pattern (--pattern), or name the files by subject and run."


def group_runs(identified: list[tuple[Scan, Identity]], matrices: bool) -> tuple[Runs, dict[str, str]]:
    """Each subject's runs, both in natural order, and the reason for each file that repeats another."""
    # Of two copies, the one with labels is kept, or else the one that was not rounded to text.
    identified = sorted(identified, key=lambda pair: _preference(pair[0]))
    subjects: dict[str, dict[tuple[str, ...], Scan]] = defaultdict(dict)
    versions: dict[str, tuple[str, str]] = {}
    originals: dict[bytes, str] = {}
    repeats = {}
    for scan, (subject, run, version) in identified:
        original = originals.setdefault(hashlib.sha256(scan.values.tobytes()).digest(), scan.path)
        first_version, first_path = versions.setdefault(subject, (version, scan.path))
        if other := subjects.get(subject, {}).get(run):
            if not _same_scan(scan, other, matrices):
                _check_version(subject, first_version, first_path, version, scan.path)
                raise InputError(f"{other.path} and {scan.path} are both subject {subject}. {_CHOOSE}")
            repeats[scan.path] = f"the same scan as {other.path}"
        elif original != scan.path and not dead_regions(scan.values).all():
            repeats[scan.path] = f"the same scan as {original}"
            message = f"{scan.path} was skipped: it holds the same values as {original}."
            warnings.warn(message, ScehgWarning, stacklevel=3)
        else:
            _check_version(subject, first_version, first_path, version, scan.path)
            subjects[subject][run] = scan

    grouped = {}
    for subject in sorted(subjects, key=natural_key):
        runs = subjects[subject]
        for run in list(runs):  # XCP-D writes a session's runs one by one, and joined as well
            parts = [runs[other] for other in runs if run in runs and set(run) < set(other)]
            if len(parts) > 1 and matrices:  # the matrix of the whole session is the better estimate
                for part in [part for part in runs if set(run) < set(part)]:
                    repeats[runs.pop(part).path] = f"a run of {runs[run].path}"
            elif len(parts) > 1 and sum(len(part.values) for part in parts) == len(runs[run].values):
                repeats[runs.pop(run).path] = "joins runs that were read one by one"
        grouped[subject] = [runs[run] for run in sorted(runs, key=lambda run: natural_key(" ".join(run)))]
    return grouped, repeats


def _preference(scan: Scan) -> tuple[bool, bool, bool, int, str]:
    return not scan.labels, suffix(scan.file) not in ARRAYS, scan.used is not None, len(scan.path), scan.path


def _check_version(subject: str, version: str, path: str, other_version: str, other_path: str) -> None:
    if version != other_version:
        raise InputError(f"{path} and {other_path} are two kinds of scan of {subject}. {_CHOOSE}")


def _same_scan(a: Scan, b: Scan, matrices: bool) -> bool:
    """Whether two files hold one scan, but for another format's rounding or for Fisher's transform."""
    two_conditions = a.used is not None and b.used is not None and not np.array_equal(a.used, b.used)
    if a.values.shape != b.values.shape or two_conditions:
        return False
    with np.errstate(all="ignore"):
        if matrices:
            x, y = upper_triangle(a.values), upper_triangle(b.values)
            pairs = (x, y), (np.tanh(x), y), (x, np.tanh(y))
            return any(
                np.allclose(u, v, rtol=1e-3, atol=1e-3 * np.nanstd(y), equal_nan=True) for u, v in pairs
            )
        tolerance = 0.01 * np.nan_to_num(a.values).std() if a.title == b.title else 0
        return np.allclose(a.values, b.values, rtol=0, atol=np.nan_to_num(tolerance), equal_nan=True)
