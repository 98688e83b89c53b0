"""Work out each scan's subject and run by comparing the names of all files and their folders."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from ...core.formats import absolute, stem, suffix
from ...core.identifiers import BIDS_RUN, RUN, without_runs
from ..scans.file_names import BIDS, FILTERED, HCP, MATRIX_NAME, SERIES_NAME, UNFILTERED, is_run
from ..scans.scan import Scan

_CONTENT_WORDS = re.compile(rf"{SERIES_NAME}|{MATRIX_NAME}|_rois_[a-z0-9]+$", re.IGNORECASE)
_ADHD200 = re.compile(rf"({FILTERED}|{UNFILTERED})([0-9]+)_session_")
_CONN = re.compile(r"(?:results)?ROI_(Subject[0-9]+)_(Condition|Session)[0-9]+")
# These may number subjects as well as runs, as in scan1 to scan40.
_MAYBE_RUN = re.compile(r"(?:^|[-_. ])((?:rest|scan)[-_]?[0-9]|(?-i:LR|RL|AP|PA))(?=$|[-_. ])", re.IGNORECASE)
# CONN, FSL's dual regression and GIFT number their subjects in the order in which they were entered.
_NUMBERED_BY_TOOL = re.compile(r"ROI_Subject[0-9]+_|^dr_stage1_subject[0-9]+|_post_process_sub_[0-9]+")


class ScanIdentity(NamedTuple):
    """The subject, run and version that a scan's name gives."""

    subject: str
    run: tuple[str, ...]  # These are its session and run markers, such as ("run-2", "ses-1").
    # This is the rest of a standard name. Different versions of a subject's scans must not be joined.
    version: str


def name_template(path: str) -> str:
    """Return a file's name without its numbers, subject and run, so that files of one kind share it."""
    name = _MAYBE_RUN.sub("", without_runs(stem(path)))
    return re.sub(r"(?<=sub-)[a-z0-9+]+|[0-9]+", "#", name.lower()) + suffix(path)


def identify_scans(paths: list[str], titles: list[str]) -> list[ScanIdentity]:
    """Return each scan's subject and run, from its title or, if the titles do not tell, from its folder."""
    parents = [Path(absolute(path)).parts[:-1] for path in paths]
    as_runs = _identify(parents, titles, ambiguous_runs=True)
    subjects, runs = {x.subject for x in as_runs}, {x.run for x in as_runs}
    # A study has more subjects than runs. A phase-encoding direction in every name also indicates runs.
    directed = all(re.search(r"(\b|_)(lr|rl|ap|pa)\b", " ".join(run)) for run in runs)
    if len(runs) > 1 and len(subjects) < len(as_runs) and (directed or len(subjects) >= len(runs)):
        return as_runs
    return _identify(parents, titles, ambiguous_runs=False)


def _identify(parents: list[tuple[str, ...]], titles: list[str], ambiguous_runs: bool) -> list[ScanIdentity]:
    """Identify the scans. With `ambiguous_runs`, markers such as scan1 count as runs and not as subjects."""

    def marks_run(folder: str) -> bool:
        return is_run(folder) or (ambiguous_runs and not _MAYBE_RUN.sub("", folder))

    found = [_identity_from_title(title, ambiguous_runs) for title in titles]
    # The innermost folder comes first.
    folders = [[part for part in parts[::-1] if not marks_run(part)] for parts in parents]
    depth = next((i for i, level in enumerate(zip(*folders, strict=False)) if len(set(level)) > 1), None)
    by_folder = depth is not None and _folders_are_subjects(found, [above[depth] for above in folders])
    identities = []
    for parts, above, (subject, run, version) in zip(parents, folders, found, strict=True):
        if by_folder or not subject:
            version = version or (subject.lower() if by_folder else "")
            # In HCP's layout, the subject's numbered folder is up to three levels above the file.
            numbered = (folder for folder in above[:3] if version and re.search("[0-9]", folder))
            subject = above[depth] if depth is not None else next(numbered, above[0])
        # File systems encode accents differently, and may allow bytes that are not valid Unicode.
        subject = normalize("NFC", subject).encode(errors="backslashreplace").decode()
        markers = {*run, *(part.lower() for part in parts if marks_run(part))}
        identities.append(ScanIdentity(subject, tuple(sorted(markers, reverse=True)), version))
    return identities


def _folders_are_subjects(found: list[ScanIdentity], folders: list[str]) -> bool:
    """Return whether a few file names recur in many folders, so that the folders must name the subjects."""
    if all(identity.version and identity.subject for identity in found):
        return False  # Standard names, such as those of BIDS, state the subject themselves.
    if (n_names := len({identity.subject.lower() for identity in found})) == 1:
        return True
    pairs = {(identity.subject, folder) for identity, folder in zip(found, folders, strict=True)}
    n_folders = Counter(name for name, _ in pairs).values()
    return min(n_folders) > 1 and max(n_folders) > n_names and len(set(found)) < len(found)


def _identity_from_title(title: str, ambiguous_runs: bool) -> ScanIdentity:
    run = tuple(marker.lower() for marker in RUN.findall(title))
    rest = RUN.sub("", title)
    if match := _ADHD200.match(title):
        return ScanIdentity(match[2], run, rest)
    if match := BIDS.match(title):
        return ScanIdentity(match[0], (*run, *BIDS_RUN.findall(rest)), BIDS_RUN.sub("", rest))
    if match := _CONN.fullmatch(title):
        return ScanIdentity(match[1], run, match[2])
    if match := HCP.search(rest):
        markers = ["_".join(filter(None, match.groups()[1:])).lower()] if match[2] or match[3] else []
        version = match[1] + rest[match.end() :]
        return ScanIdentity(_CONTENT_WORDS.sub("", rest[: match.start()]), (*run, *markers), version.lower())
    if ambiguous_runs and (markers := _MAYBE_RUN.findall(rest)):
        run, rest = (*run, "_".join(markers).lower()), _MAYBE_RUN.sub("", rest)
    return ScanIdentity(_CONTENT_WORDS.sub("", rest).strip("-_. "), run, "")


def positional_name(scan: Scan) -> str:
    """Return the subject's name in a scan's title if its number is only a position, or an empty string."""
    is_counted = scan.numbered or _NUMBERED_BY_TOOL.search(scan.title)
    return _identity_from_title(scan.title, ambiguous_runs=False).subject if is_counted else ""
