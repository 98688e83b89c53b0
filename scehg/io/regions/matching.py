"""Give every scan the same regions in the same order, each of them with a signal."""

import warnings
from collections import Counter

import numpy as np

from ...cohort.matrices import dead_rows
from ...core.errors import InputError, ScehgWarning, listing
from ...core.regions import match_regions, positions, warn_of_positions
from ...core.validation import MIN_TIMES
from ..scans.censoring import dead_regions
from ..scans.scan import TRANSPOSE_HINT, Scan

_LEAVE_OUT = " drop_incomplete (--drop-incomplete) leaves out such subjects."


def check_shapes(runs: dict[str, list[Scan]], drop_incomplete: bool) -> dict[str, str]:
    """Refuse series that seem transposed or are too short.

    With `drop_incomplete`, the subjects with a short series are returned instead, each with the reason.
    """
    scans = [scan for group in runs.values() for scan in group]
    usual, left_out = _usual_width(scans), {}
    for subject, scan in ((subject, scan) for subject, group in runs.items() for scan in group):
        length, width = scan.values.shape
        if length + scan.censored == usual != width and not (
            scan.labels and set(scan.labels) & _labels_of_width(scans, usual)
        ):
            raise InputError(
                f"{scan.path} has {usual} time points and {width} regions, where others have {usual} "
                "regions: it seems to be transposed. Save all files the same way round."
            )
        if length < MIN_TIMES and drop_incomplete:
            left_out[subject] = f"has a scan of fewer than {MIN_TIMES} time points"
        elif length < MIN_TIMES:
            censored = f", after {scan.censored} were censored" if scan.censored else ""
            hint = _transpose_hint(scans) if length > 2 else ""
            raise InputError(
                f"{scan.path} has {length} time points of {width} regions{censored}; "
                f"at least {MIN_TIMES} time points are needed.{hint or _LEAVE_OUT}"
            )
    return left_out


def all_regions(runs: dict[str, list[Scan]], drop_incomplete: bool) -> tuple[list[str], dict[str, str]]:
    """Return every region that any scan has, and the subjects left out for having too few.

    Scans without labels are given those that most scans have, or else their positions.
    """
    scans = [scan for group in runs.values() for scan in group]
    labelled = [scan.labels for scan in scans if scan.labels]
    unlabelled = [scan for scan in scans if not scan.labels]
    if labelled:
        commonest = Counter(map(frozenset, labelled)).most_common(1)[0][0]
        regions = next(labels for labels in labelled if commonest == set(labels))
    else:
        regions = positions(_usual_width(scans))
    left_out = {}
    for subject, scan in (
        (subject, scan) for subject, group in runs.items() for scan in group if not scan.labels
    ):
        if (width := scan.values.shape[1]) < len(regions) and drop_incomplete:
            left_out[subject] = "has fewer regions than the others"
        elif width != len(regions):
            raise InputError(
                f"{scan.path} has {width} regions where others have {len(regions)}."
                + (_transpose_hint(scans) or _unlabelled_hint(scans, len(regions)))
            )
    if labelled and unlabelled:
        message = f"No region labels in {listing([scan.path for scan in unlabelled])}, unlike the other files"
        if any(labels != regions for labels in labelled):
            raise InputError(f"{message}, whose labels vary. Give every file a header.")
        warn_of_positions(message)
    for scan in unlabelled:
        scan.labels = regions
    everywhere = list(dict.fromkeys([*regions, *(label for labels in labelled for label in labels)]))
    if all(map(str.isdecimal, everywhere)) and regions == sorted(regions, key=int):
        everywhere.sort(key=int)
    return everywhere, left_out


def align_regions(
    runs: dict[str, list[Scan]], wanted: list[str], drop_dead: bool, drop_incomplete: bool, matrices: bool
) -> tuple[list[str], dict[str, str]]:
    """Cut the scans down to the wanted regions that have a signal. Return those and the subjects left out."""
    lacks = {
        subject: set().union(*(set(wanted) - _labels_with_signal(scan, matrices) for scan in group))
        for subject, group in runs.items()
    }
    incomplete = sorted((subject for subject in runs if lacks[subject]), key=lambda s: -len(lacks[s]))
    if incomplete and not drop_dead and (not drop_incomplete or len(incomplete) == len(runs)):
        raise InputError(f"{_describe_first_gap(runs, wanted, matrices)} {_describe_remedies(lacks, wanted)}")
    if not drop_incomplete:
        incomplete = []
    elif drop_dead:
        incomplete = _best_to_leave_out(incomplete, lacks, len(wanted))
    left_out = dict.fromkeys(incomplete, "lacks a signal in some regions")
    if 2 * len(left_out) > len(runs):
        message = f"Most subjects lack some region, and were left out. {_describe_remedies(lacks, wanted)}"
        warnings.warn(message, ScehgWarning, stacklevel=4)
    lost = set().union(*(lacks[subject] for subject in runs if subject not in left_out))
    kept = [label for label in wanted if label not in lost]
    scans = [scan for subject, group in runs.items() if subject not in left_out for scan in group]
    if len(kept) < 2:
        raise InputError(f"Fewer than 2 regions have a signal in all of {listing([s.path for s in scans])}.")
    for scan in scans:
        if scan.labels != kept:
            columns = match_regions(scan.labels, kept, scan.path)
            scan.values = scan.values[np.ix_(columns, columns)] if matrices else scan.values[:, columns]
        if not matrices:
            scan.values = np.ascontiguousarray(scan.values)
            _check_complete(scan, kept)
    return kept, left_out


def _labels_with_signal(scan: Scan, matrices: bool) -> set[str]:
    dead = dead_rows(scan.values) if matrices else dead_regions(scan.values)
    return {label for label, is_dead in zip(scan.labels or [], dead, strict=True) if not is_dead}


def _best_to_leave_out(incomplete: list[str], lacks: dict[str, set[str]], n_regions: int) -> list[str]:
    """Return the least complete subjects, as many as maximises the remaining subjects times regions."""
    lost: set[str] = set()
    sizes = []
    for count in range(len(incomplete), -1, -1):
        sizes.append(((len(lacks) - count) * (n_regions - len(lost)), -count))
        lost |= lacks[incomplete[count - 1]] if count else set()
    return incomplete[: -max(sizes)[1]]


def _describe_first_gap(runs: dict[str, list[Scan]], wanted: list[str], matrices: bool) -> str:
    """Describe the first scan that lacks a region, or lacks a signal in one."""
    scans = [scan for held in runs.values() for scan in held]
    asked = set(wanted)
    usual = Counter(frozenset(asked.intersection(scan.labels or [])) for scan in scans).most_common(1)[0][0]
    for scan in scans:
        if (held := asked.intersection(scan.labels or [])) != usual:
            absent, extra = ([x for x in wanted if x in labels] for labels in (usual - held, held - usual))
            return (
                f"{scan.path} has {len(held)} regions where others have {len(usual)}. It lacks: "
                f"{listing(absent) or 'none'}. Only it has: {listing(extra) or 'none'}."
                + _transpose_hint(scans)
            )
    gaps = [(scan.path, asked - _labels_with_signal(scan, matrices)) for scan in scans]
    (path, first), *others = [(path, [x for x in wanted if x in dead]) for path, dead in gaps if dead]
    also = listing([f"{path} ({listing(dead)})" for path, dead in others])
    return f"{path}: no signal in region {listing(first, 20)}, which is constant or missing throughout." + (
        f" Also without a signal: {also}." if others else ""
    )


def _describe_remedies(lacks: dict[str, set[str]], wanted: list[str]) -> str:
    regions, subjects = len(set().union(*lacks.values())), sum(map(bool, lacks.values()))
    return (
        f"The option drop_dead_regions (--drop-dead-regions) would drop {regions} of {len(wanted)} regions "
        f"for everyone. The option drop_incomplete (--drop-incomplete) would leave out {subjects} of "
        f"{len(lacks)} subjects. Give both to drop some of each, so that the most data are kept."
    )


def _check_complete(scan: Scan, regions: list[str]) -> None:
    if (missing := ~np.isfinite(scan.values)).any():
        time, region = np.argwhere(missing)[0]
        where = "every region" if missing[time].all() else f"region {regions[region]}"
        raise InputError(
            f"{scan.path}: time point {time + 1} of {len(missing)}{' uncensored' * bool(scan.censored)} "
            f"is missing or infinite in {where}. Remove or fill in the incomplete time points "
            f"({missing.any(axis=1).sum()} in this file)."
        )


def _usual_width(scans: list[Scan]) -> int:
    counts = Counter(scan.values.shape[1] for scan in scans)
    return max(counts, key=lambda width: (counts[width], width))


def _labels_of_width(scans: list[Scan], width: int) -> set[str]:
    labels = next(scan.labels for scan in scans if scan.values.shape[1] == width)
    # Labels from 0 prove nothing, because pandas numbers time points in the same way.
    return set() if not labels or labels[0] == "0" else set(labels)


def _unlabelled_hint(scans: list[Scan], usual: int) -> str:
    widths = [scan.values.shape[1] for scan in scans]
    hint = " Without labels it is unknown which they are: list each scan's with scan_regions (--scan-regions)"
    if max(widths) == usual:
        count = sum(width < usual for width in widths)
        hint += f", leave out {count} of {len(scans)} scans with drop_incomplete (--drop-incomplete)"
    return f"{hint}, or choose one set of files with a pattern (--pattern)."


def _transpose_hint(scans: list[Scan]) -> str:
    """Suggest transposing if all files have the same number of rows, and more columns than rows."""
    length = len(scans[0].values)
    transposed = all(len(scan.values) == length < scan.values.shape[1] for scan in scans)
    return f" Every file has {length} rows. {TRANSPOSE_HINT}" if transposed else ""
