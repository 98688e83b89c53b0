"""The options of the reader, declared once.

The arguments and the docstring of `load_cohort`, the flags of the command line and what a stored model may
say about reading all come from this class. It needs only the standard library, to keep ``--help`` instant.
"""

from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any

MATRIX_KINDS = ("correlation", "covariance", "fisher-z", "precision")


def option(
    default: Any, kind: str, about: str, *, stored: Any = None, by_fit: bool = False, **flag: Any
) -> Any:
    """Declare an option. Its type (`kind`) and the text `about` it appear in the docstring and in ``--help``.

    A stored model remembers some options, so that it reads a second cohort in the same way. For those,
    `stored` is the type that the value must have; none of them may choose subjects or name other files. An
    option marked `by_fit` is settled by the fit, so ``scehg predict`` has no flag for it. `flag` holds the
    arguments for argparse. An option without any gets a flag only if it is a switch.
    """
    return field(
        default=default,
        metadata={"kind": kind, "about": about, "stored": stored, "by_fit": by_fit, "flag": flag},
    )


def _count_or_column(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


@dataclass
class ReadingOptions:
    """What the user says about the files, and which subjects and regions are wanted."""

    lobes: bool = option(
        False,
        "bool",
        "Average the regions, which must be labelled by their AAL ids, into the paper's eight lobes.",
        stored=int,
        by_fit=True,
    )
    pattern: str | None = option(
        None,
        "str",
        "Read only the files whose path ends like this glob, such as '*_timeseries.tsv'.",
        stored=str,
        metavar="GLOB",
    )
    transpose: bool = option(
        False, "bool", "The rows of the files are regions, and their columns are time points.", stored=int
    )
    phenotypes: Any = option(
        None,
        "path, list of paths or DataFrame",
        "A table with a row for each subject, or a folder or archive that holds one. You may give several.",
        metavar="CSV",
        action="append",
    )
    drop_dead_regions: bool = option(
        False,
        "bool",
        "Drop for everyone the regions that are constant, empty or absent in any scan, instead of stopping.",
        by_fit=True,
    )
    _: KW_ONLY
    matrices: bool = option(False, "bool", "The files hold connectivity matrices, and not time series.")
    matrix_kind: str | None = option(
        None,
        "{" + ", ".join(map(repr, MATRIX_KINDS)) + "}",
        "The kind of values in the matrices, if it cannot be inferred from them.",
        stored=str,
        choices=MATRIX_KINDS,
    )
    n_times: Any = option(
        None,
        "int, str or list of int",
        "The number of time points behind each matrix, or the phenotype that holds it. In Python, a list "
        "gives each subject's total.",
        metavar="N",
        type=_count_or_column,
    )
    variable: str | None = option(
        None,
        "str",
        "The array to read, by its name or a glob, from .mat, .npz or HDF5 files that hold several.",
        stored=str,
        metavar="NAME",
    )
    scan_regions: Any = option(
        None,
        "path",
        "A table for unlabelled files that lack different regions. Each row has a file's name, and then "
        "the regions that the file has.",
        metavar="TABLE",
    )
    keep: Any = option(
        (),
        "str or list of str",
        "A condition on the phenotypes that a subject must meet, such as 'age<6' or 'site=NYU,KKI'. You may "
        "give several.",
        metavar="CONDITION",
        action="append",
    )
    exclude: Any = option(
        (), "str or list of str", "The subjects to leave out.", metavar="ID", nargs="+", action="extend"
    )
    complete: Any = option(
        (), "str or list of str", "Leave out the subjects who lack a value for one of these phenotypes."
    )
    drop_incomplete: bool = option(
        False,
        "bool",
        "Leave out the subjects who lack regions, time points or a confound, instead of stopping. If dead "
        "regions are dropped too, both are chosen so as to keep the most data.",
        by_fit=True,
    )
    regions: Any = option(
        None,
        "str or list",
        "The regions to use, as names, positions from 1 and ranges, such as '1-8,Insula_L'. In Python, a "
        "list holds their labels.",
        stored=list,
        by_fit=True,
        metavar="LIST",
        nargs="+",
        action="extend",
    )
    atlas: Any = option(
        None,
        "path or DataFrame",
        "A table of the regions' names, and optionally of their networks and MNI centres. 'aal' is built in.",
        metavar="TABLE",
    )
    id_column: str | None = option(
        None,
        "str",
        "The column of the phenotypes that identifies the subjects, if it is not found by its heading.",
        metavar="COLUMN",
    )
    z_scale: float | None = option(
        None,
        "float",
        "The matrices hold Fisher z times this factor, as z statistics do.",
        stored=int | float,
        metavar="FACTOR",
        type=float,
    )


OPTIONS = {option.name: option for option in fields(ReadingOptions)}
