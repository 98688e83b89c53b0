"""The file formats that can be read, and small tools for paths that are kept as text."""

import os
import re
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

ARCHIVES = (".tar.gz", ".tgz", ".tar", ".zip")
ARRAYS = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".nc")
TABLES = (".csv", ".tsv", ".txt", ".1d", ".dat", ".xlsx")
CIFTI = (".ptseries.nii", ".pconn.nii")
FORMATS = (*TABLES, *ARRAYS, *CIFTI, ".netts", ".netcc")


def leaf(path: str) -> str:
    """Return the last part of a path. pathlib is too slow to be called for every file of a large cohort."""
    return path.rpartition("/")[2]


def suffix(path: str) -> str:
    """Return the extension, in lower case."""
    name = leaf(path).lower()
    dot = name.rfind(".", 1, -1)
    return next((end for end in CIFTI if name.endswith(end)), name[dot:] if dot > 0 else "")


def stem(path: str) -> str:
    """Return the file's name without its extension."""
    name = leaf(path)
    return name[: len(name) - len(suffix(path))]


def natural_key(text: str) -> tuple[list[str], str]:
    """Return a key that sorts s2 before s10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"([0-9]+)", text)], text


def matches(path: str, pattern: str) -> bool:
    """Tell whether a path ends like a glob, in any letter case. ** stands for any number of folders."""

    def ends(parts: tuple[str, ...], globs: tuple[str, ...]) -> bool:
        if globs[-1:] == ("**",):
            return any(ends(parts[:count], globs[:-1]) for count in range(len(parts) + 1))
        return not globs or (
            bool(parts) and fnmatchcase(parts[-1], globs[-1]) and ends(parts[:-1], globs[:-1])
        )

    return ends(PurePosixPath(path.lower()).parts, PurePosixPath(pattern.lower().replace("\\", "/")).parts)


def absolute(path: str | Path) -> str:
    """Return the absolute path without following links, since a link's name may be that of a site."""
    return os.path.abspath(path).replace(os.sep, "/")  # noqa: PTH100 (resolve would follow links)
