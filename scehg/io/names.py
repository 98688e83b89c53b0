"""What a file's name says, beside its neighbours' names: whether it is a scan, whose, and which run."""

import os
import re
from collections import Counter
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from unicodedata import normalize

from .sources import ARCHIVES, ARRAYS

TABLES = (".csv", ".tsv", ".txt", ".1d", ".dat", ".xlsx")
CIFTI = (".ptseries.nii", ".pconn.nii")
FORMATS = (*TABLES, *ARRAYS, *CIFTI, ".netts", ".netcc")
FILTERED, UNFILTERED = "sfnwmrda", "snwmrda"  # the two variants of an ADHD-200 scan
PHENOTYPES = re.compile(r"phenotyp|^participants$|^demographics?$", re.IGNORECASE)

_NOT_SCANS = {
    "a phenotype table": PHENOTYPES.pattern,
    "a motion or confound table": (
        r"(?<![a-z])(?<!task-)((head)?motion|movement|confounds?|nuisance|outliers)"
        r"([-_. ]?(param[a-z]*|regressors|timeseries|table|[0-9]+))*+$"
        r"|^(motion|confounds?)[-_.](?!corr)|^(?-i:rp_)|^fd_(power|jenkinson|vandijk)|^dfile[._]|_design$"
    ),
    "a table about the scans or the atlas": (
        r"^roi_(orderkey|centerofmass)|^(readme|licen[cs]e|changes)$|^sub-.*_(scans|sessions|events|qc)$"
        r"|(^|_)(labels|coords|coordinates|dseg|coverage|reho|alff)$"
    ),
    "a result of scehg": (
        r"^(edges|tuning|q_values|stability|axes|power|(axis_)?associations|axis_edges)$"
        r"|^(correlation_)?differences(_by_region|_by_network)?$"
    ),
}
_MATRIX = r"^roicorrelation(_fisherz)?(_|$)|_(relmat|conmat|connectome|boldmap)$"
_SERIES = r"^roisignals(_|$)|(^|[-_. ])time[-_ ]?series$"
_DECORATION = re.compile(rf"{_SERIES}|{_MATRIX}|_rois_[a-z0-9]+$", re.IGNORECASE)

_ADHD200 = re.compile(rf"({FILTERED}|{UNFILTERED})([0-9]+)_session_")
_BIDS = re.compile(
    r"sub-[a-z0-9]+(?=_(?:[a-z]+-[a-z0-9+]+_)*"
    r"(?:[a-z]+-[a-z0-9+]+|timeseries|bold|relmat|conmat|connectome|boldmap)$)",
    re.IGNORECASE,
)
_CONN = re.compile(r"(?:results)?ROI_(Subject[0-9]+)_(Condition|Session)[0-9]+")
_HCP = re.compile(r"(?:^|[-_. ])([rt]fMRI_[a-z]+)([0-9][a-z]?)?(?:_7T)?(?:_(LR|RL|AP|PA))?(?=$|[-_. ])", re.I)
_RUN = re.compile(
    r"(?:^|[-_. ])(ses-[a-z0-9]+|(?:run|ses|session)[-_ ]?[0-9]+(?:_rest_[0-9]+)?)(?=$|[-_. ])", re.I
)
# These may number subjects as well as runs, as in scan1 to scan40.
_MAYBE_RUN = re.compile(r"(?:^|[-_. ])((?:rest|scan)[-_]?[0-9]|(?-i:LR|RL|AP|PA))(?=$|[-_. ])", re.IGNORECASE)
_BIDS_RUN = re.compile(r"_((?:dir|acq)-[a-z0-9]+)", re.IGNORECASE)


class Identity(NamedTuple):
    """Whose scan a file holds."""

    subject: str
    run: tuple[str, ...]  # its session and run markers, such as ("run-2", "ses-1")
    version: str  # the rest of a standard name: two versions of a subject's scans must not be joined


def suffix(path: str) -> str:
    """The extension, in lower case."""
    return next((end for end in CIFTI if path.lower().endswith(end)), PurePosixPath(path).suffix.lower())


def stem(path: str) -> str:
    """The file's name without its extension."""
    name = PurePosixPath(path).name
    return name[: len(name) - len(suffix(path))]


def natural_key(text: str) -> tuple[list[str], str]:
    """Sorts s2 before s10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"([0-9]+)", text)], text


def template(path: str) -> str:
    """What the names of like files share: all but their numbers, subjects and runs."""
    name = _MAYBE_RUN.sub("", without_runs(stem(path)))
    return re.sub(r"(?<=sub-)[a-z0-9]+|[0-9]+", "#", name.lower()) + suffix(path)


def without_runs(name: str) -> str:
    """A name without its session and run markers."""
    return _BIDS_RUN.sub("", _RUN.sub("", name))


def is_run(name: str) -> bool:
    """Whether a folder's or a variable's name only marks a session or a run."""
    return bool(_RUN.fullmatch(name := PurePosixPath(name).name) or _HCP.fullmatch(name))


def has_standard_name(name: str) -> bool:
    """Whether a variable is named as a BIDS file would be."""
    return bool(_BIDS.match(PurePosixPath(name).name))


def kind_by_name(name: str) -> str | None:
    """The kind of matrix that a file or variable says it is, where the values alone could mislead."""
    words = {"fisher-z": r"fisher", "precision": r"precision|inv(erse)?[-_ ]?cov"}
    return next((kind for kind, word in words.items() if re.search(word, name, re.IGNORECASE)), None)


def other_content(name: str) -> str:
    """What a file or variable of this name holds, if that is no scan."""
    leaf = PurePosixPath(name).name
    return next((reason for reason, words in _NOT_SCANS.items() if re.search(words, leaf, re.IGNORECASE)), "")


def says_matrix(path: str) -> bool | None:
    """Whether the name is that of a matrix or of a series; None if it does not say, or may hold both."""
    if suffix(path) in (".h5", ".hdf5"):
        return None
    if suffix(path) in (".pconn.nii", ".netcc") or re.search(_MATRIX, stem(path), re.IGNORECASE):
        return True
    if suffix(path) in (".ptseries.nii", ".netts") or re.search(_SERIES, stem(path), re.IGNORECASE):
        return False
    return None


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
    if suffix(path) not in FORMATS:
        return f"not one of the formats {', '.join(FORMATS)}"
    if reason := other_content(stem(path)):
        return reason
    if file.name.startswith(UNFILTERED) and not unfiltered:
        twin = file.with_name(file.name.replace(UNFILTERED, FILTERED))
        if not pattern or _matches(str(twin), pattern):
            return f"an unfiltered ADHD-200 scan; the pattern {UNFILTERED}* reads these instead"
    return ""


def identify(paths: list[str], titles: list[str]) -> list[Identity]:
    """Name each scan's subject: from its title, or from its file's folder where the titles do not tell."""
    parents = [Path(os.path.normpath(Path(path).absolute())).parts[:-1] for path in paths]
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


def _matches(path: str, pattern: str) -> bool:
    return PurePosixPath(path.lower()).match(pattern.lower().replace("**/", "*/"))


def _from_name(title: str, doubtful_markers: bool) -> Identity:
    run = tuple(marker.lower() for marker in _RUN.findall(title))
    rest = _RUN.sub("", title)
    if match := _ADHD200.match(title):
        return Identity(match[2], run, rest)
    if match := _BIDS.match(title):
        return Identity(match[0], (*run, *_BIDS_RUN.findall(rest)), _BIDS_RUN.sub("", rest))
    if match := _CONN.fullmatch(title):
        return Identity(match[1], run, match[2])
    if match := _HCP.search(rest):
        markers = ["_".join(filter(None, match.groups()[1:])).lower()] if match[2] or match[3] else []
        version = match[1] + rest[match.end() :]
        return Identity(_DECORATION.sub("", rest[: match.start()]), (*run, *markers), version.lower())
    if doubtful_markers and (markers := _MAYBE_RUN.findall(rest)):
        run, rest = (*run, "_".join(markers).lower()), _MAYBE_RUN.sub("", rest)
    return Identity(_DECORATION.sub("", rest).strip("-_. "), run, "")
