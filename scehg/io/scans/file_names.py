"""Guess what a file or an array holds from its name."""

import re
from pathlib import PurePosixPath

from ...core.formats import ARCHIVES, FORMATS, leaf, matches, stem, suffix
from ...core.identifiers import RUN

FILTERED, UNFILTERED = "sfnwmrda", "snwmrda"  # ADHD-200 has these two versions of every scan.
OFF_PATTERN = "does not match the pattern "
IS_IMAGE = "an image, not the signals of regions; notebook 07 shows how to get these from fMRIPrep's images"
PHENOTYPES = re.compile(r"phenotyp|^participants$|^demographics?$", re.IGNORECASE)

_NOT_SCANS = {
    "a phenotype table": PHENOTYPES.pattern,
    "a motion or confound table": (
        r"(?<![a-z])(?<!task-)((head)?motions?|movements?|confounds?|nuisance|outliers)"
        r"([-_. ]?(param[a-z]*|regressors|timeseries|table|[0-9]+))*+$"
        r"|^(motion|confounds?)[-_.](?!corr)|^(?-i:rp_)|^fd_(power|jenkinson|vandijk)|^dfile[._]|_design$"
    ),
    "a table about the scans or the atlas": (
        r"^roi_(orderkey|centerofmass)|^(readme|licen[cs]e|changes)$|^sub-.*_(scans|sessions|events|qc)$"
        r"|(^|_)(labels|coords|coordinates|dseg|coverage|reho|alff)$|^sub-.*_stat-(coverage|reho|alff)_|^sub-.*_morph$"
    ),
    "a result of scehg": (
        r"^(edges|gaps|tuning|q_values|stability|axes|power|(axis_)?associations|axis_edges)$"
        r"|^(correlation_)?differences(_by_region|_by_network)?$"
    ),
}
MATRIX_NAME = r"^roicorrelation(_fisherz)?(_|$)|_(relmat|conmat|connectome|boldmap)$"
SERIES_NAME = r"^roisignals(_|$)|(^|[-_. ])time[-_ ]?series$"

# A BIDS name has entities and a suffix. Any suffix is accepted after an entity that only BIDS would have.
BIDS = re.compile(
    r"sub-[a-z0-9+]+(?=_.*_(?:task|space|atlas|desc)-|_(?:[a-z]+-[a-z0-9+]+_)*"
    r"(?:[a-z]+-[a-z0-9+]+|timeseries|bold|relmat|conmat|connectome|boldmap"
    r"|(?!ses-|run-)[a-z]+-[a-z0-9+]+_(?:run-[0-9]+_)?[a-z][a-z0-9]*)$)",
    re.IGNORECASE,
)
HCP = re.compile(r"(?:^|[-_. ])([rt]fMRI_[a-z]+)([0-9][a-z]?)?(?:_7T)?(?:_(LR|RL|AP|PA))?(?=$|[-_. ])", re.I)


def is_run(name: str) -> bool:
    """Return whether the name of a folder or a variable only marks a session or a run."""
    return bool(RUN.fullmatch(name := leaf(name)) or HCP.fullmatch(name))


def is_image(path: str) -> bool:
    """Return whether a file is a NIfTI volume, or a CIFTI file that is not parcellated."""
    return path.lower().endswith((".nii", ".nii.gz")) and suffix(path) not in FORMATS


def has_bids_name(name: str) -> bool:
    """Return whether a variable is named as a BIDS file would be."""
    return bool(BIDS.match(leaf(name)))


def kind_by_name(name: str) -> str | None:
    """Return the kind of matrix that a name states, for the kinds whose values alone could mislead."""
    words = {
        "partial": r"partial[-_. ]?corr",
        "fisher-z": r"fisher",
        "precision": r"precision|inv(erse)?[-_ ]?cov",
    }
    return next((kind for kind, word in words.items() if re.search(word, name, re.IGNORECASE)), None)


def non_scan_content(name: str) -> str:
    """Describe what a file or variable of this name holds if it is not a scan, or return an empty string."""
    return next((why for why, words in _NOT_SCANS.items() if re.search(words, leaf(name), re.IGNORECASE)), "")


def is_named_as_matrix(path: str) -> bool | None:
    """Return True for the name of a matrix, False for that of a time series, and None if it is unclear."""
    if suffix(path) in (".h5", ".hdf5", ".nc"):
        return None
    if suffix(path) in (".pconn.nii", ".netcc") or re.search(MATRIX_NAME, stem(path), re.IGNORECASE):
        return True
    if suffix(path) in (".ptseries.nii", ".netts") or re.search(SERIES_NAME, stem(path), re.IGNORECASE):
        return False
    return None


def reason_to_skip(path: str, pattern: str | None, unfiltered: bool) -> str:
    """Return why a file cannot be a scan or was not asked for, or an empty string if it may be read.

    An unfiltered ADHD-200 scan is read only on request: through `unfiltered`, or through a pattern that the
    filtered version of the same scan would not match.
    """
    file = PurePosixPath(path)
    if pattern and not matches(path, pattern):
        return OFF_PATTERN + pattern
    if file.name.lower().endswith(ARCHIVES):
        return "an archive inside a folder or archive; give its own path to read it"
    if is_image(path):
        return IS_IMAGE
    if suffix(path) not in FORMATS:
        return f"not one of the formats {', '.join(FORMATS)}"
    if file.name.startswith(UNFILTERED) and not unfiltered:
        twin = file.with_name(file.name.replace(UNFILTERED, FILTERED))
        if not pattern or matches(str(twin), pattern):
            return f"an unfiltered ADHD-200 scan; the pattern {UNFILTERED}* reads these instead"
    return ""
