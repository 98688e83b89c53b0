"""Join phenotypes to the scan table's subjects, by identifier."""

import warnings
from collections import defaultdict
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...checks.files import check_positional_ids
from ...core.errors import AssignmentError, InputError, ScehgWarning, listing
from ...core.identifiers import ID_COLUMN, SubjectMatcher, same_numbers
from .phenotypes import PhenotypeTable, convert_numbers, text_frame
from .selection import chosen_rows, find_column, require_column
from .table import ScanTable

_OTHER_COLUMN = "id_column (--id-column) names another column."


class JoinedPhenotypes(NamedTuple):
    """The phenotypes with a row for each subject, or None, and notes and doubts about the join."""

    phenotypes: pd.DataFrame | None
    notes: list[str]
    doubts: list[str]


def join_phenotypes(
    scans: ScanTable,
    tables: list[PhenotypeTable],
    by_position: set[str],
    keep: list[str],
    id_column: str | None,
) -> JoinedPhenotypes:
    """Merge the scan table's own phenotype columns with `tables`.

    If a subject has several rows, such as visits, the conditions in `keep` choose among them. `by_position`
    holds the subjects whose number is only their position in a file or project.
    """
    parts, notes, doubts = (
        _match_tables(tables, scans.subjects, by_position, id_column) if tables else ([], [], [])
    )
    subjects, rows = list(scans.by_subject()), scans.used
    matched = {subject for part in parts for subject in part.index}
    if parts and (unmatched := [subject for subject in subjects if subject not in matched]):
        doubts.append(
            f"No phenotype row for {len(unmatched)} of {len(subjects)} subjects: {listing(unmatched, 20)}."
        )
    if has_own := bool(scans.source and rows and rows[0].phenotypes):
        parts.insert(0, _scan_table_phenotypes(scans))
        notes.append(f"Phenotypes were read from the scan table: {listing(list(parts[0]), 10)}.")
    notes += [f"{remark} in the scan table." for remark in (scans.source.remarks if scans.source else [])]
    if not parts:
        return JoinedPhenotypes(None, notes, doubts)
    merged = pd.concat(parts)
    chosen = chosen_rows(merged, np.concatenate([part.index.duplicated(keep=False) for part in parts]), keep)
    for row, is_chosen in zip(rows if has_own else [], chosen, strict=False):
        row.skip = "" if is_chosen else f"does not meet {' and '.join(keep)}"
    # Tables may hold different subjects, as with one per site, or different columns, as with questionnaires.
    groups = merged[chosen].groupby(level=0)
    joined, conflicts = groups.first(), groups.nunique() > 1
    if conflicts.any(axis=None):
        message = (
            f"The phenotypes disagree about subject {listing(list(joined.index[conflicts.any(axis=1)]))} in "
            f"{listing(list(joined.columns[conflicts.any()]))}; those values are left blank. "
            "If the rows are a subject's visits, choose one with keep (--keep)."
        )
        warnings.warn(message, ScehgWarning, stacklevel=4)
        joined = joined.mask(conflicts)
    return JoinedPhenotypes(joined.reindex(pd.Index(subjects, name="subject")).infer_objects(), notes, doubts)


def _scan_table_phenotypes(scans: ScanTable) -> pd.DataFrame:
    assert scans.source
    text = text_frame(
        {name: [row.phenotypes[name] for row in scans.rows] for name in scans.rows[0].phenotypes}
    )
    frame = convert_numbers(text, scans.source).set_axis(
        pd.Index([row.subject for row in scans.rows], dtype=object)
    )
    return frame[[not row.skip for row in scans.rows]]


def _match_tables(
    tables: list[PhenotypeTable], subjects: list[str], by_position: set[str], id_column: str | None
) -> tuple[list[pd.DataFrame], list[str], list[str]]:
    """Return each table's rows indexed by subject, with notes and doubts about the matching."""
    if id_column and not any(find_column(matches.text, id_column) for matches in tables):
        require_column(tables[0].text, id_column)
    matcher = SubjectMatcher(subjects)
    owners: dict[str, str] = {}
    parts, examples, unused, sheets, notes = [], [], [], [], defaultdict(list)
    spellings: dict[str, list[tuple[str, float]]] = defaultdict(list)
    for table, text, file, named in tables:
        heading = find_column(text, id_column or "") or _guess_id_column(text, matcher, table.path)
        examples.append(f"{listing(list(text[heading].dropna()[:2]))} (column {heading!r} of {table.path})")
        matches = matcher.owners(identifiers := list(text[heading].fillna("")), table.path)
        rows = text.drop(columns=heading).set_axis(pd.Index(matches, dtype=object)).drop("", errors="ignore")
        is_sheet = bool(file) and table.path != file
        # Folders are omitted because reports get shared.
        name = "/".join(PurePosixPath(table.path).parts[-1 - is_sheet :])
        if len(rows):
            owners |= dict(zip(identifiers, matches, strict=True))
            parts.append(convert_numbers(rows, table))
            for column_name, numbers in parts[-1].select_dtypes("number").items():
                spellings[column_name] += zip(rows[column_name].fillna(""), numbers, strict=True)
            sheets += [pd.Series(table.sheet, rows.index.unique())] * is_sheet
            notes[f"Phenotypes were read from {{}}, matched by {heading!r}."].append(name)
            for remark in table.remarks:
                notes[f"{remark} in {{}}."].append(name)
        elif named and not is_sheet:
            unused.append(examples[-1])
        else:
            notes["No row matched a subject in {}."].append(name)
    like = f"and the subjects' are like {listing(subjects[:3])}. {_OTHER_COLUMN}"
    if not parts:
        raise AssignmentError(
            "No row of the phenotypes matches a subject: "
            f"the identifiers are like {listing(examples[:3])}, {like}"
        )
    doubts = check_positional_ids(owners, subjects, by_position)
    if unused:
        doubts.append(
            "No row matches a subject, so a table was not used: "
            f"its identifiers are like {listing(unused)}, {like}"
        )
    # If the sheets hold different subjects, such as patients and controls, their titles are a phenotype.
    if sheets and (title := pd.concat(sheets)).index.is_unique and all("sheet" not in part for part in parts):
        parts.append(title.to_frame("sheet"))
    texts = [note.replace("{}", listing(list(dict.fromkeys(names)), 3), 1) for note, names in notes.items()]
    for heading, cells in spellings.items():  # Each table may write the same number differently.
        if codes := same_numbers(*zip(*cells, strict=True)):
            texts.append(f"In column {heading!r} of different tables, {' and '.join(codes)} are one number.")
    return parts, texts, doubts


def _guess_id_column(text: pd.DataFrame, matcher: SubjectMatcher, path: str) -> str:
    """Return the column named like an identifier that matches most subjects, or else the first column."""
    if named := [name for name in text.columns if ID_COLUMN.fullmatch(name)]:
        return max(named, key=lambda name: matcher.count(list(text[name].dropna())))
    if matcher.count([text.columns[0]]) or not text.iloc[:, 0].dropna().is_unique:
        raise InputError(
            f"{path} needs a header that names the identifiers subject or participant_id. {_OTHER_COLUMN}"
        )
    return text.columns[0]
