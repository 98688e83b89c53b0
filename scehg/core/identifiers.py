"""The one rule by which rows find their subjects, however other programs wrote the identifiers."""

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
# "sub-", ABIDE's site in "Pitt_0050003", a spreadsheet's quote or ".0", and a file's extension.
_AFFIXES = re.compile(rf"^sub(ject)?[-_ ]?(?=.)|^\w+_(?=005[0-9]{{4}}$)|^'|[.,]0+$|({_EXTENSION})$")


class Register:
    """The subjects, under each spelling by which they may be asked for."""

    def __init__(self, subjects: list[str]) -> None:
        self.subjects = set(subjects)
        self.by_key, self.by_core = defaultdict(list), defaultdict(list)
        for subject, cores in zip(subjects, _cores(subjects), strict=True):
            self.by_key[bare_name(subject)].append(subject)
            for core in cores:
                self.by_core[core].append(subject)

    def match(self, identifiers: list[str]) -> list[list[str]]:
        """The subjects that each identifier may mean. An exact match comes before one by `bare_name`.

        Failing both, one side may be file names, which wrap the other's identifiers in the same words. The
        words are never taken from both sides, for patient_01 is not control_01.
        """
        exact = self.subjects.intersection(identifiers)
        matches = [
            [name] if name in exact else [s for s in self.by_key.get(bare_name(name), []) if s not in exact]
            for name in identifiers
        ]
        if not any(matches):
            matches = [self.by_core.get(bare_name(name), []) if name else [] for name in identifiers]
        if not any(matches):
            matches = [[s for core in own for s in self.by_key.get(core, [])] for own in _cores(identifiers)]
        return matches

    def count(self, identifiers: list[str]) -> int:
        """How many subjects the identifiers find."""
        return len({subject for match in self.match(identifiers) for subject in match})

    def owners(self, identifiers: list[str], path: str) -> list[str]:
        """The subject of each row of a table, or ""."""
        matches = self.match(identifiers)
        if ambiguous := [" or ".join(match) for match in matches if len(match) > 1]:
            message = (
                f"{path}: ambiguous rows were left out, as they could be of subject {listing(ambiguous)}."
            )
            warnings.warn(message, ScehgWarning, stacklevel=4)
        return [match[0] if len(match) == 1 else "" for match in matches]


def without_runs(name: str) -> str:
    """A name without its session and run markers."""
    return BIDS_RUN.sub("", RUN.sub("", name))


def shared_length(names: Sequence[Sequence[str]]) -> int:
    """The number of words or folders that all names start with."""
    return len(list(takewhile(lambda words: len(set(words)) == 1, zip(*names, strict=False))))


def same_numbers(codes: Iterable[str], numbers: Iterable[float]) -> list[str]:
    """The first two `codes` that differ although their `numbers` do not, or none.

    A spreadsheet's ".0" after a whole number is no difference, as among subjects' identifiers.
    """
    seen: dict[float, str] = {}
    for code, number in zip(codes, numbers, strict=True):
        bare = re.sub("[.,]0+$", "", code)
        if isfinite(number) and seen.setdefault(number, bare) != bare:
            return [seen[number], code]
    return []


def without_zeros(name: str) -> str:
    """A name without the leading zeros of its numbers."""
    return re.sub(r"(?<![0-9])0+(?=[0-9])", "", name)


def bare_name(identifier: str) -> str:
    """What is left of an identifier without its case, its leading zeros and what programs add to it."""
    bare = _AFFIXES.sub("", identifier.casefold())
    return without_zeros(re.sub("(?<=[a-z])[-_](?=[a-z])", "", bare))  # a BIDS label has to drop these


def _cores(names: list[str]) -> list[list[str]]:
    """Each name's keys without its extension, run markers, and words that all names start or end with."""
    bare = [without_runs(re.sub(rf"({_EXTENSION})$", "", name, flags=re.IGNORECASE)) for name in names]
    words = [re.split(r"([-_. /\\])", name) for name in bare]
    distinct = [own for name, own in dict(zip(bare, words, strict=True)).items() if name]
    if len(distinct) < 2:  # with nothing to compare, the identifier is the word with the most digits
        return [[bare_name(max(own, key=lambda word: sum(map(str.isdigit, word))))] for own in words]
    start, end = shared_length(distinct), shared_length([own[::-1] for own in distinct])
    cuts = [(a, b) for a in {0, *range(start, 0, -2)[:3]} for b in {0, *range(end, 0, -2)[:3]}]
    return [sorted({bare_name("".join(own[a : len(own) - b])) for a, b in cuts} - {""}) for own in words]


def last_number(name: str) -> int:
    """The last number in a name, or -1."""
    return int(numbers[-1]) if (numbers := re.findall("[0-9]{1,18}", name)) else -1


def are_counted(numbers: Collection[int]) -> bool:
    """Whether these are 0, 1, 2 and so on, or 1, 2, 3, as places are."""
    return len(set(numbers)) == len(numbers) == max(numbers) - min(numbers) + 1 and min(numbers) in (0, 1)
