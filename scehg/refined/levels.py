"""The sites of a design, and the levels of its other categories."""

import numpy as np

from ..core.arrays import Bools, Floats, Ints

LEAST_SHARE = 1 / 3  # of a split's variance in the whole cohort, that it must have outside any one level


def levels_of(design: Floats) -> list[Bools]:
    """Who is in each level. A category's columns have two values, lie side by side and do not overlap."""
    categories: list[list[Bools]] = []
    for column in design.T:
        if len(np.unique(column)) == 2:
            level = column == column.max()
            if not categories or (np.any(categories[-1], axis=0) & level).any():
                categories.append([])
            categories[-1].append(level)
    every = [level for own in categories for level in (*own, ~np.any(own, axis=0))]
    return [level for level in every if level.any()]


def recurs(labels: Ints, basis: Floats, levels: list[Bools]) -> bool:
    """Whether a split shows in more than one site, once the confounds that `basis` spans are removed.

    One that does not may be a batch within its site, and cannot say which part matches the other sites.
    """
    squares = (labels - basis @ (basis.T @ labels)) ** 2
    return all(squares[~level].mean() >= LEAST_SHARE * squares.mean() for level in levels)
