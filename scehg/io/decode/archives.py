"""Stream the members of .zip and .tar archives, without unpacking them to disk."""

import gzip
import io
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from .limits import check_files, check_unpacked, unzipped_size
from .text import WESTERN, code_page

_MANY, _SMALL = 10_000, 8192  # so many members of so few bytes may be followed by far too many


def zip_members(archive: Path, limit: int) -> Iterator[tuple[str, int, bool, Any]]:
    with zipfile.ZipFile(archive) as opened:
        check_files(archive, len(opened.infolist()))
        check_unpacked(archive, unzipped_size(opened), limit)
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


def tar_members(archive: Path, limit: int) -> Iterator[tuple[str, int, bool, Any]]:
    with archive.open("rb") as raw:
        stream, end = _Watched(_unzipped(raw), partial(check_unpacked, archive, limit=limit)), 0
        with tarfile.open(fileobj=stream, mode="r|") as opened:
            for count, member in enumerate(opened, start=1):
                if count == _MANY and member.offset < _MANY * _SMALL:
                    _skim(archive, limit)
                check_unpacked(archive, member.offset_data + member.size, limit)
                end = member.offset_data + (member.size if member.isfile() else 0)
                if not member.isdir():
                    yield member.name, member.size, member.isfile(), partial(opened.extractfile, member)
        while stream.read(2**20):  # gzip's checksum comes last
            pass
    # tarfile takes a broken header for the end. A whole archive has a block of zeros there, and nothing else.
    end += -end % tarfile.BLOCKSIZE
    if stream.filled > end or stream.count < end + tarfile.BLOCKSIZE:
        raise ValueError("it is cut short, or has a broken header")


def _unzipped(raw: io.BufferedReader) -> io.BufferedIOBase:
    """Browsers unzip downloads without renaming them, so the first bytes decide."""
    return gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw


def _skim(archive: Path, limit: int) -> None:
    """Count the files by their headers' marks, a hundred times as fast as tarfile would."""
    with archive.open("rb") as raw:
        stream, count = _Watched(_unzipped(raw), partial(check_unpacked, archive, limit=limit)), 0
        while data := stream.read(2**20):
            starts = range(0, len(data), tarfile.BLOCKSIZE)
            count += sum(data.startswith(b"ustar", at + 257) and data[at + 156] in b"012\0" for at in starts)
            check_files(archive, count)
