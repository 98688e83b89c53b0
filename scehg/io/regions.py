"""Give every scan the same live regions, in the same order."""

import warnings
from collections import Counter

import numpy as np

from ..arrays import Bools, Floats
from ..errors import InputError, ScehgWarning, listing
from ..validation import MIN_TIMES
from .scans import Scan

_DROP = "Leave out the file, or drop such regions for everyone with drop_dead_regions (--drop-dead-regions)."
_TRANSPOSE = "If rows are regions and columns are time points, use transpose (--transpose)."


def check_shapes(scans: list[Scan]) -> None:
    """Refuse scans that are too short, or that seem to lie the other way round."""
    shapes = [scan.values.shape for scan in scans]
    lengths, widths = Counter(shape[0] for shape in shapes), Counter(shape[1] for shape in shapes)
    usual = widths.most_common(1)[0][0]
    all_turned = len(lengths) == 1 and len(widths) > 1 and shapes[0][0] < min(widths)
    for scan, (length, width) in zip(scans, shapes, strict=True):
        if length == usual != width:
            raise InputError(
                f"{scan.path} has {length} time points and {width} regions, where others have {usual} "
                "regions: it seems to be transposed. Save all files the same way round."
            )
        if length < MIN_TIMES:
            raise InputError(
                f"{scan.path} has {length} time points of {width} regions; at least {MIN_TIMES} time points "
                f"are needed. {_TRANSPOSE if width > length > 2 else ''}".strip()
            )
    if all_turned and not all(scan.labels and not scan.labels[0].isdecimal() for scan in scans):
        raise InputError(
            f"Every file has {shapes[0][0]} time points, but from {min(widths)} to {max(widths)} regions "
            f"({scans[0].path} has {shapes[0][1]}). {_TRANSPOSE}"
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
            )
        dead = [labels[column] for column in np.flatnonzero(_dead(scan.values))]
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
        regions = list(map(str, range(Counter(s.values.shape[1] for s in scans).most_common(1)[0][0])))
    unlabelled = [scan for scan in scans if not scan.labels]
    for scan in unlabelled:
        if (width := scan.values.shape[1]) != len(regions):
            raise InputError(f"{scan.path} has {width} regions where others have {len(regions)}.")
    if labelled and unlabelled:
        message = f"No region labels in {listing([scan.path for scan in unlabelled])}, unlike the other files"
        if any(labels != regions for labels in labelled):
            raise InputError(f"{message}, whose labels vary. Give every file a header.")
        warnings.warn(f"{message}; their order of regions is assumed.", ScehgWarning, stacklevel=4)
    return regions


def _difference(labels: list[str], others: list[str]) -> list[str]:
    excluded = set(others)
    return [label for label in labels if label not in excluded]


def _dead(values: Floats) -> Bools:
    # fmax and fmin pass over NaN, and a comparison with the NaN of an empty region is False.
    return ~(np.fmax.reduce(values) > np.fmin.reduce(values))


def _others_dead(scans: list[Scan], first: Scan, regions: list[str]) -> str:
    others = [
        f"{scan.path} ({listing([(scan.labels or regions)[column] for column in columns])})"
        for scan in scans
        if scan is not first and len(columns := np.flatnonzero(_dead(scan.values)))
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
