"""The formats that are read, by their extensions."""

from pathlib import PurePosixPath

ARCHIVES = (".tar.gz", ".tgz", ".tar", ".zip")
ARRAYS = (".npy", ".npz", ".mat", ".h5", ".hdf5")
TABLES = (".csv", ".tsv", ".txt", ".1d", ".dat", ".xlsx")
CIFTI = (".ptseries.nii", ".pconn.nii")
FORMATS = (*TABLES, *ARRAYS, *CIFTI, ".netts", ".netcc")


def suffix(path: str) -> str:
    """The extension, in lower case."""
    return next((end for end in CIFTI if path.lower().endswith(end)), PurePosixPath(path).suffix.lower())


def stem(path: str) -> str:
    """The file's name without its extension."""
    name = PurePosixPath(path).name
    return name[: len(name) - len(suffix(path))]
