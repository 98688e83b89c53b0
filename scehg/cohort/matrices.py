"""Turn connectivity matrices, however they are arranged and scaled, into covariances or correlations."""

import warnings
from math import isqrt

import numpy as np

from ..checks.values import check_matrices
from ..core.arrays import Bools, Floats, upper_triangle
from ..core.errors import InputError, ScehgWarning, listing
from ..core.options import MATRIX_KINDS
from ..core.validation import check_choice, is_symmetric, unstack

# The share of the variance that negative eigenvalues may hold. Rounding to two decimals gives less.
MAX_NEGATIVE_SHARE = 0.02

_KIND_HINT = "If that is wrong, give their kind with matrix_kind (--matrix-kind)."
_Z_SCALE_HINT = (
    "If they are z statistics, as from FSLNets, give the factor on Fisher's z with z_scale (--z-scale): "
    "it is the square root of the effective number of time points."
)
_MAX_PLAUSIBLE_Z = 3.0  # This is the z of a correlation of 0.995, which only copies of a region reach.
_N_SAMPLED = 20  # The eigenvalues of this many subjects decide between two interpretations.


def dead_rows(matrix: Floats) -> Bools:
    """Return a mask of the regions that have no signal in a matrix.

    Such a region has no connections. It also has no variance, has only missing values, or stands out in a
    dense matrix, where shrinkage may have put a 1 on its diagonal.
    """
    off = ~np.eye(len(matrix), dtype=bool)
    unconnected = ~((np.nan_to_num(matrix) != 0) & off).any(axis=1)
    # A sparse model leaves regions unconnected too, but then it has zeros among the others as well.
    others = matrix[np.ix_(~unconnected, ~unconnected)]
    is_dense = len(others) > 2 and np.mean(others + np.eye(len(others)) == 0) < 0.02
    return unconnected & (is_dense | ~(np.diag(matrix) > 0) | (np.isnan(matrix) | ~off).all(axis=1))


def fill_triangle(values: Floats) -> Floats:
    """Complete square matrices of which one triangle was saved, and the other left empty or zero."""
    if values.ndim == 3 and values.size and unstack(values) is None:
        stack = values if values.shape[1] == values.shape[2] else np.moveaxis(values, 2, 0)
        return np.array(list(map(fill_triangle, stack))) if stack.shape[1] == stack.shape[2] else values
    if values.ndim != 2 or not len(values) == values.shape[1] > 2:
        return values
    for full in (values, values.T):
        lower = np.tri(len(full), k=-1, dtype=bool)
        if not np.nan_to_num(full[lower]).any() and np.nan_to_num(full.T[lower]).any():
            return np.where(lower, full.T, full)
    return values


def unflatten(vectors: Floats, edges: list[str] | None) -> tuple[Floats, list[str] | None, str]:
    """Turn (subject, edge) rows into matrices. Also return the regions, if `edges` names them, and a remark.

    A triangle can be flattened by rows or by columns. Read in the wrong order, its values do not form a valid
    correlation matrix, and that reveals the right order.
    """
    check_matrices(vectors)  # Tangent vectors would otherwise fail below with a misleading message.
    if edges and (pairs := _region_pairs(edges)):
        regions = list(dict.fromkeys(region for pair in pairs for region in pair))
        position = {region: index for index, region in enumerate(regions)}
        rows, columns = np.array([[position[region] for region in pair] for pair in pairs]).T
        return (
            _build_matrices(vectors, rows, columns),
            regions,
            "Flattened matrices were ordered by their header",
        )
    orders = _possible_layouts(vectors[0])
    readings = {order: _build_matrices(vectors[:_N_SAMPLED], *places) for order, places in orders.items()}
    negative_shares = {order: min(_negative_shares(sample).values()) for order, sample in readings.items()}
    best = min(negative_shares, key=negative_shares.__getitem__, default=None)
    if best is None or (negative_shares[best] > MAX_NEGATIVE_SHARE and len(orders) > 1):
        raise InputError(
            f"rows of {vectors.shape[1]} values are neither a symmetric matrix nor flattened correlations. "
            "Flattened covariances cannot be read: save square matrices. "
            f"If they are time series, leave out matrices (--matrices). {_Z_SCALE_HINT}"
        )
    alternatives = [order for order in readings if not np.array_equal(readings[order], readings[best], True)]
    if any(negative_shares[order] <= max(5 * negative_shares[best], 1e-9) for order in alternatives):
        raise InputError(
            "the values do not show whether the triangles were flattened by rows or by columns. "
            "Save square matrices, or head each column with its two regions, as in A-B. "
            "Flattened covariances cannot be read in either order."
        )
    return _build_matrices(vectors, *orders[best]), None, f"Flattened matrices were read as {best}"


def _region_pairs(edges: list[str]) -> list[list[str]] | None:
    """Split each edge's name into two regions, or return None if no separator gives all pairs of regions."""
    for separator in ("--", "__", " - ", "-", "_", "~", "|", ":", ".", " "):
        pairs = [edge.split(separator) for edge in edges]
        size = len({region for pair in pairs for region in pair})
        distinct = {frozenset(pair) for pair in pairs if len(set(pair)) == 2}
        if all(len(pair) == 2 for pair in pairs) and len(distinct) == size * (size - 1) // 2:
            return pairs
    return None


def _possible_layouts(vector: Floats) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Return the rows and columns of each way to unflatten a vector. A diagonal shows by being constant."""
    side, root = isqrt(len(vector)), isqrt(1 + 8 * len(vector))
    if side**2 == len(vector) and is_symmetric(vector.reshape(side, side)):
        return {"whole matrices": np.divmod(np.arange(len(vector)), side)}
    if root**2 != 1 + 8 * len(vector) or len(vector) < 3:
        return {}
    size = (root - 1) // 2
    by_rows, by_columns = "upper triangles, row by row", "lower triangles, row by row"
    for order, (rows, columns) in {by_rows: np.triu_indices(size), by_columns: np.tril_indices(size)}.items():
        if _is_constant(vector[rows == columns]):
            return {f"{order}, with the diagonal": (rows, columns)}
    return {by_rows: np.triu_indices(size + 1, 1), by_columns: np.tril_indices(size + 1, -1)}


def _build_matrices(vectors: Floats, rows: np.ndarray, columns: np.ndarray) -> Floats:
    size = max(rows.max(), columns.max()) + 1
    matrices = np.zeros((len(vectors), size, size))
    matrices[:, rows, columns] = matrices[:, columns, rows] = vectors
    if np.allclose(_diagonals(matrices), 0.5**0.5, atol=1e-3):  # nilearn divides the diagonal by √2.
        return _unit_diagonal(matrices)
    # Fisher's transform was applied after that division.
    if np.allclose(_diagonals(matrices), np.arctanh(0.5**0.5), atol=1e-3):
        return np.where(np.eye(size, dtype=bool), np.inf, matrices)
    return matrices


def to_covariances(
    matrices: Floats, subjects: list[str], kind: str | None, flattened: bool
) -> tuple[Floats, list[str]]:
    """Return positive semi-definite matrices from a stack of any kind, and notes on what was assumed."""
    if kind is not None:
        check_choice("matrix_kind", kind, MATRIX_KINDS)
    for matrix, subject in zip(matrices, subjects, strict=True):
        if not np.isfinite(upper_triangle(matrix)).all():
            raise InputError(
                f"Subject {subject}: the matrix has a missing or infinite value off its diagonal."
            )
    is_stated = kind is not None
    kind, why = (
        (kind, "the files or your options say so") if kind else _infer_kind(matrices, subjects, flattened)
    )
    variances = _diagonals(matrices) if kind == "covariance" and not is_stated else None
    try:
        findings = check_matrices(upper_triangle(matrices), variances)
    except InputError as error:
        raise InputError(f"In the matrices of {listing(subjects, 2)}, {error}") from None
    for finding in findings:
        warnings.warn(finding, ScehgWarning, stacklevel=4)
    for matrix, subject in zip(matrices, subjects, strict=True) if kind == "fisher-z" else []:
        sizes = np.abs(upper_triangle(matrix))
        if (sizes > _MAX_PLAUSIBLE_Z).sum() > len(matrix) / 2:
            raise InputError(
                f"Subject {subject}: values up to {sizes.max():.3g} are neither correlations nor Fisher z. "
                f"Counts of streamlines and other structural matrices cannot be used. {_Z_SCALE_HINT}"
            )
    if kind in ("correlation", "fisher-z") and not (
        kind == "correlation" and (_diagonals(matrices) == 1).all()
    ):
        matrices = _unit_diagonal(np.tanh(matrices) if kind == "fisher-z" else matrices)
    result, repaired = np.empty_like(matrices), 0
    for index, (matrix, subject) in enumerate(zip(matrices, subjects, strict=True)):
        result[index], was_repaired = _valid_covariance((matrix + matrix.T) / 2, subject, kind)
        repaired += was_repaired
    names = {"fisher-z": "Fisher z, and turned into correlations", "precision": "precisions, and inverted"}
    notes = [f"The matrices were read as {names.get(kind, kind + 's')}: {why}."]
    if repaired:
        notes.append(f"Small negative eigenvalues, as rounding leaves, were set to 0 in {repaired} matrices.")
    return result, notes + findings


def _infer_kind(matrices: Floats, subjects: list[str], flattened: bool) -> tuple[str, str]:
    """Return the matrices' kind and the reason. Only covariances and precisions vary on the diagonal."""
    if _is_z_of_one(matrices):
        return "fisher-z", "their diagonal is the z of 1, or nearly 1"
    diagonals = [_describe_diagonal(matrix) for matrix in matrices]
    if "a variance" in diagonals:  # A diagonal of 1 can be a variance too.
        diagonals = [diagonal.replace("1", "a variance") for diagonal in diagonals]
    if odd := [index for index, diagonal in enumerate(diagonals) if diagonal != diagonals[0]]:
        raise InputError(
            f"The matrices are of several kinds: the diagonal is {diagonals[0]} for subject {subjects[0]}, "
            f"and {diagonals[odd[0]]} for subject {subjects[odd[0]]}. Save them all in one way."
        )
    why = f"their diagonal is {diagonals[0]}"
    if diagonals[0] == "a variance":
        return _covariance_or_precision(matrices[:_N_SAMPLED], why)
    if _count_above(matrices, 1 + 1e-6):
        return "fisher-z", f"{why}, and some values exceed 1"
    if diagonals[0] == "1":
        return "correlation", why
    if _count_above(matrices, 0.9) >= 10:
        return "correlation", f"{why}, and many values come close to 1 while none exceeds it"
    negative_shares = _negative_shares(matrices[:_N_SAMPLED])
    for kind, other in ("correlation", "fisher-z"), ("fisher-z", "correlation"):
        if negative_shares[other] > max(5 * negative_shares[kind], 1e-4):
            return kind, f"{why}, and only this reading gives valid correlations"
    # Fisher's transform is the usual reason to clear a diagonal. But many strong values that all stay below 1
    # suggest correlations.
    kind = "correlation" if flattened or _count_above(matrices, 0.8) >= 10 else "fisher-z"
    message = f"The matrices could be correlations or Fisher z, and were read as {kind}. {_KIND_HINT}"
    warnings.warn(message, ScehgWarning, stacklevel=4)
    return kind, f"{why} and no value exceeds 1, so this is an assumption"


def _count_above(matrices: Floats, bound: float) -> int:
    return sum(int((np.abs(upper_triangle(matrix)) > bound).sum()) for matrix in matrices)


def _covariance_or_precision(sample: Floats, why: str) -> tuple[str, str]:
    if np.isfinite(sample).all():
        variances = _diagonals(np.linalg.pinv(sample, hermitian=True))
        if np.allclose(variances, 1, atol=0.02) and not np.allclose(_diagonals(sample), 1, atol=0.02):
            return "precision", "their inverses are correlations"
        # The strongest connections of a brain are positive, and a precision has the opposite sign.
        edges = upper_triangle(_scale_by_diagonal(sample)).mean(axis=0)
        strongest = edges[np.argsort(-np.abs(edges))[: max(sample.shape[1], 10)]]
        if len(strongest) >= 10 and (strongest < 0).mean() >= 0.9:
            raise InputError(
                "The matrices' strongest values are negative, so they may be precisions and not covariances. "
                "Give their kind with matrix_kind (--matrix-kind)."
            )
    return "covariance", why


def _is_z_of_one(matrices: Floats) -> bool:
    """Return whether the diagonal is Fisher's z of 1: infinite, or large after clipping or rounding."""
    diagonals = _diagonals(matrices)
    finite = diagonals[~np.isposinf(diagonals)]
    if not finite.size:
        return True
    if not 2.5 < finite.min() <= finite.max() < 20:
        return False
    # Clipping gives one value. Rounding gives a few: near 18, or near 8 in single precision.
    rounded = finite.min() > 7 and len(np.unique(finite.round(2))) <= min(8, diagonals.size / 2)
    typical = np.median(np.abs(upper_triangle(matrices[:_N_SAMPLED])))
    return bool(rounded or (np.ptp(finite) < 1e-3 and typical < 1))


def _describe_diagonal(matrix: Floats) -> str:
    diagonal = np.diag(matrix)
    if np.isnan(diagonal).all():
        return "empty"
    if (np.abs(diagonal) <= 1e-6 * np.abs(upper_triangle(matrix)).max()).all():
        return "0"
    return "1" if np.allclose(diagonal, 1, rtol=0, atol=1e-3) else "a variance"


def _is_constant(values: Floats) -> bool:
    return not np.isfinite(values).all() or np.allclose(values, values[0], rtol=1e-4, atol=0)


def _valid_covariance(matrix: Floats, subject: str, kind: str) -> tuple[Floats, bool]:
    """Return the matrix as a covariance, and whether small negative eigenvalues had to be set to 0."""
    if (odd := ~(np.isfinite(variances := np.diag(matrix)) & (variances > 0))).any():
        raise InputError(
            f"Subject {subject}: row {odd.argmax() + 1} has {variances[odd][0]:g} on the diagonal, "
            f"which a {kind} matrix cannot have. {_KIND_HINT}"
        )
    values, vectors = np.linalg.eigh(_scale_by_diagonal(matrix))
    if -values[values < 0].sum() > MAX_NEGATIVE_SHARE * len(values) or (
        kind == "precision" and values[0] < 1e-12
    ):
        raise InputError(
            f"Subject {subject}: no series could give this {kind} matrix (it has an eigenvalue of "
            f"{values[0]:.2g}). Thresholded, partial, tangent and structural matrices cannot be used."
            + f" {_Z_SCALE_HINT}"
            * (kind == "fisher-z")
        )
    if kind == "precision":
        inverse = np.linalg.inv(matrix)
        return (inverse + inverse.T) / 2, False
    if values[0] > -1e-10:
        return matrix, False
    repaired = _scale_by_diagonal((vectors * values.clip(0)) @ vectors.T) * np.sqrt(
        np.outer(variances, variances)
    )
    return (repaired + repaired.T) / 2, True


def _negative_shares(sample: Floats) -> dict[str, float]:
    """Return the share of variance in negative eigenvalues, read as correlations and as Fisher z."""
    finite = np.nan_to_num(sample, posinf=0, neginf=0).clip(-1e6, 1e6)
    return {
        kind: float(-np.linalg.eigvalsh(_unit_diagonal(matrices)).clip(max=0).mean())
        for kind, matrices in (("correlation", finite), ("fisher-z", np.tanh(finite)))
    }


def _diagonals(matrices: Floats) -> Floats:
    return np.diagonal(matrices, axis1=-2, axis2=-1)


def _unit_diagonal(matrices: Floats) -> Floats:
    return np.where(np.eye(matrices.shape[-1], dtype=bool), 1.0, matrices)


def _scale_by_diagonal(matrices: Floats) -> Floats:
    scale = np.sqrt(np.abs(_diagonals(matrices)))
    with np.errstate(all="ignore"):
        return matrices / (scale[..., :, None] * scale[..., None, :])
