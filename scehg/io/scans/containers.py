"""Find the scans among a file's arrays: tell them from masks, settings and group means."""

import re
from collections import defaultdict
from fnmatch import fnmatchcase
from pathlib import PurePosixPath

import numpy as np

from ...core.arrays import Floats
from ...core.errors import InputError, listing
from ...core.validation import MIN_SUBJECTS, MIN_TIMES, unstack
from ..decode.decoder import Arrays
from ..decode.errors import NotAScan
from ..decode.formats import stem
from ..decode.limits import check_count
from .matrices import mirror
from .names import has_standard_name, is_run, kind_by_name, other_content
from .scan import IS_MATRIX, Request, Scan

_PREFERRED = re.compile(r"(^|/)ROISignals$|(^|[/_])time_?series$", re.IGNORECASE)
_SUBJECT_LIST = re.compile(r"subj|participant|(^|[/_])(subs?|ids?)([/_]|$)", re.IGNORECASE)
_REGION_LIST = re.compile(r"label|name|roi|region|parcel|node|column", re.IGNORECASE)


def find_scans(path: str, arrays: Arrays, request: Request) -> list[Scan]:
    """The file's one scan, or its many: the variables of a cohort, a cell's items, or a stack of matrices."""
    numeric = {name: x.squeeze() for name, x in arrays.items() if x.dtype.kind in "iufc" and x.size > 1}
    numeric |= _columns_in_cells(numeric)
    if request.variable and any(arrays):
        numeric = {name: numeric[name] for name in select(list(numeric), request.variable)}
    found = _matrices(numeric) if request.matrices else _series(numeric)
    names = choose(path, {name: x.shape for name, x in found.items()}, request)
    scans, lists = [], _lists(arrays)
    for name, title in zip(names, titles(path, names), strict=True):
        where = f"{path}/{name}" if len(names) > 1 else path
        values = _real(where, found[name], request.matrices)
        if not request.matrices:
            values = values.T if request.transpose else values
            scans.append(Scan(where, values, _labels(lists, name, values.shape[1]), file=path, title=title))
            continue
        flat = values.ndim == 2
        labels = None if flat else _labels(lists, name, values.shape[1])
        own = stack_scans(
            path, where, title, values[:, None] if flat else values, _ids(lists[""], len(values))
        )
        for scan in own:
            scan.labels, scan.kind = labels, kind_by_name(name)
        scans += own
    if len(names) > 1 and (ids := _ids(lists[""], len(names))) and len(scans) == len(names):
        for scan, subject in zip(scans, ids, strict=True):
            scan.title = subject
    return scans


def stack_scans(path: str, where: str, title: str, stack: Floats, ids: list[str] | None) -> list[Scan]:
    """A scan for each matrix of a stack. Without identifiers they are numbered from 1 after the file."""
    if len(stack) == 1:
        return [Scan(where, stack[0], file=path, title=title)]
    ids = ids or [f"{title}_{number}" for number in range(1, len(stack) + 1)]
    return [
        Scan(f"{where}/{number}", matrix, file=path, title=subject)
        for number, (matrix, subject) in enumerate(zip(stack, ids, strict=True), start=1)
    ]


def select(names: list[str], variable: str) -> list[str]:
    """The names that `variable` stands for: itself, a glob, a field, or what a cell or group holds."""
    for spelling in dict.fromkeys([variable.strip("/"), variable.replace(".", "/")]):
        for glob in spelling, f"{spelling}/*", f"*/{spelling}", f"*/{spelling}/*":
            if matched := [name for name in names if fnmatchcase(name, glob)]:
                return matched
    raise NotAScan(f"has no variable {variable}, only {listing(names, 10) or 'scalars and text'}")


def choose(path: str, shapes: dict[str, tuple[int, ...]], request: Request) -> list[str]:
    """The one array to read, or the family of like-named ones that holds a cohort or a subject's runs."""
    if len(shapes) == 1 or request.variable:
        return list(shapes)
    families = defaultdict(list)
    for name in shapes:
        families[re.sub(r"(sub|ses)-[a-zA-Z0-9]+|[0-9]+", "#", name)].append(name)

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


def titles(path: str, names: list[str]) -> list[str]:
    """What each array would be called as a file of its own."""
    if len(names) == 1:
        leaf = PurePosixPath(names[0]).name
        return [leaf if has_standard_name(leaf) else stem(path)]
    levels = [name.split("/") for name in names]
    shared = set.intersection(*map(set, levels))
    own = ["_".join(part for part in parts if part not in shared) for parts in levels]
    return [
        parts[-1]
        if has_standard_name(parts[-1])
        else f"{stem(path)}_{title}"
        if is_run(title) or re.fullmatch(r"arr_[0-9]+|[0-9]{1,4}", title)
        else title
        for parts, title in zip(levels, own, strict=True)
    ]


def _series(numeric: Arrays) -> Arrays:
    tables = {name: x for name, x in numeric.items() if x.ndim > 1 and not _is_mask(x)}
    stacks = {name: stack for name, x in tables.items() if (stack := unstack(x)) is not None}
    # Squares of the same size beside a stack of matrices are models or means of them.
    sizes = {stack.shape[1:] for stack in stacks.values() if len(stack) > 1}
    found = {
        name: x
        for name, x in tables.items()
        if name not in stacks and not {x.shape[:2], x.shape[-2:]} & sizes
    }
    if not found:
        raise NotAScan(IS_MATRIX if tables else "holds no matrix of numbers")
    return found


def _matrices(numeric: Arrays) -> Arrays:
    """Stacks of symmetric matrices; failing those, rows that may be flattened ones."""
    real = {name: x for name, x in numeric.items() if x.dtype.kind != "c" and not _is_mask(x)}
    stacks = {name: stack for name, x in real.items() if (stack := unstack(mirror(x))) is not None}
    flat = {
        name: np.atleast_2d(x) for name, x in real.items() if x.ndim < 3 and not _SUBJECT_LIST.search(name)
    }
    widest = max((x.shape[1] for x in flat.values()), default=0)
    if found := stacks or {name: x for name, x in flat.items() if x.shape[1] == widest}:
        return found
    raise NotAScan("holds no symmetric matrix")


def _is_mask(values: np.ndarray) -> bool:
    """Whether an array holds zeros and ones. One of zeros alone may be a scan that failed."""
    first = values.flat[:100]
    return bool(np.isin(first, (0, 1)).all() and np.isin(values, (0, 1)).all() and values.any())


def _columns_in_cells(numeric: Arrays) -> Arrays:
    """A cell with a vector for each region, as one table."""
    cells = defaultdict(list)
    for name, values in numeric.items():
        outer, _, number = name.rpartition("/")
        if outer and number.isdecimal():
            cells[outer].append(values)
    return {
        name: np.column_stack(items)
        for name, items in cells.items()
        if len(items) > 1 and {item.shape for item in items} == {(max(items[0].size, MIN_TIMES),)}
    }


def _real(path: str, values: np.ndarray, stack: bool) -> Floats:
    if not stack and (values.ndim > 2 or values.dtype.kind == "c"):
        raise InputError(
            f"{path} holds a {values.dtype} array of shape {values.shape}. "
            "Each array should be one subject's real (time, region) matrix."
        )
    check_count(path, values[0].size if stack else values.size)
    with np.errstate(all="ignore"):
        return values.astype(float, copy=False)


def _texts(array: np.ndarray, count: int) -> list[str] | None:
    """The array as `count` distinct names."""
    if array.size != count or array.squeeze().ndim != 1:
        return None
    if array.dtype.kind in "iuf" and np.isfinite(array).all() and (array == array.round()).all():
        texts = [f"{number:.0f}" for number in array.flat]
    elif array.dtype.kind in "SU":
        texts = [(x.decode(errors="replace") if isinstance(x, bytes) else str(x)).strip() for x in array.flat]
    else:
        return None
    return texts if len(set(texts)) == count and all(texts) else None


def _ids(lists: Arrays, count: int) -> list[str] | None:
    found = (_texts(x, count) for name, x in lists.items() if _SUBJECT_LIST.search(name))
    return next(filter(None, found), None)


def _lists(arrays: Arrays) -> dict[str, Arrays]:
    """The vectors that may name subjects or regions, by the numbered cell or group that they belong to."""
    lists: dict[str, Arrays] = defaultdict(dict)
    for name, x in arrays.items():
        if x.squeeze().ndim == 1 and (_SUBJECT_LIST.search(name) or _REGION_LIST.search(name)):
            lists[_owner(name)][name.removeprefix(_owner(name))] = x
    return lists


def _owner(name: str) -> str:
    return match[0] if (match := re.match(r".*[0-9][^/]*/", name)) else ""


def _labels(lists: dict[str, Arrays], name: str, count: int) -> list[str] | None:
    """The regions' names, from a list of that length beside the array or for the whole file."""
    nearby = [*lists[_owner(name)].items(), *lists[""].items()]
    found = (_texts(x, count) for key, x in nearby if x.dtype.kind in "SU" and not _SUBJECT_LIST.search(key))
    return next(filter(None, found), None)
