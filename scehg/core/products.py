"""Products of a cohort's largest arrays, without copies of them."""

import numpy as np

from .arrays import Floats
from .parallel import in_threads

PIECE = 2**21  # A temporary array holds at most about this many numbers.


def inner_products(rows: Floats, weights: Floats | None = None) -> Floats:
    """Return `rows @ rows.T`, with the columns multiplied by `weights` if there are any."""
    if weights is not None and not weights.all():
        rows, weights = rows[:, weights != 0], weights[weights != 0]
    width = max(PIECE // len(rows), len(rows))

    def add_up(starts: range) -> Floats:
        total = np.zeros((len(rows), len(rows)))
        for start in starts:
            piece = rows[:, start : start + width]
            piece = piece if weights is None else piece * weights[start : start + width]
            total += piece @ piece.T
        return total

    starts = range(0, rows.shape[1], width)
    if len(starts) < 2:
        return add_up(starts)
    # There are always two halves, so that rounding does not depend on the number of threads.
    first, second = in_threads(add_up, [starts[::2], starts[1::2]])
    return np.add(first, second, out=first)


def subtract_product(values: Floats, left: Floats, right: Floats) -> None:
    """Do `values -= left @ right`."""
    height = 1 + PIECE // 8 // values.shape[1]
    for start in range(0, len(values), height):
        values[start : start + height] -= left[start : start + height] @ right
