"""What is known of the subjects beforehand, such as site, age, motion or family: one row a subject."""

from .coding import ConfoundCoder, check_confounds
from .columns import (
    Kinds,
    as_table,
    check_kinds,
    described,
    is_category,
    is_identifier,
    match_columns,
    merged_codes,
    spelling,
)
from .comparing import associations, axis_associations
from .groups import Groups
from .permuting import PERMUTATIONS
from .rows import rows_of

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
    "described",
    "is_category",
    "is_identifier",
    "match_columns",
    "merged_codes",
    "rows_of",
    "spelling",
]
