"""Sort scans into each subject's runs, so that none is counted twice and none is joined to another kind."""

import hashlib
from collections import defaultdict
from pathlib import Path

import numpy as np

from ...core.arrays import upper_triangle
from ...core.errors import Doubt
from ...core.formats import ARRAYS, natural_key, suffix
from ...core.identifiers import shared_length, without_runs
from ...core.likeness import standardised
from ..scans.scan import Scan
from ..scans.signal import dead_regions
from .names import Identity
from .table import SAME_SCAN, Row

Named = tuple[Scan, Identity]


def run_rows(named: list[Named], matrices: bool) -> list[Row]:
    """The draft's rows for these scans, by subject and run."""
    subjects = defaultdict(list)
    for scan, identity in sorted(named, key=lambda pair: _preference(pair[0])):
        subjects[identity.subject].append((scan, identity))
    rows = []
    for subject in sorted(subjects, key=natural_key):
        own = sorted(subjects[subject], key=lambda pair: natural_key(" ".join(pair[1].run)))
        repeats = _repeats(own, matrices)
        own = [pair for pair in own if pair[0] not in repeats]
        for (scan, _), kind in zip(own, _scan_kinds(own), strict=True):
            rows.append(Row(scan.file, scan.entry, subject, scan_kind=kind))
        rows += [Row(scan.file, scan.entry, skip=reason) for scan, reason in repeats.items()]
    return rows


def skip_copies(scans: dict[Row, Scan]) -> list[str]:
    """Skip the rows whose values another has, whoever they are said to be, and tell of each."""
    originals: dict[bytes, Scan] = {}
    doubts = []
    for row, scan in sorted(scans.items(), key=lambda item: _preference(item[1])):
        original = originals.setdefault(digest(scan), scan)
        if original is not scan and not dead_regions(scan.values).all():
            row.skip = SAME_SCAN + original.path
            doubts.append(f"{scan.path} was skipped: it holds the same values as {original.path}.")
    return doubts


def check_kinds_of_scan(runs: list[Row]) -> None:
    """Refuse to join scans that the table says are of different kinds."""
    kinds = {row.scan_kind: row for row in reversed(runs) if row.scan_kind}
    if len(kinds) > 1:
        first, second = sorted(kinds.values(), key=runs.index)[:2]
        raise Doubt(
            f"{Path(first.path, first.entry).as_posix()} and {Path(second.path, second.entry).as_posix()} "
            f"are two kinds of scan of {first.subject}, or of two people. Choose one set of files with a "
            "pattern (--pattern). Or, in the scan table, skip one, give it its own subject, or clear the "
            "column scan_kind if they are runs."
        )


def digest(scan: Scan) -> bytes:
    """Equal for equal values at the time points that are used."""
    return hashlib.sha256((scan.values if scan.used is None else scan.values[scan.used]).tobytes()).digest()


def _repeats(own: list[Named], matrices: bool) -> dict[Scan, str]:
    """Those of a subject's scans that hold what others of them do, with the reason."""
    repeats: dict[Scan, str] = {}
    if len({scan.used.tobytes() for scan, who in own if scan.used is not None and not who.run}) > 1:
        return repeats  # several conditions, of which the user must choose one
    runs: dict[tuple[str, ...], list[Scan]] = defaultdict(list)
    for scan, identity in own:
        if same := next(
            (other for other in runs[identity.run][:9] if _same_scan(scan, other, matrices)), None
        ):
            repeats[scan] = SAME_SCAN + same.path
        else:
            runs[identity.run].append(scan)
    if any(len(scans) > 1 for scans in runs.values()):
        return repeats
    for run, [whole] in runs.items():  # XCP-D writes a session's runs one by one, and joined as well
        parts = [part for other, [part] in runs.items() if _is_part(other, run) and part not in repeats]
        if len(parts) == 1 and _same_signal(whole, parts[0]):
            repeats[whole] = SAME_SCAN + parts[0].path
        elif len(parts) > 1 and matrices and whole not in repeats:  # the whole is the better estimate
            repeats |= dict.fromkeys(parts, f"a run of {whole.path}")
        elif len(parts) > 1 and not matrices and sum(len(part.values) for part in parts) == len(whole.values):
            repeats[whole] = "joins runs that were read one by one"
    return repeats


def _same_signal(a: Scan, b: Scan) -> bool:
    """Whether two scans differ only in each column's baseline and scale."""
    x, y = (standardised(np.nan_to_num(scan.values)) for scan in (a, b))
    return x.shape == y.shape and np.allclose(x, y, atol=0.01)


def _is_part(run: tuple[str, ...], whole: tuple[str, ...]) -> bool:
    """Another acquisition or session is a scan of its own."""
    return set(whole) < set(run) and not any(m.startswith(("acq-", "ses-")) for m in set(run) - set(whole))


def _scan_kinds(own: list[Named]) -> list[str]:
    """Nothing where the scans are plainly runs. Otherwise the least that tells them apart."""
    runs, paths = [identity.run for _, identity in own], [scan.path for scan, _ in own]
    if len(set(runs)) == len(own) and len({identity.version for _, identity in own}) == 1:
        return [""] * len(own)
    depth = shared_length([path.split("/")[:-1] for path in paths])
    paths = [path.split("/", depth)[-1] for path in paths]
    for names in [identity.version for _, identity in own], list(map(without_runs, paths)):
        if all(names) and len(set(zip(runs, names, strict=True))) == len(own):
            return names
    return paths


def _preference(scan: Scan) -> tuple[bool, bool, bool, int, str]:
    """Of two copies, the one with labels is kept, or else the one that was not rounded to text."""
    return not scan.labels, suffix(scan.file) not in ARRAYS, scan.used is not None, len(scan.path), scan.path


def _same_scan(a: Scan, b: Scan, matrices: bool) -> bool:
    """Whether two files hold one scan, but for another format's rounding or for Fisher's transform."""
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
