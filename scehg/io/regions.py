"""Give every scan the same live regions, in the same order."""

import warnings
from collections import Counter

import numpy as np

from ..core.arrays import Bools, Floats
from ..core.errors import InputError, ScehgWarning, listing
from ..core.validation import MIN_TIMES
from .scans import TRANSPOSE_HINT, Scan

_DROP = "Leave out the file, or drop such regions for everyone with drop_dead_regions (--drop-dead-regions)."


def check_shapes(scans: list[Scan]) -> None:
    """Refuse scans that are too short, or that seem to lie the other way round."""
    usual = _usual_width(scans)
    for scan in scans:
        length, width = scan.values.shape
        if length == usual != width:
            raise InputError(
                f"{scan.path} has {length} time points and {width} regions, where others have {usual} "
                "regions: it seems to be transposed. Save all files the same way round."
            )
        if length < MIN_TIMES:
            raise InputError(
                f"{scan.path} has {length} time points of {width} regions; at least {MIN_TIMES} time points "
                f"are needed.{_transpose_hint(scans) if length > 2 else ''}"
            )


def align_regions(scans: list[Scan], drop_dead: bool) -> tuple[list[str], list[str]]:
    """Cut the scans' values down to their common regions. Returns those, and the ones that were dropped."""
    regions = _usual_labels(scans)
    everywhere = list(dict.fromkeys([*regions, *(label for scan in scans for label in scan.labels or [])]))
    dropped: set[str] = set()
    for scan in scans:
        labels = scan.labels or regions
        absent, unknown = _difference(regions, labels), _difference(labels, regions)
        if (absent or unknown) and not drop_dead:
            raise InputError(
                f"{scan.path} has {len(labels)} regions where others have {len(regions)}. It lacks: "
                f"{listing(absent) or 'none'}. Only it has: {listing(unknown) or 'none'}. {_DROP}"
                + _transpose_hint(scans)
            )
        dead = [labels[column] for column in np.flatnonzero(dead_regions(scan.values))]
        if dead and not drop_dead:
            raise InputError(
                f"{scan.path}: no signal in region {listing(dead, 20)}, which is constant or missing at "
                f"every time point. {_DROP}{_others_dead(scans, scan, regions)}"
            )
        dropped.update(absent, unknown, dead)
    kept = _difference(regions, list(dropped))
    if len(kept) < 2:
        raise InputError(f"Fewer than 2 regions have a signal in all of {listing([s.path for s in scans])}.")
    for scan in scans:
        position = {label: column for column, label in enumerate(scan.labels or regions)}
        scan.values = np.ascontiguousarray(scan.values[:, [position[label] for label in kept]])
        _check_complete(scan, kept)
    return kept, [label for label in everywhere if label in dropped]


def _usual_labels(scans: list[Scan]) -> list[str]:
    """The commonest set of labels, in the order of the first file that has it; or else positions."""
    labelled = [scan.labels for scan in scans if scan.labels]
    if labelled:
        commonest = Counter(map(frozenset, labelled)).most_common(1)[0][0]
        regions = next(labels for labels in labelled if commonest == set(labels))
    else:
        regions = list(map(str, range(_usual_width(scans))))
    unlabelled = [scan for scan in scans if not scan.labels]
    for scan in unlabelled:
        if (width := scan.values.shape[1]) != len(regions):
            raise InputError(
                f"{scan.path} has {width} regions where others have {len(regions)}.{_transpose_hint(scans)}"
            )
    if labelled and unlabelled:
        message = f"No region labels in {listing([scan.path for scan in unlabelled])}, unlike the other files"
        if any(labels != regions for labels in labelled):
            raise InputError(f"{message}, whose labels vary. Give every file a header.")
        warnings.warn(f"{message}; their order of regions is assumed.", ScehgWarning, stacklevel=4)
    return regions


def _difference(labels: list[str], others: list[str]) -> list[str]:
    excluded = set(others)
    return [label for label in labels if label not in excluded]


def dead_regions(values: Floats) -> Bools:
    """Which regions are constant, or missing throughout."""
    # fmax and fmin pass over NaN, and a comparison with the NaN of an empty region is False.
    return ~(np.fmax.reduce(values) > np.fmin.reduce(values))


def _others_dead(scans: list[Scan], first: Scan, regions: list[str]) -> str:
    others = [
        f"{scan.path} ({listing([(scan.labels or regions)[column] for column in columns])})"
        for scan in scans
        if scan is not first and len(columns := np.flatnonzero(dead_regions(scan.values)))
    ]
    return f" Also without a signal: {listing(others)}." if others else ""


def _check_complete(scan: Scan, regions: list[str]) -> None:
    if (missing := ~np.isfinite(scan.values)).any():
        time, region = np.argwhere(missing)[0]
        where = "every region" if missing[time].all() else f"region {regions[region]}"
        raise InputError(
            f"{scan.path}: time point {time + 1} of {len(missing)} is missing or infinite in {where}. "
            f"Remove or fill in the incomplete time points ({missing.any(axis=1).sum()} in this file)."
        )


def _usual_width(scans: list[Scan]) -> int:
    return Counter(scan.values.shape[1] for scan in scans).most_common(1)[0][0]


def _transpose_hint(scans: list[Scan]) -> str:
    """Transposed files share their number of rows, and as a rule have more columns."""
    length = len(scans[0].values)
    turned = all(len(scan.values) == length < scan.values.shape[1] for scan in scans)
    return f" Every file has {length} rows. {TRANSPOSE_HINT}" if turned else ""
