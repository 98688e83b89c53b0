"""Make the decisions that need all scans at once: numeric headers, and the layout and kind of matrices."""

from collections import Counter, defaultdict

import numpy as np

from ...cohort.matrices import unflatten
from ...core.errors import InputError, listing
from ..decode.header import shared_header
from .scan import Scan


def detect_numeric_headers(scans: list[Scan], known: list[str]) -> None:
    """Treat a first line of numbers as a header if most files share it, or if it has the `known` labels."""
    next_rows = defaultdict(set)
    for scan in scans:
        if scan.first_line and len(set(scan.first_line)) == len(scan.first_line) and len(scan.values) > 1:
            # Copies of one file count only once.
            next_rows[frozenset(scan.first_line)].add(scan.values[1:3].tobytes())
    labels = shared_header({line: len(distinct) for line, distinct in next_rows.items()})
    labels |= {cell for scan in scans for cell in scan.labels or known if not cell.isdecimal()}
    for scan in scans:
        line = scan.first_line or []
        if not scan.labels and len(set(line)) == len(line) < 2 * len(labels.intersection(line)):
            scan.labels, scan.values = line, scan.values[1:]
            scan.remarks.append("A first line of numbers that the files share was read as a header")


def non_matrix_files(scans: list[Scan]) -> dict[str, str]:
    """Map each file whose rows of numbers are not matrices to the reason.

    Rows count as flattened matrices only if no file holds a square one.
    """
    flat = [scan for scan in scans if len(scan.values) == 1]
    if len(flat) < len(scans) or not flat:
        return {scan.file: "is not a square matrix, as the other files are" for scan in flat}
    usual = Counter(scan.values.size for scan in flat).most_common(1)[0][0]
    return {scan.file: f"has no rows of {usual} values" for scan in flat if scan.values.size != usual}


def unflatten_scans(scans: list[Scan]) -> bool:
    """Turn flattened matrices into square ones, and return whether they were flattened."""
    for file, reason in non_matrix_files(scans).items():
        raise InputError(f"{file} {reason}.")
    if not scans or len(scans[0].values) > 1:
        return False
    if any(scan.labels != scans[0].labels for scan in scans):
        raise InputError(
            f"The flattened matrices of {listing([s.path for s in scans])} differ in their labels."
        )
    try:
        stack, labels, remark = unflatten(np.vstack([scan.values for scan in scans]), scans[0].labels)
    except InputError as error:
        raise InputError(f"{scans[0].file}: {error}") from None
    for scan, matrix in zip(scans, stack, strict=True):
        scan.values, scan.labels, scan.remarks = matrix, labels, [*scan.remarks, remark]
    return True


def stated_kind(scans: list[Scan]) -> str | None:
    """Return the kind of matrix that all the files say they hold, or None."""
    stated = {scan.kind for scan in scans}
    if partial := [scan.path for scan in scans if scan.kind == "partial"]:
        raise InputError(
            f"{partial[0]} is named as partial correlations, which cannot be used: the method computes its "
            "own. Give full correlations. If it does hold those, say so with matrix_kind (--matrix-kind)."
        )
    if len(stated - {None}) > 1:
        raise InputError(f"The files hold matrices of several kinds: {listing(sorted(map(str, stated)))}.")
    if all(np.allclose(np.diag(scan.values), 1) for scan in scans):
        stated.discard("precision")  # The word has other meanings in file names.
    return stated.pop() if len(stated) == 1 else None
