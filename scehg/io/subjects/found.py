"""Read every file that may hold a scan."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from ...core.errors import InputError
from ...core.formats import ARCHIVES, TABLES, stem, suffix
from ...core.validation import MIN_SUBJECTS
from ..decode.errors import NotAScan
from ..decode.sources import Source, find_sources
from ..scans.file import file_contents
from ..scans.names import UNFILTERED, other_content, reason_to_skip, says_matrix
from ..scans.scan import IS_MATRIX, Scan, Unused
from ..scans.shelf import Shelf
from .names import template
from .table_file import is_scan_table


@dataclass
class Found:
    """What the files came to, by their paths."""

    scans: list[Scan] = field(default_factory=list)
    unused: dict[str, list[Unused]] = field(default_factory=dict)  # the other entries of files with scans
    skipped: dict[str, str] = field(default_factory=dict)  # with the reason
    replaced: list[str] = field(default_factory=list)  # by a later member of their archive
    faults: dict[str, InputError] = field(
        default_factory=dict
    )  # stop the run, unless the subject is left out
    doubtful: list[str] = field(default_factory=list)  # skipped, but perhaps a subject's scan gone wrong
    named: set[str] = field(default_factory=set)  # by the user
    guessed: Counter[str] = field(default_factory=Counter)  # how many of each template were skipped by name
    widths: dict[str, int] = field(default_factory=dict)  # of one of each such kind that reads as a scan

    def skip(self, path: str, reason: str, doubtful: bool) -> None:
        """Note a file that is not used."""
        self.skipped[path] = reason
        self.doubtful += [path] * doubtful


def find_files(
    paths: list[Path], pattern: str | None, shelf: Shelf, tables: dict[Path, str], guess: bool = True
) -> Found:
    """Put the scans behind `paths` on the shelf. `tables` were given for another purpose, with that.

    We `guess` from its name that a file is no scan, unless that would skip all that the user has picked out.
    """
    unfiltered, matrices = all(UNFILTERED in path.name for path in paths), shelf.request.matrices
    found = Found()
    for source in find_sources(paths):
        path = source.path
        shelf.keep_companion(source)
        reason = (
            tables.get(Path(path).absolute()) or source.unread or reason_to_skip(path, pattern, unfiltered)
        )
        if not reason and guess and (reason := other_content(stem(path))):
            found.guessed[kind := template(path)] += 1
            if found.guessed[kind] == MIN_SUBJECTS and not matrices:
                with suppress(InputError):
                    scans = file_contents(path, source.read(), shelf.request)
                    found.widths[path] = max(s.values.shape[1] for s in scans if isinstance(s, Scan))
        if not reason and says_matrix(path) is (not matrices):
            reason = "a time series, and matrices were asked for" if matrices else IS_MATRIX
        found.replaced += [path] * (path in shelf.contents and not reason)
        found.named |= {path} if source.named else set()
        if not (reason := reason or _read(source, shelf)):
            found.skipped.pop(path, None)
        elif path not in shelf.contents:
            found.skip(path, reason, doubtful=False)
    is_picked = pattern or not any(path.is_dir() or path.name.lower().endswith(ARCHIVES) for path in paths)
    if is_picked and not shelf.contents and any(count > 1 for count in found.guessed.values()):
        return find_files(paths, pattern, shelf, tables, guess=False)
    for path, contents in shelf.contents.items():
        if isinstance(contents, NotAScan) and not (contents.doubtful and path in found.named):
            found.skip(path, str(contents), contents.doubtful)
        elif isinstance(contents, InputError):
            found.faults[path] = contents
        else:
            found.scans += shelf.scans(path)
            found.unused[path] = [entry for entry in contents if isinstance(entry, Unused)]
    return found


def _read(source: Source, shelf: Shelf) -> str:
    """Put a file on the shelf, or say why not."""
    source = source._replace(read=cache(source.read))
    if not isinstance(shelf.read(source), InputError):
        return ""
    with suppress(InputError):  # a file that cannot be read, which the shelf knows
        if suffix(source.path) in TABLES and is_scan_table(source.path, source.read()):
            del shelf.contents[source.path]
            if not source.named:
                return "a scan table, which is read if it is given alone"
            shelf.halt = InputError(
                f"{source.path} is a scan table. Give it alone, with a row for every scan."
            )
    return ""
