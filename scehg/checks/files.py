"""Check that the right data reached the right subject, and that the regions have the right names."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from ..core.errors import AssignmentError, listing
from ..core.formats import leaf
from ..core.identifiers import SubjectMatcher, are_consecutive, last_number, without_zeros
from ..core.regions import BACKGROUND
from ..core.validation import MIN_SUBJECTS

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_SPREADSHEET_DATE_OR_NUMBER = re.compile(
    rf"\d([.,]\d+)?e\+\d+|\d\d?-{_MONTH}|{_MONTH}-\d\d|[-\d]{{10}} 00:00:00", re.I
)
_NO_REGION = re.compile(
    r"(nz)?(sigma|sd|std|min|max|count|voxels)_\d+|global.?signal|csf|wm|(white|gr[ae]y).?matter|run|session",
    re.IGNORECASE,
)


class Assignment(NamedTuple):
    """A row of the user's scan table. `named` is the subject that the file's own name gives, if any."""

    path: str
    entry: str
    subject: str
    named: str

    @property
    def shown(self) -> str:
        """The scan's name without its folders, because reports get shared."""
        return f"{leaf(self.path)}/{self.entry}".rstrip("/")


def check_assignments(assignments: Sequence[Assignment]) -> list[str]:
    """Check that the scan table agrees with the subjects that the files' names give.

    The table is always followed. But a spreadsheet may rewrite identifiers, a column may be sorted alone, or
    a stack may be saved again in another order, and no later step could notice.
    """
    findings, subjects = [], list(dict.fromkeys(row.subject for row in assignments))
    owners = SubjectMatcher(subjects).match([row.named for row in assignments])
    if swapped := [
        f"{row.shown} is given to {row.subject} but names {matches[0]}"
        for row, matches in zip(assignments, owners, strict=True)
        if row.named and len(matches) == 1 and matches[0] != row.subject
    ]:
        findings.append(
            f"The scan table contradicts its files: {listing(swapped, 3)}. The table was followed. If one of "
            "its columns was sorted alone, or a file has changed, draft it again with `scehg inspect`."
        )
    not_in_path = [
        row for row in assignments if not _path_names_subject(f"{row.path}/{row.named}", row.subject)
    ]
    if rewritten := list(
        dict.fromkeys(c.subject for c in not_in_path if _SPREADSHEET_DATE_OR_NUMBER.fullmatch(c.subject))
    ):
        findings.append(
            f"Subject {listing(rewritten, 3)} looks like an identifier that a spreadsheet turned into a "
            "number or a date, which can merge people. Type the column subject again, formatted as text."
        )
    n_runs = Counter(row.subject for row in assignments)
    pooled = [f"{c.shown} (of {c.subject})" for c in not_in_path if c.named and n_runs[c.subject] > 1]
    if pooled and 2 * len(not_in_path) < len(assignments):
        findings.append(
            f"Most files name their subject, but {listing(pooled, 3)} does not, and was joined to that "
            "subject's other runs. If it is another person's, correct its subject in the scan table."
        )
    return findings


def check_subjects(subjects: Sequence[str]) -> list[str]:
    """Check that the subjects' names, as taken from the files' names, look like different people.

    Names can reveal what connectivity cannot, such as one scan in two atlases or a group mean among the
    scans.
    """
    parts = [
        match.groups() for name in subjects if (match := re.fullmatch(r"(.*?\d[^\W_]*)[-_. ](\D.*)", name))
    ]
    people, kinds = {part[0] for part in parts}, sorted({part[1] for part in parts})
    if 1 < len(kinds) < len(people) <= 0.6 * len(subjects) and len(parts) == len(subjects):
        return [
            f"The names of the {len(subjects)} subjects look like {len(people)} people with several files "
            f"each ({listing(kinds)}). If so, choose one kind with a pattern (--pattern)."
        ]
    unnumbered = [name for name in subjects if not re.search(r"\d", name)]
    if 0 < 4 * len(unnumbered) < len(subjects):
        return [
            f"Unlike the other subjects, {listing(unnumbered)} has no number. If that is a mean or a "
            "template, leave it out with exclude (--exclude)."
        ]
    return []


def check_scan_counts(
    n_regions: int, skipped: Mapping[str, int], stacks: Mapping[str, int], commented_lines: Sequence[int]
) -> list[str]:
    """Check that no scans were overlooked, and that one person's scans were not counted as many people.

    `skipped` gives the number of columns in each kind of file that was skipped by its name. `stacks` gives
    each file's number of unnamed scans. `commented_lines` are lines of the scan table that name a file but
    were not read.
    """
    findings = [
        f"Files like {leaf(path)} were skipped by their name, but have {width} columns where the scans have "
        f"{n_regions}. If they are the scans, ask for them with a pattern (--pattern)."
        for path, width in skipped.items()
        if width > n_regions
    ]
    if commented_lines:
        findings.append(
            f"Line {listing(commented_lines)} of the scan table names a file, but starts like a comment and "
            "was not read. To read it, put the column path first. To leave it out, give a reason under skip."
        )
    if len(stacks) >= MIN_SUBJECTS and len(set(stacks.values())) == 1:
        path, count = next(iter(stacks.items()))
        finding = (
            f"Each of {len(stacks)} files like {leaf(path)} holds {count} unnamed scans. They may be one "
            "person's frequency bands, windows or runs, and not as many people. Say whose they are in a scan "
            "table."
        )
        # A study has more people than frequency bands, but seldom more sites than people per site.
        if len(stacks) > count:
            raise AssignmentError(finding)
        findings.append(finding)
    return findings


def check_regions(regions: Sequence[str], atlases: Sequence[str], chosen: bool) -> list[str]:
    """Check that each region is named like a region, and that all come from one atlas.

    Tools write tissue signals and statistics beside the regions' means, and an atlas that lists its
    background first can give every region its neighbour's name. `atlases` holds each region's atlas if the
    files state it. Names are not questioned if the user has `chosen` the regions.
    """
    findings, regions = [], [] if chosen else regions
    counts = Counter(atlases).most_common()
    if len(large := [f"{name} ({count})" for name, count in counts if count > 1]) > 1:
        findings.append(
            f"The regions are of several atlases, which may overlap: {listing(large)}. "
            f"Choose one with regions (--regions '{counts[0][0]}.*')."
        )
    if odd := list(filter(_NO_REGION.fullmatch, regions)):
        findings.append(
            f"Column {listing(odd)} was read as a region, but is named like a tissue, a statistic or a "
            "counter. Choose the true regions with regions (--regions)."
        )
    if odd := list(filter(BACKGROUND.fullmatch, regions)):
        findings.append(
            f"A region is named {odd[0]!r}, as an atlas's background is. Leave it out with regions "
            "(--regions). If the scans have no such column, the names are shifted: correct the atlas "
            "(--atlas)."
        )
    return findings


def _path_names_subject(path: str, subject: str) -> bool:
    """Return whether the subject's identifier is in the path, and is not part of a longer number."""
    path, subject = without_zeros(path.casefold()), without_zeros(subject.casefold())
    return any(
        not (part[-1:].isdigit() and subject[:1].isdigit()) and not rest[:1].isdigit()
        for part, rest in pairwise(path.split(subject))
    )


def check_positional_ids(owners: dict[str, str], subjects: list[str], by_position: set[str]) -> list[str]:
    """Check whether phenotypes were joined by numbers that are only the scans' positions.

    Such a join gives a finding, or an error if the two sets of numbers disagree. `owners` maps each
    identifier in the phenotypes to its subject, or to "". `by_position` holds the subjects known to be named
    by position.
    """
    loose = {
        name: subject for name, subject in owners.items() if subject and not _is_same_spelling(name, subject)
    }
    numbers, listed = list(map(last_number, subjects)), set(map(last_number, owners)) - {-1}
    known = not by_position.isdisjoint(loose.values())
    # Other files may be numbered by position too, if their names use another word than the table does.
    words = {
        (_letters_before_number(name), _letters_before_number(subject)) for name, subject in loose.items()
    }
    counted = are_consecutive(numbers) and any(
        subject_word != "sub" and not (table_word and subject_word.endswith(table_word))
        for table_word, subject_word in words
    )
    shifted = counted and listed == {number + 1 for number in numbers}
    if not (known or shifted or (counted and any(table_word for table_word, _ in words))):
        return []
    name, subject = next(iter(loose.items()))
    doubt = f"The number in {subject} is only a position, and need not be that of {name} in the phenotypes"
    if shifted or (known and listed != set(numbers)):
        raise AssignmentError(
            f"{doubt}. The two do not agree: {len(subjects)} scans are numbered from {min(numbers)} to "
            f"{max(numbers)}, and {len(listed)} identifiers from {min(listed)} to {max(listed)}."
        )
    return [f"{doubt}. They were joined by it, which is right only if the scans are in that order."]


def _is_same_spelling(identifier: str, subject: str) -> bool:
    """Return whether one name contains the other with its letters, which shows a shared numbering."""
    short, long = sorted((without_zeros(name.casefold()) for name in (identifier, subject)), key=len)
    return short == long or (short in long and not short.isdecimal())


def _letters_before_number(name: str) -> str:
    """Return the letters before a name's last number."""
    return match[1] if (match := re.search("([a-z]*)[^a-z0-9]*[0-9]+[^0-9]*$", name.casefold())) else ""
