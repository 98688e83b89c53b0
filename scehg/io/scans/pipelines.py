"""Read the formats that belong to one tool: CIFTI, CONN's exports, and AFNI's 3dNetCorr."""

import re

import numpy as np

from ...core.errors import InputError, listing
from ...core.formats import stem
from ...core.validation import is_symmetric, unstack
from ..decode.cells import as_label, is_comment
from ..decode.errors import NotAScan, as_input_error, import_for_format
from ..decode.limits import check_value_count
from ..decode.matlab_hdf5 import Arrays
from ..decode.tables import Table, to_numbers
from .from_arrays import stack_scans
from .scan import IS_MATRIX, ReadRequest, Scan

# CONN lists its confounds among the regions.
_NO_REGION = re.compile(r"(gr[ae]y|white) matter|csf|effect of .*|qc_.*|realignment|scrubbing", re.IGNORECASE)


def cifti_scan(path: str, data: bytes, request: ReadRequest) -> Scan:
    """Read a parcellated time series or matrix, with the parcels' names."""
    cifti = import_for_format("nibabel", path).cifti2
    with as_input_error(path):
        image = cifti.Cifti2Image.from_bytes(data)
        check_value_count(path, int(np.prod(image.shape, dtype=float)))
        axes = [image.header.get_axis(index) for index in range(image.ndim)]
        parcels = [axis for axis in axes if isinstance(axis, cifti.ParcelsAxis)]
        if len(axes) != 2 or not parcels:
            raise NotAScan("a CIFTI file that is not parcellated")
        values, names = image.get_fdata(), [str(name) for name in parcels[0].name]
    if len(parcels) == 2 and not is_symmetric(values):
        raise InputError(f"{path} is not a symmetric matrix.")
    if (len(parcels) == 2) != request.matrices:
        raise NotAScan(IS_MATRIX if len(parcels) == 2 else "a time series", doubtful=False)
    values = values if axes[1] is parcels[-1] else values.T
    if len(set(names)) < len(names):
        return Scan(path, values, doubts=["Regions were matched by position, as parcels share a name,"])
    return Scan(path, values, names)


def conn_scans(path: str, arrays: Arrays, request: ReadRequest) -> list[Scan]:
    """Return the scans of a file that CONN exported, and an empty list for any other file."""
    names = [str(name).strip() for name in arrays.get("names", np.array([])).flat]
    is_matrix = "Z" in arrays and arrays["Z"].ndim in (2, 3) and len(arrays["Z"]) == len(names) > 1
    is_series = any(map(_NO_REGION.fullmatch, names)) or "conditionweights/1" in arrays
    if not is_matrix and not (is_series and f"data/{len(names)}" in arrays):
        return []
    if is_matrix != request.matrices:
        raise NotAScan(IS_MATRIX if is_matrix else "a time series", doubtful=False)
    with as_input_error(path):
        scans = _conn_matrices(path, arrays, names) if is_matrix else [_conn_series(path, arrays, names)]
    atlases = {name: name.partition(".")[0] for name in names if "." in name}
    for scan in scans:
        scan.atlases = atlases
    return scans


def _conn_series(path: str, arrays: Arrays, names: list[str]) -> Scan:
    def item(cell: str, number: int) -> np.ndarray:
        return arrays.get(f"{cell}/{number}", np.empty((0, 0)))

    # First-level covariates are listed after the regions, and have no coordinates.
    covariates = {name for number, name in enumerate(names, 1) if np.isnan(item("xyz", number)).any()}
    regions = {name: item("data", n) for n, name in enumerate(names, 1) if not _NO_REGION.fullmatch(name)}
    regions = {name: x for name, x in regions.items() if name not in covariates} or regions
    columns = {name: values[:, 0] for name, values in regions.items() if values.shape[1] == 1}
    scan = Scan(path, np.column_stack(list(columns.values())).astype(float), list(columns))
    if left_out := [name for name in names if name not in regions]:
        scan.remarks.append(f"CONN's tissues, effects and covariates ({listing(left_out, 10)}) were left out")
    if others := [name for name in regions if name not in columns]:
        scan.remarks.append(f"Regions that are not one signal each ({listing(others, 10)}) were left out")
    # The file of each condition holds all time points. Weights mark those that belong to the condition, and a
    # counter of time points starts again in each session.
    if (weights := item("conditionweights", 1).ravel()).size == len(scan.values):
        scan.used = None if (weights > 0).all() else weights > 0
    if (sessions := arrays.get("data_sessions", np.array([])).ravel()).size == len(scan.values):
        scan.breaks = (np.flatnonzero(np.diff(sessions)) + 1).tolist()
    elif (count := item("conditionweights", 4).ravel()).size == len(scan.values):
        scan.breaks = (np.flatnonzero(count[1:] < count[:-1]) + 1).tolist()
    return scan


def _conn_matrices(path: str, arrays: Arrays, names: list[str]) -> list[Scan]:
    """Read CONN's Z, which is (source, target) or (source, target, subject). Targets include the sources."""
    targets = [str(name).strip() for name in arrays.get("names2", np.array(names)).flat]
    rows = [row for row, name in enumerate(names) if name in targets and not _NO_REGION.fullmatch(name)]
    labels = [names[row] for row in rows]
    stack = unstack(arrays["Z"][rows][:, [targets.index(label) for label in labels]].astype(float))
    if stack is None:
        raise InputError(f"{path}: Z is not symmetric. Only CONN's bivariate correlations can be used.")
    ids = [f"resultsROI_Subject{n:03}_{stem(path).split('_')[-1]}" for n in range(1, len(stack) + 1)]
    scans = stack_scans(path, "", stem(path), stack, ids)
    for scan in scans:
        scan.labels, scan.kind = labels, "fisher-z"
    return scans


def netcc_regions(table: Table) -> list[str]:
    """Return the region ids of a .netcc file, which are on the last line before the first matrix."""
    return [as_label(cell) for cell in table.rows[_first_matrix_row(table) - 2] if cell]


def netcc_scan(table: Table) -> Scan:
    """Read the correlations, which are the first matrix of a .netcc file."""
    labels, start = netcc_regions(table), _first_matrix_row(table)
    cells = [cell for row in table.rows[start : start + len(labels)] for cell in row if cell]
    values = to_numbers(cells, table)
    if values is None or values.size != len(labels) ** 2:
        raise InputError(f"{table.path} does not hold a matrix of its {len(labels)} regions.")
    return Scan(table.path, values.reshape(len(labels), -1), labels, kind="correlation")


def _first_matrix_row(table: Table) -> int:
    for index, row in enumerate(table.rows):
        if index and is_comment(row) and "".join(row).strip("# ") == "CC":
            return index + 1
    raise InputError(f"{table.path} has no block of correlations, headed '# CC'.")
