"""Handle what is known about the subjects besides their scans, such as site, age, motion or family.

- subject_info.py checks the tables that a user passes, and matches their rows to the subjects.
- columns.py decides whether a column holds categories, numbers or identifiers.
- coding.py turns confounds into a design matrix.
- groups.py keeps track of scans that are of one person or family.
- association.py measures how strongly clusters and axes follow each column, with the test in permutation.py.
"""

from .association import associations, axis_associations
from .coding import ConfoundCoder, check_confounds
from .columns import (
    Kinds,
    as_table,
    check_kinds,
    clean_covariates,
    is_category,
    is_identifier,
    match_columns,
    normalise_code,
)
from .groups import Groups
from .permutation import PERMUTATIONS

__all__ = [
    "PERMUTATIONS",
    "ConfoundCoder",
    "Groups",
    "Kinds",
    "as_table",
    "associations",
    "axis_associations",
    "check_confounds",
    "check_kinds",
    "clean_covariates",
    "is_category",
    "is_identifier",
    "match_columns",
    "normalise_code",
]
