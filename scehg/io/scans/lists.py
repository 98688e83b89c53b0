"""A file's own lists of subjects and regions. One that cannot be used is never dropped in silence."""

import re
from collections import defaultdict

import numpy as np

from ...core.formats import natural_key, suffix
from ...core.identifiers import are_counted, last_number
from ..decode.decoder import Arrays, Unread
from .entries import is_place
from .names import has_standard_name, is_run
from .scan import Unused

SUBJECT_LIST = re.compile(r"subj|participant|(^|[/_])(subs?|ids?)([/_]|$)|sub_?(id|list|name)", re.IGNORECASE)

_REGION = "roi|region|parcel|node|column"
_NAMING = "id|name|label|code|key|list|number|num|no|index|idx|all"
_OF_REGIONS = re.compile(_REGION, re.IGNORECASE)
_REGION_LIST = re.compile(f"label|name|{_REGION}", re.IGNORECASE)
_SAYS_NO_MORE = re.compile(f"((sub|subj|subject|participant|{_REGION}|atlas|{_NAMING})s?)+")


def gather(arrays: Arrays) -> Arrays:
    """Add a list for the names that stand one in each cell or struct, as ids/3 and subjects/3/id do."""
    cells: dict[str, list[str]] = defaultdict(list)
    for name in sorted((name for name, x in arrays.items() if x.size == 1 and "/" in name), key=natural_key):
        outer = "/".join(part for part in name.split("/") if not part.isdecimal())
        if outer and (arrays[name].dtype.kind == "U" or not _other_words(outer.rpartition("/")[2])):
            cells[outer] += _texts(arrays[name]) or [""]
    return {name: np.array(texts) for name, texts in cells.items()} | arrays


class Lists:
    """The vectors that may name subjects or regions. `unused` are the lists of subjects that did not."""

    def __init__(self, arrays: Arrays, unread: Unread) -> None:
        self.unused: list[Unused] = []
        self._homes = {name.rpartition("/")[0] for name, x in arrays.items() if x.squeeze().ndim > 1}
        self._lists: dict[str, dict[str, np.ndarray]] = defaultdict(dict)  # by numbered cell or group
        vectors = {name: x for name, x in arrays.items() if x.squeeze().ndim == 1}
        for name, x in (vectors | {name: np.array([]) for name in unread if unread[name] != "empty"}).items():
            if SUBJECT_LIST.search(name) or _REGION_LIST.search(name):
                self._lists[_owner(name)][name] = x

    def subjects(self, array: str, count: int) -> list[str] | None:
        """The identifiers of `count` scans, from the list whose name says the least else."""
        if count < 2:
            return None
        usable: dict[tuple[int, ...], dict[str, list[str]]] = defaultdict(dict)  # by rank
        faulty = []
        for name, x in self._near(array).items():
            home, _, leaf = name.rpartition("/")
            is_others = home in self._homes and home and not array.startswith(f"{home}/")
            if not SUBJECT_LIST.search(name) or _OF_REGIONS.search(leaf) or is_others:
                continue
            ids, is_id = _texts(x), bool(re.search("ids?$", leaf, re.IGNORECASE))
            numbers = all(map(str.isdecimal, ids))
            names_them = is_id or not _other_words(leaf, array)
            if _are_distinct(ids, count) and (names_them or not numbers):
                usable[not names_them, len(_other_words(name, array)), not is_id, numbers][name] = ids
            elif _are_distinct(ids, count):
                faulty.append(Unused(name, "its name does not say that these numbers are identifiers", True))
            elif names_them:
                faulty.append(Unused(name, f"not {count} distinct identifiers that can be read", True))
        best = usable[min(usable)] if usable else {}
        if len(set(map(tuple, best.values()))) == 1:
            return next(iter(best.values()))
        self.unused += [Unused(name, "one of several lists of identifiers", True) for name in best] or faulty
        return None

    def of_members(self, path: str, titles: dict[str, str]) -> dict[str, str]:
        """The identifiers of a family of arrays. A list names them only if their own names merely count."""
        names = sorted(titles, key=natural_key)
        if len(names) < 2 or any(map(has_standard_name, names)) or is_run(names[0]):
            return {}
        if not (ids := self.subjects(re.sub("[^/]*[0-9].*", "", names[0]), len(names))):
            return {}
        in_cells = is_place(names[0]) and (suffix(path) == ".mat" or names[0].startswith("arr_"))
        own = {part.casefold(): name for name in names for part in (*name.split("/"), titles[name])}
        if not in_cells and {own.get(one.casefold()) for one in ids} == set(names):
            return {own[one.casefold()]: one for one in ids}
        places, numbers = [last_number(titles[name]) for name in names], list(map(last_number, ids))
        may_be_ids = places != numbers and set(places) == set(numbers) and not in_cells
        if places == sorted(places) and are_counted(places) and not may_be_ids:
            return dict(zip(names, ids, strict=True))
        listed = next(name for name, x in self._lists[""].items() if _texts(x) == ids)
        self.unused.append(
            Unused(listed, "the arrays have other names, and its order need not be theirs", True)
        )
        return {}

    def regions(self, array: str, count: int, n_scans: int) -> tuple[list[str] | None, list[str]]:
        """The labels of `count` regions, or else why a list of them was not used."""
        doubts = []
        for name, x in sorted(self._near(array).items(), key=lambda item: item[1].dtype.kind not in "SU"):
            leaf = name.rpartition("/")[2]
            if not _REGION_LIST.search(name) or (SUBJECT_LIST.search(name) and not _OF_REGIONS.search(leaf)):
                continue
            names_them = not _other_words(leaf, array)
            if _are_distinct(labels := _texts(x), count) and (names_them or x.dtype.kind in "SU"):
                return labels, []
            if names_them and (_OF_REGIONS.search(leaf) or x.size in {0, count} - {n_scans}):
                doubts.append(f"Regions were matched by position, as {leaf} is not {count} distinct labels,")
        return None, doubts[:1]

    def _near(self, array: str) -> dict[str, np.ndarray]:
        return self._lists[_owner(array)] | self._lists[""]


def _owner(name: str) -> str:
    return match[0] if (match := re.match(r".*[0-9][^/]*/", name)) else ""


def _other_words(name: str, array: str = "") -> set[str]:
    """What a list's name says, besides that it names subjects or regions, and what its array's says too."""
    words, shared = (set(re.findall("[a-z]+", text.lower())) for text in (name, array))
    return {word for word in words - shared if not _SAYS_NO_MORE.fullmatch(word)}


def _texts(array: np.ndarray) -> list[str]:
    """Text or whole numbers as names; none for anything else."""
    if array.dtype.kind in "iuf" and np.isfinite(array).all() and (array == array.round()).all():
        return [str(int(number)) for number in array.flat]
    if array.dtype.kind in "SU":
        return [(x.decode(errors="replace") if isinstance(x, bytes) else str(x)).strip() for x in array.flat]
    return []


def _are_distinct(names: list[str], count: int) -> bool:
    return len(names) == len(set(names)) == count and all(names)
