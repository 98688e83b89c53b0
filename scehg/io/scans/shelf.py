"""What each file holds. It is decoded once, whether the draft or the scan table asks for it."""

import os
from collections.abc import Collection

from ...core.errors import InputError
from ...core.validation import MIN_TIMES
from ..decode.errors import NotAScan
from ..decode.limits import MAX_COHORT_VALUES
from ..decode.sources import Source, fetch
from .companions import Companion, companion_of, is_companion, read_companion
from .file import file_contents
from .scan import Contents, Request, Scan, TooWide


class Shelf:
    """`contents` has each file's entries or its fault. `halt` is a fault after which nothing is read."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.contents: dict[str, Contents | InputError] = {}
        self.companions: dict[str, Companion] = {}
        self.halt: InputError | None = None
        self._size = 0

    def read(self, source: Source, entries: Collection[str] = ()) -> Contents | InputError:
        """Decode a file, and keep what came of it."""
        self.contents[source.path] = self.halt or self._decode(source, entries)
        return self.contents[source.path]

    def keep_companion(self, source: Source) -> None:
        """An archive is streamed, so a scan's companion is read as it passes."""
        if is_companion(source.path) and not self.request.matrices and not source.unread:
            self.companions[source.path] = read_companion(source)

    def fill(self, entries: dict[str, list[str]]) -> None:
        """Read those files, by their `entries`, that have not been read; and their companions."""
        new = [path for path in entries if path not in self.contents]
        beside = (
            companion_of(path) for path in entries if path not in self.contents or os.path.lexists(path)
        )
        for source in fetch(dict.fromkeys([*new, *(p for p in beside if p and p not in self.companions)])):
            if source.path in entries:
                self.read(source, entries[source.path])
            else:
                self.keep_companion(source)
        if self.halt:
            raise self.halt

    def scans(self, path: str) -> list[Scan]:
        """A file's scans, or its fault raised."""
        contents = self.contents.get(path, InputError(f"{path}: no such file."))
        if isinstance(contents, NotAScan):
            need = f" A scan needs at least {MIN_TIMES} time points of 2 regions."
            raise InputError(f"{path}: {contents}.{need * (contents.doubtful and not self.request.matrices)}")
        if isinstance(contents, InputError):
            raise contents
        return [scan for scan in contents if isinstance(scan, Scan)]

    def _decode(self, source: Source, entries: Collection[str]) -> Contents | InputError:
        try:
            contents = file_contents(source.path, source.read(), self.request._replace(entries=entries))
        except InputError as error:
            self.halt = error if isinstance(error, TooWide) else None
            error.__cause__ = error.__context__ = None
            return error.with_traceback(None)  # which would hold the file
        self._size += sum(scan.values.size for scan in contents if isinstance(scan, Scan))
        if self._size > MAX_COHORT_VALUES:
            self.halt = InputError(
                f"{source.path}: more than the limit of {MAX_COHORT_VALUES:,} values in all."
            )
        return contents
