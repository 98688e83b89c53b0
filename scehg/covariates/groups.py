"""Scans that share a person or a family, and so are not independent."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from ..core.arrays import Floats, Ints


class Groups:
    """The group of each scan. Where none are given, every scan is a group of its own."""

    def __init__(self, names: Any) -> None:
        _, firsts, codes = np.unique(names, return_index=True, return_inverse=True)
        self.codes: Ints = firsts.argsort().argsort()[codes]  # by first appearance: names change no result
        self.sizes = np.bincount(self.codes)
        self.count = len(self.sizes)
        self.any_related = self.count < len(self.codes)

    @classmethod
    def alone(cls, n_scans: int) -> Self:
        """Independent scans."""
        return cls(np.arange(n_scans))

    def of(self, members: Any) -> Self:
        """The groups of some of the scans."""
        return type(self)(self.codes[members])

    def count_in(self, labels: Ints) -> Ints:
        """How many groups have a scan in each cluster."""
        return np.bincount(np.unique(labels * self.count + self.codes) // self.count)

    def sums(self, values: Floats) -> Floats:
        """One row a group, from one row a scan."""
        return np.asarray(self._indicators @ values) if self.any_related else values

    def means(self, values: Floats) -> Floats:
        """One row a group, from a matrix with one row a scan."""
        return self.sums(values) / self.sizes[:, None].astype(values.dtype)

    def draw(self, count: int, rng: np.random.Generator) -> Ints:
        """The scans of `count` random groups."""
        places = rng.permutation(self.count).argsort()[self.codes]
        return places.argsort(kind="stable")[: np.count_nonzero(places < count)]

    def block_power(self, matrix: Floats, power: float) -> sparse.csr_array:
        """Each group's own block of a symmetric matrix, to a negative power; 0 where it is singular.

        If the matrix turns values into a regression's residuals, the power -1 turns those into the errors of
        a regression that left the group out.
        """
        parts = []
        for members in self._by_size():
            rows, columns = np.broadcast_arrays(members[:, :, None], members[:, None])
            values, vectors = np.linalg.eigh(matrix[rows, columns])
            regular = values > 1e-9 * matrix.diagonal().max()
            scaled = vectors * (np.where(regular, values, np.inf) ** power)[:, None]
            parts.append([(scaled @ vectors.transpose(0, 2, 1)).ravel(), rows.ravel(), columns.ravel()])
        entries, *places = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csr_array((entries, tuple(places)), shape=matrix.shape)

    @cached_property
    def _indicators(self) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(self.codes)), (self.codes, np.arange(len(self.codes)))))

    def _by_size(self) -> Iterator[Ints]:
        """For each size, the (group, scan) array of the groups of that size."""
        order = self.codes.argsort(kind="stable")
        for size in np.unique(self.sizes):
            yield order[self.sizes[self.codes[order]] == size].reshape(-1, size)
