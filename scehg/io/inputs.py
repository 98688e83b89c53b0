"""Read the cohort and the confounds that a command names, for a new fit or for a stored model."""

import warnings
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..checks.duplicates import TOO_ALIKE
from ..cohort import Cohort
from ..core.errors import InputError, listing
from ..core.options import OPTIONS
from ..core.regions import are_positions, warn_of_positions
from ..covariates import check_kinds, match_columns, normalise_code
from .load import load_cohort
from .subjects.table_file import given_table

if TYPE_CHECKING:
    from ..refined.subtypes import Subtypes

DERIVED = ("scan_length", "scan_folder")  # These covariates come from the scans, not from a table.
# These are the reading options that a stored model may hold, with their types. It also records whether its
# files labelled their regions.
STORED_OPTIONS = {name: opt.metadata["stored"] for name, opt in OPTIONS.items() if opt.metadata["stored"]}
STORED_OPTIONS["labelled"] = int


def read_cohort(
    inputs: Any, phenotypes: Any, adjust: Sequence[str], reading: Mapping[str, Any], grouped: bool
) -> Cohort:
    """Call `load_cohort`, letting `drop_incomplete` also drop subjects who lack a column of `adjust`.

    If the scans are `grouped` by person or family, they are expected to be alike and no warning says so.
    """
    columns = [name for name in match_columns(adjust, DERIVED) if name not in DERIVED]
    if columns and not phenotypes and not given_table(inputs):
        raise InputError(f"Adjusting for {listing(columns)} needs a table: give it with --phenotypes.")
    complete = columns if reading["drop_incomplete"] else []
    with warnings.catch_warnings():
        if grouped:
            warnings.filterwarnings("ignore", TOO_ALIKE)
        cohort = load_cohort(inputs, phenotypes=phenotypes, complete=complete, **reading)
    cohort.notes = [note for note in cohort.notes if not (grouped and note.startswith(TOO_ALIKE))]
    return cohort


def confound_table(cohort: Cohort, adjust: Sequence[str], option: str = "--adjust") -> pd.DataFrame | None:
    """Return the columns that a command-line option names, in any letter case, or None if it names none."""
    known = covariate_table(cohort)
    names = match_columns(adjust, list(known))
    if unknown := [name for name in names if name not in known]:
        have = (
            f"there are {listing(list(known), 40)}"
            if known.shape[1]
            else "nothing known of the scans differs between them"
        )
        raise InputError(f"{option}: there is no column {listing(unknown)}; {have}.")
    return known[names] if names else None


def group_column(cohort: Cohort, name: str | None) -> pd.DataFrame | None:
    """Return the column that `--groups` names, or None."""
    if name and cohort.phenotypes is None and name not in covariate_table(cohort):
        raise InputError(f"--groups {name} needs a table: give it with --phenotypes.")
    return confound_table(cohort, [name] if name else [], "--groups")


def covariate_kinds(cohort: Cohort, categories: Sequence[str], numbers: Sequence[str]) -> dict[str, str]:
    """Map each column in `--categories` or `--numbers`, as the cohort spells it, to its kind."""
    columns = list(covariate_table(cohort))
    first, second = (
        check_kinds(dict.fromkeys(names, kind), columns)
        for names, kind in ((categories, "category"), (numbers, "number"))
    )
    if both := [name for name in first if name in second]:
        raise InputError(f"{listing(both)} cannot be among both --categories and --numbers.")
    return first | second


def reading_options_to_store(cohort: Cohort, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options of `load_cohort` that read other files as `cohort` was read, with its regions."""
    kept = [name for name, opt in OPTIONS.items() if opt.metadata["stored"] and not opt.metadata["by_fit"]]
    reading = {name: settings[name] for name in kept if name in settings}
    reading["labelled"] = cohort.labelled
    if cohort.lobe_regions is not None:
        return reading | {"lobes": True, "regions": cohort.lobe_regions}
    # Unlabelled files that were used whole must have just as many regions, so none are chosen from them.
    whole = are_positions(cohort.regions) and not (
        settings.get("regions") or settings.get("drop_dead_regions")
    )
    return reading | {"regions": None if whole else cohort.regions}


def read_as_fitted(
    model: "Subtypes", inputs: Any, phenotypes: Any, given: Mapping[str, Any], grouped: bool
) -> tuple[Cohort, pd.DataFrame | None, dict[str, Any]]:
    """Read new subjects with the options of a fitted model, except where `given` overrides them.

    Returns the cohort, its confounds and the options that were used.
    """
    reading = {"matrices": model.from_matrices, **model.reading, **given, "drop_incomplete": True}
    labelled = reading.pop("labelled", None)
    # The fit's options do not carry over to another kind of input, nor against what was given.
    dropped = ["pattern"] * bool(given_table(inputs)) + ["matrix_kind", "z_scale"] * (not reading["matrices"])
    dropped += ["z_scale"] * ("matrix_kind" in given) + ["matrix_kind"] * ("z_scale" in given)
    reading |= {name: None for name in dropped if name not in given}
    cohort = read_cohort(inputs, phenotypes, model.coder.names, reading, grouped)
    has_numbers = all(map(str.isdecimal, model.regions))
    if labelled == (not cohort.labelled) and has_numbers and reading.get("regions"):
        # The region numbers match those of the fit, but in one of the two cohorts they are only positions.
        warn_of_positions("The new cohort")
    return cohort, _fitted_confounds(model, cohort), reading


def _fitted_confounds(model: "Subtypes", cohort: Cohort) -> pd.DataFrame | None:
    """Return the new subjects' values of the confounds that the model adjusted for.

    The scans' length and folder are added here, as `covariate_table` omits them when all subjects share them.
    """
    known = covariate_table(cohort)
    if "scan_length" not in known and (lengths := scan_lengths(cohort)):
        known["scan_length"] = lengths
    if cohort.phenotypes is None or "scan_folder" not in cohort.phenotypes:
        levels = model.coder.categories.get("scan_folder", [])
        seen = set(map(normalise_code, levels))
        fallback = known.get("scan_folder", ["(new)"] * len(known))
        known["scan_folder"] = [
            next((part for part in reversed(parts) if normalise_code(part) in seen), other)
            for parts, other in zip(scan_folders(cohort), fallback, strict=True)
        ]
    columns = {name: match_columns([name], list(known))[0] for name in model.coder.names}
    if lacking := [name for name, column in columns.items() if column not in known]:
        raise InputError(f"The fit adjusted for {listing(lacking)}, which the new subjects' phenotypes lack.")
    return pd.DataFrame({name: known[column] for name, column in columns.items()}) if columns else None


def scan_lengths(cohort: Cohort) -> list[int] | None:
    """Return each subject's number of time points, or None if they are unknown."""
    return [len(series) for series in cohort.series] or cohort.n_times


def covariate_table(cohort: Cohort) -> pd.DataFrame:
    """Return the phenotypes, with the scans' length and folder added if these vary.

    Clusters often follow a site or a batch that no phenotype records, and these two columns can reveal it.
    """
    given = pd.DataFrame(index=cohort.subjects) if cohort.phenotypes is None else cohort.phenotypes
    table = given.rename(columns=str)
    if len(set(lengths := scan_lengths(cohort) or [])) > 1 and "scan_length" not in table:
        table["scan_length"] = lengths
    levels = zip_longest(*scan_folders(cohort), fillvalue=".")
    folders = next((level for level in levels if len(set(level)) > 1), ())
    # A separate folder for each subject would say nothing about sites.
    if 1 < len(set(folders)) <= len(folders) / 2 and "scan_folder" not in table:
        table["scan_folder"] = folders
    return table


def scan_folders(cohort: Cohort) -> list[tuple[str, ...]]:
    """Return the folders in the path of each subject's first scan."""
    paths = {file["subject"]: PurePath(file["path"]) for file in reversed(cohort.files) if file["used"]}
    return [paths.get(name, PurePath()).parent.parts for name in cohort.subjects]
