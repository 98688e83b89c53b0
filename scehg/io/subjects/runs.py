"""Sort scans into each subject's runs, so that none is counted twice or joined to another kind of scan."""

import hashlib
from collections import defaultdict
from pathlib import Path

import numpy as np

from ...core.arrays import upper_triangle
from ...core.errors import AssignmentError
from ...core.formats import ARRAYS, natural_key, suffix
from ...core.identifiers import shared_length, without_runs
from ...core.likeness import standardised
from ..scans.censoring import dead_regions
from ..scans.scan import Scan
from .identify import ScanIdentity
from .table import SAME_SCAN, Row

IdentifiedScan = tuple[Scan, ScanIdentity]


def run_rows(named: list[IdentifiedScan], matrices: bool) -> list[Row]:
    """Return the draft's rows for these scans, ordered by subject and run."""
    subjects = defaultdict(list)
    for scan, identity in sorted(named, key=lambda pair: _preference(pair[0])):
        subjects[identity.subject].append((scan, identity))
    rows = []
    for subject in sorted(subjects, key=natural_key):
        scans = sorted(subjects[subject], key=lambda pair: natural_key(" ".join(pair[1].run)))
        repeats = _redundant_scans(scans, matrices)
        scans = [pair for pair in scans if pair[0] not in repeats]
        for (scan, _), kind in zip(scans, _scan_kinds(scans), strict=True):
            rows.append(Row(scan.file, scan.entry, subject, scan_kind=kind))
        rows += [Row(scan.file, scan.entry, skip=reason) for scan, reason in repeats.items()]
    return rows


def skip_copies(scans: dict[Row, Scan]) -> list[str]:
    """Skip each row whose values equal those of another, of any subject, and return a doubt for each."""
    originals: dict[bytes, Scan] = {}
    doubts = []
    for row, scan in sorted(scans.items(), key=lambda item: _preference(item[1])):
        original = originals.setdefault(values_hash(scan), scan)
        if original is not scan and not dead_regions(scan.values).all():
            row.skip = SAME_SCAN + original.path
            doubts.append(f"{scan.path} was skipped: it holds the same values as {original.path}.")
    return doubts


def check_kinds_of_scan(runs: list[Row]) -> None:
    """Refuse to join scans that the table says are of different kinds."""
    kinds = {row.scan_kind: row for row in reversed(runs) if row.scan_kind}
    if len(kinds) > 1:
        first, second = sorted(kinds.values(), key=runs.index)[:2]
        raise AssignmentError(
            f"{Path(first.path, first.entry).as_posix()} and {Path(second.path, second.entry).as_posix()} "
            f"are two kinds of scan of {first.subject}, or of two people. Choose one set of files with a "
            "pattern (--pattern). Or, in the scan table, skip one, give it its own subject, or clear the "
            "column scan_kind if they are runs."
        )


def values_hash(scan: Scan) -> bytes:
    """Return a hash of the scan's values at the time points that are used."""
    return hashlib.sha256((scan.values if scan.used is None else scan.values[scan.used]).tobytes()).digest()


def _redundant_scans(identified: list[IdentifiedScan], matrices: bool) -> dict[Scan, str]:
    """Map each of a subject's scans that repeats the data of others to the reason for skipping it."""
    repeats: dict[Scan, str] = {}
    if len({scan.used.tobytes() for scan, who in identified if scan.used is not None and not who.run}) > 1:
        return repeats  # These are several conditions, of which the user must choose one.
    runs: dict[tuple[str, ...], list[Scan]] = defaultdict(list)
    for scan, identity in identified:
        if same := next(
            (other for other in runs[identity.run][:9] if _same_scan(scan, other, matrices)), None
        ):
            repeats[scan] = SAME_SCAN + same.path
        else:
            runs[identity.run].append(scan)
    if any(len(scans) > 1 for scans in runs.values()):
        return repeats
    for run, [whole] in runs.items():  # XCP-D writes a session's runs both one by one and joined.
        parts = [part for other, [part] in runs.items() if _is_part_of(other, run) and part not in repeats]
        if len(parts) == 1 and _same_signal(whole, parts[0]):
            repeats[whole] = SAME_SCAN + parts[0].path
        # The matrix of the whole session is the better estimate.
        elif len(parts) > 1 and matrices and whole not in repeats:
            repeats |= dict.fromkeys(parts, f"a run of {whole.path}")
        elif len(parts) > 1 and not matrices and sum(len(part.values) for part in parts) == len(whole.values):
            repeats[whole] = "joins runs that were read one by one"
    return repeats


def _same_signal(a: Scan, b: Scan) -> bool:
    """Return whether two scans differ only in each column's baseline and scale."""
    x, y = (standardised(np.nan_to_num(scan.values)) for scan in (a, b))
    return x.shape == y.shape and np.allclose(x, y, atol=0.01)


def _is_part_of(run: tuple[str, ...], whole: tuple[str, ...]) -> bool:
    """Return whether `run` is a part of `whole`. Another acquisition or session is a separate scan."""
    return set(whole) < set(run) and not any(m.startswith(("acq-", "ses-")) for m in set(run) - set(whole))


def _scan_kinds(scans: list[IdentifiedScan]) -> list[str]:
    """Return empty strings if the scans are plainly runs, or else the shortest names that tell them apart."""
    runs, paths = [identity.run for _, identity in scans], [scan.path for scan, _ in scans]
    if len(set(runs)) == len(scans) and len({identity.version for _, identity in scans}) == 1:
        return [""] * len(scans)
    depth = shared_length([path.split("/")[:-1] for path in paths])
    paths = [path.split("/", depth)[-1] for path in paths]
    for names in [identity.version for _, identity in scans], list(map(without_runs, paths)):
        if all(names) and len(set(zip(runs, names, strict=True))) == len(scans):
            return names
    return paths


def _preference(scan: Scan) -> tuple[bool, bool, bool, int, str]:
    """Return a sort key that puts first the copy with labels, and then the one not rounded to text."""
    return not scan.labels, suffix(scan.file) not in ARRAYS, scan.used is not None, len(scan.path), scan.path


def _same_scan(a: Scan, b: Scan, matrices: bool) -> bool:
    """Return whether two files hold the same scan, apart from rounding or Fisher's transform."""
    two_conditions = a.used is not None and b.used is not None and not np.array_equal(a.used, b.used)
    if a.values.shape != b.values.shape or two_conditions:
        return False
    with np.errstate(all="ignore"):
        if matrices:
            x, y = (upper_triangle(one) if len(one) > 1 else one for one in (a.values, b.values))
            pairs = (x, y), (np.tanh(x), y), (x, np.tanh(y))
            return any(
                np.allclose(u, v, rtol=1e-3, atol=1e-3 * np.nanstd(y), equal_nan=True) for u, v in pairs
            )
        tolerance = 0.01 * np.nan_to_num(a.values).std() if a.title == b.title else 0
        return np.allclose(a.values, b.values, rtol=0, atol=np.nan_to_num(tolerance), equal_nan=True)
