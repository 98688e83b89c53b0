"""Replace the files of a result folder all together or not at all, without losing the user's own files.

run.json holds a checksum of every file that a run wrote. A later run deletes only the files that still match
their checksums, and renames any other file that is in its way.
"""

import csv
import io
import json
import os
import secrets
import shutil
import warnings
from collections import Counter
from collections.abc import Collection, Mapping
from hashlib import sha256
from itertools import count
from pathlib import Path
from typing import Any

from ..core.errors import InputError, ScehgWarning, listing

RUN_FILE = "run.json"
# This takes the place of run.json's own checksum while that is computed.
BLANK_CHECKSUM = "0" * 64
# Copying a folder gives its files slightly different modification times.
COPY_TOLERANCE_SECONDS = 2

# The header lines of the tables that release 1.0.0 wrote. Later releases only add columns at the end.
RELEASE_1_0_HEADERS = {
    "labels.csv": ["subject,cluster"],
    "edges.csv": ["cluster,region_a,region_b,weight"],
    "q_values.csv": ["cluster,region_a,region_b,q_value"],
    "differences.csv": ["region_a,region_b,q_value"],
    "stability.csv": ["subject,stability"],
    "associations.csv": ["covariate,kind,n_subjects,n_missing,measure,strength,p_value"],
    "tuning.csv": [
        "step,n_subjects,n_clusters,n_axes,z_score,p_value,separation,axis_separation,chosen",
        "lambda1,lambda2,tau,n_clusters,n_large_clusters,n_in_large_clusters,selected_share,concordance,"
        "feature_concordance,converged,admissible,competes,chosen",
    ],
}


def check_folder(folder: Path, names: Collection[str], force: bool) -> None:
    """Refuse a folder that cannot be written to, or that holds any of `names` unless `force` is set."""
    nearest_existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest_existing.is_dir():
        raise InputError(f"Cannot write to {folder}: {nearest_existing} is not a folder.")
    if not os.access(nearest_existing, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write to {folder}: no permission to write in {nearest_existing}.")
    present = [name for name in names if os.path.lexists(folder / name)]
    if subfolders := [name for name in present if (folder / name).is_dir()]:
        raise InputError(
            f"Cannot write to {folder}: {listing(subfolders)} is a folder there, and should be a file."
        )
    if present and not force:
        raise InputError(
            f"{folder} already holds {listing(present)}. Choose another folder, or replace them with --force."
        )


def replace_files(
    folder: Path, files: Mapping[str, bytes], deletable: Collection[str] = (), reserved: Collection[str] = ()
) -> None:
    """Write `files` and remove the `deletable` files of an earlier run. On failure, change nothing.

    Every old file is moved away before the first new one is moved in, so the files of two runs never mix. The
    last of `files` is present only while all the others are. Any other file that is in the way is renamed and
    kept. So is a file with one of the `reserved` names, which could be mistaken for part of this result.
    """
    names = [*sorted({*deletable, *reserved} - {*files}), *files]
    # We avoid tempfile.mkdtemp because, on Windows, files made in its folders stay closed to other users
    # after they are moved out.
    staging = folder / f".scehg-{secrets.token_hex(6)}"
    started_moves: list[tuple[Path, Path]] = []
    try:
        staging.mkdir(parents=True)
        for name, content in files.items():
            _write_to_disk(staging / name, content)
        present = [name for name in reversed(names) if os.path.lexists(folder / name)]
        identical = [name for name in present if name in files and _has_content(folder / name, files[name])]
        kept = {
            name: _unused_backup_path(folder / name)
            for name in present
            if name not in [*deletable, *identical]
        }
        moves = [(folder / name, kept.get(name, staging / f"{name}.old")) for name in present]
        for source, target in moves + [(staging / name, folder / name) for name in files]:
            # Record the move first, because Ctrl-C may come between these two lines.
            started_moves.append((source, target))
            source.replace(target)
    except BaseException as error:
        for source, target in reversed(started_moves):
            if not os.path.lexists(source):
                target.replace(source)
        # If undoing fails, this line is not reached, so the old files survive in the staging folder.
        shutil.rmtree(staging, ignore_errors=True)
        if isinstance(error, OSError) and not started_moves:
            # The error for a full disk names no file, or one in the hidden staging folder.
            error.filename = str(folder)
        raise
    # This also removes the staging folders of earlier runs that were killed while writing.
    for leftover in folder.glob(".scehg-" + "[0-9a-f]" * 12):
        shutil.rmtree(leftover, ignore_errors=True)
    if kept:
        renamed = ", ".join(f"{name} as {target.name}" for name, target in kept.items())
        warnings.warn(
            f"Some files in {folder} were renamed instead of replaced, because this run read them or because "
            f"they may hold your own work. This run kept {renamed}.",
            ScehgWarning,
            stacklevel=3,
        )


def _write_to_disk(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        # Without this, a power cut could leave an empty file under the final name.
        os.fsync(file.fileno())


def _has_content(path: Path, content: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content


def _unused_backup_path(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.{number}.kept") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def run_json_with_checksums(run: dict[str, Any], files: Mapping[str, bytes]) -> bytes:
    """Add the checksums of `files` and of run.json itself to `run`, and return the content of run.json."""
    run["checksums"] = {name: _checksum(content) for name, content in files.items()} | {
        RUN_FILE: BLANK_CHECKSUM
    }
    run["checksums"][RUN_FILE] = _checksum(_json_bytes(run))
    return _json_bytes(run)


def unchanged_outputs(folder: Path, names: Collection[str]) -> list[str]:
    """Return those of `names` that run.json lists and that have not changed since they were written."""
    try:
        run = json.loads((folder / RUN_FILE).read_bytes())
        listed = [name for name in names if name in run["outputs"]]
    except (OSError, ValueError, LookupError, TypeError):
        return []
    return [name for name in listed if _is_unchanged(folder / name, run)]


def _json_bytes(run: Mapping[str, Any]) -> bytes:
    text = json.dumps(run, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    return text.encode(errors="backslashreplace")


def _checksum(content: bytes) -> str:
    return sha256(content).hexdigest()


def _is_unchanged(path: Path, run: dict[str, Any]) -> bool:
    try:
        if not path.is_file():
            return False
        if "checksums" not in run:
            return _is_unchanged_since_release_1_0(path, run)
        content, expected = path.read_bytes(), run["checksums"][path.name]
        if path.name == RUN_FILE:
            content = content.replace(expected.encode(), BLANK_CHECKSUM.encode())
        return bool(_checksum(content) == expected)
    except (OSError, ValueError, LookupError, TypeError, AttributeError, csv.Error):
        return False


def _is_unchanged_since_release_1_0(path: Path, run: dict[str, Any]) -> bool:
    """Judge whether a file of release 1.0.0, which kept no checksums, is unchanged.

    That release wrote run.json last, so the file must be no newer than run.json and must agree with it.
    """
    if run["format_version"] != 1:
        return False
    if path.stat().st_mtime > path.with_name(RUN_FILE).stat().st_mtime + COPY_TOLERANCE_SECONDS:
        return False
    content = path.read_bytes()
    if path.name == RUN_FILE:
        return content == _json_bytes(run)
    if path.name == "report.html":
        return b"<footer>Written by scehg" in content and content.rstrip().endswith(b"</html>")
    if content.decode().split("\n")[0] not in RELEASE_1_0_HEADERS[path.name]:
        return False
    header, *rows = csv.reader(io.StringIO(content.decode(), newline=""))
    if any(len(row) != len(header) for row in rows):
        return False
    if header[0] == "subject" and [_without_apostrophes(row[0]) for row in rows] != [
        _without_apostrophes(name) for name in run["n_times"]
    ]:
        return False
    if path.name == "labels.csv":
        return Counter(int(row[1]) for row in rows) == Counter(dict(enumerate(run["cluster_sizes"])))
    regions = {_without_apostrophes(name) for name in run["regions"]}
    region_columns = [column for column, name in enumerate(header) if name.startswith("region_")]
    n_rows = {
        "tuning.csv": run["tuning"]["n_candidates"],
        "q_values.csv": run["n_clusters"] * len(run["regions"]) * (len(run["regions"]) - 1) // 2,
    }
    regions_in_table = {_without_apostrophes(row[side]) for row in rows for side in region_columns}
    return regions_in_table <= regions and len(rows) == n_rows.get(path.name, len(rows))


def _without_apostrophes(name: str) -> str:
    """Remove apostrophes, which our tables put before a name that a spreadsheet would run as a formula."""
    return name.replace("'", "")  # tables put one before what looks like a formula
