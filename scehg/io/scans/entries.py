"""Choose which entries of a file to read, give them titles and record why the others are not used.

An entry is an array, or a sheet of a workbook. A family is a set of entries whose names differ only in their
numbers or BIDS labels, such as sub01 and sub02.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from fnmatch import fnmatchcase
from itertools import accumulate, islice

from ...core.errors import InputError, listing
from ...core.formats import leaf, stem
from ...core.validation import MIN_SUBJECTS, MIN_TIMES
from ..decode.errors import NotAScan
from ..decode.matlab_hdf5 import Unread
from .file_names import has_bids_name, is_run, non_scan_content
from .scan import ReadRequest, Scan, Unused

_PREFERRED = re.compile(r"(^|/)ROISignals$|(^|[/_])time_?series$", re.IGNORECASE)


def requested_entries(names: list[str], request: ReadRequest) -> list[str]:
    """Return the names that the scan table or the option `variable` asks for, or else all of them."""
    if named := _listed_in_table(names, request):
        return named
    if not request.variable:
        return names
    if matched := _matching(names, request.variable):
        return matched
    raise NotAScan(f"has no variable {request.variable}, only {listing(names, 10) or 'scalars and text'}")


def choose_entries(path: str, shapes: dict[str, tuple[int, ...]], request: ReadRequest) -> list[str]:
    """Return the one entry to read, or the family of entries that holds a cohort or a subject's runs."""
    if len(shapes) == 1 or request.variable or _listed_in_table(list(shapes), request):
        return list(shapes)
    families = defaultdict(list)
    for name in shapes:
        families[_family_name(name)].append(name)

    def is_many(names: list[str]) -> bool:
        marked = all(is_run(name) or has_bids_name(name) for name in names)
        stacked = request.matrices and len(shapes[names[0]]) == 3 and shapes[names[0]][0] > 1
        return stacked or len(names) >= (2 if marked else MIN_SUBJECTS)

    options = list(families.values())
    for test in (
        lambda names: not non_scan_content(names[0]),
        lambda names: not request.matrices and _PREFERRED.search(names[0]),
        is_many,
        lambda names: request.matrices or max(shapes[names[0]]) >= MIN_TIMES,
    ):
        options = list(filter(test, options)) or options
    if len(options) > 1 or not (len(options[0]) == 1 or is_many(options[0])):
        found = [f"{name} {shapes[name]}" for names in options for name in names[:3]]
        raise InputError(
            f"{path} holds several matrices: {listing(found, 8)}. Name the one to read with variable "
            "(--variable), or give a glob such as '*' if each is a subject."
        )
    return options[0]


def entry_titles(path: str, chosen: list[str], everything: list[str], request: ReadRequest) -> dict[str, str]:
    """Return a title for each chosen entry, and for each member of their family that holds no scan."""
    if len(chosen) == 1:
        return {chosen[0]: leaf(chosen[0]) if has_bids_name(chosen[0]) else stem(path)}
    known = {start for name in chosen for start in _prefixes(name)}
    endings = {_family_name(start): name.removeprefix(start) for name in chosen for start in _prefixes(name)}
    missing = [
        start + endings[like]
        for name in everything
        for start in islice((start for start in _prefixes(name) if start not in known), 1)
        if "#" in (like := _family_name(start)) and like in endings
    ]
    names = [*chosen, *dict.fromkeys(_matching(missing, request.variable) if request.variable else missing)]
    shared = set.intersection(*(set(name.split("/")) for name in names))
    titles = {}
    for name in names:
        title = "_".join(part for part in name.split("/") if part not in shared)
        title = f"{stem(path)}_{title}" if is_run(title) or is_positional(title) else title
        titles[name] = leaf(name) if has_bids_name(name) else title
    return titles


def is_positional(name: str) -> bool:
    """Return whether an entry is known only by its position in a cell array or a list."""
    return any(re.fullmatch("arr_[0-9]+|[0-9]{1,4}", part) for part in name.split("/"))


def unused_entries(
    scans: list[Scan], chosen: list[str], titles: dict[str, str], tables: list[str], unread: Unread
) -> list[Unused]:
    """List the entries that were not chosen, and add a remark to the scans if another could have been."""
    unused, taken, rest = [], set(chosen), dict(unread)
    for name in (name for name in titles if name not in taken):
        why = next(
            (rest.pop(start) for start in _prefixes(name) if start in rest), "holds no scan like the others"
        )
        unused.append(Unused(name, why, doubtful=True, title=titles[name]))
    if others := [name for name in tables if name not in titles]:
        read, left = (listing(list(dict.fromkeys(map(_family_name, names))), 3) for names in (chosen, others))
        read = chosen[0] if len(chosen) == 1 else read
        for scan in scans:
            remark = f"{read} was read, and not {left}, which variable (--variable) chooses,"
            scan.remarks = [*scan.remarks, remark]
    rest |= dict.fromkeys(others, "another entry was chosen")
    return unused + [Unused(name, why) for name, why in rest.items() if name]


def _listed_in_table(names: list[str], request: ReadRequest) -> list[str]:
    wanted = {*request.entries, *(entry.rpartition("/")[0] for entry in request.entries)} - {""}
    return [name for name in names if name in wanted]


def _matching(names: list[str], variable: str) -> list[str]:
    """Return the names that `variable` matches, as a name, a glob, a field, or a cell array or group."""
    for spelling in dict.fromkeys([variable.strip("/"), variable.replace(".", "/")]):
        for glob in spelling, f"{spelling}/*", f"*/{spelling}", f"*/{spelling}/*":
            if matched := [name for name in names if fnmatchcase(name, glob)]:
                return matched
    return []


def _family_name(name: str) -> str:
    return re.sub(r"(?<=sub-|ses-)[a-zA-Z0-9+]+|[0-9]+", "#", name)


def _prefixes(name: str) -> Iterator[str]:
    """Yield a, a/b and a/b/c for the name a/b/c."""
    return accumulate(name.split("/"), "{}/{}".format)
