"""Matching the rows of a table to subjects, however other programs have spelt the identifiers.

For example, "sub-007", "7", "7.0" and "007.csv" all mean the same subject.
"""

import re
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import takewhile
from math import isfinite

from .errors import ScehgWarning, listing
from .formats import FORMATS

ID_COLUMN = re.compile(
    r"(subject|subj|sub|participant)([-_. ]?(id|key))?|((scandir|file|patient|record|src_subject)[-_. ]?)?id",
    re.I,
)
RUN = re.compile(
    r"(?:^|[-_. ])(ses-[a-z0-9+]+|(?:run|ses|session)[-_ ]?[0-9]+(?:_rest_[0-9]+)?)(?=$|[-_. ])", re.I
)
BIDS_RUN = re.compile(r"_((?:dir|acq)-[a-z0-9+]+)", re.IGNORECASE)
_EXTENSION = "|".join(map(re.escape, (*FORMATS, ".nii", ".nii.gz")))
# Programs add "sub-", a site as in ABIDE's "Pitt_0050003", a spreadsheet's quote or ".0", or an extension.
_AFFIXES = re.compile(rf"^sub(ject)?[-_ ]?(?=.)|^\w+_(?=005[0-9]{{4}}$)|^'|[.,]0+$|({_EXTENSION})$")


class SubjectMatcher:
    """Looks subjects up under any spelling of their identifiers."""

    def __init__(self, subjects: list[str]) -> None:
        self.subjects = set(subjects)
        self.by_bare_name, self.by_stripped_name = defaultdict(list), defaultdict(list)
        for subject, stripped in zip(subjects, _stripped_names(subjects), strict=True):
            self.by_bare_name[bare_name(subject)].append(subject)
            for key in stripped:
                self.by_stripped_name[key].append(subject)

    def match(self, identifiers: list[str]) -> list[list[str]]:
        """Return the subjects that each identifier may mean. An exact match comes before one by `bare_name`.

        If neither finds anyone, one side may consist of file names, which wrap the other side's identifiers
        in the same words. We never strip such words from both sides, since patient_01 is not control_01.
        """
        exact = self.subjects.intersection(identifiers)
        matches = [
            [name]
            if name in exact
            else [s for s in self.by_bare_name.get(bare_name(name), []) if s not in exact]
            for name in identifiers
        ]
        if not any(matches):
            matches = [self.by_stripped_name.get(bare_name(name), []) if name else [] for name in identifiers]
        if not any(matches):
            matches = [
                [s for key in own for s in self.by_bare_name.get(key, [])]
                for own in _stripped_names(identifiers)
            ]
        return matches

    def count(self, identifiers: list[str]) -> int:
        """Count the subjects that the identifiers find."""
        return len({subject for match in self.match(identifiers) for subject in match})

    def owners(self, identifiers: list[str], path: str) -> list[str]:
        """Return the subject of each row of a table, or an empty text if it has none or is ambiguous."""
        matches = self.match(identifiers)
        if ambiguous := [" or ".join(match) for match in matches if len(match) > 1]:
            message = (
                f"{path}: ambiguous rows were left out, as they could be of subject {listing(ambiguous)}."
            )
            warnings.warn(message, ScehgWarning, stacklevel=4)
        return [match[0] if len(match) == 1 else "" for match in matches]


def without_runs(name: str) -> str:
    """Return a name without the parts that tell its session and run."""
    return BIDS_RUN.sub("", RUN.sub("", name))


def shared_length(names: Sequence[Sequence[str]]) -> int:
    """Count the words or folders that all names start with."""
    return len(list(takewhile(lambda words: len(set(words)) == 1, zip(*names, strict=False))))


def same_numbers(codes: Iterable[str], numbers: Iterable[float]) -> list[str]:
    """Return two `codes` that would become one if they were read as `numbers`, such as 01 and 1, or none.

    The ".0" that a spreadsheet adds to a whole number does not make a code different.
    """
    seen: dict[float, str] = {}
    for code, number in zip(codes, numbers, strict=True):
        bare = re.sub("[.,]0+$", "", code)
        if isfinite(number) and seen.setdefault(number, bare) != bare:
            return [seen[number], code]
    return []


def without_zeros(name: str) -> str:
    """Return a name without the leading zeros of its numbers."""
    return re.sub(r"(?<![0-9])0+(?=[0-9])", "", name)


def bare_name(identifier: str) -> str:
    """Return an identifier in lower case, without its leading zeros and what programs add to it."""
    bare = _AFFIXES.sub("", identifier.casefold())
    return without_zeros(re.sub("(?<=[a-z])[-_](?=[a-z])", "", bare))  # BIDS labels cannot hold these.


def _stripped_names(names: list[str]) -> list[list[str]]:
    """Return what may identify each file name, once the words that all of the names share are stripped."""
    bare = [without_runs(re.sub(rf"({_EXTENSION})$", "", name, flags=re.IGNORECASE)) for name in names]
    words = [re.split(r"([-_. /\\])", name) for name in bare]
    distinct = [own for name, own in dict(zip(bare, words, strict=True)).items() if name]
    if len(distinct) < 2:  # With nothing to compare, we take the word with the most digits.
        return [[bare_name(max(own, key=lambda word: sum(map(str.isdigit, word))))] for own in words]
    start, end = shared_length(distinct), shared_length([own[::-1] for own in distinct])
    cuts = [(a, b) for a in {0, *range(start, 0, -2)[:3]} for b in {0, *range(end, 0, -2)[:3]}]
    return [sorted({bare_name("".join(own[a : len(own) - b])) for a, b in cuts} - {""}) for own in words]


def last_number(name: str) -> int:
    """Return the last number in a name, or -1 if it has none."""
    return int(numbers[-1]) if (numbers := re.findall("[0-9]{1,18}", name)) else -1


def are_consecutive(numbers: Collection[int]) -> bool:
    """Tell whether the numbers count up from 0 or 1 without a gap, as positions in a list do."""
    return len(set(numbers)) == len(numbers) == max(numbers) - min(numbers) + 1 and min(numbers) in (0, 1)
