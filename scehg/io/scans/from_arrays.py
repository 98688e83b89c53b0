"""Find the scans in a NumPy, MATLAB or HDF5 file, ignoring masks, settings and group means."""

from collections import defaultdict

import numpy as np

from ...cohort.matrices import fill_triangle
from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.formats import suffix
from ...core.validation import MIN_TIMES, unstack
from ..decode.errors import NotAScan
from ..decode.limits import check_scan_count, check_value_count
from ..decode.matlab_hdf5 import Arrays, Unread
from .entries import choose_entries, entry_titles, is_positional, requested_entries, unused_entries
from .file_names import kind_by_name
from .name_lists import SUBJECT_LIST, NameLists
from .scan import IS_MATRIX, FileContents, ReadRequest, Scan


def scans_from_arrays(path: str, arrays: Arrays, unread: Unread, request: ReadRequest) -> FileContents:
    """Return the file's scans and unused entries. Scans can be variables, items of a cell, or a stack."""
    numeric = {name: x.squeeze() for name, x in arrays.items() if x.dtype.kind in "iufc" and x.size > 1}
    numeric |= _columns_in_cells(numeric)
    requested = requested_entries(list(numeric), request) if any(arrays) else list(numeric)
    asked = {name: numeric[name] for name in requested}
    check_scan_count(path, max((max(x.shape) for x in asked.values() if x.ndim > 2), default=0))
    found = _matrix_arrays(asked) if request.matrices else _series_arrays(asked)
    names = choose_entries(path, {name: x.shape for name, x in found.items()}, request)
    titles = entry_titles(path, names, [*arrays, *unread], request)
    lists = NameLists(arrays, unread)
    ids = lists.family_subjects(path, titles)
    scans = []
    for name in names:
        is_stack, guesses = request.matrices or found[name].ndim == 3, list[str]()
        values = _as_real_floats(f"{path}/{name}" if len(names) > 1 else path, found[name], is_stack)
        if is_stack:
            stack = values[:, None] if values.ndim == 2 else values
            if not request.matrices:
                stack, guesses = _subjects_first(path, name, stack, NameLists(arrays, unread), request)
            in_array = stack_scans(path, name, titles[name], stack, lists.subjects(name, len(stack)))
        else:
            in_array = [Scan(path, values.T if request.transpose else values, entry=name, title=titles[name])]
        labels, doubts = (
            (None, [])
            if len(in_array[0].values) == 1
            else lists.regions(name, in_array[0].values.shape[1], len(in_array))
        )
        for scan in in_array:
            scan.labels, scan.doubts, scan.kind = labels, doubts + guesses, kind_by_name(name)
        if len(in_array) == 1:
            in_array[0].title = ids.get(name, titles[name])
            in_array[0].numbered = name not in ids and is_positional(name)
        scans += in_array
    tables = [name for name, x in numeric.items() if x.ndim > 1]
    return [*scans, *unused_entries(scans, names, titles | ids, tables, unread), *lists.unused]


def stack_scans(path: str, name: str, title: str, stack: Floats, ids: list[str] | None) -> list[Scan]:
    """Make a scan of each matrix in a stack. Without `ids`, they are titled title_1, title_2 and so on."""
    if len(stack) == 1:
        return [Scan(path, stack[0], entry=name, title=title)]
    check_scan_count(path, len(stack))
    titles = ids or [f"{title}_{number}" for number in range(1, len(stack) + 1)]
    return [
        Scan(path, matrix, entry=f"{name}/{number}".lstrip("/"), title=scan_title, numbered=not ids)
        for number, (matrix, scan_title) in enumerate(zip(stack, titles, strict=True), start=1)
    ]


def _subjects_first(
    path: str, name: str, stack: Floats, lists: NameLists, request: ReadRequest
) -> tuple[Floats, list[str]]:
    """Reorder a stack to (subject, time, region), and return a doubt if the subjects' axis was guessed."""
    positions = {entry.rpartition("/")[2] for entry in request.entries}
    usual = (2, 0, 1) if suffix(path) == ".mat" else (0, 2, 1)  # MATLAB users usually put the subjects last.
    evident = [
        axis
        for axis in usual
        if lists.subjects(name, count := stack.shape[axis]) or positions == set(map(str, range(1, count + 1)))
    ]
    stack = np.moveaxis(stack, (evident or usual)[0], 0)
    stack = stack.swapaxes(1, 2) if request.transpose else stack
    doubt = (
        "A stack was taken for {} subjects with {} time points of {} regions. If that is wrong, save their "
        "identifiers beside it as `subjects`. The stack is".format(*stack.shape)
    )
    return stack, [] if evident else [doubt]


def _series_arrays(numeric: Arrays) -> Arrays:
    """Return the arrays that may be time series."""
    tables = {name: x for name, x in numeric.items() if x.ndim > 1 and not _is_mask(x)}
    stacks = {name: stack for name, x in tables.items() if (stack := unstack(x)) is not None}
    # A square array beside a stack of matrices of the same size is a model or a mean of them.
    sizes = {stack.shape[1:] for stack in stacks.values() if len(stack) > 1}
    found = {
        key: x for key, x in tables.items() if key not in stacks and not {x.shape[:2], x.shape[-2:]} & sizes
    }
    if not found:
        raise NotAScan(IS_MATRIX if tables else "holds no matrix of numbers")
    return found


def _matrix_arrays(numeric: Arrays) -> Arrays:
    """Return the stacks of symmetric matrices or, if there are none, rows that may be flattened matrices."""
    real = {name: x for name, x in numeric.items() if x.dtype.kind != "c" and not _is_mask(x)}
    stacks = {name: stack for name, x in real.items() if (stack := unstack(fill_triangle(x))) is not None}
    flat = {key: np.atleast_2d(x) for key, x in real.items() if x.ndim < 3 and not SUBJECT_LIST.search(key)}
    widest = max((x.shape[1] for x in flat.values()), default=0)
    if found := stacks or {name: x for name, x in flat.items() if x.shape[1] == widest}:
        return found
    raise NotAScan("holds no symmetric matrix")


def _is_mask(values: np.ndarray) -> bool:
    """Return whether an array holds only zeros and ones. An array of zeros alone may be a failed scan."""
    first = values.flat[:100]
    return bool(np.isin(first, (0, 1)).all() and np.isin(values, (0, 1)).all() and values.any())


def _columns_in_cells(numeric: Arrays) -> Arrays:
    """Combine each MATLAB cell array that has one vector per region into one (time, region) array."""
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


def _as_real_floats(path: str, values: np.ndarray, stack: bool) -> Floats:
    if (values.ndim > 2 and not stack) or values.dtype.kind == "c":
        raise InputError(
            f"{path} holds a {values.dtype} array of shape {values.shape}. "
            "Each array should be one subject's real (time, region) matrix."
        )
    check_value_count(path, values[0].size if stack else values.size)
    with np.errstate(all="ignore"):
        return values.astype(float, copy=False)
