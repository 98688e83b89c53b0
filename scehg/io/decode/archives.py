"""Stream the members of .zip and .tar archives, without unpacking them to disk."""

import gzip
import io
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from .encoding import WESTERN, guess_code_page
from .limits import check_file_count, check_unpacked, unzipped_size

# An archive that starts with this many small members may hold far too many, so the rest are counted first.
_PRECOUNT_AT, _SMALL_MEMBER_BYTES = 10_000, 8192


def zip_members(archive: Path, limit: int) -> Iterator[tuple[str, int, bool, Any]]:
    """Yield each member's name, its size, whether it is a regular file, and a function that opens it."""
    with zipfile.ZipFile(archive) as opened:
        check_file_count(archive, len(opened.infolist()))
        check_unpacked(archive, unzipped_size(opened), limit)
        for member, name in zip(opened.infolist(), _zip_names(opened.infolist()), strict=True):
            if not member.is_dir():
                is_link = member.external_attr >> 28 == 0xA
                yield name, member.file_size, not is_link, partial(opened.open, member)


def _zip_names(members: list[zipfile.ZipInfo]) -> list[str]:
    """Return the members' names, decoded correctly.

    Without the UTF-8 flag zipfile assumes cp437, but macOS writes UTF-8 and Windows its own code page.
    """
    raw = {m: m.filename.encode("cp437", "replace") for m in members if not m.flag_bits & 0x800}
    joined, page = b"\n".join(raw.values()), "utf-8"
    try:
        joined.decode(page)
    except UnicodeDecodeError:
        page = guess_code_page(joined)
        # Windows writes the names in a zip file in the DOS code page.
        page = "cp850" if page in (WESTERN, "cp1250", "cp1254") else page
    return [raw[m].decode(page, "replace") if m in raw else m.filename for m in members]


class _CountingStream(io.RawIOBase):
    """A stream that counts the bytes read. `filled` is the position after the last byte that is not zero."""

    def __init__(self, stream: io.BufferedIOBase, check: Callable[[int], None]) -> None:
        self.stream, self.check, self.count, self.filled = stream, check, 0, 0

    def read(self, size: int = -1) -> bytes:
        data = self.stream.read(size)
        if length := len(data.rstrip(b"\0")):
            self.filled = self.count + length
        self.count += len(data)
        self.check(self.count)
        return data


def tar_members(archive: Path, limit: int) -> Iterator[tuple[str, int, bool, Any]]:
    """Yield the members as `zip_members` does, and raise an error if the archive is incomplete."""
    with archive.open("rb") as raw:
        stream, end = _CountingStream(_decompressed(raw), partial(check_unpacked, archive, limit=limit)), 0
        with tarfile.open(fileobj=stream, mode="r|") as opened:
            for count, member in enumerate(opened, start=1):
                if count == _PRECOUNT_AT and member.offset < _PRECOUNT_AT * _SMALL_MEMBER_BYTES:
                    _check_member_count(archive, limit)
                check_unpacked(archive, member.offset_data + member.size, limit)
                end = member.offset_data + (member.size if member.isfile() else 0)
                if not member.isdir():
                    yield member.name, member.size, member.isfile(), partial(opened.extractfile, member)
        while stream.read(2**20):  # Reading to the end makes gzip verify its checksum.
            pass
    # tarfile mistakes a broken header for the end. A complete archive has only zeros after its last member.
    end += -end % tarfile.BLOCKSIZE
    if stream.filled > end or stream.count < end + tarfile.BLOCKSIZE:
        raise ValueError("it is cut short, or has a broken header")


def _decompressed(raw: io.BufferedReader) -> io.BufferedIOBase:
    """Undo gzip if the first bytes show it. Browsers may decompress a download without renaming it."""
    return gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw


def _check_member_count(archive: Path, limit: int) -> None:
    """Refuse too many files by counting their headers, which is a hundred times as fast as tarfile."""
    with archive.open("rb") as raw:
        stream, count = _CountingStream(_decompressed(raw), partial(check_unpacked, archive, limit=limit)), 0
        while data := stream.read(2**20):
            starts = range(0, len(data), tarfile.BLOCKSIZE)
            count += sum(data.startswith(b"ustar", at + 257) and data[at + 156] in b"012\0" for at in starts)
            check_file_count(archive, count)
