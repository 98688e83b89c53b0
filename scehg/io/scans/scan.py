"""One scan, and what the user said of the files."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from ...core.arrays import Bools, Floats
from ...core.errors import InputError
from ...core.formats import stem
from ...core.validation import MAX_REGIONS, too_many_regions

TRANSPOSE_HINT = "If rows are regions and columns are time points, use transpose (--transpose)."
IS_MATRIX = "a connectivity matrix, not a time series; matrices (--matrices) reads these"


class TooWide(InputError):
    """More regions than can be fitted. Every other file will be as wide, so none is read."""


class Request(NamedTuple):
    """What the user said of the files."""

    matrices: bool = False
    transpose: bool = False
    variable: str | None = None
    some_regions: bool = False  # only some will be chosen, so a file may have more than can be fitted
    entries: Collection[str] = ()  # those that a scan table names in this file

    def check_width(self, path: str, width: int) -> None:
        """Refuse a scan with more regions than the limit."""
        if width > MAX_REGIONS and not self.some_regions:
            raise TooWide(f"{path}: {too_many_regions(width)}")


@dataclass(eq=False)
class Scan:
    """One (time, region) table, NaN where missing; or one matrix, as a single row if it is flattened."""

    file: str
    values: Floats
    labels: list[str] | None = None
    remarks: list[str] = field(default_factory=list)  # what was assumed
    doubts: list[str] = field(default_factory=list)  # and what deserves a warning
    entry: str = ""  # its array or sheet, and then its place in a stack, from 1
    alone: bool = True  # in its file
    title: str = ""  # what it would be called as a file of its own
    numbered: bool = False  # whether the title only gives its place in the file
    first_line: list[str] | None = None  # as it was written, in case it proves to be a header
    kind: str | None = None  # of a matrix, where the file says it
    atlases: dict[str, str] = field(default_factory=dict)  # by label, where the file says them
    used: Bools | None = None  # the time points that the file marks as part of the scan
    breaks: list[int] = field(default_factory=list)
    censored: int = 0
    phenotypes: dict[str, str] = field(default_factory=dict)  # that stand beside it in a wide table

    def __post_init__(self) -> None:
        self.title = self.title or stem(self.file)

    @property
    def path(self) -> str:
        return self.file if self.alone else f"{self.file}/{self.entry}"


class Unused(NamedTuple):
    """An entry of a file that is not read as a scan. It has a `title` if it should have been one."""

    entry: str
    reason: str
    doubtful: bool = False
    title: str = ""


Contents = list[Scan | Unused]
