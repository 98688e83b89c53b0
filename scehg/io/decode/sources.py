"""Find the files behind paths, folders, globs and archives, within the limits on size."""

import glob
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple
from unicodedata import normalize

from ...core.errors import InputError
from ...core.formats import ARCHIVES
from .archives import tar_members, zip_members
from .errors import reading
from .limits import archive_limit, check_bytes, check_files

HIDDEN, IRREGULAR = "hidden", "not a regular file"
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


def locate(path: str) -> str | None:
    """The path as the file system spells it, or None. An archive's members are not looked for.

    Windows and macOS ignore letter case and how accents are composed, and a table from there must work.
    """
    if os.path.lexists(path):
        return path
    here = Path()
    for index, part in enumerate(parts := Path(path).parts):
        if _is_archive(here) and here.is_file():
            return Path(here, *parts[index:]).as_posix()
        if not os.path.lexists(here / part):
            with suppress(OSError, ValueError):
                [part] = [other.name for other in here.iterdir() if _folded(other.name) == _folded(part)]
        if not os.path.lexists(here := here / part):
            return None
    return here.as_posix()


def fetch(paths: Iterable[str]) -> Iterator[Source]:
    """Those of these files that exist, with one pass over each archive."""
    members: dict[Path, dict[str, str]] = defaultdict(dict)
    for path in paths:
        if os.path.lexists(path):
            yield Source(path, partial(_read_file, Path(path)))
        elif archive := _archive_of(Path(path)):
            members[archive][normalize("NFC", path)] = path
    for archive, wanted in members.items():
        with reading(archive):
            for source in _members(archive, set()):
                if source.unread != IRREGULAR and (own := wanted.get(normalize("NFC", source.path))):
                    yield source._replace(path=own)


def _folded(name: str) -> str:
    return normalize("NFC", name).casefold()


def _archive_of(path: Path) -> Path | None:
    return next((up for up in path.parents if _is_archive(up) and up.is_file()), None)


def _expand(path: Path, seen: set[str]) -> Iterator[Source]:
    if os.path.lexists(path):
        yield from _visit(path, seen, named=True)
    elif archive := _archive_of(path):
        yield from _members(archive, seen, path)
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
        yield source._replace(unread=HIDDEN)
    elif path.is_dir():
        with reading(path):
            children = sorted(path.iterdir())
        for child in children:
            yield from _visit(child, seen, named=False)
    elif path.exists() and not path.is_file():
        yield source._replace(unread=IRREGULAR)
    elif named and _is_archive(path):
        yield from _members(path, seen)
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
        if not path.is_file():
            raise InputError(f"{path} is {'a folder' if path.is_dir() else IRREGULAR}.")
        check_bytes(str(path), path.stat().st_size)
        return _fetched(str(path), path.read_bytes())


def _fetched(path: str, data: bytes) -> bytes:
    if data.startswith((b"/annex/objects/", b"version https://git-lfs")):
        raise InputError(f"{path} only stands in for a file that is {_UNFETCHED}")
    return data


def _members(archive: Path, seen: set[str], part: Path | None = None) -> Iterator[Source]:
    """The archive's files, or those in a `part` of it. A name may come again, with a later version."""
    members = zip_members if archive.suffix.lower() == ".zip" else tar_members
    wanted, real, found = (part or archive).as_posix(), os.path.realpath(archive), False
    listed = members(archive, archive_limit(archive.stat().st_size))
    for index, (name, size, regular, open_member) in enumerate(listed):
        parts = [part for part in name.replace("\\", "/").split("/") if part not in ("", ".")]
        path = "/".join([archive.as_posix(), *parts])
        found |= (inside := f"{path}/".startswith(f"{wanted}/"))
        if inside and (key := f"{real}/{index}") not in seen:
            seen.add(key)
            unread = HIDDEN if any(map(_is_hidden, parts)) else "" if regular else IRREGULAR
            yield Source(path, partial(_read_member, path, size, open_member), path == wanted, unread)
    if part and not found:
        raise InputError(f"{archive} holds no {part.relative_to(archive)}.")


def _read_member(path: str, size: int, open_member: Callable[[], IO[bytes]]) -> bytes:
    check_bytes(path, size)
    with reading(path), open_member() as member:
        return _fetched(path, member.read(size))
