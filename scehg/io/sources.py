"""Find the files behind paths, folders, globs and archives, within the limits on size."""

import glob
import gzip
import io
import os
import tarfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import IO, Any, NamedTuple

from ..core.errors import InputError
from .text import WESTERN, code_page

MAX_FILE_BYTES = 256 * 2**20
MAX_FILE_VALUES = 10_000_000
MAX_LINE_BYTES = 16 * 2**20
MAX_LINE_VALUES = 600_000  # the flattened triangle of a thousand regions
STACK_FACTOR = 16  # a binary file may hold a whole cohort, and may be this much larger
MAX_FILES = 500_000
MAX_ARCHIVE_BYTES = 64 * 2**30
MAX_EXPANSION = 100  # scans shrink about threefold; only an archive bomb shrinks a hundredfold
ARCHIVES = (".tar.gz", ".tgz", ".tar", ".zip")
ARRAYS = (".npy", ".npz", ".mat", ".h5", ".hdf5")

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
                if (count := count + 1) > MAX_FILES:
                    raise InputError(f"{path}: more files than the limit of {MAX_FILES:,}.")
                yield source


@contextmanager
def reading(path: str | Path) -> Iterator[None]:
    """Turn whatever a decoder raises on a damaged file, and that can be anything, into our own error."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = getattr(error, "strerror", None) or f"it may be damaged: {str(error)[:200]}"
        raise InputError(f"{path} cannot be read ({cause}).") from error


def require(module: str, path: str) -> Any:
    """Import the library that a format needs."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"{path} needs {module}. Install scehg with its extra: scehg[formats].") from None


def check_bytes(path: str, size: int, limit: int | None = None) -> None:
    """Refuse a file that is, or unpacks to, more than the limit."""
    limit = limit or MAX_FILE_BYTES * (STACK_FACTOR if path.lower().endswith(ARRAYS) else 1)
    if size > limit:
        raise InputError(f"{path} holds more than the limit of {limit >> 20:,} MB for one file.")


def unpacked_limit(packed: int) -> int:
    """How many bytes a binary file of this size may unpack to."""
    return min(max(MAX_FILE_BYTES, STACK_FACTOR * packed), STACK_FACTOR * MAX_FILE_BYTES)


def check_lines(path: str, data: bytes) -> None:
    """Refuse a line longer than the limit, before the text is decoded."""
    start = 0
    while (end := start + MAX_LINE_BYTES) < len(data):
        if not (start := max(data.rfind(b"\n", start, end), data.rfind(b"\r", start, end)) + 1):
            raise InputError(f"{path} has a line longer than the limit of {MAX_LINE_BYTES >> 20} MB.")


def check_cells(path: str, counts: list[int]) -> None:
    """Refuse lines with these numbers of cells, if one or all together exceed the limits."""
    check_count(path, sum(counts))
    if max(counts, default=0) > MAX_LINE_VALUES:
        raise InputError(f"{path} has a line with more than the limit of {MAX_LINE_VALUES:,} values.")


def check_count(path: str, values: int) -> None:
    """Refuse a table of more values than the limit."""
    if values > MAX_FILE_VALUES:
        raise InputError(f"{path} holds more than the limit of {MAX_FILE_VALUES:,} values for one file.")


def check_zipped(path: str, data: bytes, limit: int | None = None) -> None:
    """Refuse a .npz or .xlsx file, each a zip inside, that unpacks to more than the limit."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(path, _unzipped_size(archive), limit)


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
    limit = min(MAX_ARCHIVE_BYTES, max(MAX_FILE_BYTES, MAX_EXPANSION * archive.stat().st_size))
    members = _zip_members if archive.suffix.lower() == ".zip" else _tar_members
    for name, size, regular, open_member in members(archive, limit):
        parts = [part for part in name.replace("\\", "/").split("/") if part not in ("", ".")]
        path = "/".join([archive.as_posix(), *parts])
        unread = "hidden" if any(map(_is_hidden, parts)) else "" if regular else "not a regular file"
        yield Source(path, partial(_read_member, path, size, open_member), unread=unread)


def _read_member(path: str, size: int, open_member: Callable[[], IO[bytes]]) -> bytes:
    check_bytes(path, size)
    with reading(path), open_member() as member:
        return _fetched(path, member.read(size))


def _check_unpacked(archive: Path, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{archive} unpacks to more than the limit of {limit >> 20:,} MB for an archive of its size."
        )


def _unzipped_size(archive: zipfile.ZipFile) -> int:
    # With the rarer methods, zipfile does not stop at the size that a member states.
    if {member.compress_type for member in archive.infolist()} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise OSError(0, "it is not compressed with Deflate, the usual method of zip files")
    return sum(member.file_size for member in archive.infolist())


def _zip_members(archive: Path, limit: int) -> Iterator[tuple[str, int, bool, Any]]:
    with zipfile.ZipFile(archive) as opened:
        _check_unpacked(archive, _unzipped_size(opened), limit)
        for member, name in zip(opened.infolist(), _zip_names(opened.infolist()), strict=True):
            if not member.is_dir():
                is_link = member.external_attr >> 28 == 0xA
                yield name, member.file_size, not is_link, partial(opened.open, member)


def _zip_names(members: list[zipfile.ZipInfo]) -> list[str]:
    """Without the UTF-8 flag zipfile assumes cp437, but macOS writes UTF-8 and Windows its own code page."""
    raw = {m: m.filename.encode("cp437", "replace") for m in members if not m.flag_bits & 0x800}
    joined, page = b"\n".join(raw.values()), "utf-8"
    try:
        joined.decode(page)
    except UnicodeDecodeError:
        page = code_page(joined)
        page = "cp850" if page in (WESTERN, "cp1250", "cp1254") else page  # Windows zips in the DOS one
    return [raw[m].decode(page, "replace") if m in raw else m.filename for m in members]


class _Watched(io.RawIOBase):
    """A stream that counts its bytes, and knows where the last one that is not zero was."""

    def __init__(self, stream: io.BufferedIOBase, check: Callable[[int], None]) -> None:
        self.stream, self.check, self.count, self.filled = stream, check, 0, 0

    def read(self, size: int = -1) -> bytes:
        data = self.stream.read(size)
        if length := len(data.rstrip(b"\0")):
            self.filled = self.count + length
        self.count += len(data)
        self.check(self.count)
        return data


def _tar_members(archive: Path, limit: int) -> Iterator[tuple[str, int, bool, Any]]:
    with archive.open("rb") as raw:
        # Browsers unzip downloads without renaming them, so the first bytes decide.
        unzipped = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
        stream, end = _Watched(unzipped, partial(_check_unpacked, archive, limit=limit)), 0
        with tarfile.open(fileobj=stream, mode="r|") as opened:
            for member in opened:
                _check_unpacked(archive, member.offset_data + member.size, limit)
                end = member.offset_data + (member.size if member.isfile() else 0)
                if not member.isdir():
                    yield member.name, member.size, member.isfile(), partial(opened.extractfile, member)
        while stream.read(2**20):  # gzip's checksum comes last
            pass
    # tarfile takes a broken header for the end. A whole archive has a block of zeros there, and nothing else.
    end += -end % tarfile.BLOCKSIZE
    if stream.filled > end or stream.count < end + tarfile.BLOCKSIZE:
        raise ValueError("it is cut short, or has a broken header")
