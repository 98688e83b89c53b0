"""Whose scan a file holds, and which run, as its name says beside its neighbours' names."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from ...core.formats import absolute, stem, suffix
from ...core.identifiers import BIDS_RUN, RUN, without_runs
from ..scans.names import BIDS, FILTERED, HCP, MATRIX_NAME, SERIES_NAME, UNFILTERED, is_run
from ..scans.scan import Scan

_DECORATION = re.compile(rf"{SERIES_NAME}|{MATRIX_NAME}|_rois_[a-z0-9]+$", re.IGNORECASE)
_ADHD200 = re.compile(rf"({FILTERED}|{UNFILTERED})([0-9]+)_session_")
_CONN = re.compile(r"(?:results)?ROI_(Subject[0-9]+)_(Condition|Session)[0-9]+")
# These may number subjects as well as runs, as in scan1 to scan40.
_MAYBE_RUN = re.compile(r"(?:^|[-_. ])((?:rest|scan)[-_]?[0-9]|(?-i:LR|RL|AP|PA))(?=$|[-_. ])", re.IGNORECASE)
# CONN, FSL's dual regression and GIFT number their subjects in the order in which they were entered.
_COUNTED = re.compile(r"ROI_Subject[0-9]+_|^dr_stage1_subject[0-9]+|_post_process_sub_[0-9]+")


class Identity(NamedTuple):
    """Whose scan a file holds."""

    subject: str
    run: tuple[str, ...]  # its session and run markers, such as ("run-2", "ses-1")
    version: str  # the rest of a standard name: two versions of a subject's scans must not be joined


def template(path: str) -> str:
    """What the names of like files share: all but their numbers, subjects and runs."""
    name = _MAYBE_RUN.sub("", without_runs(stem(path)))
    return re.sub(r"(?<=sub-)[a-z0-9+]+|[0-9]+", "#", name.lower()) + suffix(path)


def identify(paths: list[str], titles: list[str]) -> list[Identity]:
    """Name each scan's subject: from its title, or from its file's folder where the titles do not tell."""
    parents = [Path(absolute(path)).parts[:-1] for path in paths]
    bold = _identify(parents, titles, doubtful_markers=True)
    subjects, runs = {x.subject for x in bold}, {x.run for x in bold}
    # Runs are few and subjects many. A direction of phase encoding in every name leaves no doubt.
    directed = all(re.search(r"(\b|_)(lr|rl|ap|pa)\b", " ".join(run)) for run in runs)
    if len(runs) > 1 and len(subjects) < len(bold) and (directed or len(subjects) >= len(runs)):
        return bold
    return _identify(parents, titles, doubtful_markers=False)


def _identify(parents: list[tuple[str, ...]], titles: list[str], doubtful_markers: bool) -> list[Identity]:
    def marks_run(folder: str) -> bool:
        return is_run(folder) or (doubtful_markers and not _MAYBE_RUN.sub("", folder))

    found = [_from_name(title, doubtful_markers) for title in titles]
    folders = [[part for part in parts[::-1] if not marks_run(part)] for parts in parents]  # upwards
    depth = next((i for i, level in enumerate(zip(*folders, strict=False)) if len(set(level)) > 1), None)
    names = Counter(identity.subject.lower() for identity in found)
    standard = all(identity.version and identity.subject for identity in found)
    # A few names that recur in many folders tell what a file holds, and the folder tells whose it is.
    by_folder = depth is not None and not standard and len(names) == 1
    if depth is not None and not standard and len(names) > 1:
        homes = Counter(
            name for name, _ in {(x.subject, up[depth]) for x, up in zip(found, folders, strict=True)}
        )
        by_folder = (
            min(homes.values()) > 1 and max(homes.values()) > len(names) and len(set(found)) < len(found)
        )
    identities = []
    for parts, above, (subject, run, version) in zip(parents, folders, found, strict=True):
        if by_folder or not subject:
            version = version or (subject.lower() if by_folder else "")
            numbered = (
                folder for folder in above[:3] if version and re.search("[0-9]", folder)
            )  # HCP's tree
            subject = above[depth] if depth is not None else next(numbered, above[0])
        subject = normalize("NFC", subject).encode(errors="backslashreplace").decode()  # any file system's
        markers = {*run, *(part.lower() for part in parts if marks_run(part))}
        identities.append(Identity(subject, tuple(sorted(markers, reverse=True)), version))
    return identities


def _from_name(title: str, doubtful_markers: bool) -> Identity:
    run = tuple(marker.lower() for marker in RUN.findall(title))
    rest = RUN.sub("", title)
    if match := _ADHD200.match(title):
        return Identity(match[2], run, rest)
    if match := BIDS.match(title):
        return Identity(match[0], (*run, *BIDS_RUN.findall(rest)), BIDS_RUN.sub("", rest))
    if match := _CONN.fullmatch(title):
        return Identity(match[1], run, match[2])
    if match := HCP.search(rest):
        markers = ["_".join(filter(None, match.groups()[1:])).lower()] if match[2] or match[3] else []
        version = match[1] + rest[match.end() :]
        return Identity(_DECORATION.sub("", rest[: match.start()]), (*run, *markers), version.lower())
    if doubtful_markers and (markers := _MAYBE_RUN.findall(rest)):
        run, rest = (*run, "_".join(markers).lower()), _MAYBE_RUN.sub("", rest)
    return Identity(_DECORATION.sub("", rest).strip("-_. "), run, "")


def place_name(scan: Scan) -> str:
    """The subject's name that the scan's title gives, if its number is only a place; or nothing."""
    is_counted = scan.numbered or _COUNTED.search(scan.title)
    return _from_name(scan.title, doubtful_markers=False).subject if is_counted else ""
