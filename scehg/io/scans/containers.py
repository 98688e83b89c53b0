"""Find the scans among a file's arrays: tell them from masks, settings and group means."""

from collections import defaultdict

import numpy as np

from ...cohort.matrices import mirror
from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.formats import suffix
from ...core.validation import MIN_TIMES, unstack
from ..decode.decoder import Arrays, Unread
from ..decode.errors import NotAScan
from ..decode.limits import check_count, check_scans
from .entries import account, asked_for, choose, family, is_place
from .lists import SUBJECT_LIST, Lists
from .names import kind_by_name
from .scan import IS_MATRIX, Contents, Request, Scan


def find_scans(path: str, arrays: Arrays, unread: Unread, request: Request) -> Contents:
    """The file's one scan, or its many: the variables of a cohort, a cell's items, or a stack of matrices."""
    numeric = {name: x.squeeze() for name, x in arrays.items() if x.dtype.kind in "iufc" and x.size > 1}
    numeric |= _columns_in_cells(numeric)
    asked = {name: numeric[name] for name in asked_for(list(numeric), request)} if any(arrays) else numeric
    check_scans(path, max((max(x.shape) for x in asked.values() if x.ndim > 2), default=0))
    found = _matrices(asked) if request.matrices else _series(asked)
    names = choose(path, {name: x.shape for name, x in found.items()}, request)
    titles = family(path, names, [*arrays, *unread], request)
    lists = Lists(arrays, unread)
    ids = lists.of_members(path, titles)
    scans = []
    for name in names:
        is_stack, guesses = request.matrices or found[name].ndim == 3, list[str]()
        values = _real(f"{path}/{name}" if len(names) > 1 else path, found[name], is_stack)
        if is_stack:
            stack = values[:, None] if values.ndim == 2 else values
            if not request.matrices:
                stack, guesses = _subjects_first(path, name, stack, Lists(arrays, unread), request)
            own = stack_scans(path, name, titles[name], stack, lists.subjects(name, len(stack)))
        else:
            own = [Scan(path, values.T if request.transpose else values, entry=name, title=titles[name])]
        labels, doubts = (
            (None, []) if len(own[0].values) == 1 else lists.regions(name, own[0].values.shape[1], len(own))
        )
        for scan in own:
            scan.labels, scan.doubts, scan.kind = labels, doubts + guesses, kind_by_name(name)
        if len(own) == 1:
            own[0].title, own[0].numbered = ids.get(name, titles[name]), name not in ids and is_place(name)
        scans += own
    tables = [name for name, x in numeric.items() if x.ndim > 1]
    return [*scans, *account(scans, names, titles | ids, tables, unread), *lists.unused]


def stack_scans(path: str, name: str, title: str, stack: Floats, ids: list[str] | None) -> list[Scan]:
    """A scan for each matrix of a stack. Without identifiers they are numbered from 1 after its title."""
    if len(stack) == 1:
        return [Scan(path, stack[0], entry=name, title=title)]
    check_scans(path, len(stack))
    titles = ids or [f"{title}_{number}" for number in range(1, len(stack) + 1)]
    return [
        Scan(path, matrix, entry=f"{name}/{number}".lstrip("/"), title=own, numbered=not ids)
        for number, (matrix, own) in enumerate(zip(stack, titles, strict=True), start=1)
    ]


def _subjects_first(
    path: str, name: str, stack: Floats, lists: Lists, request: Request
) -> tuple[Floats, list[str]]:
    """A stack of series as (subject, time, region), and a doubt if nothing told the subjects' axis."""
    places = {entry.rpartition("/")[2] for entry in request.entries}
    usual = (2, 0, 1) if suffix(path) == ".mat" else (0, 2, 1)  # MATLAB's users add the subjects last
    told = [
        axis
        for axis in usual
        if lists.subjects(name, count := stack.shape[axis]) or places == set(map(str, range(1, count + 1)))
    ]
    stack = np.moveaxis(stack, (told or usual)[0], 0)
    stack = stack.swapaxes(1, 2) if request.transpose else stack
    doubt = (
        "A stack was taken for {} subjects with {} time points of {} regions. If that is wrong, save their "
        "identifiers beside it as `subjects`. The stack is".format(*stack.shape)
    )
    return stack, [] if told else [doubt]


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
        name: np.atleast_2d(x) for name, x in real.items() if x.ndim < 3 and not SUBJECT_LIST.search(name)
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
    if (values.ndim > 2 and not stack) or values.dtype.kind == "c":
        raise InputError(
            f"{path} holds a {values.dtype} array of shape {values.shape}. "
            "Each array should be one subject's real (time, region) matrix."
        )
    check_count(path, values[0].size if stack else values.size)
    with np.errstate(all="ignore"):
        return values.astype(float, copy=False)
