"""Array types and the small conversions that every step shares."""

from functools import lru_cache
from math import isqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Seed = int | np.random.Generator | np.random.RandomState | None


@lru_cache(4)
def _pair_indices(size: int) -> Ints:
    """Return the positions of the entries above the diagonal in a flattened matrix."""
    return np.flatnonzero(~np.tri(size, dtype=bool))


def upper_triangle(matrices: NDArray[Any]) -> NDArray[Any]:
    """Turn (..., p, p) matrices into (..., p(p-1)/2) vectors, in the order of `np.triu_indices`."""
    size = matrices.shape[-1]
    return matrices.reshape(*matrices.shape[:-2], size * size).take(_pair_indices(size), axis=-1)


def symmetric(vectors: NDArray[Any]) -> NDArray[Any]:
    """Undo `upper_triangle`, leaving zeros on the diagonal."""
    size = (1 + isqrt(1 + 8 * vectors.shape[-1])) // 2
    rows, columns = np.triu_indices(size, 1)
    matrices = np.zeros((*vectors.shape[:-1], size, size), dtype=vectors.dtype)
    matrices[..., rows, columns] = matrices[..., columns, rows] = vectors
    return matrices


def partial_correlations(precisions: Floats) -> Floats:
    """Convert (..., p, p) precisions to partial correlations, with zeros on the diagonal."""
    scale = np.sqrt(np.diagonal(precisions, axis1=-2, axis2=-1))
    correlations = 0.0 - precisions / (scale[..., :, None] * scale[..., None, :])
    diagonal = np.arange(precisions.shape[-1])
    correlations[..., diagonal, diagonal] = 0.0
    return correlations


def soft_threshold(values: Floats, threshold: float) -> Floats:
    """Move values towards zero by `threshold`, stopping at exactly zero."""
    return values - np.clip(values, -threshold, threshold)


def order_by_size(labels: ArrayLike) -> Ints:
    """Renumber the clusters from 0, largest first. Those of equal size keep their order of appearance."""
    _, first, inverse, sizes = np.unique(labels, return_index=True, return_inverse=True, return_counts=True)
    return np.argsort(np.lexsort((first, -sizes)))[inverse]


def indicators(labels: Ints) -> Floats:
    """Return a column for each cluster, which is 1 for its members. A label of -1 is in no cluster."""
    return 1.0 * (labels[:, None] == np.arange(labels.max() + 1))


def averaging(labels: Ints) -> Floats:
    """Return the (cluster, subject) matrix that turns subjects' rows into their clusters' means."""
    return (indicators(labels) / np.bincount(labels)).T


def within_clusters(columns: Floats, labels: Ints) -> Floats:
    """Subtract each cluster's mean. Rounding errors are cleared, so a constant column gives exactly 0."""
    within = columns - (averaging(labels) @ columns)[labels]
    return within * (np.abs(within) > 1e-9)
