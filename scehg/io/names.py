"""What a file's name says: whether it is a scan, whose, and which run."""

import os
import re
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from unicodedata import normalize

from .sources import ARCHIVES

TABLES = (".csv", ".tsv", ".txt", ".1d", ".dat", ".xlsx")
ARRAYS = (".npy", ".npz", ".mat")
FILTERED, UNFILTERED = "sfnwmrda", "snwmrda"  # the two variants of an ADHD-200 scan
PHENOTYPES = re.compile(r"phenotyp|^participants$|^demographics?$", re.IGNORECASE)

_NOT_SCANS = {
    "a phenotype table": PHENOTYPES.pattern,
    "a motion or confound table": (
        r"(?<![a-z])(?<!task-)((head)?motion|movement|confounds?|nuisance|outliers)"
        r"([-_. ]?(param[a-z]*|regressors|timeseries|table|[0-9]+))*+$"
        r"|^(motion|confounds?)[-_.](?!corr)|^(?-i:rp_)|^fd_(power|jenkinson|vandijk)|^dfile[._]|_design$"
    ),
    "a connectivity matrix, not a time series": r"^roicorrelation|_(relmat|conmat|connectome)$",
    "a table about the scans or the atlas": (
        r"^roi_(orderkey|centerofmass)|^(readme|licen[cs]e|changes)$|^sub-.*_(scans|sessions|events|qc)$"
        r"|(^|_)(labels|coords|coordinates|dseg|coverage|reho|alff)$"
    ),
    "a result of scehg": r"^(edges|tuning|q_values|differences|stability|associations)$",
}
_ADHD200 = re.compile(rf"({FILTERED}|{UNFILTERED})([0-9]+)_session_")
_BIDS = re.compile(r"sub-[a-z0-9]+(?=_(?:[a-z]+-[a-z0-9+]+_)*(?:[a-z]+-[a-z0-9+]+|timeseries|bold)$)", re.I)
_RUN = re.compile(
    r"(?:^|[-_. ])(ses-[a-z0-9]+|(?:run|ses|session)[-_ ]?[0-9]+(?:_rest_[0-9]+)?)(?=$|[-_. ])", re.I
)
_BIDS_RUN = re.compile(r"_((?:dir|acq)-[a-z0-9]+)", re.IGNORECASE)
_DECORATION = re.compile(r"^roisignals(_|$)|(^|[-_. ])time[-_ ]?series$|_rois_[a-z0-9]+$", re.IGNORECASE)


class Identity(NamedTuple):
    """Whose scan a file holds."""

    subject: str
    run: tuple[str, ...]  # its session and run markers, such as ("run-2", "ses-1")
    version: str  # the rest of a standard name: two versions of a subject's scans must not be joined


def suffix(path: str) -> str:
    """The extension, in lower case."""
    return PurePosixPath(path).suffix.lower()


def natural_key(text: str) -> tuple[list[str], str]:
    """Sorts s2 before s10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"([0-9]+)", text)], text


def reason_to_skip(path: str, pattern: str | None, unfiltered: bool) -> str:
    """Why a file is not to be read as a scan, judging by its name; empty if it may be one.

    An unfiltered ADHD-200 scan is read only on request: by `unfiltered`, or by a pattern that its filtered
    twin would not match.
    """
    file = PurePosixPath(path)
    if pattern and not _matches(path, pattern):
        return f"does not match the pattern {pattern}"
    if file.name.lower().endswith(ARCHIVES):
        return "an archive inside a folder or archive; give its own path to read it"
    if suffix(path) not in TABLES + ARRAYS:
        return f"not one of the formats {', '.join(TABLES + ARRAYS)}"
    for reason, name in _NOT_SCANS.items():
        if re.search(name, file.stem, re.IGNORECASE):
            return reason
    if file.name.startswith(UNFILTERED) and not unfiltered:
        twin = file.with_name(file.name.replace(UNFILTERED, FILTERED))
        if not pattern or _matches(str(twin), pattern):
            return f"an unfiltered ADHD-200 scan; the pattern {UNFILTERED}* reads these instead"
    return ""


def identify(paths: list[str]) -> list[Identity]:
    """Name each scan's subject: from the file, or from its folder where all names are alike."""
    files = [Path(os.path.normpath(Path(path).absolute())) for path in paths]
    found = [_from_name(file.stem) for file in files]
    alike = len({identity.subject.lower() for identity in found}) == 1
    standard = all(identity.version and identity.subject for identity in found)
    # Folders from the file upwards, less those that only name a session or a run.
    folders = [[part for part in file.parts[-2::-1] if not _RUN.fullmatch(part)] for file in files]
    depth = next((i for i, level in enumerate(zip(*folders, strict=False)) if len(set(level)) > 1), None)
    identities = []
    for file, above, (subject, run, version) in zip(files, folders, found, strict=True):
        if not subject or (alike and not standard and depth is not None):
            subject = above[depth or 0]
        subject = normalize("NFC", subject).encode(errors="backslashreplace").decode()  # any file system's
        markers = {*run, *(part.lower() for part in file.parts[:-1] if _RUN.fullmatch(part))}
        identities.append(Identity(subject, tuple(sorted(markers, reverse=True)), version))
    return identities


def _matches(path: str, pattern: str) -> bool:
    return PurePosixPath(path.lower()).match(pattern.lower().replace("**/", "*/"))


def _from_name(stem: str) -> Identity:
    run = tuple(marker.lower() for marker in _RUN.findall(stem))
    rest = _RUN.sub("", stem)
    if match := _ADHD200.match(stem):
        return Identity(match[2], run, rest)
    if match := _BIDS.match(stem):
        return Identity(match[0], (*run, *_BIDS_RUN.findall(rest)), _BIDS_RUN.sub("", rest))
    return Identity(_DECORATION.sub("", rest).strip("-_. "), run, "")
