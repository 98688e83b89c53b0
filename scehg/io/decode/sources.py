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
from .errors import as_input_error
from .limits import archive_limit, check_bytes, check_file_count

HIDDEN, IRREGULAR = "hidden", "not a regular file"
_UNFETCHED = "not fetched yet. Get it with `datalad get`, `git annex get` or `git lfs pull`."

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


class Source(NamedTuple):
    """One file to read. Archives are streamed, so `read` works only until the next source is requested."""

    path: str  # It has forward slashes. A member of an archive is archive/member.
    read: Callable[[], bytes]
    named: bool = False  # The user named this very file, and not only its folder.
    unread: str = ""  # If this is set, it says why the file must not be read.


def as_paths(paths: Paths) -> list[Path]:
    """Return one path or several as a list of paths."""
    try:
        given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
        if given and "" not in given:
            return [Path(os.path.expanduser(path)) for path in given]  # noqa: PTH111 (Path's own can raise)
    except (TypeError, ValueError):
        pass
    raise InputError("Expected the path of a file, folder or archive, a glob, or a list of them.")


def find_sources(paths: list[Path]) -> Iterator[Source]:
    """Yield every file that the paths lead to, once each."""
    seen: set[str] = set()
    count = 0
    for path in paths:
        with as_input_error(path):
            for source in _expand(path, seen):
                check_file_count(path, count := count + 1)
                yield source


def find_actual_path(path: str) -> str | None:
    """Return the path as the file system spells it, or None. Members of archives are not checked.

    Windows and macOS ignore letter case and the encoding of accents, and a table written there must work
    here.
    """
    if os.path.lexists(path):
        return path
    here = Path()
    for index, part in enumerate(parts := Path(path).parts):
        if _is_archive(here) and here.is_file():
            return Path(here, *parts[index:]).as_posix()
        if not os.path.lexists(here / part):
            with suppress(OSError, ValueError):
                [part] = [
                    other.name for other in here.iterdir() if _normalised(other.name) == _normalised(part)
                ]
        if not os.path.lexists(here := here / part):
            return None
    return here.as_posix()


def open_sources(paths: Iterable[str]) -> Iterator[Source]:
    """Yield those of the files that exist, passing over each archive only once."""
    members: dict[Path, dict[str, str]] = defaultdict(dict)
    for path in paths:
        if os.path.lexists(path):
            yield Source(path, partial(_read_file, Path(path)))
        elif archive := _archive_of(Path(path)):
            members[archive][normalize("NFC", path)] = path
    for archive, wanted in members.items():
        with as_input_error(archive):
            for source in _archive_sources(archive, set()):
                if source.unread != IRREGULAR and (asked := wanted.get(normalize("NFC", source.path))):
                    yield source._replace(path=asked)


def _normalised(name: str) -> str:
    return normalize("NFC", name).casefold()


def _archive_of(path: Path) -> Path | None:
    return next((up for up in path.parents if _is_archive(up) and up.is_file()), None)


def _expand(path: Path, seen: set[str]) -> Iterator[Source]:
    if os.path.lexists(path):
        yield from _visit(path, seen, named=True)
    elif archive := _archive_of(path):
        yield from _archive_sources(archive, seen, path)
    elif matches := sorted(glob.glob(str(path), recursive=True)):  # noqa: PTH207 (Path.glob needs a root)
        for match in map(Path, matches):
            yield from _visit(match, seen, named=_is_archive(match))
    else:
        raise InputError(f"{path.absolute()}: no such file or folder.")


def _visit(path: Path, seen: set[str], named: bool) -> Iterator[Source]:
    # Links to files are not resolved, because a link may give the same values another subject's name.
    real = os.path.realpath(path) if path.is_dir() else f"{os.path.realpath(path.parent)}/{path.name}"
    if real in seen:
        return
    if not _is_archive(path) or named:
        seen.add(real)
    source = Source(path.as_posix(), partial(_read_file, path), named)
    if _is_hidden(path.name) and not named:
        yield source._replace(unread=HIDDEN)
    elif path.is_dir():
        with as_input_error(path):
            children = sorted(path.iterdir())
        for child in children:
            yield from _visit(child, seen, named=False)
    elif path.exists() and not path.is_file():
        yield source._replace(unread=IRREGULAR)
    elif named and _is_archive(path):
        yield from _archive_sources(path, seen)
    else:
        yield source


def _is_hidden(name: str) -> bool:
    # A name that starts with ~$ is the lock file of an open spreadsheet.
    return name.startswith((".", "~$")) or name == "__MACOSX"


def _is_archive(path: Path) -> bool:
    return path.name.lower().endswith(ARCHIVES)


def _read_file(path: Path) -> bytes:
    with as_input_error(path):
        if path.is_symlink() and not path.exists():
            raise InputError(f"{path} is a link to a file that is missing or {_UNFETCHED}")
        if not path.is_file():
            raise InputError(f"{path} is {'a folder' if path.is_dir() else IRREGULAR}.")
        check_bytes(str(path), path.stat().st_size)
        return _refuse_placeholder(str(path), path.read_bytes())


def _refuse_placeholder(path: str, data: bytes) -> bytes:
    """Return the data, unless they are only a pointer that git-annex or Git LFS left in the file's place."""
    if data.startswith((b"/annex/objects/", b"version https://git-lfs")):
        raise InputError(f"{path} is only a placeholder for a file that is {_UNFETCHED}")
    return data


def _archive_sources(archive: Path, seen: set[str], part: Path | None = None) -> Iterator[Source]:
    """Yield the files in an archive, or in one `part` of it. A name recurs if its file was added again."""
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
    with as_input_error(path), open_member() as member:
        return _refuse_placeholder(path, member.read(size))
