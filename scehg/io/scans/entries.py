"""Choose among a file's arrays or sheets, name the chosen ones, and account for the rest."""

import re
from collections import defaultdict
from collections.abc import Iterator
from fnmatch import fnmatchcase
from itertools import accumulate, islice

from ...core.errors import InputError, listing
from ...core.formats import leaf, stem
from ...core.validation import MIN_SUBJECTS, MIN_TIMES
from ..decode.decoder import Unread
from ..decode.errors import NotAScan
from .names import has_standard_name, is_run, other_content
from .scan import Request, Scan, Unused

_PREFERRED = re.compile(r"(^|/)ROISignals$|(^|[/_])time_?series$", re.IGNORECASE)


def asked_for(names: list[str], request: Request) -> list[str]:
    """The names that the scan table's entries or the variable leave to choose from."""
    if named := _named(names, request):
        return named
    if not request.variable:
        return names
    if matched := _select(names, request.variable):
        return matched
    raise NotAScan(f"has no variable {request.variable}, only {listing(names, 10) or 'scalars and text'}")


def choose(path: str, shapes: dict[str, tuple[int, ...]], request: Request) -> list[str]:
    """The one array to read, or the family of like-named ones that holds a cohort or a subject's runs."""
    if len(shapes) == 1 or request.variable or _named(list(shapes), request):
        return list(shapes)
    families = defaultdict(list)
    for name in shapes:
        families[_template(name)].append(name)

    def is_many(names: list[str]) -> bool:
        marked = all(is_run(name) or has_standard_name(name) for name in names)
        stacked = request.matrices and len(shapes[names[0]]) == 3 and shapes[names[0]][0] > 1
        return stacked or len(names) >= (2 if marked else MIN_SUBJECTS)

    options = list(families.values())
    for test in (
        lambda names: not other_content(names[0]),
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


def family(path: str, chosen: list[str], everything: list[str], request: Request) -> dict[str, str]:
    """The titles of the `chosen` entries, and of any that their numbered cells or groups say are missing."""
    if len(chosen) == 1:
        return {chosen[0]: leaf(chosen[0]) if has_standard_name(chosen[0]) else stem(path)}
    known = {start for name in chosen for start in _starts(name)}
    endings = {_template(start): name.removeprefix(start) for name in chosen for start in _starts(name)}
    missing = [
        start + endings[like]
        for name in everything
        for start in islice((start for start in _starts(name) if start not in known), 1)
        if "#" in (like := _template(start)) and like in endings
    ]
    names = [*chosen, *dict.fromkeys(_select(missing, request.variable) if request.variable else missing)]
    shared = set.intersection(*(set(name.split("/")) for name in names))
    titles = {}
    for name in names:
        title = "_".join(part for part in name.split("/") if part not in shared)
        title = f"{stem(path)}_{title}" if is_run(title) or is_place(title) else title
        titles[name] = leaf(name) if has_standard_name(name) else title
    return titles


def is_place(name: str) -> bool:
    """Whether an entry is known by no more than its number in a cell or a list."""
    return any(re.fullmatch("arr_[0-9]+|[0-9]{1,4}", part) for part in name.split("/"))


def account(
    scans: list[Scan], chosen: list[str], titles: dict[str, str], tables: list[str], unread: Unread
) -> list[Unused]:
    """All that was not `chosen`: missing members of the family, other `tables`, and what is `unread`."""
    unused, taken, rest = [], set(chosen), dict(unread)
    for name in (name for name in titles if name not in taken):
        why = next(
            (rest.pop(start) for start in _starts(name) if start in rest), "holds no scan like the others"
        )
        unused.append(Unused(name, why, doubtful=True, title=titles[name]))
    if others := [name for name in tables if name not in titles]:
        read, left = (listing(list(dict.fromkeys(map(_template, names))), 3) for names in (chosen, others))
        read = chosen[0] if len(chosen) == 1 else read
        for scan in scans:
            scan.remarks = [
                *scan.remarks,
                f"{read} was read, and not {left}, which variable (--variable) chooses,",
            ]
    rest |= dict.fromkeys(others, "another entry was chosen")
    return unused + [Unused(name, why) for name, why in rest.items() if name]


def _named(names: list[str], request: Request) -> list[str]:
    wanted = {*request.entries, *(entry.rpartition("/")[0] for entry in request.entries)} - {""}
    return [name for name in names if name in wanted]


def _select(names: list[str], variable: str) -> list[str]:
    """The names that `variable` stands for: itself, a glob, a field, or what a cell or group holds."""
    for spelling in dict.fromkeys([variable.strip("/"), variable.replace(".", "/")]):
        for glob in spelling, f"{spelling}/*", f"*/{spelling}", f"*/{spelling}/*":
            if matched := [name for name in names if fnmatchcase(name, glob)]:
                return matched
    return []


def _template(name: str) -> str:
    return re.sub(r"(?<=sub-|ses-)[a-zA-Z0-9+]+|[0-9]+", "#", name)


def _starts(name: str) -> Iterator[str]:
    return accumulate(name.split("/"), "{}/{}".format)
