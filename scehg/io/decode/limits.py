"""The limits on size, which keep a damaged or hostile file from taking all memory or time."""

import io
import zipfile
from pathlib import Path

from ...core.errors import InputError
from ...core.formats import ARRAYS

MAX_FILE_BYTES = 256 * 2**20
MAX_FILE_VALUES = 10_000_000
MAX_LINE_BYTES = 16 * 2**20
MAX_LINE_VALUES = 600_000  # This fits the flattened triangle of a thousand regions.
STACK_FACTOR = 16  # A binary file may hold a whole cohort, so it may be this many times larger.
MAX_FILES = 500_000
MAX_SCANS = 200_000  # This limit applies to each file.
MAX_COHORT_VALUES = 1_000_000_000
MAX_ARCHIVE_BYTES = 64 * 2**30
MAX_EXPANSION = 100  # Scans compress about threefold. Only an archive bomb compresses a hundredfold.


def check_bytes(path: str, size: int, limit: int | None = None) -> None:
    """Refuse a file that is, or unpacks to, more than the limit."""
    limit = limit or MAX_FILE_BYTES * (STACK_FACTOR if path.lower().endswith(ARRAYS) else 1)
    if size > limit:
        raise InputError(f"{path} holds more than the limit of {limit >> 20:,} MB for one file.")


def unpacked_limit(packed: int) -> int:
    """How many bytes a binary file of this size may unpack to."""
    return min(max(MAX_FILE_BYTES, STACK_FACTOR * packed), STACK_FACTOR * MAX_FILE_BYTES)


def archive_limit(packed: int) -> int:
    """How many bytes an archive of this size may unpack to."""
    return min(MAX_ARCHIVE_BYTES, max(MAX_FILE_BYTES, MAX_EXPANSION * packed))


def check_file_count(path: Path, count: int) -> None:
    """Refuse a folder or an archive of more files than the limit."""
    if count > MAX_FILES:
        raise InputError(f"{path}: more files than the limit of {MAX_FILES:,}.")


def check_scan_count(path: str, count: int) -> None:
    """Refuse a file of more scans than the limit."""
    if count > MAX_SCANS:
        raise InputError(f"{path} holds more than the limit of {MAX_SCANS:,} scans for one file.")


def check_line_lengths(path: str, data: bytes) -> None:
    """Refuse a line longer than the limit, before the text is decoded."""
    start = 0
    while (end := start + MAX_LINE_BYTES) < len(data):
        if not (start := max(data.rfind(b"\n", start, end), data.rfind(b"\r", start, end)) + 1):
            raise InputError(f"{path} has a line longer than the limit of {MAX_LINE_BYTES >> 20} MB.")


def check_cell_counts(path: str, counts: list[int]) -> None:
    """Refuse a table if one line, or all lines together, have more cells than the limits allow."""
    check_value_count(path, sum(counts))
    if max(counts, default=0) > MAX_LINE_VALUES:
        raise InputError(f"{path} has a line with more than the limit of {MAX_LINE_VALUES:,} values.")


def check_value_count(path: str, values: int) -> None:
    """Refuse a table of more values than the limit."""
    if values > MAX_FILE_VALUES:
        raise InputError(f"{path} holds more than the limit of {MAX_FILE_VALUES:,} values for one file.")


def check_zipped(path: str, data: bytes, limit: int | None = None) -> None:
    """Refuse a .npz or .xlsx file that unpacks to more than the limit. Both formats are zip files."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(path, unzipped_size(archive), limit)


def check_unpacked(archive: Path, size: int, limit: int) -> None:
    """Refuse an archive that unpacks to more than the limit."""
    if size > limit:
        raise InputError(
            f"{archive} unpacks to more than the limit of {limit >> 20:,} MB for an archive of its size."
        )


def unzipped_size(archive: zipfile.ZipFile) -> int:
    """Return the number of bytes that a zip file unpacks to."""
    # With the rarer methods, zipfile does not stop at the size that a member states.
    if {member.compress_type for member in archive.infolist()} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise OSError(0, "it is not compressed with Deflate, the usual method of zip files")
    return sum(member.file_size for member in archive.infolist())
