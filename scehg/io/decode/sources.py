"""Find the files behind paths, folders, globs and archives, within the limits on size."""

import glob
import os
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

from ...core.errors import InputError
from .archives import tar_members, zip_members
from .errors import reading
from .formats import ARCHIVES
from .limits import archive_limit, check_bytes, check_files

_UNFETCHED = "not fetched yet. Get it with `datalad get`, `git annex get` or `git lfs pull`."

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


class Source(NamedTuple):
    """One file. An archive is streamed, so `read` works only until the next source is asked for."""

    path: str  # with forward slashes; a member of an archive is archive/member
    read: Callable[[], bytes]
    named: bool = False  # by the user, as opposed to found
    unread: str = ""  # why it must be left alone, whatever its name


def as_paths(paths: Paths) -> list[Path]:
    """One path or several, as a list."""
    try:
        given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
        if given and "" not in given:
            return [Path(os.path.expanduser(path)) for path in given]  # noqa: PTH111 (Path's own can raise)
    except (TypeError, ValueError):
        pass
    raise InputError("Expected the path of a file, folder or archive, a glob, or a list of them.")


def find_sources(paths: list[Path]) -> Iterator[Source]:
    """Every file behind `paths`, once however many ways lead to it."""
    seen: set[str] = set()
    count = 0
    for path in paths:
        with reading(path):
            for source in _expand(path, seen):
                check_files(path, count := count + 1)
                yield source


def _expand(path: Path, seen: set[str]) -> Iterator[Source]:
    if os.path.lexists(path):
        yield from _visit(path, seen, named=True)
    elif archive := next((up for up in path.parents if _is_archive(up) and up.is_file()), None):
        members = (s for s in _members(archive) if f"{s.path}/".startswith(f"{path.as_posix()}/"))
        if (first := next(members, None)) is None:
            raise InputError(f"{archive} holds no {path.relative_to(archive)}.")
        yield first._replace(named=first.path == path.as_posix())
        yield from members
    elif matches := sorted(glob.glob(str(path), recursive=True)):  # noqa: PTH207 (Path.glob needs a root)
        for match in map(Path, matches):
            yield from _visit(match, seen, named=_is_archive(match))
    else:
        raise InputError(f"{path.absolute()}: no such file or folder.")


def _visit(path: Path, seen: set[str], named: bool) -> Iterator[Source]:
    # A link to a file counts in its own right: it may be another subject's name on the same values.
    real = os.path.realpath(path) if path.is_dir() else f"{os.path.realpath(path.parent)}/{path.name}"
    if real in seen:
        return
    if not _is_archive(path) or named:
        seen.add(real)
    source = Source(path.as_posix(), partial(_read_file, path), named)
    if _is_hidden(path.name) and not named:
        yield source._replace(unread="hidden")
    elif path.is_dir():
        with reading(path):
            children = sorted(path.iterdir())
        for child in children:
            yield from _visit(child, seen, named=False)
    elif path.exists() and not path.is_file():
        yield source._replace(unread="not a regular file")
    elif named and _is_archive(path):
        yield from _members(path)
    else:
        yield source


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$")) or name == "__MACOSX"  # ~$ marks the lock of an open spreadsheet


def _is_archive(path: Path) -> bool:
    return path.name.lower().endswith(ARCHIVES)


def _read_file(path: Path) -> bytes:
    with reading(path):
        if path.is_symlink() and not path.exists():
            raise InputError(f"{path} is a link to a file that is missing or {_UNFETCHED}")
        check_bytes(str(path), path.stat().st_size)
        return _fetched(str(path), path.read_bytes())


def _fetched(path: str, data: bytes) -> bytes:
    if data.startswith((b"/annex/objects/", b"version https://git-lfs")):
        raise InputError(f"{path} only stands in for a file that is {_UNFETCHED}")
    return data


def _members(archive: Path) -> Iterator[Source]:
    limit = archive_limit(archive.stat().st_size)
    members = zip_members if archive.suffix.lower() == ".zip" else tar_members
    for name, size, regular, open_member in members(archive, limit):
        parts = [part for part in name.replace("\\", "/").split("/") if part not in ("", ".")]
        path = "/".join([archive.as_posix(), *parts])
        unread = "hidden" if any(map(_is_hidden, parts)) else "" if regular else "not a regular file"
        yield Source(path, partial(_read_member, path, size, open_member), unread=unread)


def _read_member(path: str, size: int, open_member: Callable[[], IO[bytes]]) -> bytes:
    check_bytes(path, size)
    with reading(path), open_member() as member:
        return _fetched(path, member.read(size))
