"""The records that describe a scan, an unused entry of a file, and how files are to be read."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from ...core.arrays import Bools, Floats
from ...core.errors import InputError
from ...core.formats import stem
from ...core.validation import MAX_REGIONS, too_many_regions

TRANSPOSE_HINT = "If rows are regions and columns are time points, use transpose (--transpose)."
IS_MATRIX = "a connectivity matrix, not a time series; matrices (--matrices) reads these"


class TooManyRegions(InputError):
    """A scan has more regions than can be fitted. The other files will too, so reading stops."""


class ReadRequest(NamedTuple):
    """The user's options that affect how a single file is read."""

    matrices: bool = False
    transpose: bool = False
    variable: str | None = None
    # Only some regions will be kept, so a file may have more than can be fitted.
    will_select: bool = False
    entries: Collection[str] = ()  # The scan table names these entries of the file.

    def check_width(self, path: str, width: int) -> None:
        """Refuse a scan with more regions than the limit."""
        if width > MAX_REGIONS and not self.will_select:
            raise TooManyRegions(f"{path}: {too_many_regions(width)}")


@dataclass(eq=False)
class Scan:
    """One (time, region) series with NaN where missing, or one matrix. A flattened matrix is a single row."""

    file: str
    values: Floats
    labels: list[str] | None = None
    remarks: list[str] = field(default_factory=list)  # These assumptions go into the cohort's notes.
    doubts: list[str] = field(default_factory=list)  # These become warnings as well.
    entry: str = ""  # This is its array or sheet, followed by its position in a stack, counted from 1.
    only_in_file: bool = True
    title: str = ""  # This is the name that it would have as a file of its own.
    numbered: bool = False  # The title gives only its position in the file.
    first_line: list[str] | None = None  # The first line is kept as text, in case it proves to be a header.
    kind: str | None = None  # This is the kind of matrix, if the file states it.
    # This is each label's atlas, if the file states it.
    atlases: dict[str, str] = field(default_factory=dict)
    used: Bools | None = None  # The file marks these time points as part of the scan.
    breaks: list[int] = field(default_factory=list)  # A session starts, or a gap ends, at these rows.
    censored: int = 0  # This many time points were removed.
    # These come from the same row of a table of edges.
    phenotypes: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.title = self.title or stem(self.file)

    @property
    def path(self) -> str:
        return self.file if self.only_in_file else f"{self.file}/{self.entry}"


class Unused(NamedTuple):
    """An entry of a file that is not read as a scan. It has a `title` if it should have been a scan."""

    entry: str
    reason: str
    doubtful: bool = False
    title: str = ""


FileContents = list[Scan | Unused]
