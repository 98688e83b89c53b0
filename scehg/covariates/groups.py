"""Keep track of scans that are of one person or one family, and so are not independent."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from ..core.arrays import Floats, Ints


class Groups:
    """The group of each scan, from one name for each scan.

    `codes` numbers each scan's group from 0, `sizes` counts the scans of each group, and `count` is the
    number of groups. `any_related` says whether any group has more than one scan.
    """

    def __init__(self, names: Any) -> None:
        _, firsts, codes = np.unique(names, return_index=True, return_inverse=True)
        # Groups are numbered by first appearance, so that their names cannot change a result.
        self.codes: Ints = firsts.argsort().argsort()[codes]
        self.sizes = np.bincount(self.codes)
        self.count = len(self.sizes)
        self.any_related = self.count < len(self.codes)

    @classmethod
    def independent(cls, n_scans: int) -> Self:
        """Return groups in which every scan is on its own."""
        return cls(np.arange(n_scans))

    def subset(self, members: Any) -> Self:
        """Return the groups of the scans that `members` selects."""
        return type(self)(self.codes[members])

    def count_per_cluster(self, labels: Ints) -> Ints:
        """Return the number of groups that have a scan in each cluster."""
        return np.bincount(np.unique(labels * self.count + self.codes) // self.count)

    def sums(self, values: Floats) -> Floats:
        """Sum the rows of `values`, one for each scan, within each group."""
        return np.asarray(self._indicators @ values) if self.any_related else values

    def means(self, values: Floats) -> Floats:
        """Average the rows of the matrix `values`, one for each scan, within each group."""
        return self.sums(values) / self.sizes[:, None].astype(values.dtype)

    def draw(self, count: int, rng: np.random.Generator) -> Ints:
        """Return the indices of the scans of `count` randomly chosen groups."""
        places = rng.permutation(self.count).argsort()[self.codes]
        return places.argsort(kind="stable")[: np.count_nonzero(places < count)]

    def block_power(self, matrix: Floats, power: float) -> sparse.csr_array:
        """Raise each group's diagonal block of a symmetric matrix to a negative power.

        Eigenvalues of zero stay zero. If `matrix` turns values into a regression's residuals, the result for
        the power -1 turns those residuals into the errors of a regression that left the group out.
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
        """Yield, for each group size, an array with one row of scan indices for each group of that size."""
        order = self.codes.argsort(kind="stable")
        for size in np.unique(self.sizes):
            yield order[self.sizes[self.codes[order]] == size].reshape(-1, size)
