"""Check the options of `load_cohort`."""

import shlex
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from ..core.errors import InputError
from ..core.formats import TABLES, suffix
from ..core.options import ReadingOptions
from ..core.validation import check_choice, check_number
from .decode.sources import as_paths
from .scans.scan import ReadRequest


@dataclass
class Options(ReadingOptions):
    """The reading options, checked and converted to standard types."""

    def __post_init__(self) -> None:
        pattern = self.pattern
        if pattern is not None and not (isinstance(pattern, str) and PurePosixPath(pattern).parts):
            raise InputError(f"pattern must be a glob such as '*.csv', not {pattern!r}.")
        self.keep, self.exclude, self.complete = map(as_strings, (self.keep, self.exclude, self.complete))
        if isinstance(self.n_times, str) and self.n_times.strip().isdecimal():
            self.n_times = int(self.n_times)
        if not self.matrices and any(x is not None for x in (self.n_times, self.matrix_kind, self.z_scale)):
            raise InputError(
                "n_times, matrix_kind and z_scale describe matrices, and need matrices (--matrices)."
            )
        if self.matrices and self.lobes:
            raise InputError(
                "The option lobes (--lobes) averages time series, so it cannot be used with matrices."
            )
        if self.z_scale is not None:
            check_number("z_scale", self.z_scale, 0, exclusive=True)
            check_choice("With z_scale, matrix_kind", self.matrix_kind or "fisher-z", ["fisher-z"])
            self.matrix_kind = "fisher-z"
        # The paths become a list, because an iterator could be read only once.
        for name in "phenotypes", "scan_regions", "atlas":
            if not isinstance(given := getattr(self, name), pd.DataFrame | str | None):
                setattr(self, name, as_paths(given))

    @property
    def request(self) -> ReadRequest:
        return ReadRequest(self.matrices, self.transpose, self.variable, will_select=self.regions is not None)

    def phenotype_options(self) -> list[str]:
        """Return the conditions and column names among the options, all of which need phenotypes."""
        return [*self.keep, *self.complete, *[self.n_times] * isinstance(self.n_times, str)]

    def tables(self) -> dict[Path, str]:
        """Map each table that an option names to its purpose, so that it is not mistaken for a scan."""
        purposes = {
            "a phenotype table": self.phenotypes,
            "the atlas": self.atlas,
            "the list of scans' regions": self.scan_regions,
        }
        return {
            path.absolute(): purpose
            for purpose, given in purposes.items()
            if given is not None and not isinstance(given, pd.DataFrame)
            for path in as_paths(given)
            if suffix(path.name) in TABLES
        }

    def advice(self, paths: list[Path]) -> str:
        """Return a sentence that tells the user how to see and correct the scan table of these paths."""
        words = [path.as_posix() for path in paths] if len(paths) <= 5 else ["INPUT..."]
        for name in "pattern", "variable", "matrices", "transpose":
            if value := getattr(self, name):
                words += [f"--{name}", *[value] * isinstance(value, str)]
        return (
            "To see which file was given to which subject, run "
            f"`scehg inspect {shlex.join(words)} --out scans.csv`. That writes a scan table, with a row "
            "for each scan. You can correct it, and give it in place of the files."
        )


def as_strings(given: Any) -> list[str]:
    """Return None, one value or several values as a list of strings."""
    if given is None:
        return []
    return [str(given)] if isinstance(given, str | Integral) else [str(item) for item in given]
