"""Put files into a folder all together or not at all, and lose nobody's work."""

import os
import secrets
import shutil
import warnings
from collections.abc import Collection, Mapping
from itertools import count
from pathlib import Path

from ..core.errors import InputError, ScehgWarning, listing


def check_folder(folder: Path, names: Collection[str], force: bool) -> None:
    """Refuse a folder that cannot be written to, or that holds any of `names` unless `force` is set."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"Cannot write to {folder}: {nearest} is not a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write to {folder}: no permission to write in {nearest}.")
    present = [name for name in names if os.path.lexists(folder / name)]
    if blocked := [name for name in present if (folder / name).is_dir()]:
        raise InputError(
            f"Cannot write to {folder}: {listing(blocked)} is a folder there, and should be a file."
        )
    if present and not force:
        raise InputError(
            f"{folder} already holds {listing(present)}. Choose another folder, or replace them with --force."
        )


def replace_files(
    folder: Path, files: Mapping[str, bytes], ours: Collection[str] = (), reserved: Collection[str] = ()
) -> None:
    """Write `files` and remove `ours`, an earlier run's unchanged files; on failure, change nothing.

    Every old file leaves before the first new one arrives, so two runs never mix, and the last of `files`
    is there only while the rest are. Any other file that is in the way, or has one of the `reserved` names
    and so could pass for part of this result, is renamed and kept.
    """
    names = [*sorted({*ours, *reserved} - {*files}), *files]
    # Not tempfile.mkdtemp: on Windows, files made in its folders stay closed to other users when moved out.
    stage = folder / f".scehg-{secrets.token_hex(6)}"
    done: list[tuple[Path, Path]] = []
    try:
        stage.mkdir(parents=True)
        for name, content in files.items():
            _write(stage / name, content)
        present = [name for name in reversed(names) if os.path.lexists(folder / name)]
        same = [name for name in present if name in files and _holds(folder / name, files[name])]
        kept = {name: _free_name(folder / name) for name in present if name not in [*ours, *same]}
        moves = [(folder / name, kept.get(name, stage / f"{name}.old")) for name in present]
        for source, target in moves + [(stage / name, folder / name) for name in files]:
            done.append((source, target))  # first, since Ctrl-C may come between the two lines
            source.replace(target)
    except BaseException as error:
        for source, target in reversed(done):
            if not os.path.lexists(source):
                target.replace(source)
        shutil.rmtree(stage, ignore_errors=True)  # not reached if undoing fails, so the old files survive
        if isinstance(error, OSError) and not done:
            error.filename = str(folder)  # a full disk names no file, or one in the hidden folder
        raise
    for own in folder.glob(".scehg-" + "[0-9a-f]" * 12):  # also those of runs that were killed while writing
        shutil.rmtree(own, ignore_errors=True)
    if kept:
        renamed = ", ".join(f"{name} as {target.name}" for name, target in kept.items())
        warnings.warn(
            f"Files in {folder} that this run read, or that are not known for unchanged results of scehg, "
            f"were kept: {renamed}.",
            ScehgWarning,
            stacklevel=3,
        )


def _write(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())  # or a power cut could leave the new name on an empty file


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content


def _free_name(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.{number}.kept") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))
