"""Whether the right data reached the right subject, under the right names."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from ..core.errors import Doubt, listing
from ..core.formats import leaf
from ..core.identifiers import Register, without_zeros
from ..core.regions import BACKGROUND
from ..core.validation import MIN_SUBJECTS

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_REWRITTEN = re.compile(rf"\d([.,]\d+)?e\+\d+|\d\d?-{_MONTH}|{_MONTH}-\d\d|[-\d]{{10}} 00:00:00", re.I)
_NO_REGION = re.compile(
    r"(nz)?(sigma|sd|std|min|max|count|voxels)_\d+|global.?signal|csf|wm|(white|gr[ae]y).?matter|run|session",
    re.IGNORECASE,
)


class Claim(NamedTuple):
    """A row of the user's scan table. `named` is the subject whom the file itself names, if any."""

    path: str
    entry: str
    subject: str
    named: str

    @property
    def shown(self) -> str:
        """The scan without its folders, as reports are shared."""
        return f"{leaf(self.path)}/{self.entry}".rstrip("/")


def identity(claims: Sequence[Claim]) -> list[str]:
    """Does the scan table agree with what the files say of themselves?

    The table is taken literally. But a spreadsheet rewrites identifiers, one column gets sorted alone, and a
    stack is saved again in another order. No later step could notice any of these.
    """
    findings, subjects = [], list(dict.fromkeys(claim.subject for claim in claims))
    owners = Register(subjects).match([claim.named for claim in claims])
    if swapped := [
        f"{claim.shown} is given to {claim.subject} but names {own[0]}"
        for claim, own in zip(claims, owners, strict=True)
        if claim.named and len(own) == 1 and own[0] != claim.subject
    ]:
        findings.append(
            f"The scan table contradicts its files: {listing(swapped, 3)}. The table was followed. If one of "
            "its columns was sorted alone, or a file has changed, draft it again with `scehg inspect`."
        )
    unspelt = [claim for claim in claims if not _spells(f"{claim.path}/{claim.named}", claim.subject)]
    if rewritten := list(dict.fromkeys(c.subject for c in unspelt if _REWRITTEN.fullmatch(c.subject))):
        findings.append(
            f"Subject {listing(rewritten, 3)} looks like an identifier that a spreadsheet turned into a "
            "number or a date, which can merge people. Type the column subject again, formatted as text."
        )
    n_runs = Counter(claim.subject for claim in claims)
    pooled = [f"{c.shown} (of {c.subject})" for c in unspelt if c.named and n_runs[c.subject] > 1]
    if pooled and 2 * len(unspelt) < len(claims):
        findings.append(
            f"Most files name their subject, but {listing(pooled, 3)} does not, and was joined to that "
            "subject's other runs. If it is another person's, mend the column subject in the scan table."
        )
    return findings


def drafted_names(subjects: Sequence[str]) -> list[str]:
    """Do the subjects that we took from the files' names look like people?

    Names can tell what connectivity cannot: two atlases of one scan, or a mean among the subjects.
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


def accounting(
    n_regions: int, skipped: Mapping[str, int], stacks: Mapping[str, int], passed_over: Sequence[int]
) -> list[str]:
    """Was as much read as the user would count, and no more?

    `skipped` has the width of each kind of file that was skipped by its name. `stacks` has
    each file's number of unnamed scans, and `passed_over` the unused lines of the table that name a file.
    """
    findings = [
        f"Files like {leaf(path)} were skipped by their name, but have {width} columns where the scans have "
        f"{n_regions}. If they are the scans, ask for them with a pattern (--pattern)."
        for path, width in skipped.items()
        if width > n_regions
    ]
    if passed_over:
        findings.append(
            f"Line {listing(passed_over)} of the scan table names a file, but starts like a comment and was "
            "not read. To read it, put the column path first. To leave it out, give a reason under skip."
        )
    if len(stacks) >= MIN_SUBJECTS and len(set(stacks.values())) == 1:
        path, count = next(iter(stacks.items()))
        finding = (
            f"Each of {len(stacks)} files like {leaf(path)} holds {count} unnamed scans. They may be one "
            "person's frequency bands, windows or runs, and not as many people. Say whose they are in a scan "
            "table."
        )
        if len(stacks) > count:  # a study has more people than bands, but seldom more sites than people
            raise Doubt(finding)
        findings.append(finding)
    return findings


def names(regions: Sequence[str], atlases: Sequence[str], chosen: bool) -> list[str]:
    """Is each region named as a region?

    Tools write tissues and statistics beside the regions' means. And an atlas that lists its background
    first can give every region its neighbour's name. `atlases` has the atlas of each region for which the
    files say it. A name gives no cause for doubt if the user has `chosen` the regions.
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
            "(--regions). If the scans have no such column, the names are shifted: mend the atlas (--atlas)."
        )
    return findings


def _spells(path: str, subject: str) -> bool:
    """Whether the subject's identifier stands in the path, and is not part of a longer number."""
    path, subject = without_zeros(path.casefold()), without_zeros(subject.casefold())
    return any(
        not (part[-1:].isdigit() and subject[:1].isdigit()) and not rest[:1].isdigit()
        for part, rest in pairwise(path.split(subject))
    )
