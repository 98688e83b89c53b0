"""Use the lists of subject identifiers and region labels that a file stores beside its arrays.

A list that looks like one of these but cannot be used is reported to the user.
"""

import re
from collections import defaultdict

import numpy as np

from ...core.formats import natural_key, suffix
from ...core.identifiers import are_consecutive, last_number
from ..decode.matlab_hdf5 import Arrays, Unread
from .entries import is_positional
from .file_names import has_bids_name, is_run
from .scan import Unused

SUBJECT_LIST = re.compile(r"subj|participant|(^|[/_])(subs?|ids?)([/_]|$)|sub_?(id|list|name)", re.IGNORECASE)

_REGION = "roi|region|parcel|node|column"
_GENERIC_WORDS = "id|name|label|code|key|list|number|num|no|index|idx|all"
_OF_REGIONS = re.compile(_REGION, re.IGNORECASE)
_REGION_LIST = re.compile(f"label|name|{_REGION}", re.IGNORECASE)
_ONLY_GENERIC = re.compile(f"((sub|subj|subject|participant|{_REGION}|atlas|{_GENERIC_WORDS})s?)+")


def add_gathered_lists(arrays: Arrays) -> Arrays:
    """Add a list for names that are stored one per cell or struct, such as ids/3 or subjects/3/id."""
    cells: dict[str, list[str]] = defaultdict(list)
    for name in sorted((name for name, x in arrays.items() if x.size == 1 and "/" in name), key=natural_key):
        outer = "/".join(part for part in name.split("/") if not part.isdecimal())
        if outer and (arrays[name].dtype.kind == "U" or not _specific_words(outer.rpartition("/")[2])):
            cells[outer] += _as_names(arrays[name]) or [""]
    return {name: np.array(texts) for name, texts in cells.items()} | arrays


class NameLists:
    """The vectors in a file that may name its subjects or regions.

    `unused` collects the lists of subjects that could not be used, with the reason.
    """

    def __init__(self, arrays: Arrays, unread: Unread) -> None:
        self.unused: list[Unused] = []
        self._array_groups = {name.rpartition("/")[0] for name, x in arrays.items() if x.squeeze().ndim > 1}
        # The lists are kept by the numbered cell or group that they are in.
        self._lists: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
        vectors = {name: x for name, x in arrays.items() if x.squeeze().ndim == 1}
        for name, x in (vectors | {name: np.array([]) for name in unread if unread[name] != "empty"}).items():
            if SUBJECT_LIST.search(name) or _REGION_LIST.search(name):
                self._lists[_numbered_group(name)][name] = x

    def subjects(self, array: str, count: int) -> list[str] | None:
        """Return `count` identifiers from the list that is most plainly named as such, or None."""
        if count < 2:
            return None
        usable: dict[tuple[int, ...], dict[str, list[str]]] = defaultdict(dict)  # The lowest key is the best.
        faulty = []
        for name, x in self._nearby(array).items():
            group, _, leaf = name.rpartition("/")
            of_other_array = group in self._array_groups and group and not array.startswith(f"{group}/")
            if not SUBJECT_LIST.search(name) or _OF_REGIONS.search(leaf) or of_other_array:
                continue
            ids, is_id = _as_names(x), bool(re.search("ids?$", leaf, re.IGNORECASE))
            numbers = all(map(str.isdecimal, ids))
            plain_name = is_id or not _specific_words(leaf, array)
            if _are_distinct(ids, count) and (plain_name or not numbers):
                usable[not plain_name, len(_specific_words(name, array)), not is_id, numbers][name] = ids
            elif _are_distinct(ids, count):
                faulty.append(Unused(name, "its name does not say that these numbers are identifiers", True))
            elif plain_name:
                faulty.append(Unused(name, f"not {count} distinct identifiers that can be read", True))
        best = usable[min(usable)] if usable else {}
        if len(set(map(tuple, best.values()))) == 1:
            return next(iter(best.values()))
        self.unused += [Unused(name, "one of several lists of identifiers", True) for name in best] or faulty
        return None

    def family_subjects(self, path: str, titles: dict[str, str]) -> dict[str, str]:
        """Map each array in a family, such as data1 and data2, to its subject's identifier.

        A list is used only if it holds the arrays' own names, or if those names merely count upwards.
        """
        names = sorted(titles, key=natural_key)
        if len(names) < 2 or any(map(has_bids_name, names)) or is_run(names[0]):
            return {}
        if not (ids := self.subjects(re.sub("[^/]*[0-9].*", "", names[0]), len(names))):
            return {}
        in_cells = is_positional(names[0]) and (suffix(path) == ".mat" or names[0].startswith("arr_"))
        by_part = {part.casefold(): name for name in names for part in (*name.split("/"), titles[name])}
        if not in_cells and {by_part.get(identifier.casefold()) for identifier in ids} == set(names):
            return {by_part[identifier.casefold()]: identifier for identifier in ids}
        positions, numbers = [last_number(titles[name]) for name in names], list(map(last_number, ids))
        may_be_ids = positions != numbers and set(positions) == set(numbers) and not in_cells
        if positions == sorted(positions) and are_consecutive(positions) and not may_be_ids:
            return dict(zip(names, ids, strict=True))
        listed = next(name for name, x in self._lists[""].items() if _as_names(x) == ids)
        self.unused.append(
            Unused(listed, "the arrays have other names, and its order need not be theirs", True)
        )
        return {}

    def regions(self, array: str, count: int, n_scans: int) -> tuple[list[str] | None, list[str]]:
        """Return `count` region labels, or None and a doubt that says why a list of them was not used."""
        doubts = []
        for name, x in sorted(self._nearby(array).items(), key=lambda item: item[1].dtype.kind not in "SU"):
            leaf = name.rpartition("/")[2]
            if not _REGION_LIST.search(name) or (SUBJECT_LIST.search(name) and not _OF_REGIONS.search(leaf)):
                continue
            plain_name = not _specific_words(leaf, array)
            if _are_distinct(labels := _as_names(x), count) and (plain_name or x.dtype.kind in "SU"):
                return labels, []
            if plain_name and (_OF_REGIONS.search(leaf) or x.size in {0, count} - {n_scans}):
                doubts.append(f"Regions were matched by position, as {leaf} is not {count} distinct labels,")
        return None, doubts[:1]

    def _nearby(self, array: str) -> dict[str, np.ndarray]:
        return self._lists[_numbered_group(array)] | self._lists[""]


def _numbered_group(name: str) -> str:
    """Return the numbered cell or group that an entry is in, or an empty string."""
    return match[0] if (match := re.match(r".*[0-9][^/]*/", name)) else ""


def _specific_words(name: str, array: str = "") -> set[str]:
    """Return the words in a list's name that are neither generic, as "id" is, nor in its array's name."""
    words, shared = (set(re.findall("[a-z]+", text.lower())) for text in (name, array))
    return {word for word in words - shared if not _ONLY_GENERIC.fullmatch(word)}


def _as_names(array: np.ndarray) -> list[str]:
    """Return an array of text or whole numbers as strings, and any other array as an empty list."""
    if array.dtype.kind in "iuf" and np.isfinite(array).all() and (array == array.round()).all():
        return [str(int(number)) for number in array.flat]
    if array.dtype.kind in "SU":
        return [(x.decode(errors="replace") if isinstance(x, bytes) else str(x)).strip() for x in array.flat]
    return []


def _are_distinct(names: list[str], count: int) -> bool:
    return len(names) == len(set(names)) == count and all(names)
